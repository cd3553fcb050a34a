//! The Oregonator: an oscillating reaction, a stiff ODE.

use tieline_core::*;

/// ```text
/// y1' = s (y2 + y1 − y1 y2 − q y1²)    y2' = (y3 − (1 + y1) y2) / s    y3' = w (y1 − y3)
/// ```
pub struct Oregonator;

impl Model for Oregonator {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("oregonator", "The Oregonator: an oscillating reaction, a stiff ODE")
    }

    fn new(_: &Values) -> Result<Self> {
        Ok(Self)
    }

    fn layout(&self) -> Layout {
        Layout::new().differential(crate::numbered(&[(1.0, 1.0), (2.0, 1.0), (3.0, 1.0)]))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let (s, q, w) = (77.27, 8.375e-6, 0.161);
        let [y1, y2, y3] = at.x();
        out.set([(y2 + y1 - y1 * y2 - y1 * y1 * q) * s, (y3 - (y1 + 1.0) * y2) / s, (y1 - y3) * w]);
        Ok(())
    }
}
