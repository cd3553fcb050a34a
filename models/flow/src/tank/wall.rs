//! The wall: patches at fixed heights, each wetted or dry as the level stands, and each a row of
//! nodes from the inner face to the outer one.
//!
//! ```text
//! C_i T_i' = K_i−1 (T_i−1 − T_i) − K_i (T_i − T_i+1)
//! inner face loses A (w q_wet + (1 − w) q_dry)      outer face gains A_o h_o (T_a − T)
//! ```

use tieline_core::{
    Block, Kind, ModelError, Output, Parameter, Rates, Real, Result, Values, Variable,
};
use tieline_fluids::Fluid;

use super::contents::Contents;
use super::transfer::{Boiling, Convection};
use super::vessel::{Patch, Vessel};
use super::{FLUID_VARIABLES, ramp};
use crate::{Region, lesser};

/// Each gap between nodes is this much wider than the one inside it.
const GRADING: f64 = 1.5;

pub(super) struct Wall {
    patches: Vec<Patch>,
    /// Patch by patch, from the inner face outwards.
    nodes: Vec<Node>,
    per_patch: usize,
    start: f64,
    height: f64,
    dry_coefficient: Option<f64>,
    wetted_coefficient: Option<f64>,
    outer_coefficient: f64,
    ambient_temperature: f64,
}

struct Node {
    /// J/K
    capacity: f64,
    /// To the next node outwards, in W/K.
    conductance: f64,
}

/// The fluid's side of the wall.
pub(super) struct Inside<D> {
    temperature: D,
    /// The share of the vessel up to the liquid's surface.
    fill: D,
    /// How far what is below that surface counts as liquid.
    presence: D,
    dry: Film<D>,
    wetted: Film<D>,
    boiling: Option<Boiling<D>>,
}

enum Film<D> {
    Given(f64),
    Correlated(Convection<D>),
}

impl Wall {
    pub fn parameters() -> Vec<Parameter> {
        let number = |name: &str, unit, about| {
            Parameter::number(&format!("wall.{name}"), unit, about).optional()
        };
        let count = |key, about| Parameter::new(Kind::Integer, key, about).optional();
        let coefficient = |name, about| number(name, "W/m2/K", about).at_least(0.0);
        let ends = "That of both ends, or of the bottom and the top; the shell's if left out";
        vec![
            number("thickness", "m", "The thickness of a wall that exchanges heat").positive(),
            Parameter::list("wall.end_thickness", "m", ends).optional().positive(),
            number("density", "kg/m3", "Its density; 7850 if left out").positive(),
            number("heat_capacity", "J/kg/K", "Its specific heat capacity; 490 if left out")
                .positive(),
            number(
                "conductivity",
                "W/m/K",
                "Its conductivity; one temperature through the thickness if left out",
            )
            .positive(),
            number("temperature", "K", "Its temperature at the start; the fluid's if left out")
                .positive(),
            coefficient(
                "inner_coefficient",
                "The inner heat transfer coefficient; from correlations if left out",
            ),
            coefficient(
                "wetted_coefficient",
                "The same under liquid; as `inner_coefficient` if left out",
            ),
            coefficient("outer_coefficient", "The outer heat transfer coefficient; 0 if left out"),
            count("wall.bands", "The bands of height that each have a temperature; 12 if left out")
                .at_least(1.0)
                .at_most(100.0),
            count(
                "wall.nodes",
                "With a conductivity, the nodes through the thickness; 6 if left out",
            )
            .at_least(2.0)
            .at_most(20.0),
        ]
    }

