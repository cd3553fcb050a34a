//! Reads cases, runs them and writes the results, for the command and for Python.
//!
//! A [`Case`] resolves to a [`Job`], which starts a [`Run`]. A run goes into memory as
//! [`Results`], or streams into a [`Folder`].
//!
//! ```
//! use tieline_runner::{Case, Catalog, Status};
//!
//! let mut case = Case::parse("model.name = 'bouncing-ball'\ntime.end = '1 s'")?;
//! case.set("model.height", "6 ft");
//! let results = case.resolve(&Catalog::built_in()?)?.start()?.into_memory()?;
//! assert_eq!(results.summary.status, Status::Completed);
//! assert_eq!(results.series.numbers("height").unwrap()[0], 1.8288);
//! # Ok::<(), tieline_runner::Error>(())
//! ```

mod case;
mod check;
mod error;
mod fingerprint;
mod flash;
mod folder;
pub mod limits;
mod monitor;
mod plot;
mod plugins;
mod report;
mod run;
mod scaffold;
pub mod study;
pub mod sweep;
pub mod table;
pub mod text;
pub mod units;
mod verify;

pub use case::{Case, Job, accepted, engine_keys};
pub use check::{Aspect, Finding, Inspection};
pub use error::{Error, Result, printable, suggestion};
pub use flash::flash_table;
pub use folder::Folder;
pub use monitor::Monitor;
pub use plugins::{catalog, find_model};
pub use run::{Diagnosis, Progress, Quantity, Results, Run, Status, Summary};
pub use scaffold::{Language, PluginKind, Project};
pub use table::Table;
pub use tieline_host::{Catalog, Origin};
pub use verify::{Tolerance, Verdict};
pub use {serde_json, tieline_fluids as fluids, tieline_integrators as integrators, toml};
