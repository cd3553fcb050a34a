//! `compare` and `converge`.

use std::path::PathBuf;

use pyo3::prelude::*;
use tieline_runner::Folder;
use tieline_runner::study::{Study, compare, converge};

use crate::case::Case;
use crate::table::{self, Columns};
use crate::watch::{self, Progress};

#[derive(IntoPyObject)]
pub struct Raw {
    title: String,
    table: Columns,
    about: Vec<(String, String)>,
    findings: Vec<(String, String)>,
    notes: Vec<String>,
    figures: Vec<(String, String)>,
    /// The command's message, if every run failed.
    failure: Option<String>,
}

/// The study `name`, with its options in the case's table of that name.
#[pyfunction]
pub fn study(
    py: Python,
    name: &str,
    case: &Case,
    out: Option<PathBuf>,
    report: bool,
    threads: Option<i64>,
    progress: Progress,
) -> PyResult<Raw> {
    let kind = if name == "compare" { compare } else { converge };
    let measure = |done, planned| (done, planned);
    let (study, figures) =
        watch::watch(py, watch::threads(threads)?, &progress, measure, |monitor| {
            // A file in the way is better known before the runs than after.
            let open = |out: &PathBuf| Folder::open(out, name);
            let early = out.as_ref().filter(|out| out.exists()).map(open).transpose()?;
            if let Some(folder) = &early {
                Study::files(name, report).iter().try_for_each(|file| folder.check(file))?;
            }
            let study = kind(&case.case, &case.catalog, monitor)?;
            if let Some(out) = &out {
                study.write(&mut early.map_or_else(|| open(out), Ok)?, report)?;
            }
            let figures = study.plots().map(|(name, svg)| (name.to_owned(), svg)).collect();
            Ok((study, figures))
        })?;
    let failure = study.check().err().map(|error| error.to_string());
    let Study { title, table, about, findings, notes, .. } = study;
    Ok(Raw { title, table: table::columns(py, table)?, about, findings, notes, figures, failure })
}
