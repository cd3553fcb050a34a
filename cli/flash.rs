//! `tieline flash`.

use std::path::PathBuf;

use clap::Args;
use tieline_runner::table::Reader;
use tieline_runner::{Result, flash_table};

use crate::arguments::Plugins;

/// Find the equilibrium state of each density and energy in a table, and print it as CSV
#[derive(Args)]
pub(crate) struct Arguments {
    /// A fluid as `tieline list` names it, or a .json file in CoolProp's format
    #[arg(long, value_name = "NAME")]
    fluid: String,
    /// A table with the columns density and energy; - for standard input
    #[arg(long, value_name = "STATES.csv")]
    table: PathBuf,
}

pub(crate) fn execute(arguments: &Arguments, plugins: &Plugins) -> Result {
    let fluid = plugins.catalog()?.fluid(&arguments.fluid)?;
    let table = Reader::open(&arguments.table, &["density", "energy"])?;
    flash_table(&fluid, table, std::io::stdout().lock()).map(drop)
}
