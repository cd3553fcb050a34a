//! Model traits, derivatives, Newton's method and constraint treatments.
