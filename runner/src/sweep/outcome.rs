//! How each case went: in memory, and as the lines of a journal or of a worker's reply.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::units::rounded;
use crate::{Error, Result, Status, limits};

/// The kinds of figure, in the order of their columns.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Group {
    Time,
    First,
    Lowest,
    Final,
    At,
    Range,
    Error,
    Work,
}

/// The heading of one number of an outcome.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Figure {
    pub group: Group,
    pub name: String,
    /// `None` for a count.
    pub unit: Option<String>,
}

pub(super) struct Outcome {
    pub status: Status,
    /// Why it failed or stopped.
    pub message: String,
    pub notes: Vec<String>,
    /// Cases differ in their figures, as they do in their events.
    pub figures: Arc<[Figure]>,
    pub values: Vec<f64>,
}

impl Outcome {
    /// A case that could not start.
    pub fn refused(reason: &str) -> Self {
        let (notes, figures, values) = Default::default();
        Self { status: Status::Failed, message: reason.into(), notes, figures, values }
    }
}

/// A place for each case's outcome. Equal lists of figures are held once.
pub(super) struct Outcomes {
    rows: Vec<Option<Outcome>>,
    shapes: HashSet<Arc<[Figure]>>,
    columns: HashSet<Figure>,
}

impl Outcomes {
    pub fn new(count: usize) -> Self {
        Self {
            rows: (0..count).map(|_| None).collect(),
            shapes: HashSet::new(),
            columns: HashSet::new(),
        }
    }

    pub fn get(&self, case: usize) -> Option<&Outcome> {
        self.rows.get(case)?.as_ref()
    }

    pub fn all(&self) -> impl Iterator<Item = Option<&Outcome>> {
        self.rows.iter().map(Option::as_ref)
    }

    /// Refuses an outcome that would make the table too large to hold.
    pub fn check_room(&self, outcome: &Outcome) -> Result {
        let new = outcome.figures.iter().filter(|figure| !self.columns.contains(figure)).count();
        let (columns, limit) = (self.columns.len() + new, limits::MEMORY_BYTES as f64);
        if 8.0 * columns as f64 * self.rows.len() as f64 <= limit {
            return Ok(());
        }
        let (rows, limit) = (self.rows.len(), rounded(limit / 1e9, 3));
        let message =
            format!("a table of {rows} cases and {columns} columns passes the limit of {limit} GB");
        Err(Error::failure(message)
            .with_help("choose outputs with `columns`, or fewer times and probes"))
    }

    pub fn insert(&mut self, case: usize, mut outcome: Outcome) {
        if let Some(known) = self.shapes.get(&outcome.figures) {
            outcome.figures = known.clone();
        } else {
            self.columns.extend(outcome.figures.iter().cloned());
            self.shapes.insert(outcome.figures.clone());
        }
        self.rows[case] = Some(outcome);
    }

    /// The notes that every case which started has.
    pub fn shared_notes(&self) -> Vec<String> {
        let mut started = self.all().flatten().filter(|outcome| !outcome.values.is_empty());
        let mut shared = started.next().map(|first| first.notes.clone()).unwrap_or_default();
        started.for_each(|outcome| shared.retain(|note| outcome.notes.contains(note)));
        shared
    }
}

/// A list of figures stands once, before the first outcome that has it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Line {
    Shape {
        shape: usize,
        figures: Vec<Figure>,
    },
    Outcome {
        case: usize,
        status: Status,
        #[serde(default, skip_serializing_if = "String::is_empty")]
        message: String,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        notes: Vec<String>,
        shape: usize,
        /// `None` for a number that is not finite.
        values: Vec<Option<f64>>,
    },
}

/// The lists of figures that the lines so far have named.
#[derive(Default)]
pub(super) struct Shapes {
    written: HashMap<Arc<[Figure]>, usize>,
    read: HashMap<usize, Arc<[Figure]>>,
    next: usize,
}

impl Shapes {
    pub fn write(&mut self, case: usize, outcome: &Outcome) -> Vec<Line> {
        let mut lines = Vec::new();
        let shape = *self.written.entry(outcome.figures.clone()).or_insert_with(|| {
            lines.push(Line::Shape { shape: self.next, figures: outcome.figures.to_vec() });
            self.next += 1;
            self.next - 1
        });
        let values =
            outcome.values.iter().map(|&value| value.is_finite().then_some(value)).collect();
        let (status, message, notes) =
            (outcome.status, outcome.message.clone(), outcome.notes.clone());
        lines.push(Line::Outcome { case, status, message, notes, shape, values });
        lines
    }

    /// The case and outcome of a line, if it has one whose figures are known.
    pub fn read(&mut self, line: Line) -> Option<(usize, Outcome)> {
        let (Line::Shape { shape, .. } | Line::Outcome { shape, .. }) = line;
        // The number of a shape whose line was lost must never come to mean another.
        self.next = self.next.max(shape.saturating_add(1));
        match line {
            Line::Shape { figures, .. } => {
                self.read.insert(shape, figures.into());
                None
            }
            Line::Outcome { case, status, message, notes, values, .. } => {
                let figures =
                    self.read.get(&shape).filter(|figures| figures.len() == values.len())?.clone();
                let values = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
                Some((case, Outcome { status, message, notes, figures, values }))
            }
        }
    }
}
