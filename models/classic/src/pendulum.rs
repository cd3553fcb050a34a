//! The pendulum in Cartesian coordinates.

use tieline_core::*;

/// A unit mass at `(x, y)` with velocity `(u, v)`, on a rod whose tension per length is `λ`:
///
/// ```text
/// u' = −λ x      v' = −λ y − g      0 = x² + y² − L²   or, at index 2,   0 = x u + y v
/// ```
pub struct Pendulum {
    length: f64,
    gravity: f64,
    angle: f64,
    index: usize,
}

impl Model for Pendulum {
    fn describe() -> Description {
        Description::new("pendulum", "The Cartesian pendulum, a DAE of index 3 or 2").parameters([
            Parameter::number("length", "m", "The rod's length").or(1.0).positive(),
            Parameter::number("gravity", "m/s2", "The acceleration of gravity").or(9.81).positive(),
            Parameter::number("angle", "", "The angle of release from the vertical, in radians")
                .or(std::f64::consts::FRAC_PI_2),
            crate::index_parameter(),
        ])
    }

    fn new(values: &Values) -> Result<Self> {
        Ok(Self {
            length: values.number("length")?,
            gravity: values.number("gravity")?,
            angle: values.number("angle")?,
            index: values.count("index")?,
        })
    }

    fn layout(&self) -> Layout {
        let Self { length, gravity, angle, index } = *self;
        let speed = (gravity * length).sqrt();
        let rod = match index {
            3 => Variable::new("rod", "m2").typical(length * length),
            _ => Variable::new("rod", "m2/s").typical(length * speed),
        };
        Layout::new()
            .differential([
                Variable::new("x", "m").typical(length).start(length * angle.sin()),
                Variable::new("y", "m").typical(length).start(-length * angle.cos()),
                Variable::new("u", "m/s").typical(speed),
                Variable::new("v", "m/s").typical(speed),
            ])
            .algebraic([Variable::new("tension", "1/s2").typical(gravity / length)])
            .constraints([rod])
            .outputs([Output::new("energy", "J/kg").role(Role::Invariant)])
            .steady_constraints()
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let ([x, y, u, v], [tension]) = (at.x(), at.z());
        out.set([u, v, -tension * x, -tension * y - self.gravity]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let [x, y, u, v] = at.x();
        out.set([match self.index {
            3 => x * x + y * y - self.length * self.length,
            _ => x * u + y * v,
        }]);
        Ok(())
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        let [_, y, u, v] = at.x();
        out.push([0.5 * (u * u + v * v) + self.gravity * (y + self.length)]);
        Ok(())
    }
}
