//! The coefficients of the explicit Runge-Kutta methods.

/// The most stages that a method here has.
pub(crate) const MAX_STAGES: usize = 7;

/// ```text
/// k_i = F(t + c_i h, y + h Σ a_ij k_j)      y(t + θh) = y + h Σ b_i(θ) k_i
/// ```
pub(crate) struct Tableau {
    /// The rows of `a`, each as long as its index.
    pub a: &'static [&'static [f64]],
    pub b: &'static [f64],
    pub c: &'static [f64],
    /// `b` minus the embedded weights. A tableau that has them ends with a stage at the new point.
    pub error: Option<&'static [f64]>,
    /// The coefficients of `θ, θ², …` in each `b_i(θ)`. Their order is at most one below the
    /// method's, which keeps that order across a located event.
    pub dense: &'static [&'static [f64]],
}

impl Tableau {
    /// `b_i(θ)`.
    pub fn dense_weight(&self, stage: usize, theta: f64) -> f64 {
        self.dense[stage].iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient) * theta)
    }
}

pub(crate) const EULER: Tableau =
    Tableau { a: &[&[]], b: &[1.0], c: &[0.0], error: None, dense: &[&[1.0]] };

/// Shu and Osher, J. Comput. Phys. 77 (1988) 439.
pub(crate) const SSPRK2: Tableau = Tableau {
    a: &[&[], &[1.0]],
    b: &[0.5, 0.5],
    c: &[0.0, 1.0],
    error: None,
    dense: &[&[1.0, -0.5], &[0.0, 0.5]],
};

/// Shu and Osher, as above.
pub(crate) const SSPRK3: Tableau = Tableau {
    a: &[&[], &[1.0], &[0.25, 0.25]],
    b: &[1.0 / 6.0, 1.0 / 6.0, 2.0 / 3.0],
    c: &[0.0, 1.0, 0.5],
    error: None,
    dense: &[&[1.0, -5.0 / 6.0], &[0.0, 1.0 / 6.0], &[0.0, 2.0 / 3.0]],
};

/// Kutta (1901), with its continuous extension of order 3.
pub(crate) const RK4: Tableau = Tableau {
    a: &[&[], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0]],
    b: &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0],
    c: &[0.0, 0.5, 0.5, 1.0],
    error: None,
    dense: &[
        &[1.0, -1.5, 2.0 / 3.0],
        &[0.0, 1.0, -2.0 / 3.0],
        &[0.0, 1.0, -2.0 / 3.0],
        &[0.0, -0.5, 2.0 / 3.0],
    ],
};

const DOPRI5_B: [f64; 7] =
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0, 0.0];

/// Dormand and Prince, J. Comput. Appl. Math. 6 (1980) 19; dense output of order 4 by Shampine,
/// Math. Comp. 46 (1986) 135.
#[rustfmt::skip]
pub(crate) const DOPRI5: Tableau = Tableau {
    a: &[
        &[],
        &[1.0 / 5.0],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        DOPRI5_B.split_at(6).0,
    ],
    b: &DOPRI5_B,
    c: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0],
    error: Some(&[
        71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0,
        -1.0 / 40.0,
    ]),
    dense: &[
        &[1.0, -8048581381.0 / 2820520608.0, 8663915743.0 / 2820520608.0,
          -12715105075.0 / 11282082432.0],
        &[],
        &[0.0, 131558114200.0 / 32700410799.0, -68118460800.0 / 10900136933.0,
          87487479700.0 / 32700410799.0],
        &[0.0, -1754552775.0 / 470086768.0, 14199869525.0 / 1410260304.0,
          -10690763975.0 / 1880347072.0],
        &[0.0, 127303824393.0 / 49829197408.0, -318862633887.0 / 49829197408.0,
          701980252875.0 / 199316789632.0],
        &[0.0, -282668133.0 / 205662961.0, 2019193451.0 / 616988883.0,
          -1453857185.0 / 822651844.0],
        &[0.0, 40617522.0 / 29380423.0, -110615467.0 / 29380423.0, 69997945.0 / 29380423.0],
    ],
};

