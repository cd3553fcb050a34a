//! The bundled pipe library.
