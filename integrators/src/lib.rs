//! Time stepping, events and the run loop.
