//! Runs a job into memory or into a folder.

mod checkpoint;
mod files;
mod recorder;
mod replay;
mod schema;
mod stored;
mod stream;
mod summary;

use std::ops::ControlFlow;

use recorder::{Recorder, Store};
use schema::Schema;
pub(crate) use schema::{Rows, Stream};
pub use summary::{Diagnosis, Quantity, Status, Summary};
use tieline_core::Output;
use tieline_integrators::{Observer, ObserverResult, Sample, Simulation};

use crate::report::Sketch;
use crate::table::Cell;
use crate::units::rounded;
use crate::{Job, Result, Table, limits};

type Hook<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// A job with a consistent start, not yet run.
///
/// A run that fails is not an `Err`: it has results up to the failure. See [`Summary::check`].
pub struct Run<'a> {
    job: Job,
    simulation: Simulation,
    schema: Schema,
    tables: Vec<Table>,
    notes: Vec<String>,
    observers: Vec<&'a mut dyn Observer>,
    hook: Option<Hook<'a>>,
    sketch: Option<Sketch>,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The simulated time, in s.
    pub time: f64,
    /// The share of the span that is done.
    pub fraction: f64,
    /// The wall time so far.
    pub wall_seconds: f64,
}

/// The results of a run, with the same bits as its files would have.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// As `series.csv`.
    pub series: Table,
    /// As `events.csv`.
    pub events: Table,
    /// As `profiles.csv`, for a model of many blocks.
    pub profiles: Option<Table>,
    /// As `probes.csv`, for a case with probes.
    pub probes: Option<Table>,
    /// The model's own tables.
    pub tables: Vec<Table>,
    /// As `summary.json`.
    pub summary: Summary,
    /// As `report.html`, after [`Run::report`].
    pub report: Option<String>,
}

impl Job {
    /// Checks that the settings suit the model, and finds a consistent start.
    pub fn start<'a>(&self) -> Result<Run<'a>> {
        self.check_memory()?;
        let simulation = self.simulation()?;
        let schema = Schema::new(self, simulation.columns());
        if let Some(coordinate) = schema.coordinate.filter(|_| !self.probes.is_empty()) {
            self.check_probes(coordinate)?;
        }
        let mut notes = [&self.notes, simulation.notes()].concat();
        let tables = match self.system.tables(false) {
            Ok(tables) => schema::model_tables(tables),
            Err(error) if error.key().is_some() => return Err(self.case.refusal(&error)),
            Err(error) => {
                notes.push(format!("the model's own tables are left out: {error}"));
                Vec::new()
            }
        };
        let job = self.clone();
        Ok(Run {
            job,
            simulation,
            schema,
            tables,
            notes,
            observers: Vec::new(),
            hook: None,
            sketch: None,
        })
    }

    /// An allocation that fails ends the process, so ask for about as much first, and give it back.
    fn check_memory(&self) -> Result {
        let layout = self.system.layout();
        // Copies of the state that a run of the pipe was measured to hold.
        let copies = if self.settings.method.is_adaptive() { 14 } else { 8 };
        let others = layout.properties.len() + layout.outputs.len() + layout.workspace;
        let numbers = layout.blocks.saturating_mul(copies * layout.variables().count() + others);
        let mut trial = Vec::<f64>::new();
        if numbers < 1 << 20 || std::hint::black_box(&mut trial).try_reserve_exact(numbers).is_ok()
        {
            std::hint::black_box(trial);
            return Ok(());
        }
        let (blocks, size) = (layout.blocks, rounded(numbers as f64 * 8e-9, 2));
        let message =
            format!("{blocks} blocks need about {size} GB of memory, which cannot be had");
        Err(self.case.error("model", message).with_help("use fewer cells, or allow more memory"))
    }

    fn simulation(&self) -> Result<Simulation> {
        Simulation::new(self.system.clone(), self.settings.clone())
            .map_err(|error| self.case.error(&error.key, error.message))
    }

