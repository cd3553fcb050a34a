//! Studies of one case: [`compare`] its solvers, or see it [`converge`].
//!
//! A study takes its options from the case's table of the same name.
//!
//! ```
//! use tieline_runner::{Case, Catalog, Monitor, study};
//!
//! let mut case = Case::parse("model.name = 'pendulum'\ntime.end = 1")?;
//! case.set("solver.constraints", "project").set("converge.methods", "ssprk2");
//! let study = study::converge(&case, &Catalog::built_in()?, &Monitor::default())?;
//! assert!((study.table.numbers("order").unwrap()[3] - 2.0).abs() < 0.1);
//! # Ok::<(), tieline_runner::Error>(())
//! ```

mod combinations;
mod compare;
mod converge;
mod figures;
mod measure;
mod pilot;
mod plan;
mod reference;
mod row;
mod table;
mod trial;
pub(crate) mod vary;

pub use compare::compare;
pub use converge::converge;
use figures::Sheet;
use plan::Plan;
use row::Row;
use serde_json::Value as Json;

use crate::report::page::{self, Page};
use crate::{Error, Folder, Result, Table, plot};

/// The names of all the plots that a study may write.
const PLOTS: [&str; 4] = ["convergence", "error-work", "drift", "error"];

/// The results of a study.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Study {
    /// The case's title.
    pub title: String,
    /// A row for each run, as `compare.csv` or `converge.csv` holds it.
    pub table: Table,
    /// The same for reading: a header, then the rows with their numbers rounded.
    pub brief: Vec<Vec<String>>,
    /// How the error was measured, as labels with texts.
    pub about: Vec<(String, String)>,
    /// What follows from the table, as labels with texts.
    pub findings: Vec<(String, String)>,
    /// What the user should know.
    pub notes: Vec<String>,
    /// Why the first row failed, if all did.
    failure: Option<String>,
    sheets: Vec<Sheet>,
    case: Json,
}

impl Study {
    fn new(
        plan: &Plan,
        rows: &[Row],
        about: Vec<(String, String)>,
        findings: Vec<(String, String)>,
        notes: Vec<String>,
    ) -> Self {
        Self {
            title: plan.job.title.clone(),
            table: table::whole(plan, rows),
            brief: table::brief(plan, rows),
            failure: rows.iter().all(|row| row.finished().is_none()).then(|| rows[0].status().1),
            sheets: figures::sheets(plan, rows),
            case: plan.job.resolved.clone(),
            about,
            findings,
            notes,
        }
    }

    /// The failure, with exit status 1, if no run finished.
    pub fn check(&self) -> Result {
        self.failure.as_ref().map_or(Ok(()), |reason| {
            Err(Error::failure(format!("every run failed; the first: {reason}")))
        })
    }

    /// Each plot's name, and its SVG.
    pub fn plots(&self) -> impl Iterator<Item = (&str, String)> {
        self.sheets.iter().map(|sheet| (sheet.name, plot::sheet(&sheet.figures)))
    }

    /// The contents of `report.html`.
    pub fn report(&self) -> String {
        let mut page = Page::new(
            &self.title,
            &format!("tieline {}: {} runs", self.table.name, self.table.rows()),
        );
        let card = |(label, text): &(String, String)| [label.clone(), text.clone(), String::new()];
        page.cards("findings", &self.findings.iter().map(card).collect::<Vec<_>>());
        for (label, text) in self.about.iter().take(20) {
            page.paragraph("remark", &format!("{label}: {text}"));
        }
        self.notes.iter().take(20).for_each(|note| page.paragraph("note", note));
        // The plots of the error's size stand together above the table.
        let (sizes, rest): (Vec<_>, Vec<_>) =
            self.sheets.iter().partition(|sheet| PLOTS[..2].contains(&sheet.name));
        let figures: Vec<_> = sizes.iter().flat_map(|sheet| sheet.figures.clone()).collect();
        page.figures(sizes.first().map_or("", |sheet| sheet.heading), &figures);
        page.heading("Runs");
        page.table(&self.brief);
        rest.iter().for_each(|sheet| page.figures(sheet.heading, &sheet.figures));
        page.finish(&self.case)
    }

    /// Writes the table, the plots and perhaps the report, in place of those of an earlier study.
    pub fn write(&self, folder: &mut Folder, report: bool) -> Result {
        folder.clear(&Self::files(&self.table.name, report))?;
        folder.write_table(&self.table)?;
        self.plots().try_for_each(|(name, svg)| folder.write(&format!("{name}.svg"), svg))?;
        if report { folder.write(page::FILE, self.report()) } else { Ok(()) }
    }

    /// The files that the study `name` may write, for [`Folder::check`] before it starts.
    pub fn files(name: &str, report: bool) -> Vec<String> {
        let plots = PLOTS.iter().map(|plot| format!("{plot}.svg"));
        plots.chain([format!("{name}.csv")]).chain(report.then(|| page::FILE.into())).collect()
    }
}
