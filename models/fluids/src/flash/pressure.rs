//! Flashes at a given pressure, and on a coexistence curve.

use super::{Flash, HUGE, Line, PRESSURE, Refusal, SLACK, TINY, finite, positive};
use crate::root::{Outcome, Search};
use crate::{Fluid, FluidError, GAS_CONSTANT, Jet, State};

/// A pressure this close to the saturation pressure, relatively, is on the line.
const ON_THE_LINE: f64 = 1e-6;

/// A property that rises with temperature along an isobar.
#[derive(Clone, Copy, PartialEq)]
enum Caloric {
    Entropy,
    Enthalpy,
}

impl Caloric {
    fn of(self, state: &State) -> f64 {
        match self {
            Self::Entropy => state.entropy,
            Self::Enthalpy => state.enthalpy(),
        }
    }

    /// The property and its partial derivatives in density and temperature.
    fn with_gradient(self, jet: &Jet, density: f64, temperature: f64) -> [f64; 3] {
        match self {
            Self::Entropy => [jet.entropy(), -jet.a_rt, -jet.a_tt],
            Self::Enthalpy => [
                jet.enthalpy(density, temperature),
                jet.dp_drho(density) / density - temperature * jet.a_rt,
                jet.cv(temperature) + density * jet.a_rt,
            ],
        }
    }
}

/// Which root of p(ρ) is meant below the critical temperature.
#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Liquid,
    Vapour,
}

impl Fluid {
    /// The state with this pressure in Pa and temperature in K. A point within 1e-6 of the
    /// saturation pressure is refused, because it needs a vapour fraction.
    pub fn flash_pressure_temperature(
        &self,
        pressure: f64,
        temperature: f64,
    ) -> Result<State, FluidError> {
        let flash = || {
            self.check_pressure(pressure)?;
            self.check_temperature(temperature)?;
            let branch = self.branch(pressure, temperature)?;
            if self
                .melting_pressure(temperature)
                .is_some_and(|melting| pressure > melting * (1.0 + SLACK))
            {
                return Err(Refusal::Solid);
            }
            let (density, _) =
                self.density(pressure, temperature, branch, None).ok_or(Refusal::OutOfRange)?;
            Ok(State {
                pressure,
                ..self.one_phase(&self.jet(density, temperature), density, temperature, 0.0)?
            })
        };
        flash().map_err(|refusal| self.explain(refusal, [(pressure, "Pa"), (temperature, "K")]))
    }

    /// The saturated state with this pressure in Pa, in which vapour has the fraction `quality` of
    /// the mass. Below the triple pressure the rest is solid.
    pub fn flash_pressure_quality(&self, pressure: f64, quality: f64) -> Result<State, FluidError> {
        let flash = || {
            positive(pressure, PRESSURE)?;
            let critical = self.critical().ok_or(Refusal::NoDome)?;
            if pressure > critical.pressure * (1.0 + SLACK) {
                return Err(Refusal::AboveCritical);
            }
            let missing =
                if self.has_solid() { Refusal::OutOfRange } else { Refusal::BelowTriplePoint };
            let (line, temperature) =
                self.crossing(pressure.min(critical.pressure)).ok_or(missing)?;
            Ok(State { pressure, ..line.with_quality(temperature, checked(quality)?)? })
        };
        flash().map_err(|refusal| {
            self.explain(refusal, [(pressure, "Pa"), (quality, "vapour fraction")])
        })
    }

    /// The saturated state with this temperature in K, in which vapour has the fraction `quality`
    /// of the mass. Below the triple point the rest is solid.
    pub fn flash_temperature_quality(
        &self,
        temperature: f64,
        quality: f64,
    ) -> Result<State, FluidError> {
        let flash = || {
            self.check_temperature(temperature)?;
            let critical = self.critical().ok_or(Refusal::NoDome)?;
            if temperature > critical.temperature * (1.0 + SLACK) {
                return Err(Refusal::AboveCritical);
            }
            let line = self.line(temperature).ok_or(Refusal::BelowTriplePoint)?;
            line.with_quality(temperature, checked(quality)?)
        };
        flash().map_err(|refusal| {
            self.explain(refusal, [(temperature, "K"), (quality, "vapour fraction")])
        })
    }

    /// The state with this pressure in Pa and entropy in J/(kg K).
    pub fn flash_pressure_entropy(&self, pressure: f64, entropy: f64) -> Result<State, FluidError> {
        self.on_isobar(pressure, Caloric::Entropy, entropy)
            .map_err(|refusal| self.explain(refusal, [(pressure, "Pa"), (entropy, "J/kg/K")]))
    }