    /// Positions are outputs, so the only way to learn them is to take the first sample.
    fn check_probes(&self, coordinate: usize) -> Result {
        struct First(usize, Vec<f64>);
        impl Observer for First {
            fn sample(&mut self, sample: &Sample) -> ObserverResult {
                self.1 = sample.column(self.0).to_vec();
                Err(String::new())
            }
        }
        let mut first = First(coordinate, Vec::new());
        self.simulation()?.run(&mut first);
        let (Some(&[a, b]), Some(&[y, z])) = (first.1.first_chunk(), first.1.last_chunk()) else {
            return Ok(());
        };
        // A row of cells reaches half a cell past its first and last centres.
        let (low, high, slack) = (a - (b - a) / 2.0, z + (z - y) / 2.0, 1e-9 * (z - a));
        match self.probes.iter().find(|&probe| !(low - slack..=high + slack).contains(probe)) {
            Some(&probe) => {
                let low = if low.abs() < slack { 0.0 } else { low };
                let [probe, low, high] = [probe, low, high].map(|x| rounded(x, 9));
                let message = format!(
                    "the probe at {probe} is outside the model, which spans {low} to {high}"
                );
                Err(self.case.error("output.probes", message))
            }
            None => Ok(()),
        }
    }
}

impl<'a> Run<'a> {
    /// The columns of the samples that an observer gets.
    pub fn columns(&self) -> &[Output] {
        self.simulation.columns()
    }

    /// What the user should know. The summary has them too.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Calls `hook` between steps, about twenty times a second. `Break` interrupts the run.
    ///
    /// A large model on several threads calls it, and the observers, from one of those threads.
    pub fn progress(mut self, hook: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) -> Self {
        self.hook = Some(Box::new(hook));
        self
    }

    /// Adds an observer. After a resume it sees only what follows the checkpoint.
    pub fn observer(mut self, observer: &'a mut dyn Observer) -> Self {
        self.observers.push(observer);
        self
    }

    /// Adds `report.html` to the results.
    pub fn report(mut self) -> Self {
        if let [Some(series), _, _, probes] = &self.schema.tables {
            self.sketch = Some(Sketch::new(&self.job, self.columns(), series, probes.as_ref()));
        }
        self
    }

    /// Runs, and keeps the results in memory. It writes no file.
    pub fn into_memory(mut self) -> Result<Results> {
        self.schema.limit(&self.job, Memory::PER_NUMBER, Memory::LIMIT)?;
        let tables = std::mem::take(&mut self.tables);
        let mut memory = Memory(self.schema.tables.clone());
        let (summary, report) = self.record(&mut memory, None);
        let [series, events, profiles, probes] = memory.0;
        let [series, events] = [series, events].map(|table| table.unwrap_or(Table::new("", [])));
        Ok(Results { series, events, profiles, probes, tables, summary, report })
    }

    /// Runs, for the summary and the report.
    fn record(
        self,
        store: &mut impl Store,
        resumed: Option<&checkpoint::Header>,
    ) -> (Summary, Option<String>) {
        let Self { job, simulation, schema, notes, observers, hook, mut sketch, .. } = self;
        let mut recorder = Recorder::new(&job, &schema, store, sketch.as_mut(), observers, hook);
        let mut summary =
            Summary::new(&job, simulation.index(), notes, simulation.run(&mut recorder));
        let (wall_seconds, stored) = recorder.finish();
        summary.wall_seconds = wall_seconds + resumed.map_or(0.0, |header| header.wall_seconds);
        summary.resumed_from = resumed.map(|header| header.time);
        if let Err(error) = stored {
            summary.fail(&error);
        }
        let report = sketch.map(|sketch| sketch.report(&job, &summary));
        (summary, report)
    }
}

struct Memory([Option<Table>; 4]);

impl Rows for Memory {
    fn row<'a>(&mut self, stream: Stream, cells: impl Iterator<Item = Cell<'a>>) -> Result {
        if let Some(table) = &mut self.0[stream as usize] {
            table.push(cells);
        }
        Ok(())
    }
}

impl Store for Memory {
    const PER_NUMBER: f64 = 8.0;
    const LIMIT: u64 = limits::MEMORY_BYTES;
}