    /// `None` if the case has no such table. `start` is the fluid's temperature.
    pub fn new(
        values: &Values,
        vessel: Option<&Vessel>,
        fluid: &Fluid,
        start: f64,
    ) -> Result<Option<Self>> {
        if !super::has_table(values, "wall") {
            return Ok(None);
        }
        let refuse = |key: &str, why: &str| Err(ModelError::parameter(key, why));
        let Some(vessel) = vessel else {
            return refuse("wall", "a wall needs `model.vessel` in place of the volume");
        };
        let number = |name: &str| values.number(&format!("wall.{name}")).ok();
        let thickness = values.number("wall.thickness")?;
        let ends = match *values.list("wall.end_thickness").unwrap_or(&[thickness]) {
            [both] => [both; 2],
            [bottom, top] => [bottom, top],
            _ => return refuse("wall.end_thickness", "give one thickness, or two"),
        };
        let (conductivity, dry_coefficient) = (number("conductivity"), number("inner_coefficient"));
        if dry_coefficient.is_none() && fluid.critical().is_none() {
            let name = &fluid.constants().name;
            let why = format!("{name} has no transport properties: give `inner_coefficient`");
            return refuse("wall", &why);
        }
        let per_patch = match (conductivity, values.count("wall.nodes").ok()) {
            (Some(_), nodes) => nodes.unwrap_or(6),
            (None, None) => 1,
            (None, Some(_)) => return refuse("wall.nodes", "nodes need `model.wall.conductivity`"),
        };
        let patches = vessel.patches(thickness, ends, values.count("wall.bands").unwrap_or(12));
        let per_volume =
            number("density").unwrap_or(7850.0) * number("heat_capacity").unwrap_or(490.0);
        let row = |patch| nodes(patch, per_patch, per_volume, conductivity.unwrap_or(0.0));
        Ok(Some(Self {
            nodes: patches.iter().flat_map(row).collect(),
            patches,
            per_patch,
            start: number("temperature").unwrap_or(start),
            height: vessel.height(),
            dry_coefficient,
            wetted_coefficient: number("wetted_coefficient").or(dry_coefficient),
            outer_coefficient: number("outer_coefficient").unwrap_or(0.0),
            ambient_temperature: values.number("ambient.temperature")?,
        }))
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        (0..self.nodes.len()).map(|node| {
            let name = format!("wall_{}_{}", node / self.per_patch, node % self.per_patch);
            Variable::new(&name, "K").typical(self.start).start(self.start)
        })
    }

    fn temperature<D: Real>(&self, at: &Block<D>, patch: usize, node: usize) -> D {
        at.x_at(FLUID_VARIABLES + patch * self.per_patch + node)
    }

    pub fn lowest_temperature<D: Real>(&self, at: &Block<D>) -> D {
        let temperatures = (0..self.nodes.len()).map(|node| self.temperature(at, 0, node));
        temperatures.fold(f64::INFINITY.into(), lesser)
    }

    /// `Σ C T`
    pub fn energy(&self, at: &Block<f64>) -> f64 {
        let nodes = self.nodes.iter().enumerate();
        nodes.map(|(index, node)| node.capacity * self.temperature(at, 0, index)).sum()
    }

    /// `swell` is the bubbles' share of the pool, and `jet` the inflow over its diameter.
    pub fn inside<D: Real>(
        &self,
        fluid: &Fluid,
        contents: &Contents<D>,
        swell: D,
        jet: D,
    ) -> Result<Inside<D>> {
        let (temperature, zero, one) = (contents.temperature, D::from(0.0), D::from(1.0));
        let (fill, presence) = match (contents.region, fluid.critical()) {
            _ if contents.has_surface() => {
                ((-contents.void + 1.0) / (-swell + 1.0), contents.liquid_presence())
            }
            // Around the critical point a liquid turns into a gas with no event, so by degrees.
            (Region::SinglePhase, Some(critical)) => {
                let dense = ramp((contents.density / critical.density - 1.0) * 100.0);
                (one, dense * ramp((-temperature / critical.temperature + 1.01) * 100.0))
            }
            _ => (zero, zero),
        };
        let film = |given: Option<f64>, density| match given {
            Some(coefficient) => Ok(Film::Given(coefficient)),
            None => {
                Convection::new(fluid, density, temperature, self.height, jet).map(Film::Correlated)
            }
        };
        let wet = presence.re() > 0.0;
        let boils = wet && self.wetted_coefficient.is_none();
        Ok(Inside {
            temperature,
            fill,
            presence,
            dry: film(self.dry_coefficient, contents.vapour_density)?,
            wetted: film(
                if wet { self.wetted_coefficient } else { Some(0.0) },
                contents.liquid_density,
            )?,
            boiling: boils.then(|| Boiling::new(fluid, contents)).flatten(),
        })
    }

