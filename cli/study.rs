//! `tieline compare` and `tieline converge`. Each flag sets a key of the study's table in the case.

use std::path::PathBuf;

use clap::Args;
use tieline_runner::study::{self, Study};
use tieline_runner::{Case, Catalog, Folder, Monitor, Result};

use crate::arguments::{Batch, Plugins};
use crate::terminal;

/// Compare methods, constraint treatments and steps on error, drift and time
#[derive(Args)]
#[command(after_help = LISTS)]
pub(crate) struct Compare {
    #[command(flatten)]
    shared: Shared,
    /// Fixed steps
    #[arg(long, value_name = "LIST")]
    dt: Vec<String>,
    /// CFL numbers
    #[arg(long, value_name = "LIST")]
    cfl: Vec<String>,
    /// Relative tolerances, for the adaptive methods
    #[arg(long, value_name = "LIST")]
    rtol: Vec<String>,
}

/// Refine the step or the grid, and report the observed order
#[derive(Args)]
#[command(after_help = LISTS)]
pub(crate) struct Converge {
    #[command(flatten)]
    shared: Shared,
    /// `step`, `grid`, `rtol` or a key [default: the grid of a model with `cells`, the tolerance of a stiff case, else the step]
    #[arg(long, value_name = "WHAT")]
    refine: Option<String>,
    /// The number of levels [default: 5]
    #[arg(long, value_name = "N")]
    levels: Option<String>,
    /// How many times finer each level is [default: 2, and 10 for a tolerance]
    #[arg(long, value_name = "R")]
    ratio: Option<String>,
    /// The levels themselves
    #[arg(long, value_name = "LIST")]
    values: Vec<String>,
}

pub(crate) const LISTS: &str = "A LIST is values between commas, or FROM:TO:COUNT, or FROM:TO:COUNT:log. Values may carry units.";

#[derive(Args)]
struct Shared {
    #[command(flatten)]
    batch: Batch,
    /// The integrators
    #[arg(long, alias = "method", value_name = "LIST")]
    methods: Vec<String>,
    /// The constraint treatments
    #[arg(long, alias = "treatments", value_name = "LIST")]
    constraints: Vec<String>,
    /// A CSV file with the true series or end profile
    #[arg(long, value_name = "FILE.csv")]
    reference: Option<PathBuf>,
    /// Measure against a run of the case with this key changed; may be repeated
    #[arg(long, value_name = "KEY=VALUE", conflicts_with = "reference")]
    against: Vec<String>,
    /// The columns whose error counts [default: all]
    #[arg(long, alias = "column", value_name = "LIST")]
    columns: Vec<String>,
    /// `max`, `mean` or `end` [default: max for a series, mean for a profile]
    #[arg(long)]
    norm: Option<String>,
    /// The CPU time after which a run fails
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<String>,
    /// Leave out report.html
    #[arg(long)]
    no_report: bool,
}

pub(crate) fn compare(arguments: &Compare, plugins: &Plugins) -> Result {
    let Compare { shared, dt, cfl, rtol } = arguments;
    shared.execute("compare", &[("dt", dt), ("cfl", cfl), ("rtol", rtol)], study::compare, plugins)
}

pub(crate) fn converge(arguments: &Converge, plugins: &Plugins) -> Result {
    let Converge { shared, refine, levels, ratio, values } = arguments;
    let own = [
        ("refine", refine.as_slice()),
        ("levels", levels.as_slice()),
        ("ratio", ratio.as_slice()),
        ("values", values),
    ];
    shared.execute("converge", &own, study::converge, plugins)
}

impl Shared {
    fn execute(
        &self,
        name: &str,
        own: &[(&str, &[String])],
        study: fn(&Case, &Catalog, &Monitor) -> Result<Study>,
        plugins: &Plugins,
    ) -> Result {
        let mut case = self.batch.read(name)?;
        let shared = [
            ("methods", &self.methods[..]),
            ("constraints", &self.constraints),
            ("columns", &self.columns),
            ("norm", self.norm.as_slice()),
            ("time_limit", self.time_limit.as_slice()),
        ];
        for (key, values) in shared.iter().chain(own).filter(|(_, values)| !values.is_empty()) {
            case.set(&format!("{name}.{key}"), &values.join(","));
        }
        if let Some(path) = &self.reference {
            case.unset(&format!("{name}.against"));
            Batch::set_path(&mut case, &format!("{name}.reference"), path);
        }
        if !self.against.is_empty() {
            case.unset(&format!("{name}.reference"));
            Batch::set_below(&mut case, "--against", &format!("{name}.against"), &self.against)?;
        }
        let (catalog, out) = (plugins.catalog()?, self.batch.out(&case, name));
        // A file in the way is better known before the runs than after.
        let mut folder = out.exists().then(|| Folder::open(&out, name)).transpose()?;
        if let Some(folder) = &folder {
            Study::files(name, !self.no_report).iter().try_for_each(|file| folder.check(file))?;
        }
        let study = self.batch.watch(|monitor| study(&case, &catalog, monitor))?;
        study.notes.iter().for_each(|note| terminal::note(note));
        let mut folder = folder.take().map_or_else(|| Folder::open(&out, name), Ok)?;
        study.write(&mut folder, !self.no_report)?;

        let results = ("results".to_owned(), out.display().to_string());
        let closing = study.about.iter().chain(&study.findings).chain([&results]);
        let closing: Vec<_> = closing.map(|(label, text)| [label.clone(), text.clone()]).collect();
        let (table, closing) = (terminal::aligned(&study.brief), terminal::aligned(&closing));
        self.batch.print(&format!("{}\n\n{table}\n\n{closing}", study.title))?;
        study.check()
    }
}
