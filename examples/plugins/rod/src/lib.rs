//! Heat spreads along an insulated rod of length 1 m, cut into cells of width `Δx`:
//! `T_i' = α (T_{i−1} − 2 T_i + T_{i+1}) / Δx²`, from `T = 300 K + 10 K cos(π x)`.

use std::f64::consts::PI;

use tieline_sdk::*;

struct Rod {
    cells: usize,
    width: f64,
    diffusivity: f64,
}

impl Rod {
    fn centre(&self, cell: usize) -> f64 {
        (cell as f64 + 0.5) * self.width
    }
}

impl Model for Rod {
    fn describe() -> Description {
        Description::new("rod", "Heat spreads along a rod").parameters([
            Parameter::new(Kind::Integer, "cells", "The number of cells").at_least(2.0),
            Parameter::number("diffusivity", "m2/s", "The thermal diffusivity").positive(),
        ])
    }

    fn new(values: &Values) -> Result<Self> {
        let (cells, diffusivity) = (values.count("cells")?, values.number("diffusivity")?);
        Ok(Self { cells, width: 1.0 / cells as f64, diffusivity })
    }

    fn layout(&self) -> Layout {
        Layout::new()
            .blocks(self.cells, 1)
            .differential([Variable::new("temperature", "K")])
            .outputs([Output::new("x", "m").role(Role::Coordinate)])
            .outputs([Output::new("mean_temperature", "K").role(Role::Invariant)])
    }

    fn initial(&self, point: &mut Point) -> Result {
        point.x[0] = 300.0 + 10.0 * (PI * self.centre(point.block)).cos();
        Ok(())
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        // Past an end there is no neighbour. The cell stands in for it, so no heat flows.
        let [left, here, right] = [-1, 0, 1].map(|i| at.neighbour(i).unwrap_or(*at).x_at(0));
        let speed = self.diffusivity / self.width.powi(2);
        out.set([(left - here * 2.0 + right) * speed]);
        out.stable_step(0.5 / speed);
        Ok(())
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        let [temperature] = at.x();
        out.push([self.centre(at.index()), temperature * self.width]);
        Ok(())
    }
}

export!(models: [Rod]);
