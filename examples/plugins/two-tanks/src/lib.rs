//! Two insulated tanks joined by a valve, from the SDK's fluids and closure. Each tank is a block:
//!
//! ```text
//! V ρ' = ṁ      V (ρe)' = ṁ h      ṁ = K_v √ρ Δp / (Δp² + δ²)^¼
//! ```
//!
//! `Δp` is the other tank's pressure less this one's, and `ρ` and `h` in the flow are those
//! upstream. Below `δ` the valve is linear, which keeps its slope finite as the pressures meet.

use tieline_sdk::flow::{Closure, read_state, state_parameters};
use tieline_sdk::fluids::State;
use tieline_sdk::*;

/// δ in Pa.
const LINEAR_BELOW: f64 = 1e3;
const TANKS: [&str; 2] = ["left", "right"];

struct TwoTanks {
    closure: Closure,
    starts: [State; 2],
    volumes: [f64; 2],
    valve: f64,
}

impl Model for TwoTanks {
    // A closure has derivatives to second order, which is all that index 1 needs.
    const ORDER: u32 = 2;

    fn describe() -> Description {
        let volume = |tank| Parameter::number(&format!("{tank}.volume"), "m3", "The inner volume");
        Description::new("two-tanks", "Two tanks joined by a valve")
            .parameters(Closure::parameters())
            .parameters(TANKS.map(|tank| volume(tank).positive()))
            .parameters(TANKS.iter().flat_map(|tank| state_parameters(tank, "the start")))
            .parameter(Parameter::number("valve.kv", "m2", "The valve's coefficient").positive())
    }

    fn new(values: &Values) -> Result<Self> {
        let closure = Closure::new(values)?;
        let start = |tank| read_state(closure.fluid(), values, tank);
        Ok(Self {
            starts: [start("left")?, start("right")?],
            volumes: [values.number("left.volume")?, values.number("right.volume")?],
            valve: values.number("valve.kv")?,
            closure,
        })
    }

    fn layout(&self) -> Layout {
        let [left, right] = &self.starts;
        let dense = if left.density > right.density { left } else { right };
        let energy_density = dense.density * Closure::energy_scale(dense);
        let layout = Layout::new().blocks(2, 1).differential([
            Variable::new("density", "kg/m3").typical(left.density.min(right.density)),
            Variable::new("energy_density", "J/m3")
                .typical(energy_density)
                .exchange(Closure::THERMAL),
        ]);
        let each = |name, unit| TANKS.map(|tank| Output::new(&format!("{tank}_{name}"), unit));
        let totals = [each("pressure", "Pa"), each("temperature", "K")].concat();
        self.closure
            .layout(layout, dense)
            .outputs(totals.into_iter().map(|total| total.role(Role::Total)))
            .outputs([
                Output::new("mass", "kg").role(Role::Invariant),
                Output::new("energy", "J").role(Role::Invariant),
            ])
    }

    fn initial(&self, point: &mut Point) -> Result {
        let start = &self.starts[point.block];
        self.closure.start(point, start);
        point.x[1] = start.density * start.energy;
        Ok(())
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let other = at.neighbour(1).or(at.neighbour(-1)).unwrap_or(*at);
        let ([here], [there]) = (at.properties(), other.properties());
        let drop = there - here;
        let upstream = if drop.re() > 0.0 { &other } else { at };
        let ([density, energy_density], [pressure]) = (upstream.x(), upstream.properties());
        let smoothed = (drop * drop + LINEAR_BELOW.powi(2)).powf(0.25);
        let flow = density.sqrt() * drop / smoothed * self.valve;
        let enthalpy = (energy_density + pressure) / density;
        out.set([flow, flow * enthalpy].map(|rate| rate / self.volumes[at.index()]));
        Ok(())
    }

    fn prepare(&self, blocks: &Blocks<f64>, workspace: &mut [f64]) -> Result {
        self.closure.prepare(blocks, workspace)
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let [_, energy_density] = at.x();
        self.closure.constraints(at, energy_density, out)
    }

    fn transition(&self, indicator: usize, point: &mut Point) -> Result<Outcome> {
        self.closure.transition(indicator, point)
    }

    fn guess(&self, point: &mut Point) -> Result<bool> {
        self.closure.guess(point, point.x[1])
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        let [pressure, _, temperature] = at.properties();
        // The series has sums over the blocks, so each tank adds to its own columns only.
        for value in [pressure, temperature] {
            out.push(if at.index() == 0 { [value, 0.0] } else { [0.0, value] });
        }
        out.push(at.x::<2>().map(|per_volume| per_volume * self.volumes[at.index()]));
        Ok(())
    }
}

export!(models: [TwoTanks]);
