//! The pipe's finite-volume rates: reconstruction, fluxes and sources over a stretch of cells.

use std::ops::Range;

use tieline_core::{BatchRates, Block, Blocks, Real, Result};

use super::Pipe;
use crate::finite_volume::{Side, flux_hllc, slope_monotonised_central};

/// Cells per pass, so that the work arrays fit on the stack.
pub(super) const CHUNK: usize = 128;
/// The neighbours that a pass holds on each side.
const HALO: usize = 2;
const WIDTH: usize = CHUNK + 2 * HALO;

/// Density, velocity, pressure and energy density of each cell.
type Rows<D> = [[D; WIDTH]; 4];
const PRESSURE: usize = 2;

impl Pipe {
    /// The state of an end cell at the pipe's end, seen from inside with velocity outwards.
    #[inline]
    fn end_side<D: Real>(&self, at: &Block<D>, outwards: f64) -> Side<D> {
        let ([density, momentum, total], [pressure, signal_speed]) = (at.x(), at.properties());
        let velocity = momentum / density;
        Side {
            density,
            velocity: velocity * outwards,
            pressure: pressure - density * (outwards * self.geometry.half_rise(at.index())),
            energy_density: total - momentum * velocity * 0.5,
            signal_speed,
        }
    }

    /// The flux to the right through the left end (0) or the right end (1), from the cell there.
    pub(super) fn end_flux<D: Real>(&self, end: usize, at: &Block<D>) -> Result<[D; 3]> {
        let outwards = [-1.0, 1.0][end];
        let flux = self.ends[end].flux(self.closure.fluid(), &self.end_side(at, outwards));
        let [mass, momentum, energy] = flux.map_err(|error| error.in_block(at.index()))?;
        Ok([mass * outwards, momentum, energy * outwards])
    }

    /// The rates of at most [`CHUNK`] cells.
    ///
    /// Pressure is carried from a cell's centre to its faces hydrostatically, and only what departs
    /// from that is reconstructed, so a pipe at rest stays at rest. Work against gravity uses the
    /// faces' mass fluxes, so energy with its potential part is conserved.
    #[inline(always)]
    pub(super) fn chunk_rates<D: Real>(
        &self,
        blocks: &Blocks<D>,
        cells: Range<usize>,
        out: &mut BatchRates<D>,
    ) -> Result {
        let (geometry, zero) = (&self.geometry, D::from(0.0));
        let count = cells.len().min(CHUNK);
        let level = geometry.heights.is_empty();
        let known = cells.start.saturating_sub(self.stencil())
            ..(cells.end + self.stencil()).min(geometry.cells);
        let slots = HALO + known.start - cells.start..HALO + known.end - cells.start;

        let (mut centre, mut speeds): (Rows<D>, _) = ([[zero; WIDTH]; 4], [zero; WIDTH]);
        {
            let row = |row: usize| blocks.row(row, known.clone());
            let (density, momentum, total) = (row(0), row(1), row(2));
            let (pressure, speed) = (row(self.first_property), row(self.first_property + 1));
            let [densities, velocities, pressures, energies] =
                centre.each_mut().map(|row| &mut row[slots.start..][..known.len()]);
            let speeds = &mut speeds[slots.start..][..known.len()];
            for i in 0..known.len() {
                let velocity = momentum(i) / density(i);
                (densities[i], velocities[i], pressures[i]) = (density(i), velocity, pressure(i));
                (energies[i], speeds[i]) = (total(i) - momentum(i) * velocity * 0.5, speed(i));
            }
        }
        // Beyond an end the last cell repeats, which leaves that cell without a slope.
        for row in centre.iter_mut().chain([&mut speeds]) {
            let (first, last) = (row[slots.start], row[slots.end - 1]);
            row[..slots.start].fill(first);
            row[slots.end..count + 2 * HALO].fill(last);
        }

        let mut fluxes = [[zero; CHUNK + 1]; 3];
        if level && !self.muscl {
            face_fluxes(count, &speeds, &mut fluxes, |row, i, _| centre[row][i]);
        } else {
            // The change from each cell's centre to its right face.
            let mut half: Rows<D> = [[zero; WIDTH]; 4];
            let mut head = [zero; WIDTH];
            for (slot, cell) in slots.clone().zip(known).filter(|_| !level) {
                head[slot] = -centre[0][slot] * geometry.half_rise(cell);
            }
            for row in (0..4).filter(|_| self.muscl) {
                let (values, share) = (&centre[row], f64::from(row == PRESSURE));
                let jump = |i: usize| (values[i + 1] - values[i]) - (head[i + 1] + head[i]) * share;
                for i in 1..count + 2 * HALO - 1 {
                    half[row][i] = slope_monotonised_central(jump(i - 1), jump(i)) * 0.5;
                }
            }
            for (slot, cell) in [
                (HALO, cells.start),
                (HALO - 1, cells.start.wrapping_sub(1)),
                (count + 1, cells.end - 1),
                (count + 2, cells.end),
            ] {
                if cell == 0 || cell == geometry.cells - 1 {
                    half[PRESSURE][slot] = zero;
                }
            }
            half[PRESSURE].iter_mut().zip(&head).for_each(|(change, head)| *change += *head);
            face_fluxes(count, &speeds, &mut fluxes, |row, i, towards| {
                centre[row][i] + half[row][i] * towards
            });
        }

        for (end, cell, face) in [(0, 0, 0), (1, geometry.cells - 1, count)] {
            if cells.contains(&cell) {
                let flux = self.end_flux(end, &blocks.block(cell))?;
                (0..3).for_each(|row| fluxes[row][face] = flux[row]);
                let (inwards, potential) =
                    ([geometry.area, -geometry.area][end], geometry.potential(cell + end));
                out.block(cell)
                    .supply([flux[0] * inwards, (flux[2] + flux[0] * potential) * inwards]);
            }
        }
        let per_length = geometry.spacing.recip();
        for (row, flux) in fluxes.iter().enumerate() {
            let (left, right) = (&flux[..count], &flux[1..=count]);
            out.set_row(row, cells.start..cells.start + count, |i| {
                (left[i] - right[i]) * per_length
            });
        }

        let mut fastest = [0.0; 4];
        for (velocities, speeds) in
            centre[1][HALO..HALO + count].chunks(4).zip(speeds[HALO..].chunks(4))
        {
            for ((fastest, velocity), speed) in fastest.iter_mut().zip(velocities).zip(speeds) {
                *fastest = crate::greater(velocity.re().abs() + speed.re(), *fastest);
            }
        }
        let mut stiffness = 0.0;
        if !level || self.wall.is_some() {
            stiffness = self.sources(blocks, cells.clone(), &fluxes[0], out)?;
        }
        let frequency = fastest.into_iter().fold(0.0, f64::max) * per_length + stiffness;
        out.block(cells.start).stable_step(frequency.recip());
        Ok(())
    }

