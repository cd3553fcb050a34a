//! The report of a run: one HTML page, built from what the model says of itself.

pub(crate) mod page;
