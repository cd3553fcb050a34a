//! The keys of a plugin's JSON that this host passes over.
//!
//! Loading accepts them, since a later release may give them a meaning. Most are slips.

use serde::Serialize;
use serde_json::Value;

/// A key of a description, a layout or a fluid's constants that has no meaning here.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnknownKey {
    /// The object that holds it, such as `layout.differential[0]`.
    pub place: String,
    /// The key.
    pub key: String,
    /// The keys that this object may have.
    pub known: Vec<String>,
}

/// The keys of `text` that `read`, which was parsed from it, has lost.
pub(crate) fn unknown(place: &str, text: Option<String>, read: &impl Serialize) -> Vec<UnknownKey> {
    let mut found = Vec::new();
    if let (Ok(given), Ok(read)) =
        (serde_json::from_str(&text.unwrap_or_default()), serde_json::to_value(read))
    {
        compare(place, &given, &read, &mut found);
    }
    found
}

fn compare(place: &str, given: &Value, read: &Value, found: &mut Vec<UnknownKey>) {
    match (given, read) {
        (Value::Object(given), Value::Object(read)) => {
            for (key, value) in given {
                match read.get(key) {
                    Some(read) => compare(&format!("{place}.{key}"), value, read, found),
                    None => {
                        let known = read.keys().cloned().collect();
                        found.push(UnknownKey { place: place.into(), key: key.clone(), known });
                    }
                }
            }
        }
        (Value::Array(given), Value::Array(read)) => {
            for (index, (given, read)) in given.iter().zip(read).enumerate() {
                compare(&format!("{place}[{index}]"), given, read, found);
            }
        }
        _ => {}
    }
}
