//! The Helmholtz energy with its partial derivatives, and the properties that follow from them.

/// a(ρ, T) in J/kg and its partial derivatives to second order; `r` is density, `t` temperature.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Jet {
    /// a
    pub a: f64,
    /// ∂a/∂ρ
    pub a_r: f64,
    /// ∂a/∂T
    pub a_t: f64,
    /// ∂²a/∂ρ²
    pub a_rr: f64,
    /// ∂²a/∂ρ∂T
    pub a_rt: f64,
    /// ∂²a/∂T²
    pub a_tt: f64,
}

/// A [`Jet`] with the third derivatives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Jet3 {
    /// The derivatives up to second order.
    pub second: Jet,
    /// ∂³a/∂ρ³
    pub a_rrr: f64,
    /// ∂³a/∂ρ²∂T
    pub a_rrt: f64,
    /// ∂³a/∂ρ∂T²
    pub a_rtt: f64,
    /// ∂³a/∂T³
    pub a_ttt: f64,
}

impl Jet {
    /// p = ρ² a_ρ
    #[inline]
    pub fn pressure(&self, density: f64) -> f64 {
        density * (density * self.a_r)
    }

    /// e = a − T a_T
    #[inline]
    pub fn energy(&self, temperature: f64) -> f64 {
        self.a - temperature * self.a_t
    }

    /// s = −a_T
    #[inline]
    pub fn entropy(&self) -> f64 {
        -self.a_t
    }

    /// g = a + ρ a_ρ
    #[inline]
    pub fn gibbs(&self, density: f64) -> f64 {
        self.a + density * self.a_r
    }

    /// h = e + ρ a_ρ
    #[inline]
    pub fn enthalpy(&self, density: f64, temperature: f64) -> f64 {
        self.energy(temperature) + density * self.a_r
    }

    /// ∂p/∂ρ at constant T
    #[inline]
    pub fn dp_drho(&self, density: f64) -> f64 {
        density * (2.0 * self.a_r + density * self.a_rr)
    }

    /// ∂p/∂T at constant ρ
    #[inline]
    pub fn dp_dt(&self, density: f64) -> f64 {
        density * (density * self.a_rt)
    }

    /// ∂e/∂ρ at constant T
    #[inline]
    pub fn de_drho(&self, temperature: f64) -> f64 {
        self.a_r - temperature * self.a_rt
    }

    /// c_v = −T a_TT
    #[inline]
    pub fn cv(&self, temperature: f64) -> f64 {
        -temperature * self.a_tt
    }

    /// c_p = c_v + T p_T² / (ρ² p_ρ)
    #[inline]
    pub fn cp(&self, density: f64, temperature: f64) -> f64 {
        self.cv(temperature) + temperature * (density * self.a_rt).powi(2) / self.dp_drho(density)
    }

    /// c² = p_ρ + T p_T² / (ρ² c_v), for one phase
    #[inline]
    pub fn sound_speed_squared(&self, density: f64) -> f64 {
        self.dp_drho(density) - (density * self.a_rt).powi(2) / self.a_tt
    }
}
