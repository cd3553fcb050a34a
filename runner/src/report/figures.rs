//! The figures of a run's series and probes.

use super::sketch::{History, Plane, Sketch};
use crate::plot::{Axis, Figure, GREY, Line, Point, ROUND_OFF, colour, spans_decades, words};
use crate::units::{readable, rounded};

/// The points that the figures of one section share, and the most of one curve.
const POINTS: [usize; 2] = [9000, 2000];
/// The marks of events that all the figures share.
const MARKS: usize = 1200;

impl History {
    /// Its one value, if it has no other but for round-off.
    fn constant(&self) -> Option<f64> {
        let [first, rest @ ..] = self.trace.points() else { return None };
        rest.iter()
            .all(|point| (point[1] - first[1]).abs() <= 1e-13 * first[1].abs())
            .then_some(first[1])
    }

    /// A logarithmic axis for positive values that mostly lie far below their peak.
    fn axis(&self) -> Axis {
        let values = || self.trace.points().iter().map(|point| point[1]);
        let peak = values().fold(0.0, f64::max);
        let small = values().filter(|&value| value < 1e-3 * peak).count();
        let log = 4 * small > values().len() && values().all(|value| value > 1e-12 * peak);
        Axis::new(&self.name, &self.unit).log(log)
    }
}

impl Sketch {
    pub(super) fn varying(&self) -> impl Iterator<Item = &History> {
        let sampled = self.histories.iter().filter(|history| !history.trace.points().is_empty());
        sampled.filter(|history| history.constant().is_none())
    }

    pub(super) fn constants(&self) -> impl Iterator<Item = (&str, f64, &str)> {
        self.histories.iter().filter_map(|it| Some((&*it.name, it.constant()?, &*it.unit)))
    }

    pub(super) fn history_figures(&self) -> Vec<Figure> {
        let most = share(self.varying().count());
        let figure = |history: &History| {
            let mut y = history.axis();
            // An invariant that holds should look level, not like its round-off magnified.
            if self.drifts.iter().any(|drift| drift.name == format!("{}_drift", history.name)) {
                y.covers = [0.999, 1.001].map(|part| part * history.trace.points()[0][1]).into();
            }
            let line = Line::new("", colour(0), history.trace.thinned(most));
            self.against_time(history, y, vec![line])
        };
        self.varying().map(figure).collect()
    }

    pub(super) fn probe_figures(&self) -> Vec<Figure> {
        let Some((_, columns)) = self.probes.first() else { return Vec::new() };
        let most = share(columns.len() * self.probes.len());
        let figure = |(column, history): (usize, &History)| {
            let lines = self.probes.iter().enumerate().map(|(rank, (position, histories))| {
                let label = readable(*position, &self.position_unit);
                Line::new(label, colour(rank), histories[column].trace.thinned(most))
            });
            let y = Axis::new(&history.name, &history.unit);
            let figure = self.against_time(history, y, lines.collect()).with_legend();
            let mut values =
                figure.lines.iter().flat_map(|line| &line.points).map(|point| point[1]);
            let first = values.next()?;
            values.any(|value| value != first).then_some(figure)
        };
        columns.iter().enumerate().filter_map(figure).collect()
    }

    pub(super) fn drift_figures(&self) -> Vec<Figure> {
        let figure = |history: &History| {
            let sizes = history.trace.envelope(400).into_iter().map(|[t, y]| [t, y.max(ROUND_OFF)]);
            let y = Axis::new(&history.name, "").log(true).covering([ROUND_OFF, 1e-10]);
            self.against_time(history, y, vec![Line::new("", colour(1), sizes.collect())])
        };
        self.drifts.iter().filter(|history| history.trace.points().len() > 1).map(figure).collect()
    }

    fn against_time(&self, history: &History, y: Axis, lines: Vec<Line>) -> Figure {
        let times: Vec<_> = history.trace.points().iter().map(|point| point[0]).collect();
        let time = Axis::new("time", "s").tight().log(spans_decades(&times));
        let time = time.covering(times.first().into_iter().chain(times.last()).copied());
        let mut figure = Figure::new(words(&history.name), time, y, lines);
        // The events of many blocks are too many to tell apart.
        if self.film.is_none() {
            let events =
                self.events.iter().take(MARKS / (self.histories.len() + self.drifts.len()));
            let marks = events.map(|event| {
                let [_, from, to, indicator] = &event.cells;
                (event.time, if from == to { indicator.clone() } else { to.clone() })
            });
            figure.marks = marks.collect();
        }
        figure
    }
}

fn share(curves: usize) -> usize {
    (POINTS[0] / curves.max(1)).min(POINTS[1])
}

impl Plane {
    /// The model's curves, with no path on them.
    pub(super) fn backdrop(&self) -> Figure {
        let [x, y] = self.axes.each_ref().map(|axis| Axis::new(&axis.name, &axis.unit));
        let line = |(rank, curve): (usize, &tieline_core::Table)| {
            let points = curve.rows.iter().filter_map(|row| row.first_chunk().copied());
            let points: Vec<Point> = points.step_by(curve.rows.len() / 200 + 1).collect();
            let shade = if rank == 0 { GREY } else { colour(rank + 2) };
            let pale = shade.map(|part| part / 2 + 128);
            Line { broad: true, ..Line::new(words(&curve.name), pale, points) }
        };
        let lines = self.curves.iter().take(6).enumerate().map(line).collect();
        Figure::new(format!("{} against {}", y.name, x.name), x, y, lines)
    }

    /// The path of a model of one block.
    pub(super) fn figure(&self) -> Option<Figure> {
        let (times, points): (Vec<_>, Vec<_>) = self.path.points().iter().copied().unzip();
        let (&first, &last) = (points.first()?, points.last()?);
        if points.iter().all(|point| *point == first) {
            return None;
        }
        let remarks: Vec<_> =
            times.iter().map(|&time| format!("time: {} s", rounded(time, 6))).collect();
        let end = |label, shade, point, remark: &String| Line {
            marker: Some(0),
            remarks: vec![remark.clone()],
            ..Line::new(label, colour(shade), vec![point])
        };
        let until = format!("{} s", rounded(times[times.len() - 1], 4));
        let label = if self.path.is_whole() { "end".into() } else { format!("cut off at {until}") };
        let ends = [
            end("start".to_owned(), 2, first, &remarks[0]),
            end(label, 1, last, &remarks[times.len() - 1]),
        ];
        let mut figure = self.backdrop();
        figure.lines.push(Line { remarks, ..Line::new("path", colour(0), points) });
        figure.lines.extend(ends);
        Some(figure.with_legend())
    }
}
