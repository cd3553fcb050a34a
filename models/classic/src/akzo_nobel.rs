//! Chemical Akzo Nobel: a reactor fed with CO2, a stiff DAE of index 1.

use tieline_core::*;

/// Five reactions among six species, of which the last is in equilibrium: `0 = Ks y1 y4 − y6`.
pub struct AkzoNobel;

impl Model for AkzoNobel {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new(
            "akzo-nobel",
            "Chemical Akzo Nobel: a reactor fed with CO2, a stiff DAE of index 1",
        )
    }

    fn new(_: &Values) -> Result<Self> {
        Ok(Self)
    }

    fn layout(&self) -> Layout {
        let start = [0.444, 0.00123, 0.0, 0.007, 0.0].map(|value| (value, 1e-2));
        Layout::new()
            .differential(crate::numbered(&start))
            .algebraic([Variable::new("y6", "").typical(1e-2)])
            .constraints([Variable::new("equilibrium", "")])
            .steady_constraints()
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let (k1, k2, k3, k4, equilibrium) = (18.7, 0.58, 0.09, 0.42, 34.4);
        let (transfer, partial_pressure, henry) = (3.3, 0.9, 737.0);
        let ([y1, y2, y3, y4, y5], [y6]) = (at.x(), at.z());
        if y2.re() < 0.0 {
            return Err(ModelError::retry("the concentration y2 is negative"));
        }
        let root = y2.sqrt();
        let r1 = (y1 * y1) * (y1 * y1) * root * k1;
        let r2 = y3 * y4 * k2;
        let r3 = y1 * y5 * (k2 / equilibrium);
        let r4 = y1 * y4 * y4 * k3;
        let r5 = y6 * y6 * root * k4;
        let feed = (-y2 + partial_pressure / henry) * transfer;
        out.set([
            -r1 * 2.0 + r2 - r3 - r4,
            -r1 * 0.5 - r4 - r5 * 0.5 + feed,
            r1 - r2 + r3,
            -r2 + r3 - r4 * 2.0,
            r2 - r3 + r5,
        ]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let ([y1, _, _, y4], [y6]) = (at.x(), at.z());
        out.set([y1 * y4 * 115.83 - y6]);
        Ok(())
    }
}
