//! The bundled tank library.

tieline_sdk::export!(descriptor: &tieline_bundled::TANK);
