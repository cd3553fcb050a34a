//! The engine and the integrators, on models that have nothing to do with fluids.

mod blocks;
mod events;
mod faults;
mod higher_index;
mod order;
mod support;
