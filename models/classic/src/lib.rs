//! Classic ODE and DAE test problems.
//!
//! All but the pendulum and the ball are from F. Mazzia and C. Magherini, *Test Set for Initial
//! Value Problem Solvers*, release 2.4, University of Bari, 2008, and are in that set's own units.

mod akzo_nobel;
mod amplifier;
mod bouncing_ball;
mod car_axis;
mod hires;
mod oregonator;
mod pendulum;
mod pleiades;
mod robertson;
mod van_der_pol;

pub use akzo_nobel::AkzoNobel;
pub use amplifier::Amplifier;
pub use bouncing_ball::BouncingBall;
pub use car_axis::CarAxis;
pub use hires::Hires;
pub use oregonator::Oregonator;
pub use pendulum::Pendulum;
pub use pleiades::Pleiades;
pub use robertson::Robertson;
pub use van_der_pol::VanDerPol;

use tieline_core::{Kind, Parameter, Variable};

/// The variables `y1, y2, …` from their starting values and typical sizes.
fn numbered(variables: &[(f64, f64)]) -> impl Iterator<Item = Variable> {
    let variable = |(index, &(start, typical))| {
        Variable::new(&format!("y{}", index + 1usize), "").start(start).typical(typical)
    };
    variables.iter().enumerate().map(variable)
}

/// The choice between a mechanical constraint on positions and the same on velocities.
fn index_parameter() -> Parameter {
    Parameter::new(Kind::Integer, "index", "3 constrains the positions, 2 the velocities")
        .or(3.0)
        .at_least(2.0)
        .at_most(3.0)
}
