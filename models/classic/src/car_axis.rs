//! A car's axle on a bumpy road.

use tieline_core::*;

const LENGTH: f64 = 1.0;
const SPRING_LENGTH: f64 = 0.5;
const MASS: f64 = 10.0 * 1e-2 * 1e-2 / 2.0;
const GRAVITY: f64 = 1.0;
const BUMP_HEIGHT: f64 = 0.1;
const BUMP_FREQUENCY: f64 = 10.0;

/// The axle's ends `l` and `r` hang on springs over two wheels, one at the origin and one at `b(t)`:
///
/// ```text
/// m l'' = (L0 − |l|) l/|l| + λ1 b + 2 λ2 (l − r) − m g           0 = b · l
/// m r'' = (L0 − |r − b|) (r − b)/|r − b| − 2 λ2 (l − r) − m g    0 = |l − r|² − L²
/// ```
pub struct CarAxis {
    index: usize,
}

/// The moving wheel's position and velocity.
fn wheel<D: Real>(time: D) -> [D; 4] {
    let (sine, cosine) = (time * BUMP_FREQUENCY).sin_cos();
    let (y, v) = (sine * BUMP_HEIGHT, cosine * (BUMP_HEIGHT * BUMP_FREQUENCY));
    let x = (-y * y + LENGTH * LENGTH).sqrt();
    [x, y, -y * v / x, v]
}

fn spring<D: Real>(x: D, y: D) -> [D; 2] {
    let factor = (x * x + y * y).sqrt().recip() * SPRING_LENGTH - 1.0;
    [factor * x, factor * y]
}

impl Model for CarAxis {
    fn describe() -> Description {
        Description::new("car-axis", "A car's axle on a bumpy road, a DAE of index 3 or 2")
            .parameter(crate::index_parameter())
    }

    fn new(values: &Values) -> Result<Self> {
        Ok(Self { index: values.count("index")? })
    }

    fn layout(&self) -> Layout {
        let names = ["xl", "yl", "xr", "yr", "ul", "vl", "ur", "vr"];
        let starts = [0.0, 0.5, 1.0, 0.5, -0.5, 0.0, -0.5, 0.0];
        Layout::new()
            .differential(
                names.iter().zip(starts).map(|(name, x)| Variable::new(name, "").start(x)),
            )
            .algebraic(["lam1", "lam2"].map(|name| Variable::new(name, "").typical(1e-2)))
            .constraints(["strut", "axle"].map(|name| Variable::new(name, "")))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let ([xl, yl, xr, yr, ul, vl, ur, vr], [lam1, lam2]) = (at.x(), at.z());
        let [xb, yb, ..] = wheel(at.time());
        let (left, right) = (spring(xl, yl), spring(xr - xb, yr - yb));
        let axle = [lam2 * (xl - xr) * 2.0, lam2 * (yl - yr) * 2.0];
        out.set([
            ul,
            vl,
            ur,
            vr,
            (left[0] + lam1 * xb + axle[0]) / MASS,
            (left[1] + lam1 * yb + axle[1]) / MASS - GRAVITY,
            (right[0] - axle[0]) / MASS,
            (right[1] - axle[1]) / MASS - GRAVITY,
        ]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let [xl, yl, xr, yr, ul, vl, ur, vr] = at.x();
        let [xb, yb, ub, vb] = wheel(at.time());
        let (dx, dy) = (xl - xr, yl - yr);
        out.set(match self.index {
            3 => [xb * xl + yb * yl, dx * dx + dy * dy - LENGTH * LENGTH],
            _ => [ub * xl + xb * ul + vb * yl + yb * vl, (dx * (ul - ur) + dy * (vl - vr)) * 2.0],
        });
        Ok(())
    }
}