/// Where PHEM56 imposes the constraint: stage `i` makes `g(y + h Σ p_ij k_j)` vanish. Its `a` and `b`
/// are those of [`DOPRI5`]. From A. Murua's code PHEM56 (1995).
#[rustfmt::skip]
pub(crate) const PHEM56_P: [&[f64]; 7] = [
    &[],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[21.0 / 256.0, 45.0 / 256.0, 15.0 / 128.0],
    &[19235.0 / 98784.0, -225.0 / 392.0, 6235.0 / 6174.0, 2755.0 / 32928.0],
    &[-293.0 / 1152.0, 85.0 / 48.0, -2275.0 / 1908.0, 35.0 / 32.0, -2835.0 / 6784.0],
    DOPRI5_B.split_at(6).0,
    &[10752038939.0 / 66307507200.0, -19259.0 / 50160.0, 19581770468.0 / 24023520675.0,
      9941999.0 / 650073600.0, 180060831.0 / 4820710400.0, -11331659.0 / 439538400.0, 1.0 / 76.0],
];

/// The times of those constraints, as fractions of the step.
pub(crate) const PHEM56_D: [f64; 7] = [0.0, 0.3, 0.375, 5.0 / 7.0, 1.0, 1.0, 19.0 / 30.0];

/// The weights of the solution at `PHEM56_D[6]`, of order 4.
#[rustfmt::skip]
pub(crate) const PHEM56_DENSE: [f64; 7] = [
    1812923.0 / 20736000.0, 0.0, 45847.0 / 100170.0, 56677.0 / 414720.0, -289161.0 / 13568000.0,
    -67507.0 / 4536000.0, -3971.0 / 324000.0,
];

#[cfg(test)]
mod tests {
    use super::*;

    /// Each rooted tree of an order, as its stage weights `Φ` and its density `γ`.
    fn trees(tableau: &Tableau, order: usize) -> Vec<(Vec<f64>, f64)> {
        if order == 1 {
            return vec![(vec![1.0; tableau.b.len()], 1.0)];
        }
        // Every tree is a smaller one with one more branch at its root.
        let mut all = Vec::new();
        for size in 1..order {
            for (trunk, trunk_density) in trees(tableau, order - size) {
                for (branch, branch_density) in trees(tableau, size) {
                    let weights = trunk.iter().zip(tableau.a).map(|(w, row)| w * dot(row, &branch));
                    let density = trunk_density / (order - size) as f64 * branch_density;
                    all.push((weights.collect(), density * order as f64));
                }
            }
        }
        all
    }

    fn dot(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| a * b).sum()
    }

    /// The order up to which `Σ b Φ = θ^order / γ` holds for every tree.
    fn order_of(tableau: &Tableau, weights: &[f64], theta: f64) -> usize {
        let holds = |&order: &usize| {
            let exact = theta.powi(order as i32);
            trees(tableau, order)
                .iter()
                .all(|(phi, gamma)| (dot(weights, phi) - exact / gamma).abs() < 1e-13)
        };
        (1..7).take_while(holds).count()
    }

    #[test]
    fn every_tableau_meets_its_order_conditions() {
        for (tableau, order, dense_order) in
            [(EULER, 1, 1), (SSPRK2, 2, 2), (SSPRK3, 3, 2), (RK4, 4, 3), (DOPRI5, 5, 4)]
        {
            assert_eq!(order_of(&tableau, tableau.b, 1.0), order);
            let dense = |theta| {
                (0..tableau.b.len()).map(|i| tableau.dense_weight(i, theta)).collect::<Vec<_>>()
            };
            assert_eq!(order_of(&tableau, &dense(0.37), 0.37), dense_order);
            assert_eq!(order_of(&tableau, &dense(1.0), 1.0), order);
            assert!(
                tableau
                    .a
                    .iter()
                    .zip(tableau.c)
                    .all(|(row, c)| (row.iter().sum::<f64>() - c).abs() < 1e-14)
            );
        }
        let embedded: Vec<_> =
            DOPRI5.b.iter().zip(DOPRI5.error.unwrap()).map(|(b, e)| b - e).collect();
        assert_eq!(order_of(&DOPRI5, &embedded, 1.0), 4);
    }

    #[test]
    fn phem56_is_consistent() {
        assert_eq!(order_of(&DOPRI5, &PHEM56_DENSE, PHEM56_D[6]), 4);
        assert!(
            PHEM56_P
                .iter()
                .zip(PHEM56_D)
                .all(|(row, d)| (row.iter().sum::<f64>() - d).abs() < 1e-14)
        );
    }
}
