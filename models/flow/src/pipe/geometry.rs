//! The pipe's grid, bore and elevation.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use tieline_core::{Kind, ModelError, Parameter, Result, Values};

/// The most cells: about 2 GB of state.
const MAX_CELLS: f64 = 5e6;

pub(super) struct Geometry {
    pub cells: usize,
    pub length: f64,
    /// The length of a cell.
    pub spacing: f64,
    diameter: Option<f64>,
    pub area: f64,
    /// The height of each face; empty for a level pipe.
    pub heights: Vec<f64>,
}

impl Geometry {
    pub fn parameters() -> [Parameter; 5] {
        [
            Parameter::number("length", "m", "The length").positive(),
            Parameter::new(Kind::Integer, "cells", "The number of cells").at_least(1.0).at_most(MAX_CELLS),
            Parameter::number("diameter", "m", "The bore; without it, totals and flows are those of 1 m2 of cross-section").optional().positive(),
            Parameter::number("inclination", "rad", "The angle at which the pipe rises from left to right").optional().at_least(-FRAC_PI_2 - 1e-9).at_most(FRAC_PI_2 + 1e-9),
            Parameter::list("elevation", "m", "Heights at equal distances from the left end to the right one, in place of the inclination").optional(),
        ]
    }

    pub fn new(values: &Values) -> Result<Self> {
        let (length, cells) = (values.number("length")?, values.count("cells")?);
        let diameter = values.number("diameter").ok();
        let wrong = |message| Err(ModelError::parameter("elevation", message));
        let profile = match (values.list("elevation").ok(), values.number("inclination").ok()) {
            (Some(_), Some(_)) => return wrong("give `elevation` or `inclination`, not both"),
            (Some([] | [_]), _) => {
                return wrong("`elevation` needs the heights of both ends at least");
            }
            (Some(heights), _) => heights.to_vec(),
            (None, angle) => vec![0.0, length * angle.unwrap_or(0.0).sin()],
        };
        let pieces = profile.len() - 1;
        if profile
            .windows(2)
            .any(|pair| (pair[1] - pair[0]).abs() > 1.000_001 * length / pieces as f64)
        {
            return wrong(
                "`elevation` changes by more than the length of pipe between two of its heights",
            );
        }
        let height = |face: usize| {
            let position = (face * pieces) as f64 / cells as f64;
            let piece = (position as usize).min(pieces - 1);
            profile[piece] - profile[0]
                + (position - piece as f64) * (profile[piece + 1] - profile[piece])
        };
        let level = profile.iter().all(|&height| height == profile[0]);
        let heights = if level { Vec::new() } else { (0..=cells).map(height).collect() };
        let area = diameter.map_or(1.0, |diameter| FRAC_PI_4 * diameter * diameter);
        Ok(Self { cells, length, spacing: length / cells as f64, diameter, area, heights })
    }

    /// The bore, which the parameter `key` needs.
    pub fn diameter(&self, key: &str) -> Result<f64> {
        self.diameter.ok_or_else(|| {
            ModelError::parameter(key, format!("`model.{key}` needs `model.diameter`"))
        })
    }

    pub fn centre(&self, cell: usize) -> f64 {
        (2 * cell + 1) as f64 * self.length / (2 * self.cells) as f64
    }

    /// The potential `g z` of a face, relative to the left end.
    #[inline]
    pub fn potential(&self, face: usize) -> f64 {
        self.heights.get(face).map_or(0.0, |height| crate::GRAVITY * height)
    }

    /// The rise in potential from a cell's centre to its right face.
    #[inline]
    pub fn half_rise(&self, cell: usize) -> f64 {
        0.5 * (self.potential(cell + 1) - self.potential(cell))
    }
}