    /// The state with this pressure in Pa and enthalpy in J/kg.
    pub fn flash_pressure_enthalpy(
        &self,
        pressure: f64,
        enthalpy: f64,
    ) -> Result<State, FluidError> {
        self.on_isobar(pressure, Caloric::Enthalpy, enthalpy)
            .map_err(|refusal| self.explain(refusal, [(pressure, "Pa"), (enthalpy, "J/kg")]))
    }

    fn check_pressure(&self, pressure: f64) -> Result<(), Refusal> {
        positive(pressure, PRESSURE)?;
        let beyond = pressure / (1.0 + SLACK) > self.constants().maximum_pressure;
        if beyond { Err(Refusal::OutOfRange) } else { Ok(()) }
    }

    /// The coexistence curve on this side of the triple point.
    fn line(&self, temperature: f64) -> Option<Line<'_>> {
        if temperature < self.coldest_liquid() { self.subliming() } else { self.boiling() }
    }

    /// The curve that an isobar crosses, and the temperature at which it does.
    fn crossing(&self, pressure: f64) -> Option<(Line<'_>, f64)> {
        let dome = self.dome().filter(|dome| pressure <= dome.critical.pressure)?;
        if self.has_solid() && pressure < dome.triple.pressure * (1.0 - 1e-12) {
            let line = self.subliming()?;
            return Some((line, line.curve.temperature(pressure)?));
        }
        let (temperature, coldest) =
            (dome.saturation.temperature(pressure)?, self.coldest_liquid());
        (temperature >= coldest * (1.0 - 1e-12))
            .then_some((self.boiling()?, temperature.max(coldest)))
    }

    fn branch(&self, pressure: f64, temperature: f64) -> Result<Branch, Refusal> {
        if self.critical().is_none_or(|critical| temperature >= critical.temperature * (1.0 - 1e-9))
        {
            return Ok(if self.critical().is_some_and(|at| pressure > at.pressure) {
                Branch::Liquid
            } else {
                Branch::Vapour
            });
        }
        let Some(line) = self.line(temperature) else {
            let limit = self.cold_gas_limit(temperature).ok_or(Refusal::OutOfRange)?;
            let gas = pressure <= self.jet(limit, temperature).pressure(limit);
            return if gas { Ok(Branch::Vapour) } else { Err(Refusal::BelowTriplePoint) };
        };
        match pressure / line.at(temperature)?.pressure - 1.0 {
            excess if excess.abs() <= ON_THE_LINE => Err(Refusal::Saturated),
            excess if excess < 0.0 => Ok(Branch::Vapour),
            _ if temperature < self.coldest_liquid() => Err(Refusal::Solid),
            _ => Ok(Branch::Liquid),
        }
    }

    /// Solves p(ρ, T) = `pressure` on one branch. The jet is that of the last iterate.
    fn density(
        &self,
        pressure: f64,
        temperature: f64,
        branch: Branch,
        guess: Option<f64>,
    ) -> Option<(f64, Jet)> {
        let constants = self.constants();
        let (mut lower, mut upper) =
            (TINY, constants.maximum_density.map_or(HUGE, |limit| limit * (1.0 - 1e-9)));
        let mut start = pressure * constants.molar_mass / (GAS_CONSTANT * temperature);
        let mut growth = 4.0;
        if let Some(critical) = self.critical() {
            start = start.min(2.0 * critical.density);
            growth = 1.25;
            // The margins admit a state that is on the curve to within round-off.
            if temperature < critical.temperature && branch == Branch::Liquid {
                start = self.saturation()?.densities(temperature)?.0;
                lower = start * (1.0 - SLACK);
            } else if temperature < self.coldest_liquid() {
                upper = self.cold_gas_limit(temperature)? * (1.0 + SLACK);
            } else if temperature < critical.temperature {
                upper = self.saturation()?.densities(temperature)?.1 * (1.0 + SLACK);
            }
        }
        let mut jet = Jet::default();
        let search = Search::new(guess.unwrap_or(start), lower, upper).with_growth(growth);
        let root = search.solve(|density| {
            jet = self.jet(density, temperature);
            let (excess, slope) = (jet.pressure(density) - pressure, jet.dp_drho(density));
            // Far beyond its range an equation's pressure may fall again.
            let wild = !excess.is_finite() || slope < -pressure / density;
            (if wild { f64::INFINITY } else { excess }, slope)
        });
        // Next to the critical point the curve's densities are less sharp than its pressure.
        let on_the_curve = |density: f64| {
            ((jet.pressure(density) / pressure - 1.0).abs() < 1e-9).then_some(density)
        };
        let density = match root {
            Ok(density) => density,
            Err(Outcome::Below) => on_the_curve(lower)?,
            Err(_) => on_the_curve(upper)?,
        };
        Some((density, jet))
    }

    fn on_isobar(&self, pressure: f64, property: Caloric, target: f64) -> Flash {
        self.check_pressure(pressure)?;
        finite(target, "the entropy or enthalpy must be finite")?;
        let (mut lower, mut upper) = (self.temperature_range().0, self.highest_temperature());
        let (mut branch, mut start) = (Branch::Vapour, 300.0);
        if let Some((line, temperature)) = self.crossing(pressure) {
            let dense = property.of(&line.with_quality(temperature, 0.0)?);
            let vapour = property.of(&line.with_quality(temperature, 1.0)?);
            let quality = if vapour == dense && target == dense {
                0.5
            } else {
                (target - dense) / (vapour - dense).abs()
            };
            if (-1e-12..=1.0).contains(&quality) {
                let quality = quality.max(0.0);
                return Ok(State { pressure, ..line.with_quality(temperature, quality)? });
            } else if target > vapour {
                (lower, start) = (temperature, 1.05 * temperature);
            } else if temperature < self.coldest_liquid() {
                return Err(Refusal::Solid);
            } else if self.has_solid() && temperature <= self.coldest_liquid() * (1.0 + 1e-13) {
                // At the triple pressure there is no colder liquid, but there is solid with vapour.
                return self.on_isobar(pressure * (1.0 - 1e-11), property, target);
            } else {
                (lower, upper) = (self.coldest_liquid(), temperature);
                (branch, start) = (Branch::Liquid, 0.97 * temperature);
            }
        } else if let Some(dome) = self.dome() {
            start = dome.triple_temperature;
            if pressure > dome.critical.pressure {
                (lower, branch, start) =
                    (self.coldest_liquid(), Branch::Liquid, 1.1 * dome.critical.temperature);
            }
        }
        // Each density starts from the last, moved along the isobar.
        let mut last: Option<(f64, f64, f64)> = None;
        let root = Search::new(start, lower, upper).solve(|temperature| {
            let guess = last.and_then(|(density, before, expansion)| {
                let change = expansion * (temperature - before);
                (change.abs() < 0.2).then_some(density * (1.0 - change))
            });
            let Some((density, jet)) = self.density(pressure, temperature, branch, guess) else {
                return (f64::NEG_INFINITY, 0.0);
            };
            let [value, by_density, by_temperature] =
                property.with_gradient(&jet, density, temperature);
            let shrinking = jet.dp_dt(density) / jet.dp_drho(density);
            last = Some((density, temperature, shrinking / density));
            let excess = if jet.a_tt < 0.0 { value - target } else { f64::NEG_INFINITY };
            (excess, by_temperature - by_density * shrinking)
        });
        match (root, last) {
            (Ok(_), Some((density, temperature, _))) => {
                self.polish(pressure, property, target, density, temperature)
            }
            // The target is within round-off of the saturated phase.
            (Err(side), Some((density, temperature, _)))
                if self.crossing(pressure).is_some_and(|(_, crossing)| crossing == temperature)
                    && (side == Outcome::Below) == (branch == Branch::Vapour) =>
            {
                self.polish(pressure, property, target, density, temperature)
            }
            (Err(Outcome::Below), _) if self.has_solid() && branch == Branch::Liquid => {
                Err(Refusal::Solid)
            }
            (Err(Outcome::Below), _) if !self.has_solid() && self.dome().is_some() => {
                Err(Refusal::BelowTriplePoint)
            }
            _ => Err(Refusal::OutOfRange),
        }
    }

    /// Newton's method in (ρ, T) together, which unlike the search is well conditioned where c_p is huge.
    fn polish(
        &self,
        pressure: f64,
        property: Caloric,
        target: f64,
        mut density: f64,
        mut temperature: f64,
    ) -> Flash {
        let mut jet = self.jet(density, temperature);
        for _ in 0..5 {
            let [value, by_density, by_temperature] =
                property.with_gradient(&jet, density, temperature);
            let (excess, overpressure) = (value - target, jet.pressure(density) - pressure);
            let (dp_drho, dp_dt) = (jet.dp_drho(density), jet.dp_dt(density));
            let determinant = dp_drho * by_temperature - dp_dt * by_density;
            let compression = (dp_dt * excess - by_temperature * overpressure) / determinant;
            let warming = (by_density * overpressure - dp_drho * excess) / determinant;
            if !(1e-14..0.1)
                .contains(&((compression / density).abs() + (warming / temperature).abs()))
            {
                break;
            }
            (density, temperature) = (density + compression, temperature + warming);
            jet = self.jet(density, temperature);
        }
        Ok(State { pressure, ..self.one_phase(&jet, density, temperature, 0.0)? })
    }
}

fn checked(quality: f64) -> Result<f64, Refusal> {
    let invalid = Refusal::Invalid("the vapour fraction must be from 0 to 1");
    if (0.0..=1.0).contains(&quality) { Ok(quality) } else { Err(invalid) }
}
