//! HIRES: a plant's response to high irradiance, a stiff ODE.

use tieline_core::*;

/// Eight concentrations with linear kinetics and one binding reaction (Schäfer 1975).
pub struct Hires;

impl Model for Hires {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("hires", "HIRES: a plant's response to high irradiance, a stiff ODE")
    }

    fn new(_: &Values) -> Result<Self> {
        Ok(Self)
    }

    fn layout(&self) -> Layout {
        let start = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057].map(|value| (value, 1e-3));
        Layout::new().differential(crate::numbered(&start))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [y1, y2, y3, y4, y5, y6, y7, y8] = at.x();
        let binding = y6 * y8 * 280.0;
        out.set([
            -y1 * 1.71 + y2 * 0.43 + y3 * 8.32 + 0.0007,
            y1 * 1.71 - y2 * 8.75,
            -y3 * 10.03 + y4 * 0.43 + y5 * 0.035,
            y2 * 8.32 + y3 * 1.71 - y4 * 1.12,
            -y5 * 1.745 + y6 * 0.43 + y7 * 0.43,
            -binding + y4 * 0.69 + y5 * 1.71 - y6 * 0.43 + y7 * 0.69,
            binding - y7 * 1.81,
            -binding + y7 * 1.81,
        ]);
        Ok(())
    }
}
