//! Runs one case, and boils the rows that its files would have down to a few figures.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cpu_time::ThreadTime;
use serde::{Deserialize, Serialize};

use super::outcome::{Figure, Group, Outcome};
use crate::run::{Rows, Stream};
use crate::table::Cell;
use crate::units::rounded;
use crate::{Case, Catalog, Job, Monitor, Result, Run, Status, Summary};

/// How each case is run and what is kept of it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Recipe {
    /// The outputs to keep; all if empty.
    pub columns: Vec<String>,
    /// The CPU time after which a case fails, in s.
    pub time_limit: Option<f64>,
}

impl Recipe {
    /// `None` if the monitor stopped it.
    pub fn run(&self, case: &Case, catalog: &Catalog, monitor: &Monitor) -> Option<Outcome> {
        match catch_unwind(AssertUnwindSafe(|| self.attempt(case, catalog, monitor))) {
            Ok(outcome) => outcome.unwrap_or_else(|error| Some(Outcome::refused(error.message()))),
            Err(_) => Some(Outcome::refused(
                "a fault in tieline ended the run; `tieline run` on this case shows it",
            )),
        }
    }

    fn attempt(
        &self,
        case: &Case,
        catalog: &Catalog,
        monitor: &Monitor,
    ) -> Result<Option<Outcome>> {
        // The clock belongs to this thread, and a job takes no other.
        let clock = || ThreadTime::now().as_duration().as_secs_f64();
        let (began, limit) = (clock(), self.time_limit.unwrap_or(f64::INFINITY));
        let job = case.resolve(catalog)?;
        let run = job.start()?.progress(|_| {
            let late = clock() - began > limit;
            if late || monitor.is_stopped() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let mut digest = Digest::new(&job, &run);
        let summary = run.into_rows(&mut digest)?;
        let at = format!("at {} s", rounded(summary.time, 6));
        let message = match (&summary.failure, &summary.message) {
            _ if summary.interrupted && monitor.is_stopped() => return Ok(None),
            _ if summary.interrupted => {
                format!("{at}: the `time_limit` of {} s is used up", rounded(limit, 6))
            }
            (Some(failure), _) => format!("{at}: {}", failure.cause),
            (None, message) => message.clone().unwrap_or_default(),
        };
        let wanted = |name: &str| {
            self.columns.is_empty() || self.columns.iter().any(|column| column == name)
        };
        let (figures, values): (Vec<_>, _) = digest.figures(&summary, &wanted).into_iter().unzip();
        Ok(Some(Outcome {
            status: summary.status,
            message,
            notes: summary.notes,
            figures: figures.into(),
            values,
        }))
    }
}

/// What is known so far of one output in the series, at one probe, or along the profiles.
struct Track {
    output: String,
    /// The output's name, with the probe's position.
    name: String,
    unit: String,
    last: f64,
    least: f64,
    greatest: f64,
    /// Its values at the first of the chosen times.
    at: Vec<f64>,
}

pub(super) struct Digest {
    /// The case's `output.times`.
    times: Vec<f64>,
    series: Vec<Track>,
    profiles: Vec<Track>,
    probes: Vec<Vec<Track>>,
    probe_rows: usize,
    /// When each mode was first entered, and when each indicator first fired within a mode.
    firsts: Vec<(String, f64)>,
}

impl Digest {
    pub fn new(job: &Job, run: &Run) -> Self {
        // The first columns are the time and the position, and the last of the series are errors.
        let tracks = |stream, skip: usize, suffix: &str| -> Vec<_> {
            let columns = run.table(stream).into_iter().flat_map(|table| &table.columns).skip(skip);
            let track = |column: &crate::table::Column| Track {
                output: column.heading.name.clone(),
                name: format!("{}{suffix}", column.heading.name),
                unit: column.heading.unit.clone().unwrap_or_default(),
                last: f64::NAN,
                least: f64::NAN,
                greatest: f64::NAN,
                at: Vec::new(),
            };
            columns.map(track).collect()
        };
        let (layout, mut series) = (job.system.layout(), tracks(Stream::Series, 1, ""));
        series.truncate(series.len() - 1 - layout.invariants().count());
        let mut profiles = tracks(Stream::Profiles, 2, "");
        profiles.retain(|_| layout.blocks > 1);
        let probe =
            |&position: &f64| tracks(Stream::Probes, 2, &format!("@{}m", rounded(position, 15)));
        let (times, probes) = (job.settings.times.clone(), job.probes.iter().map(probe).collect());
        Self { times, series, profiles, probes, probe_rows: 0, firsts: Vec::new() }
    }

    /// The names that `sweep.columns` can choose from.
    pub fn outputs(&self) -> impl Iterator<Item = &str> {
        self.series.iter().chain(&self.profiles).map(|track| track.output.as_str())
    }

    fn figures(&self, summary: &Summary, wanted: &dyn Fn(&str) -> bool) -> Vec<(Figure, f64)> {
        let mut figures = Vec::new();
        let mut add = |group, name: String, unit: Option<&str>, value| {
            figures.push((Figure { group, name, unit: unit.map(String::from) }, value));
        };
        add(Group::Time, "time".into(), Some("s"), summary.time);
        add(Group::Work, "steps".into(), None, summary.work.steps as f64);
        add(Group::Work, "events".into(), None, summary.work.events as f64);
        // The figures of half a run would pass for those of a whole one in any statistic.
        if summary.status == Status::Failed {
            return figures;
        }
        for (name, time) in &self.firsts {
            add(Group::First, format!("first.{name}"), Some("s"), *time);
        }
        for lowest in summary.lowest.iter().filter(|lowest| wanted(&lowest.name)) {
            add(Group::Lowest, format!("lowest.{}", lowest.name), Some(&lowest.unit), lowest.value);
        }
        let histories = self.series.iter().chain(self.probes.iter().flatten());
        for Track { name, unit, last, at, .. } in
            histories.clone().filter(|track| wanted(&track.output))
        {
            add(Group::Final, format!("final.{name}"), Some(unit), *last);
            for (&time, &value) in self.times.iter().zip(at) {
                add(Group::At, format!("{name}@{}s", rounded(time, 15)), Some(unit), value);
            }
        }
        for Track { name, unit, least, greatest, .. } in
            histories.chain(&self.profiles).filter(|track| wanted(&track.output))
        {
            add(Group::Range, format!("min.{name}"), Some(unit), *least);
            add(Group::Range, format!("max.{name}"), Some(unit), *greatest);
        }
        add(
            Group::Error,
            "max_constraint_residual".into(),
            Some(""),
            summary.max_constraint_residual,
        );
        for (name, drift) in &summary.invariant_drift {
            add(Group::Error, format!("{name}_drift"), Some(""), *drift);
        }
        figures
    }
}

impl Rows for Digest {
    fn row<'a>(&mut self, stream: Stream, mut cells: impl Iterator<Item = Cell<'a>>) -> Result {
        let Some(Cell::Number(time)) = cells.next() else { return Ok(()) };
        let (tracks, skip) = match stream {
            Stream::Series => (&mut self.series, 0),
            Stream::Profiles => (&mut self.profiles, 1),
            Stream::Probes => {
                let probe = self.probe_rows % self.probes.len();
                self.probe_rows += 1;
                (&mut self.probes[probe], 1)
            }
            Stream::Events => {
                if let [_, Cell::Text(from), Cell::Text(to), Cell::Text(indicator)] =
                    cells.collect::<Vec<_>>()[..]
                {
                    let name = if to == from { indicator } else { to };
                    if !self.firsts.iter().any(|first| first.0 == name) {
                        self.firsts.push((name.into(), time));
                    }
                }
                return Ok(());
            }
        };
        // The engine takes times within round-off for one.
        let due = self
            .times
            .partition_point(|&at| at <= time + 1e-14 * time.abs().max(self.times[0].abs()));
        for (track, cell) in tracks.iter_mut().zip(cells.skip(skip)) {
            let Cell::Number(value) = cell else { continue };
            (track.last, track.least, track.greatest) =
                (value, track.least.min(value), track.greatest.max(value));
            track.at.resize(due, value);
        }
        Ok(())
    }
}
