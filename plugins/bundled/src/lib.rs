//! The descriptors of the bundled models, shared by their libraries and the built-in fall-back.
