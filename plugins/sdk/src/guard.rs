//! Keeps panics on the plugin's side of the boundary.

use std::cell::Cell;
use std::ffi::{CString, c_char};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Once, OnceLock};

use tieline_core::{ModelError, Result};

use crate::abi::{Message, Status};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    static PLACE: Cell<Option<String>> = const { Cell::new(None) };
}

/// Has a guarded panic leave its place for the error message instead of printing it.
fn install_hook() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            PLACE.set(info.location().map(|at| format!(" at {}:{}", at.file(), at.line())));
            if !GUARDED.get() || std::env::var_os("RUST_BACKTRACE").is_some_and(|on| on != "0") {
                previous(info);
            }
        }));
    });
}

/// Runs plugin code, turning a panic into a fatal error.
#[inline(always)]
pub(crate) fn caught<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(body));
    GUARDED.set(outer);
    result.unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let place = PLACE.take().unwrap_or_default();
        Err(ModelError::fatal(format!("the plugin panicked{place}: {text}")))
    })
}

/// Runs an entry point, storing its error or panic in `message`.
///
/// # Safety
/// `message` is valid for writes.
#[inline(always)]
pub(crate) unsafe fn guarded(
    message: *mut Message,
    body: impl FnOnce() -> Result<Status>,
) -> Status {
    // SAFETY: by the caller's promise.
    caught(body).unwrap_or_else(|error| unsafe { &mut *message }.store(&error))
}

/// JSON as a C string.
pub(crate) fn json(value: &impl serde::Serialize) -> Result<CString> {
    let text = serde_json::to_vec(value).map_err(|error| ModelError::fatal(error.to_string()))?;
    // JSON escapes every NUL.
    CString::new(text).map_err(|error| ModelError::fatal(error.to_string()))
}

/// Reads a plugin's JSON. `TIELINE_JSON` makes one long line, so an error quotes its place.
#[doc(hidden)]
pub fn parse<T: serde::de::DeserializeOwned>(text: &str) -> std::result::Result<T, String> {
    serde_json::from_str(text).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let [start, end] = [error.column().saturating_sub(40), error.column()]
            .map(|index| line.floor_char_boundary(index));
        format!("{error}, at the end of `{}`", line[start..end].trim())
    })
}

/// A description that is made once and lives as long as the library; null if making it panics.
#[doc(hidden)]
pub fn describe_once<T: serde::Serialize>(
    cache: &'static OnceLock<Option<CString>>,
    make: impl FnOnce() -> T,
) -> *const c_char {
    // Before the hook, so that a panic here, which has no message to travel in, is printed.
    let text = cache.get_or_init(|| caught(|| json(&make())).ok());
    install_hook();
    text.as_ref().map_or(std::ptr::null(), |text| text.as_ptr())
}
