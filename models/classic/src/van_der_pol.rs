//! The Van der Pol oscillator.

use tieline_core::*;

/// `y1' = y2`, `ε y2' = (1 − y1²) y2 − y1`.
pub struct VanDerPol {
    epsilon: f64,
}

impl Model for VanDerPol {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("van-der-pol", "The Van der Pol oscillator in scaled form, a stiff ODE")
            .parameter(Parameter::number("epsilon", "", "Smaller is stiffer").or(1e-6).positive())
    }

    fn new(values: &Values) -> Result<Self> {
        Ok(Self { epsilon: values.number("epsilon")? })
    }

    fn layout(&self) -> Layout {
        Layout::new().differential(crate::numbered(&[(2.0, 1.0), (0.0, 1.0)]))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [y1, y2] = at.x();
        out.set([y2, ((-y1 * y1 + 1.0) * y2 - y1) / self.epsilon]);
        Ok(())
    }
}
