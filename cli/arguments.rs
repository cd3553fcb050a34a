//! Arguments that several subcommands share.

use std::num::NonZero;
use std::path::PathBuf;

use clap::Args;
use tieline_runner::{Case, Catalog, Error, Result, limits, suggestion};

/// Where models and fluids come from.
#[derive(Args)]
#[command(next_help_heading = "Plugins")]
pub(crate) struct Plugins {
    /// Load a plugin library, which is native code; may be repeated
    #[arg(long = "plugin", value_name = "LIB", global = true)]
    libraries: Vec<PathBuf>,
    /// Use the linked-in copies of the bundled models, not their libraries
    #[arg(long, global = true)]
    built_in: bool,
}

impl Plugins {
    pub fn catalog(&self) -> Result<Catalog> {
        tieline_runner::catalog(&self.libraries, self.built_in)
    }
}

/// Changes to a case.
#[derive(Args)]
pub(crate) struct Overrides {
    /// Set a dotted key to a TOML value or to bare text; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Remove a key or a table from the case; may be repeated
    #[arg(long, value_name = "KEY")]
    unset: Vec<String>,
}

impl Overrides {
    /// Reads a case, and changes it.
    pub fn read(&self, path: &std::path::Path) -> Result<Case> {
        let mut case = Case::read(path)?;
        for key in &self.unset {
            if !case.unset(key) {
                let help = suggestion(key, case.all_entries().map(|(key, _)| key));
                return Err(
                    Error::input(format!("--unset: the case has no `{key}`")).with_help(help)
                );
            }
        }
        for argument in &self.set {
            case.set_argument("--set", argument)?;
        }
        Ok(case)
    }
}

/// How many threads to use.
#[derive(Args)]
pub(crate) struct Threads {
    /// The most threads to use; the results do not depend on it [default: one per core]
    #[arg(long, value_name = "N", value_parser = threads)]
    threads: Option<NonZero<usize>>,
}

impl Threads {
    /// The number asked for, or 0 for one per core.
    pub fn count(&self) -> usize {
        self.threads.map_or(0, NonZero::get)
    }
}

fn threads(text: &str) -> std::result::Result<NonZero<usize>, String> {
    let count = text.parse().ok().filter(|count: &NonZero<usize>| count.get() <= limits::THREADS);
    count.ok_or_else(|| format!("expected a whole number from 1 to {}", limits::THREADS))
}
