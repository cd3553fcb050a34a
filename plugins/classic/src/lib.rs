//! The bundled classic library.
