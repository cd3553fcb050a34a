//! Opens a shared library and reads its descriptor.

use std::error::Error;
use std::path::Path;

use tieline_sdk::abi;

use crate::{Entry, FluidEntry, Origin, PluginError};

/// What one plugin provides.
pub(crate) struct Contents {
    pub models: Vec<Entry>,
    pub fluids: Vec<FluidEntry>,
    /// The fingerprint of a bundled library.
    pub build: Option<String>,
}

/// Loads a library for the rest of the process: instances and descriptors may outlive any catalog.
pub(crate) fn open(path: &Path) -> Result<Contents, PluginError> {
    let shown = path.display();
    // SAFETY: loading runs the library's initialisers. A plugin is native code that the user named.
    let library = unsafe { libloading::Library::new(path) }.map_err(|error| {
        let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
        PluginError(format!("{shown} is not a tieline plugin: it does not load ({cause})"))
    })?;
    let library: &'static libloading::Library = Box::leak(Box::new(library));
    let lacks =
        |name| PluginError(format!("{shown} is not a tieline plugin: it does not export `{name}`"));

    // SAFETY: every version of the ABI gives this name this type.
    let version = unsafe {
        let name = "tieline_abi_version";
        library.get::<unsafe extern "C" fn() -> u32>(name).map_err(|_| lacks(name))?()
    };
    if version != abi::VERSION {
        return Err(PluginError(format!(
            "{shown} was built for plugin ABI version {version}, but this tieline has version {}; \
             rebuild it against this tieline's SDK or header",
            abi::VERSION
        )));
    }
    // SAFETY: this version of the ABI gives this name this type, and its result is a descriptor
    // that lives as long as the library, which is never unloaded.
    unsafe {
        let name = "tieline_plugin_descriptor";
        let get = library.get::<unsafe extern "C" fn() -> *const abi::Plugin>(name);
        read(get.map_err(|_| lacks(name))?(), &Origin::Library(path.into()))
    }
}

/// Reads a descriptor that is linked into this program.
pub(crate) fn linked(plugin: &'static abi::Plugin) -> Result<Contents, PluginError> {
    // SAFETY: the SDK's macro made it, as a static.
    unsafe { read(plugin, &Origin::BuiltIn) }
}

/// # Safety
/// `plugin` is null or a descriptor as `tieline.h` defines it, valid for the life of the process.
unsafe fn read(plugin: *const abi::Plugin, origin: &Origin) -> Result<Contents, PluginError> {
    let faulty = |fault: String| PluginError(format!("the plugin {origin} is faulty: {fault}"));
    // SAFETY: a descriptor is a sized struct of numbers and pointers, and each array has its count.
    unsafe {
        let plugin = abi::read_sized(plugin).filter(|plugin| plugin.size > 0);
        let plugin =
            plugin.ok_or_else(|| faulty("it has no descriptor, or no size in it".into()))?;
        let models = items(plugin.models, plugin.model_count)
            .map(|model| Entry::read(model, origin).map_err(faulty))
            .collect::<Result<_, _>>()?;
        let fluids = items(plugin.fluids, plugin.fluid_count)
            .map(|fluid| FluidEntry::read(fluid, origin).map_err(faulty))
            .collect::<Result<_, _>>()?;
        Ok(Contents { models, fluids, build: abi::read_text(plugin.build) })
    }
}

/// # Safety
/// `array` is null or has `count` items.
unsafe fn items<T>(array: *const *const T, count: usize) -> impl Iterator<Item = *const T> {
    // SAFETY: the index is below the count.
    (0..if array.is_null() { 0 } else { count }).map(move |index| unsafe { *array.add(index) })
}
