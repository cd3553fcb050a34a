//! A one-way opening: the valve that vents the tank, or the inlet that fills it.

use std::f64::consts::FRAC_PI_4;

use tieline_core::{ModelError, Parameter, Real, Result, Values};
use tieline_fluids::Fluid;

use super::contents::Stream;
use super::nozzle::{flux_per_root, gas_flux_per_root};

/// The drop in pressure, relative to the back pressure, under which [`root`] leaves the square root.
const CLOSING: f64 = 1e-5;

enum Law {
    /// `ṁ = K_v √(ρ Δp)`
    Coefficient(f64),
    /// `ṁ = C_d A G`, with this `C_d A`.
    Orifice(f64),
    /// The same with `G` from [`gas_flux_per_root`].
    GasOrifice(f64),
}

pub(super) struct Valve {
    law: Law,
    /// The tank's pressure at which it shuts for good.
    pub shut_pressure: Option<f64>,
}

impl Valve {
    /// The keys under `table`. `passes` is how the pressure comes to the one that shuts it.
    pub fn parameters(table: &str, passes: &str) -> [Parameter; 5] {
        let number = |name: &str, unit, about: &str| {
            Parameter::number(&format!("{table}.{name}"), unit, about).optional()
        };
        let expansion = "The orifice's equation: the real fluid's isentrope if left out, or the usual one for gases, to which a discharge coefficient may have been fitted";
        let shut = format!("The {table} shuts for good once the tank's pressure {passes} this");
        [
            number("kv", "m2", "The coefficient in mass flow = kv sqrt(density pressure_drop)")
                .at_least(0.0),
            number("diameter", "m", "In place of `kv`, the bore of an orifice that can choke")
                .at_least(0.0),
            number(
                "discharge_coefficient",
                "",
                "The orifice's discharge coefficient; 1 if left out",
            )
            .positive()
            .at_most(1.0),
            Parameter::choice(&format!("{table}.expansion"), &["real", "ideal-gas"], expansion)
                .optional(),
            number("shut_pressure", "Pa", &shut).positive(),
        ]
    }

    /// `None` if the case gives it no size.
    pub fn new(values: &Values, table: &str) -> Result<Option<Self>> {
        let number = |name: &str| values.number(&format!("{table}.{name}")).ok();
        let refuse =
            |why: &str| Err(ModelError::parameter(table, format!("`model.{table}` {why}")));
        let shut_pressure = number("shut_pressure");
        let expansion = values.text(&format!("{table}.expansion")).ok();
        let law = match (number("kv"), number("diameter"), number("discharge_coefficient")) {
            (Some(_), Some(_), _) => return refuse("takes `kv` or `diameter`, not both"),
            (_, None, Some(_)) => return refuse("has a discharge coefficient but no `diameter`"),
            (_, None, _) if expansion.is_some() => {
                return refuse("has an expansion but no `diameter`");
            }
            (Some(kv), None, None) => Law::Coefficient(kv),
            (None, Some(bore), discharge) => {
                let law =
                    if expansion == Some("ideal-gas") { Law::GasOrifice } else { Law::Orifice };
                law(discharge.unwrap_or(1.0) * FRAC_PI_4 * bore * bore)
            }
            (None, None, None) if shut_pressure.is_none() => return Ok(None),
            (None, None, None) => return refuse("needs `kv` or `diameter`"),
        };
        Ok(Some(Self { law, shut_pressure }))
    }

    /// kg/s, and zero unless `back` is the lower pressure.
    pub fn flow<D: Real>(&self, fluid: &Fluid, from: &Stream<D>, back: D) -> Result<D> {
        let drop = from.pressure - back;
        let (Law::Coefficient(area) | Law::Orifice(area) | Law::GasOrifice(area)) = self.law;
        if !(drop.re() > 0.0 && area > 0.0) {
            return Ok(D::from(0.0));
        }
        let per_root = match self.law {
            Law::Coefficient(_) => from.density.sqrt(),
            Law::Orifice(_) => flux_per_root(fluid, from, back)?,
            Law::GasOrifice(_) => gas_flux_per_root(fluid, from, back),
        };
        Ok(per_root * root(drop, back * CLOSING) * area)
    }
}

/// `√drop` above `width`, and below it the cubic that meets it smoothly and has no slope at zero.
///
/// The square root's infinite slope would make a tank at rest infinitely stiff, and a straight line
/// would keep it stiff for ever. With no slope, the stiffness dies away with the flow.
fn root<D: Real>(drop: D, width: D) -> D {
    if drop.re() >= width.re() {
        return drop.sqrt();
    }
    let share = drop / width;
    width.sqrt() * share * share * (-share * 1.5 + 2.5)
}
