//! The Pleiades: seven stars in a plane, a non-stiff ODE.

use tieline_core::*;

/// Star `j` has mass `j`, and `r_i'' = Σ_j j (r_j − r_i) / |r_j − r_i|³`.
pub struct Pleiades;

impl Model for Pleiades {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("pleiades", "The Pleiades: seven stars in a plane, a non-stiff ODE")
    }

    fn new(_: &Values) -> Result<Self> {
        Ok(Self)
    }

    fn layout(&self) -> Layout {
        let starts = [
            ("x", [3.0, 3.0, -1.0, -3.0, 2.0, -2.0, 2.0]),
            ("y", [3.0, -3.0, 2.0, 0.0, 0.0, -4.0, 4.0]),
            ("u", [0.0, 0.0, 0.0, 0.0, 0.0, 1.75, -1.5]),
            ("v", [0.0, 0.0, 0.0, -1.25, 1.0, 0.0, 0.0]),
        ];
        Layout::new().differential(starts.into_iter().flat_map(|(name, values)| {
            (1..)
                .zip(values)
                .map(move |(star, start)| Variable::new(&format!("{name}{star}"), "").start(start))
        }))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        const STARS: usize = 7;
        let state: [D; 4 * STARS] = at.x();
        let (positions, velocities) = state.split_at(2 * STARS);
        let (x, y) = positions.split_at(STARS);
        out.set(velocities);
        for i in 0..STARS {
            let (mut ax, mut ay) = (D::from(0.0), D::from(0.0));
            for j in (0..STARS).filter(|&j| j != i) {
                let (dx, dy) = (x[j] - x[i], y[j] - y[i]);
                let squared = dx * dx + dy * dy;
                let pull = (squared * squared.sqrt()).recip() * (j + 1) as f64;
                ax += pull * dx;
                ay += pull * dy;
            }
            out.set_at(2 * STARS + i, ax);
            out.set_at(3 * STARS + i, ay);
        }
        Ok(())
    }
}
