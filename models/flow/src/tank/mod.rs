//! A vessel of fluid in equilibrium.

use tieline_core::{
    Block, Blocks, Constraints, Description, Layout, Model, Outcome, Output, Outputs, Parameter,
    Point, Rates, Real, Result, Role, Table, Values, Variable,
};
use tieline_fluids::State;

use crate::{Closure, read_state, state_parameters};

/// A tank of volume `V` that vents through a valve and takes heat from its surroundings:
///
/// ```text
/// V ρ' = −ṁ      V (ρe)' = Q − ṁ h      ṁ = K_v √(ρ (p − p_a))      Q = G (T_a − T)
/// ```
pub struct Tank {
    closure: Closure,
    start: State,
    volume: f64,
    ambient_pressure: f64,
    ambient_temperature: f64,
    valve: f64,
    conductance: f64,
}

impl Tank {
    fn mass_flow<D: Real>(&self, density: D, pressure: D) -> D {
        let excess = pressure - self.ambient_pressure;
        if excess.re() > 0.0 { (density * excess).sqrt() * self.valve } else { D::from(0.0) }
    }
}

impl Model for Tank {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("tank", "A vessel of fluid in equilibrium that vents and exchanges heat")
            .parameters(Closure::parameters())
            .parameter(Parameter::number("volume", "m3", "The inner volume").positive())
            .parameters(state_parameters("initial", "the contents at the start"))
            .parameters([
                Parameter::number("ambient.pressure", "Pa", "The pressure outside")
                    .or(101_325.0)
                    .positive(),
                Parameter::number("ambient.temperature", "K", "The temperature outside")
                    .or(293.15)
                    .positive(),
                Parameter::number(
                    "valve.kv",
                    "m2",
                    "The valve's coefficient: mass flow = kv sqrt(density (p - p_ambient))",
                )
                .or(0.0)
                .at_least(0.0),
                Parameter::number(
                    "heat.conductance",
                    "W/K",
                    "The conductance between the contents and the outside",
                )
                .or(0.0)
                .at_least(0.0),
            ])
    }

    fn new(values: &Values) -> Result<Self> {
        let closure = Closure::new(values)?;
        Ok(Self {
            start: read_state(closure.fluid(), values, "initial")?,
            closure,
            volume: values.number("volume")?,
            ambient_pressure: values.number("ambient.pressure")?,
            ambient_temperature: values.number("ambient.temperature")?,
            valve: values.number("valve.kv")?,
            conductance: values.number("heat.conductance")?,
        })
    }

    fn layout(&self) -> Layout {
        let density = self.start.density;
        let layout = Layout::new().differential([
            Variable::new("density", "kg/m3").typical(density),
            Variable::new("energy_density", "J/m3")
                .typical(density * Closure::energy_scale(&self.start))
                .exchange(Closure::THERMAL),
        ]);
        self.closure.layout(layout, &self.start).outputs([
            Output::new("pressure", "Pa"),
            Output::new("temperature", "K"),
            Output::new("density", "kg/m3"),
            Output::new("specific_energy", "J/kg"),
            Output::new("vapour_fraction", ""),
            Output::new("mass_flow", "kg/s"),
            Output::new("mass", "kg").role(Role::Invariant),
            Output::new("energy", "J").role(Role::Invariant),
        ])
    }

    fn initial(&self, point: &mut Point) -> Result {
        self.closure.start(point, &self.start);
        point.x[1] = self.start.density * self.start.energy;
        Ok(())
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let ([density, energy_density], [pressure, _, temperature]) = (at.x(), at.properties());
        let flow = self.mass_flow(density, pressure);
        let heat = (-temperature + self.ambient_temperature) * self.conductance;
        let supply = [-flow, heat - flow * (energy_density + pressure) / density];
        out.set(supply.map(|rate| rate / self.volume));
        out.supply(supply);
        Ok(())
    }

    fn prepare(&self, blocks: &Blocks<f64>, workspace: &mut [f64]) -> Result {
        self.closure.prepare(blocks, workspace)
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        self.closure.constraints(at, at.x_at(1), out)
    }

    fn transition(&self, indicator: usize, point: &mut Point) -> Result<Outcome> {
        self.closure.transition(indicator, point)
    }

    fn guess(&self, point: &mut Point) -> Result<bool> {
        self.closure.guess(point, point.x[1])
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        let ([density, energy_density], [pressure, _, temperature]) = (at.x(), at.properties());
        let vapour_fraction = self.closure.phases(at)?.vapour_fraction;
        out.push([pressure, temperature, density, energy_density / density, vapour_fraction]);
        out.push([
            self.mass_flow(density, pressure),
            density * self.volume,
            energy_density * self.volume,
        ]);
        Ok(())
    }

    fn backdrop(&self) -> Result<Vec<Table>> {
        Ok(self.closure.backdrop())
    }
}
