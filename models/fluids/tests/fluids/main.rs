//! The fluids, through their public interface.

mod reference;

/// Asserts that `actual` is within a relative `tolerance` of `expected`.
#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64, what: impl std::fmt::Debug) {
    let error = (actual / expected - 1.0).abs();
    assert!(error <= tolerance, "{what:?}: {actual} against {expected}, off by {error:.1e}");
}
