//! Polynomial interpolation.

/// The monomial coefficients through `values` at `nodes`, by Björck and Pereyra's algorithm.
pub(crate) fn interpolate<const N: usize>(nodes: &[f64; N], mut values: [f64; N]) -> [f64; N] {
    for order in 1..N {
        for j in (order..N).rev() {
            values[j] = (values[j] - values[j - 1]) / (nodes[j] - nodes[j - order]);
        }
    }
    for order in (0..N - 1).rev() {
        for j in order..N - 1 {
            values[j] -= nodes[order] * values[j + 1];
        }
    }
    values
}
