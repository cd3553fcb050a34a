//! The bundled tank library.