    /// Sets the nodes' rates. Returns the heat into the fluid and the heat from outside, in W.
    pub fn rates<D: Real>(&self, at: &Block<D>, inside: &Inside<D>, out: &mut Rates<D>) -> [D; 2] {
        let mut totals = [D::from(0.0); 2];
        for (index, patch) in self.patches.iter().enumerate() {
            let temperature = |node| self.temperature(at, index, node);
            let mut inwards = inside.heat(patch, temperature(0));
            totals[0] += inwards;
            for node in 0..self.per_patch {
                let row = index * self.per_patch + node;
                let gained = if node + 1 < self.per_patch {
                    (temperature(node + 1) - temperature(node)) * self.nodes[row].conductance
                } else {
                    let conductance = self.outer_coefficient * patch.outer_area;
                    (-temperature(node) + self.ambient_temperature) * conductance
                };
                out.set_at(FLUID_VARIABLES + row, (gained - inwards) / self.nodes[row].capacity);
                inwards = gained;
            }
            totals[1] += inwards;
        }
        totals
    }

    pub fn columns() -> [Output; 6] {
        [
            Output::new("wall_temperature", "K"),
            Output::new("wetted_wall_temperature", "K"),
            Output::new("dry_wall_temperature", "K"),
            Output::new("lowest_wall_temperature", "K"),
            Output::new("wetted_area", "m2"),
            Output::new("wall_heat_flow", "W"),
        ]
    }

    /// The values of [`Self::columns`]. A part that has no area gets the whole inner face's mean.
    pub fn outputs(&self, at: &Block<f64>, inside: &Inside<f64>) -> [f64; 6] {
        let sum = |term: &dyn Fn(&Patch, f64) -> f64| -> f64 {
            let patches = self.patches.iter().enumerate();
            patches.map(|(index, patch)| term(patch, self.temperature(at, index, 0))).sum()
        };
        let mean = |share: &dyn Fn(&Patch) -> f64| {
            let weight = |patch: &Patch| patch.inner_area * (share(patch) + 1e-12);
            sum(&|patch, face| weight(patch) * face) / sum(&|patch, _| weight(patch))
        };
        [
            self.energy(at) / self.nodes.iter().map(|node| node.capacity).sum::<f64>(),
            mean(&|patch| inside.wetted_share(patch)),
            mean(&|patch| 1.0 - inside.wetted_share(patch)),
            self.lowest_temperature(at),
            sum(&|patch, _| patch.inner_area * inside.wetted_share(patch)),
            sum(&|patch, face| inside.heat(patch, face)),
        ]
    }
}

impl<D: Real> Inside<D> {
    fn wetted_share(&self, patch: &Patch) -> D {
        let (low, high) = patch.fills;
        ramp((self.fill - low) / (high - low)) * self.presence
    }

    /// W from a patch whose inner face has this temperature.
    fn heat(&self, patch: &Patch, face: D) -> D {
        let (wetted, excess) = (self.wetted_share(patch), face - self.temperature);
        let convected = |film: &Film<D>| match film {
            Film::Given(coefficient) => excess * *coefficient,
            Film::Correlated(convection) => convection.coefficient(excess) * excess,
        };
        let mut flux = D::from(0.0);
        if wetted.re() < 1.0 {
            flux += (-wetted + 1.0) * convected(&self.dry);
        }
        if wetted.re() > 0.0 {
            let boiled = self.boiling.as_ref().map_or(D::from(0.0), |boiling| boiling.flux(face));
            flux += wetted * (convected(&self.wetted) + boiled);
        }
        flux * patch.inner_area
    }
}

/// A patch's nodes, with one on each face. Its area grows linearly with depth, as a cylinder's does.
fn nodes(patch: &Patch, count: usize, per_volume: f64, conductivity: f64) -> Vec<Node> {
    if count == 1 {
        return vec![Node { capacity: per_volume * patch.volume, conductance: 0.0 }];
    }
    let Patch { inner_area, thickness, volume, .. } = *patch;
    let stretch = |node: usize| GRADING.powi(node.min(count - 1) as i32) - 1.0;
    let depth = |node: usize| thickness * stretch(node) / stretch(count - 1);
    let area =
        |depth: f64| inner_area + 2.0 * (volume / thickness - inner_area) * depth / thickness;
    let node = |node: usize| {
        let (here, next) = (depth(node), depth(node + 1));
        let (from, to) = (0.5 * (depth(node.saturating_sub(1)) + here), 0.5 * (here + next));
        let conductance = if next > here { conductivity * area(to) / (next - here) } else { 0.0 };
        Node { capacity: per_volume * area(0.5 * (from + to)) * (to - from), conductance }
    };
    (0..count).map(node).collect()
}
