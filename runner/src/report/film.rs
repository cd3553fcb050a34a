//! The profiles of a model of many blocks through time, in bounded memory.

use tieline_core::{Output, Role};
use tieline_integrators::{Checkpoint, Sample};

use super::reel::{Field, Reel};

/// At two bytes a value, these make 2 MB of Base64.
const FRAMES: usize = 128;
const POINTS: usize = 500;
const FIELDS: usize = 11;
/// What the names of its arrays in a checkpoint start with.
const ARRAY: &str = "report.frame.";

pub(crate) struct Film {
    /// The position, then the values. A position with no column is the block's index.
    fields: Vec<(Option<usize>, Output)>,
    points: usize,
    /// Each has its time, how much it is worth keeping, and then each field's points.
    frames: Vec<Vec<f64>>,
}

impl Film {
    pub(super) fn new(columns: &[Output], blocks: usize) -> Self {
        let with = |role| {
            let found = columns.iter().enumerate().filter(move |(_, column)| column.role == role);
            found.map(|(index, column)| (Some(index), column.clone()))
        };
        let position = with(Role::Coordinate).next().unwrap_or((None, Output::new("block", "")));
        let fields = [position].into_iter().chain(with(Role::Value).take(FIELDS)).collect();
        Self { fields, points: blocks.min(POINTS), frames: Vec::new() }
    }

    /// Adds a frame. Past the limit, the one that leaves the smallest gap makes room.
    pub fn take(&mut self, sample: &Sample) {
        let (time, blocks) = (sample.time, sample.modes.len());
        if let [first, .., last] = &self.frames[..] {
            let soon = (time - last[0]) * (FRAMES as f64) < time - first[0];
            if self.frames.len() == FRAMES && soon && !sample.profile {
                return;
            }
        }
        let mut frame = Vec::with_capacity(self.length());
        frame.extend([time, if sample.profile { 16.0 } else { 1.0 }]);
        // The first and last blocks are points of their own.
        let edge = |point: usize| match point {
            0 => 0,
            _ => (point - 1) * (blocks - 1) / (self.points - 1) + 1,
        };
        for (column, _) in &self.fields {
            let Some(values) = column.map(|column| sample.column(column)) else {
                frame.extend((1..=self.points).map(|point| (edge(point) - 1) as f64));
                continue;
            };
            // The value farthest from the last keeps a spike, and is else its stretch's last.
            let mut kept = values[0];
            frame.extend((0..self.points).map(|point| {
                let farther =
                    |a: f64, &b: &f64| if (b - kept).abs() >= (a - kept).abs() { b } else { a };
                kept = values[edge(point)..edge(point + 1)].iter().fold(kept, farther);
                kept
            }));
        }
        self.frames.push(frame);
        if self.frames.len() > FRAMES {
            let loss =
                |i: &usize| (self.frames[i + 1][0] - self.frames[i - 1][0]) * self.frames[*i][1];
            self.frames.remove((1..FRAMES).min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(1));
        }
    }

    fn length(&self) -> usize {
        2 + self.fields.len() * self.points
    }

    /// The frames as arrays of a checkpoint, since no result file holds them.
    pub fn arrays(&self) -> impl Iterator<Item = (String, &[f64])> {
        self.frames
            .iter()
            .enumerate()
            .map(|(rank, frame)| (format!("{ARRAY}{rank:04}"), &frame[..]))
    }

    /// Takes up the frames of a checkpoint, if it has any of this shape.
    pub fn resume(&mut self, checkpoint: &Checkpoint) {
        let own = checkpoint.arrays.iter().filter(|(name, _)| name.starts_with(ARRAY));
        let frames = own.map(|(_, frame)| frame).filter(|frame| frame.len() == self.length());
        self.frames = frames.take(FRAMES).cloned().collect();
    }

    /// The finished film; `None` if it has no frame.
    pub(super) fn reel(&self) -> Option<Reel<'_>> {
        let field = |(rank, (_, output)): (usize, &(_, Output))| {
            let all =
                self.frames.iter().map(|frame| &frame[2 + rank * self.points..][..self.points]);
            Field::new(output, all.collect())
        };
        let times: Vec<_> = self.frames.iter().map(|frame| frame[0]).collect();
        (!times.is_empty()).then(|| {
            let fields = self.fields.iter().enumerate().map(field).collect();
            Reel::new(times, self.points, fields)
        })
    }
}
