//! One fluid of a plugin.

use std::sync::Arc;

use tieline_fluids::{Constants, Equation, Fluid};
use tieline_sdk::abi;
use tieline_sdk::private::{import_equation, import_fluid, read_fluid};

use crate::{Origin, PluginError, UnknownKey, keys};

/// A fluid that a library provides.
#[derive(Clone)]
pub struct FluidEntry {
    constants: Constants,
    origin: Origin,
    descriptor: *const abi::Fluid,
}

// SAFETY: the descriptor is constant for the life of the process.
unsafe impl Send for FluidEntry {}
// SAFETY: as above.
unsafe impl Sync for FluidEntry {}

impl FluidEntry {
    /// # Safety
    /// `descriptor` is null or a fluid as `tieline.h` defines it, valid for the life of the process.
    pub(crate) unsafe fn read(
        descriptor: *const abi::Fluid,
        origin: &Origin,
    ) -> Result<Self, String> {
        // SAFETY: by the caller's promise.
        let (constants, ..) = unsafe { read_fluid(descriptor) }?;
        Ok(Self { constants, origin: origin.clone(), descriptor })
    }

    /// The name that cases use.
    pub fn name(&self) -> &str {
        &self.constants.name
    }

    /// That name, then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.name()).chain(self.constants.aliases.iter().map(String::as_str))
    }

    /// Where its code is.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub(crate) fn descriptor(&self) -> *const abi::Fluid {
        self.descriptor
    }

    /// The keys of its constants that have no meaning.
    pub fn unknown_keys(&self) -> Vec<UnknownKey> {
        // SAFETY: `read` was given this promise, and `constants` returns null or a C string.
        let text = unsafe {
            abi::read_sized(self.descriptor).and_then(|calls| abi::read_text(calls.constants?()))
        };
        keys::unknown("constants", text, &self.constants)
    }

    /// Its Helmholtz energy alone, which a faulty fluid has too.
    pub fn equation(&self) -> Result<Box<dyn Equation>, PluginError> {
        // SAFETY: `read` was given this promise.
        unsafe { import_equation(self.descriptor) }.map_err(PluginError)
    }

    /// The fluid, with its critical point and saturation curve.
    pub fn fluid(&self) -> Result<Arc<Fluid>, PluginError> {
        // SAFETY: `read` was given this promise.
        unsafe { import_fluid(self.descriptor) }
            .map_err(|cause| PluginError(format!("the fluid of {}: {cause}", self.origin)))
    }
}
