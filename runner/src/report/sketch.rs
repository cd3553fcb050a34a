//! What a report keeps of a run while it goes: a bounded amount, however long the run is.

use tieline_core::{Output, Role, Table as Curve};

use super::film::Film;
use crate::plot::{Path, Trace};
use crate::{Job, Table};

/// The most columns of the series, and of the probes, that are drawn.
const COLUMNS: [usize; 2] = [36, 12];
const DRIFTS: usize = 6;
const PROBES: usize = 9;
const PLANES: usize = 4;
/// The most events of one block, and of many, whose every front makes an event in each.
const EVENTS: [usize; 2] = [200, 8];

/// A run in outline.
pub(crate) struct Sketch {
    pub(super) histories: Vec<History>,
    pub(super) drifts: Vec<History>,
    /// How many columns of the series have no history.
    pub(super) omitted: usize,
    /// Each probe's position, and its histories.
    pub(super) probes: Vec<(f64, Vec<History>)>,
    pub(super) position_unit: String,
    pub(super) planes: Vec<Plane>,
    pub(super) events: Vec<Happening>,
    pub(super) film: Option<Film>,
}

/// One column of a table against time.
pub(super) struct History {
    column: usize,
    pub name: String,
    pub unit: String,
    pub trace: Trace,
}

/// Two outputs against each other, with the curves that the model draws behind them.
pub(super) struct Plane {
    pub axes: [Output; 2],
    pub curves: Vec<Curve>,
    /// The columns of the series that give the path, if the model is one block.
    columns: Option<[usize; 2]>,
    pub path: Path,
}

/// A row of `events.csv`.
pub(super) struct Happening {
    pub time: f64,
    /// The block, the modes before and after, and the indicator.
    pub cells: [String; 4],
}

impl Sketch {
    /// For a run with these `columns`, and tables with these headings.
    pub fn new(job: &Job, columns: &[Output], series: &Table, probes: Option<&Table>) -> Self {
        let layout = job.system.layout();
        let history = |table: &Table, column: usize| {
            let heading = &table.columns[column].heading;
            let (name, unit) = (heading.name.clone(), heading.unit.clone().unwrap_or_default());
            History { column, name, unit, trace: Trace::default() }
        };
        // The series ends with the residual and the drifts.
        let residual = series.columns.len() - 1 - layout.invariants().count();
        let drifts = residual + usize::from(layout.algebraic.is_empty())..series.columns.len();
        let histories: Vec<_> =
            (1..residual).take(COLUMNS[0]).map(|c| history(series, c)).collect();
        let at_probe = |&position: &f64| {
            let table = probes?;
            let columns = (2..table.columns.len()).take(COLUMNS[1]);
            Some((position, columns.map(|column| history(table, column)).collect()))
        };
        let coordinate = columns.iter().find(|column| column.role == Role::Coordinate);
        Self {
            drifts: drifts.take(DRIFTS).map(|column| history(series, column)).collect(),
            omitted: residual - 1 - histories.len(),
            histories,
            probes: job.probes.iter().take(PROBES).filter_map(at_probe).collect(),
            position_unit: coordinate.map(|x| x.unit.clone()).unwrap_or_default(),
            planes: planes(job, columns),
            events: Vec::new(),
            film: (layout.blocks > 1).then(|| Film::new(columns, layout.blocks)),
        }
    }

    /// The frames of a model of many blocks.
    pub fn film(&mut self) -> Option<&mut Film> {
        self.film.as_mut()
    }

    /// Takes a whole row of the series.
    pub fn series(&mut self, row: &[f64]) {
        for history in self.histories.iter_mut().chain(&mut self.drifts) {
            history.trace.push(row[0], row[history.column]);
        }
        for plane in &mut self.planes {
            if let Some(columns) = plane.columns {
                plane.path.push(row[0], columns.map(|column| row[column]));
            }
        }
    }

    /// Takes a whole row of the probes.
    pub fn probe(&mut self, row: &[f64]) {
        if let Some((_, histories)) = self.probes.iter_mut().find(|probe| probe.0 == row[1]) {
            histories
                .iter_mut()
                .for_each(|history| history.trace.push(row[0], row[history.column]));
        }
    }

    /// Takes an event; `cells` are the rest of its row.
    pub fn event(&mut self, time: f64, cells: impl FnOnce() -> [String; 4]) {
        if self.events.len() < EVENTS[usize::from(self.film.is_some())] {
            self.events.push(Happening { time, cells: cells() });
        }
    }
}

/// The planes of the model's backdrop, or else that of its first two outputs.
fn planes(job: &Job, columns: &[Output]) -> Vec<Plane> {
    let single = job.system.layout().blocks == 1;
    let plane = |indices: [usize; 2], curves| Plane {
        axes: indices.map(|index| columns[index].clone()),
        curves,
        columns: single.then(|| indices.map(|index| index + 1)),
        path: Path::default(),
    };
    let mut planes = Vec::<Plane>::new();
    // A backdrop is an ornament, so a model that fails to give one still gets its report.
    for curve in job.system.tables(true).unwrap_or_default() {
        let index = |axis: &Output| columns.iter().position(|column| column.name == axis.name);
        let [x, y] = &curve.columns[..] else { continue };
        let (Some(x), Some(y)) = (index(x), index(y)) else { continue };
        match planes.iter_mut().find(|plane| plane.axes.iter().eq([&columns[x], &columns[y]])) {
            Some(plane) => plane.curves.push(curve),
            None => planes.push(plane([x, y], vec![curve])),
        }
    }
    let mut values = (0..columns.len()).filter(|&index| columns[index].role == Role::Value);
    if let (true, Some(x), Some(y)) = (single && planes.is_empty(), values.next(), values.next()) {
        planes.push(plane([x, y], Vec::new()));
    }
    planes.truncate(PLANES);
    planes
}
