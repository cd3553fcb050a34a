//! Write a tieline model or fluid in Rust and export it through the C ABI.
