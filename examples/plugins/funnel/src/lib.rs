//! Water drains from a cone: `V' = −A √(2 g h)`, where the level `h` obeys `0 = π h³ / 3 − V`.

use tieline_sdk::*;

struct Funnel {
    outlet: f64,
}

impl Model for Funnel {
    fn describe() -> Description {
        Description::new("funnel", "Water drains from a cone")
            .parameter(Parameter::number("outlet", "m2", "The outlet's area").positive())
    }

    fn new(values: &Values) -> Result<Self> {
        Ok(Self { outlet: values.number("outlet")? })
    }

    fn layout(&self) -> Layout {
        Layout::new()
            .differential([Variable::new("volume", "m3").start(1.0).exchange("level")])
            .algebraic([Variable::new("level", "m").start(1.0)])
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [level] = at.z();
        out.set([-(level * 2.0 * 9.81).sqrt() * self.outlet]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let ([volume], [level]) = (at.x(), at.z());
        out.set([level.powi(3) * std::f64::consts::FRAC_PI_3 - volume]);
        Ok(())
    }
}

export!(models: [Funnel]);
