//! The plots of a study.

use tieline_core::Role;

use super::plan::Plan;
use super::row::{METHOD, Row, short, told};
use super::trial::Trial;
use super::vary;
use crate::plot::{Axis, Figure, GREY, Line, ROUND_OFF, Trace, colour, spans_decades, words};

/// The points that the curves of one kind of plot share.
const POINTS: usize = 12_000;
/// The most families that are drawn.
const FAMILIES: usize = 60;
/// The most runs that one plot shows.
const MARKERS: usize = 1500;
/// A drift below this is round-off.
const NOISE: f64 = 1e-13;

/// Plots that are saved as one file.
#[derive(Clone, Debug)]
pub(super) struct Sheet {
    pub name: &'static str,
    pub heading: &'static str,
    pub figures: Vec<Figure>,
}

/// Rows that differ only in the step.
struct Family<'a> {
    rows: &'a [Row],
    /// The ranks of its shade, which is all but its method, and of its method.
    shade: usize,
    shape: usize,
}

struct Families<'a> {
    all: Vec<Family<'a>>,
    shades: Vec<String>,
    shapes: Vec<String>,
}

pub(super) fn sheets(plan: &Plan, rows: &[Row]) -> Vec<Sheet> {
    let families = Families::new(rows);
    let (layout, times) = (plan.job.system.layout(), &plan.target.times);
    let time = Axis::new("time", "s").tight().log(spans_decades(&plan.pilot.times));
    let time = time.covering([plan.job.settings.start]);
    let evaluations = |trial: &Trial| trial.summary.work.rate_evaluations as f64;
    let work = vec![
        families.error_against(Axis::new("CPU time", "s"), |_, trial| trial.seconds),
        families.error_against(Axis::new("rate evaluations", ""), |_, trial| evaluations(trial)),
    ];
    let mut sheets = Vec::new();
    if let Some(parameter) = plan.keys.get(&rows[0].step().0).filter(|_| plan.name == "converge") {
        let size =
            |row: &Row, _: &Trial| vary::number(&row.step().1, parameter).unwrap_or(f64::NAN);
        let figures =
            vec![families.error_against(Axis::new(short(&parameter.key), &parameter.unit), size)];
        sheets.push(Sheet { name: "convergence", heading: "Convergence", figures });
    }
    sheets.push(Sheet { name: "error-work", heading: "Error against work", figures: work });

    let constraints = (!layout.algebraic.is_empty()).then(|| (0, "constraint residual".to_owned()));
    let invariants = layout
        .invariants()
        .enumerate()
        .map(|(rank, output)| (rank + 1, words(&output.name) + " drift"));
    let mut drifts: Vec<_> = constraints.into_iter().chain(invariants).collect();
    // Plots of mere round-off are left out, unless there is nothing else.
    let shows = |&(rank, _): &(usize, String)| {
        let traces = rows.iter().filter_map(|row| row.trial.as_ref().ok()?.drifts.get(rank));
        traces.flat_map(Trace::points).any(|point| point[1] > NOISE)
    };
    if drifts.iter().any(shows) {
        drifts.retain(shows);
    }
    drifts.truncate(4);
    let figures = drifts.iter().flat_map(|(rank, name)| {
        families.along(&time, name, POINTS / drifts.len(), |row| {
            row.trial.as_ref().ok()?.drifts.get(*rank)
        })
    });
    sheets.push(Sheet { name: "drift", heading: "Drift against time", figures: figures.collect() });

    let position = plan.pilot.columns.iter().find(|column| column.role == Role::Coordinate);
    let position =
        position.map_or(Axis::new("place in the row", ""), |x| Axis::new(&x.name, &x.unit));
    let axis = if times.is_empty() { position.tight() } else { time.log(spans_decades(times)) };
    let figures = families.along(&axis, "error", POINTS, |row| Some(&row.distance.along));
    sheets.push(Sheet { name: "error", heading: "Where the error lies", figures });
    for sheet in &mut sheets {
        sheet.figures.retain(|figure| figure.lines.iter().any(|line| !line.points.is_empty()));
    }
    sheets.retain(|sheet| !sheet.figures.is_empty());
    sheets
}