    /// Adds gravity and the wall. Returns the fastest rate at which they relax.
    #[inline(never)]
    fn sources<D: Real>(
        &self,
        blocks: &Blocks<D>,
        cells: Range<usize>,
        mass_fluxes: &[D],
        out: &mut BatchRates<D>,
    ) -> Result<f64> {
        let (geometry, mut stiffness) = (&self.geometry, 0.0f64);
        for (i, cell) in cells.enumerate() {
            let (at, mut out) = (blocks.block(cell), out.block(cell));
            let slope = geometry.half_rise(cell) / geometry.spacing;
            out.add_at(1, -at.x_at(0) * (2.0 * slope));
            out.add_at(2, -(mass_fluxes[i] + mass_fluxes[i + 1]) * slope);
            let Some(wall) = &self.wall else { continue };
            let exchange =
                wall.exchange(&self.closure, &at).map_err(|error| error.in_block(cell))?;
            stiffness = stiffness.max(exchange.stiffness);
            out.add_at(1, exchange.force);
            if let Some(steel) = &wall.steel {
                out.add_at(2, exchange.inner_heat);
                out.set_at(3, (exchange.outer_heat - exchange.inner_heat) / steel.capacity);
                out.supply([
                    D::from(0.0),
                    exchange.outer_heat * (geometry.area * geometry.spacing),
                ]);
            }
        }
        Ok(stiffness)
    }
}

/// The flux through the left face of each of `count` cells, and the right face of the last.
/// `value(row, slot, towards)` is a cell's value at its right face (1) or its left one (−1).
#[inline(always)]
fn face_fluxes<D: Real>(
    count: usize,
    speeds: &[D; WIDTH],
    fluxes: &mut [[D; CHUNK + 1]; 3],
    value: impl Fn(usize, usize, f64) -> D,
) {
    let [mass, momentum, energy] = fluxes;
    for face in 0..count.min(CHUNK) + 1 {
        macro_rules! side {
            ($slot:expr, $towards:expr) => {
                Side {
                    density: value(0, $slot, $towards),
                    velocity: value(1, $slot, $towards),
                    pressure: value(PRESSURE, $slot, $towards),
                    energy_density: value(3, $slot, $towards),
                    signal_speed: speeds[$slot],
                }
            };
        }
        [mass[face], momentum[face], energy[face]] =
            flux_hllc(&side!(face + HALO - 1, 1.0), &side!(face + HALO, -1.0));
    }
}
