//! The bundled classic library.

tieline_sdk::export!(descriptor: &tieline_bundled::CLASSIC);
