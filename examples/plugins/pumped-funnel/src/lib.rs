//! The funnel with a pump that starts at a low level and stops at a high one:
//! `V' = q − A √(2 g h)` and `0 = π h³ / 3 − V`, where `q` is zero while the pump is off.

use tieline_sdk::*;

const OFF: u32 = 0;
const ON: u32 = 1;

struct PumpedFunnel {
    outlet: f64,
    flow: f64,
    low: f64,
    high: f64,
}

impl Model for PumpedFunnel {
    fn describe() -> Description {
        Description::new("pumped-funnel", "A draining cone that a pump refills").parameters([
            Parameter::number("outlet", "m2", "The outlet's area").positive(),
            Parameter::number("pump.flow", "m3/s", "The pump's flow").positive(),
            Parameter::number("pump.low", "m", "The level at which it starts").or(0.5).positive(),
            Parameter::number("pump.high", "m", "The level at which it stops").or(1.0).positive(),
        ])
    }

    fn new(values: &Values) -> Result<Self> {
        let (low, high) = (values.number("pump.low")?, values.number("pump.high")?);
        if low >= high {
            return Err(ModelError::parameter("pump.low", "the pump must start below `pump.high`"));
        }
        Ok(Self { outlet: values.number("outlet")?, flow: values.number("pump.flow")?, low, high })
    }

    fn layout(&self) -> Layout {
        Layout::new()
            .differential([Variable::new("volume", "m3").start(1.0).exchange("level")])
            .algebraic([Variable::new("level", "m").start(1.0)])
            .constraints([Variable::new("cone", "m3")])
            .modes([Mode::new("off"), Mode::new("on")])
            .indicators([Indicator::new("float switch", Trigger::Guard)])
            .outputs([Output::new("water", "m3").role(Role::Invariant)])
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [level] = at.z();
        let pumped = if at.mode() == ON { self.flow } else { 0.0 };
        let inflow = -(level * 2.0 * 9.81).sqrt() * self.outlet + pumped;
        out.set([inflow]);
        out.supply([inflow]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let ([volume], [level]) = (at.x(), at.z());
        out.set([level.powi(3) * std::f64::consts::FRAC_PI_3 - volume]);
        out.indicators([if at.mode() == ON { -level + self.high } else { level - self.low }]);
        Ok(())
    }

    fn transition(&self, _indicator: usize, point: &mut Point) -> Result<Outcome> {
        point.mode = if point.mode == ON { OFF } else { ON };
        Ok(Outcome::Continue)
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        let [volume] = at.x();
        out.push([volume]);
        Ok(())
    }
}

export!(models: [PumpedFunnel]);
