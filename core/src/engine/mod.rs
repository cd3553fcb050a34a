//! The solving side.