impl<'a> Families<'a> {
    fn new(rows: &'a [Row]) -> Self {
        let varies = |key: &str| match key {
            "variant" => true,
            key => rows.iter().any(|row| row.get(key) != rows[0].get(key)),
        };
        let shade =
            |row: &Row| row.label(|key| key != METHOD && key != row.step().0 && varies(key));
        let shaded = rows.iter().any(|row| shade(row) != shade(&rows[0]));
        let (mut shades, mut shapes) = (Vec::new(), Vec::new());
        let rank = |names: &mut Vec<String>, name: String| {
            names.iter().position(|other| *other == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            })
        };
        let family = |rows: &'a [Row]| {
            let method = rows[0].label(|key| key == METHOD);
            let (shade, shape) =
                if shaded { (shade(&rows[0]), method) } else { (method, String::new()) };
            Family { rows, shade: rank(&mut shades, shade), shape: rank(&mut shapes, shape) }
        };
        let all = rows.chunk_by(Row::is_akin).take(FAMILIES).map(family).collect();
        Self { all, shades, shapes }
    }

    /// A line for each family, with a point for each row.
    fn error_against(&self, x: Axis, place: impl Fn(&Row, &Trial) -> f64) -> Figure {
        let line = |family: &Family| {
            let point = |row: &Row| {
                Some(([place(row, row.finished()?), row.distance.error()], told(row.step())))
            };
            let points =
                family.rows.iter().filter_map(point).filter(|(point, _)| point[1].is_finite());
            let (points, remarks) = points.take(MARKERS / self.all.len()).unzip();
            let line = Line::new(family.rows[0].family(), colour(family.shade), points);
            Line { marker: Some(family.shape), remarks, ..line }
        };
        let title = format!("Error against {}", x.name);
        let mut figure = Figure::new(
            title,
            x.log(true),
            Axis::new("error", "").log(true),
            self.all.iter().map(line).collect(),
        );
        let shades = self
            .shades
            .iter()
            .enumerate()
            .map(|(rank, name)| Line::new(name, colour(rank), Vec::new()));
        let shapes = self.shapes.iter().enumerate().filter(|_| self.shapes.len() > 1);
        let shapes = shapes
            .map(|(rank, name)| Line { marker: Some(rank), ..Line::new(name, GREY, Vec::new()) });
        figure.legend = shades.chain(shapes).filter(|key| !key.label.is_empty()).collect();
        figure
    }

    /// A plot for each method, with the finest row of each family; or every row of a lone family.
    fn along(
        &self,
        x: &Axis,
        name: &str,
        points: usize,
        trace: impl Fn(&'a Row) -> Option<&'a Trace>,
    ) -> Vec<Figure> {
        let drawn =
            |row: &'a Row| Some((row, trace(row).filter(|trace| trace.points().len() > 1)?));
        let mut picked = Vec::new();
        for family in &self.all {
            if self.all.len() == 1 {
                picked.extend(
                    family
                        .rows
                        .iter()
                        .filter_map(drawn)
                        .take(9)
                        .enumerate()
                        .map(|(rank, row)| (0, rank, row)),
                );
            } else {
                let sound =
                    family.rows.iter().rev().filter(|row| row.finished().is_some()).find_map(drawn);
                let row = sound.or_else(|| family.rows.iter().rev().find_map(drawn));
                picked.extend(row.map(|row| (family.shape, family.shade, row)));
            }
        }
        let most = (points / picked.len().max(1)).min(400);
        let curve = |trace: &Trace| {
            trace.envelope(most).into_iter().map(|[x, y]| [x, y.max(ROUND_OFF)]).collect()
        };
        let panel = |(shape, method): (usize, &String)| {
            let picked = || picked.iter().filter(|pick| pick.0 == shape);
            let mut steps: Vec<_> = picked().map(|(.., (row, _))| told(row.step())).collect();
            steps.dedup();
            let shared = steps.first().filter(|_| steps.len() == 1).cloned().unwrap_or_default();
            let joined = |parts: [&str; 2]| {
                parts.iter().filter(|part| !part.is_empty()).copied().collect::<Vec<_>>().join(", ")
            };
            let lines = picked().map(|&(_, shade, (row, trace))| {
                let name = if self.all.len() == 1 { "" } else { &self.shades[shade] };
                let step = if shared.is_empty() { told(row.step()) } else { String::new() };
                Line::new(joined([name, &step]), colour(shade), curve(trace))
            });
            let title = format!("{name}: {}", joined([method, &shared]));
            let y = Axis::new(name, "").log(true);
            Figure::new(title.trim_end_matches([':', ' ']), x.clone(), y, lines.collect())
                .with_legend()
        };
        let mut figures: Vec<_> = self.shapes.iter().enumerate().take(12).map(panel).collect();
        // The exact zero at the start must not stretch the axis over empty decades.
        for line in figures.iter_mut().flat_map(|figure| &mut figure.lines) {
            if matches!(line.points[..], [[_, ROUND_OFF], [_, next], ..] if next > NOISE) {
                line.points.remove(0);
            }
        }
        // One range for all, so that the methods can be compared by eye.
        let lines = || figures.iter().flat_map(|figure| &figure.lines);
        let sizes = || lines().flat_map(|line| &line.points).map(|point| point[1]);
        let range = [sizes().fold(f64::NAN, f64::min), sizes().fold(1e-12, f64::max)];
        figures.iter_mut().for_each(|figure| figure.y.covers = range.into());
        figures
    }
}
