//! One model of a plugin, and how to make an instance of it.

use std::ffi::CString;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, ptr};

use tieline_core::{Description, ModelError, System, Value, Values};
use tieline_sdk::abi;
use tieline_sdk::private::parse;

use crate::foreign::Foreign;
use crate::{FluidEntry, UnknownKey, keys};

/// Where a model or fluid comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is linked into the program.
    BuiltIn,
    /// It was loaded from this file.
    Library(PathBuf),
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn => f.write_str("built-in"),
            Self::Library(path) => path.display().fmt(f),
        }
    }
}

/// A model that can be run.
#[derive(Clone)]
pub struct Entry {
    description: Description,
    origin: Origin,
    calls: abi::Model,
}

impl Entry {
    /// # Safety
    /// `model` is null or a descriptor as `tieline.h` defines it, valid for the life of the process.
    pub(crate) unsafe fn read(model: *const abi::Model, origin: &Origin) -> Result<Self, String> {
        // SAFETY: a sized struct of numbers and optional functions, by the caller's promise.
        let calls = unsafe { abi::read_sized(model) }.ok_or("one of its models is null")?;
        let (Some(describe), Some(_), Some(_)) = (calls.describe, calls.layout, calls.rates) else {
            return Err("a model needs `size`, `describe`, `layout` and `rates`".into());
        };
        // SAFETY: `describe` takes nothing and returns null or a C string.
        let text = unsafe { abi::read_text(describe()) }.ok_or("a model's `describe` failed")?;
        let description: Description =
            parse(&text).map_err(|error| format!("a model's description is not valid: {error}"))?;
        if description.name.is_empty() {
            return Err("a model's description has no name".into());
        }
        Ok(Self { description, origin: origin.clone(), calls })
    }

    /// The model's name and parameters.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// Where its code is.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// Makes an instance from parameters that were checked against the description.
    pub fn instantiate(&self, values: &Values) -> Result<Arc<dyn System>, ModelError> {
        Ok(Arc::new(self.create(values)?))
    }

    /// The keys that have no meaning: of its description and, given `values`, of its layout.
    pub fn unknown_keys(&self, values: Option<&Values>) -> Vec<UnknownKey> {
        // SAFETY: `describe` takes nothing and returns null or a C string.
        let text = self.calls.describe.and_then(|describe| unsafe { abi::read_text(describe()) });
        let mut found = keys::unknown("description", text, &self.description);
        if let Some(Ok(model)) = values.map(|values| self.create(values)) {
            found.extend(keys::unknown("layout", model.layout_text(), model.layout()));
        }
        found
    }

    fn create(&self, values: &Values) -> Result<Foreign, ModelError> {
        // The C strings must outlive the call; moving a `CString` does not move its bytes.
        let mut texts = Vec::new();
        let mut raw_values = Vec::new();
        for parameter in &self.description.parameters {
            let value = values.get(&parameter.key);
            let mut raw = abi::Value {
                size: size_of::<abi::Value>(),
                present: value.is_some().into(),
                number: 0.0,
                text: ptr::null(),
                list: ptr::null(),
                length: 0,
                fluid: ptr::null(),
            };
            match value {
                Some(Value::Number(number)) => raw.number = *number,
                Some(Value::Flag(flag)) => raw.number = f64::from(*flag),
                Some(Value::List(list)) => (raw.list, raw.length) = (list.as_ptr(), list.len()),
                Some(Value::Text(text)) => {
                    let refusal = |_| ModelError::parameter(&parameter.key, "the text holds a NUL");
                    let text = CString::new(text.as_str()).map_err(refusal)?;
                    raw.text = text.as_ptr();
                    texts.push(text);
                }
                Some(Value::Resource(resource)) => {
                    let refusal = || ModelError::parameter(&parameter.key, "not a plugin's fluid");
                    let fluid = resource.downcast_ref::<FluidEntry>().ok_or_else(refusal)?;
                    let name = CString::new(fluid.name()).unwrap_or_default();
                    (raw.fluid, raw.text) = (fluid.descriptor(), name.as_ptr());
                    texts.push(name);
                }
                _ => {}
            }
            raw_values.push(raw);
        }
        let pointers: Vec<_> = raw_values.iter().map(ptr::from_ref).collect();
        // SAFETY: the descriptor passed `read`, and there is one live value per parameter.
        unsafe { Foreign::create(self.calls, &pointers) }
    }
}
