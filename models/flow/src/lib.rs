//! Equilibrium closures, finite volumes, the tank and the pipe.
