//! The bundled pipe library.

tieline_sdk::export!(descriptor: &tieline_bundled::PIPE);
