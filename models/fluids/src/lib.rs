//! Pure fluids from their Helmholtz energy.
