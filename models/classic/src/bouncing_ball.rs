//! A ball that bounces on a floor.

use tieline_core::*;

/// `h' = v`, `v' = −g`; where the height `h` falls to zero, `v` becomes `e |v|`.
pub struct BouncingBall {
    height: f64,
    velocity: f64,
    gravity: f64,
    restitution: f64,
}

impl Model for BouncingBall {
    const ORDER: u32 = 1;

    fn describe() -> Description {
        Description::new("bouncing-ball", "A bouncing ball, an ODE with a state reset").parameters(
            [
                Parameter::number("height", "m", "The starting height").or(1.0).at_least(0.0),
                Parameter::number("velocity", "m/s", "The starting velocity, upwards").or(0.0),
                Parameter::number("gravity", "m/s2", "The acceleration of gravity")
                    .or(9.81)
                    .positive(),
                Parameter::number("restitution", "", "The share of the speed that a bounce keeps")
                    .or(0.8)
                    .at_least(0.0)
                    .at_most(1.0),
            ],
        )
    }

    fn new(values: &Values) -> Result<Self> {
        Ok(Self {
            height: values.number("height")?,
            velocity: values.number("velocity")?,
            gravity: values.number("gravity")?,
            restitution: values.number("restitution")?,
        })
    }

    fn layout(&self) -> Layout {
        Layout::new()
            .differential([
                Variable::new("height", "m").start(self.height),
                Variable::new("velocity", "m/s").start(self.velocity),
            ])
            .modes([Mode::new("flight")])
            .indicators([Indicator::new("floor", Trigger::Falling)])
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [_, velocity] = at.x();
        out.set([velocity, D::from(-self.gravity)]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let [height] = at.x();
        out.indicators([height]);
        Ok(())
    }

    fn transition(&self, _: usize, point: &mut Point) -> Result<Outcome> {
        let velocity = self.restitution * point.x[1].abs();
        point.x.copy_from_slice(&[0.0, velocity]);
        Ok(Outcome::Continue)
    }
}
