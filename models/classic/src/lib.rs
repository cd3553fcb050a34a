//! Classic ODE and DAE test problems.
