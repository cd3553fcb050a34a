//! The calorically perfect gas: a = R T ln ρ + c_v T (1 − ln T), so that p = ρ R T and e = c_v T.

use crate::{Constants, Equation, FluidError, GAS_CONSTANT, Jet, Jet3};

pub(crate) const NAME: &str = "IdealGas";

pub(crate) struct IdealGas {
    constants: Constants,
    gas_constant: f64,
    cv: f64,
}

impl IdealGas {
    pub(crate) fn new(gamma: f64, gas_constant: f64) -> Result<Self, FluidError> {
        if !(gamma > 1.0 && gas_constant > 0.0 && (gamma * gas_constant).is_finite()) {
            return Err(FluidError::Definition(format!(
                "an ideal gas needs gamma above 1 and a positive gas constant, \
                 not {gamma} and {gas_constant} J/kg/K"
            )));
        }
        let constants = Constants::new(NAME, GAS_CONSTANT / gas_constant);
        Ok(Self { constants, gas_constant, cv: gas_constant / (gamma - 1.0) })
    }
}

impl Equation for IdealGas {
    fn constants(&self) -> &Constants {
        &self.constants
    }

    fn jets(&self, density: &[f64], temperature: &[f64], out: &mut [Jet]) {
        for ((density, temperature), out) in density.iter().zip(temperature).zip(out) {
            let a_t = self.gas_constant * density.ln() - self.cv * temperature.ln();
            let a_rt = self.gas_constant / density;
            let a_r = a_rt * temperature;
            let (a_rr, a_tt) = (-a_r / density, -self.cv / temperature);
            *out = Jet { a: temperature * (a_t + self.cv), a_r, a_t, a_rr, a_rt, a_tt };
        }
    }

    fn third(&self, density: f64, temperature: f64) -> Jet3 {
        let second = self.jet(density, temperature);
        Jet3 {
            second,
            a_rrr: -2.0 * second.a_rr / density,
            a_rrt: second.a_rr / temperature,
            a_rtt: 0.0,
            a_ttt: -second.a_tt / temperature,
        }
    }
}
