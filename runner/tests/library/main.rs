//! The library through its public interface.

mod cases;
mod fuzz;
mod tables;
mod units;
