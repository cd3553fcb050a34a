//! Carbon dioxide by the equation of Peng and Robinson (Ind. Eng. Chem. Fundam. 15, 1976, 59):
//!
//! ```text
//! a(ρ, T) = R T ln(ρ / (1 − bρ)) − c_v T ln T − A(T) / (2√2 b) ln((1 + (1 + √2) bρ) / (1 + (1 − √2) bρ))
//! A(T) = 0.45724 (R T_c)² / p_c (1 + κ (1 − √(T / T_c)))²      b = 0.07780 R T_c / p_c
//! ```

use std::f64::consts::SQRT_2;

use tieline_sdk::fluids::{Constants, DualNum, GAS_CONSTANT, Helmholtz};

// Span and Wagner, J. Phys. Chem. Ref. Data 25, 1996, 1509.
const MOLAR_MASS: f64 = 0.044_009_8; // kg/mol
const CRITICAL_TEMPERATURE: f64 = 304.128; // K
const CRITICAL_PRESSURE: f64 = 73.773e5; // Pa
const TRIPLE_TEMPERATURE: f64 = 216.592; // K
const ACENTRIC_FACTOR: f64 = 0.224;

const R: f64 = GAS_CONSTANT / MOLAR_MASS; // J/(kg K)
/// The ideal gas's c_v, taken as constant at its value near 300 K.
const HEAT_CAPACITY: f64 = 3.48 * R;
const COVOLUME: f64 = 0.077_796_073_9 * R * CRITICAL_TEMPERATURE / CRITICAL_PRESSURE; // m³/kg

struct PengRobinson;

impl Helmholtz for PengRobinson {
    fn constants(&self) -> Constants {
        Constants::new("peng-robinson", MOLAR_MASS)
            .with_critical_guess(CRITICAL_TEMPERATURE, 0.25 / COVOLUME)
            .with_range(TRIPLE_TEMPERATURE, 2000.0, 1e9)
            .with_maximum_density(1.0 / COVOLUME)
    }

    fn energy<D: DualNum<Primitive = f64> + Copy>(&self, density: D, temperature: D) -> D {
        let kappa = 0.37464 + 1.54226 * ACENTRIC_FACTOR - 0.26992 * ACENTRIC_FACTOR.powi(2);
        let alpha = ((-(temperature / CRITICAL_TEMPERATURE).sqrt() + 1.0) * kappa + 1.0).powi(2);
        let critical = 0.457_235_529 * (R * CRITICAL_TEMPERATURE).powi(2) / CRITICAL_PRESSURE;
        let packing = density * COVOLUME;
        let spread = (packing * (1.0 + SQRT_2)).ln_1p() - (packing * (1.0 - SQRT_2)).ln_1p();

        let ideal = temperature * (density.ln() * R - temperature.ln() * HEAT_CAPACITY);
        let repulsion = -temperature * R * (-packing).ln_1p();
        let attraction = -alpha * critical * spread / (2.0 * SQRT_2 * COVOLUME);
        ideal + repulsion + attraction
    }
}

tieline_sdk::export!(fluids: [PengRobinson]);
