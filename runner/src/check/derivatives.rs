//! A model's derivatives against finite differences.
//!
//! Limiters and upwinding have kinks, at which no derivative is right. So states are jittered off
//! their ties, a difference counts only where it has converged and is the same from both sides, and
//! a mismatch must show at two such states.

use super::patch::{Call, Patch, noise};
use super::{Aspect, Findings};
use crate::units::rounded;

/// The relative error that a derivative may have.
const TOLERANCE: f64 = 1e-4;
/// An error does not count below this share of its row's largest term.
const FLOOR: f64 = 1e-7;

struct Mismatch {
    row: usize,
    input: usize,
    given: f64,
    measured: f64,
}

/// Where a derivative comes from.
#[derive(Clone, Copy)]
enum Source {
    Dual(Call, u32),
    Linearize,
}

/// Checks the one target of `patch`. Unless the model is of `higher_index`, the engine takes
/// nothing but `g` beyond the first order.
pub(super) fn check(patch: &Patch, higher_index: bool, findings: &mut Findings) {
    let Some(states) = patch.jittered(1).zip(patch.jittered(2)) else { return };
    let orders = 1..=patch.job.system.order();
    let duals =
        orders.flat_map(|k| [Source::Dual(Call::Constraints, k), Source::Dual(Call::Rates, k)]);
    let mut faulty = Vec::new();
    for source in duals.chain([Source::Linearize]) {
        let residuals = patch.residual_rows(patch.mode());
        let (call, rows, what) = match source {
            Source::Linearize => (Call::Constraints, residuals, "the Jacobian entry".into()),
            Source::Dual(call, order) => {
                let rows = match (call, order == 1 || higher_index) {
                    (Call::Rates, needed) => 0..patch.rows(call) * usize::from(needed),
                    (_, true) => 0..residuals.end,
                    (_, false) => residuals,
                };
                let ordinal = ["the", "a second", "a third"][order as usize - 1];
                (call, rows, format!("{ordinal} derivative"))
            }
        };
        // What is wrong at one order is wrong at the next.
        let rows: Vec<_> = rows.filter(|&row| !faulty.contains(&(call, row))).collect();
        let first = mismatches(&states.0, source, &rows).unwrap_or_default();
        let second = (!first.is_empty()).then(|| mismatches(&states.1, source, &rows)).flatten();
        for Mismatch { row, input, given, measured } in second.unwrap_or_default() {
            if first.iter().any(|other| (other.row, other.input) == (row, input)) {
                faulty.push((call, row));
                let (result, by) = (patch.result_name(call, row), patch.input_name(input));
                let [given, measured] = [given, measured].map(|number| rounded(number, 6));
                let place = patch.place(patch.targets.start);
                findings.add(
                    Aspect::Derivatives,
                    format!("{what} of {result} with respect to {by} is wrong"),
                    format!("{place}: the model gives {given}, finite differences {measured}"),
                );
            }
        }
    }
}

/// The Jacobian of `g` that `linearize` gives for the one target, if the model has that call.
fn linearized(patch: &Patch) -> Option<Vec<f64>> {
    let (layout, time) = (patch.layout(), [patch.time()]);
    let entries = layout.algebraic.len() * (layout.variables().count() + 1);
    let mut jacobian = vec![f64::NAN; entries + patch.lanes()];
    let mut out = vec![0.0; patch.rows(Call::Constraints) + patch.lanes()];
    let (batch, workspace) = (patch.batch(&time, &patch.inputs), &mut vec![0.0; layout.workspace]);
    patch.job.system.linearize(&batch, &mut out, &mut jacobian, workspace).ok()?.then_some(jacobian)
}

/// The inputs that a call may read.
fn inputs(patch: &Patch, call: Call) -> Vec<usize> {
    let (layout, lanes) = (patch.layout(), patch.lanes());
    let (first_z, variables) = (layout.differential.len(), layout.variables().count());
    let read = |&input: &usize| {
        let (row, lane) = (input / lanes, input % lanes);
        let idle = first_z + layout.active(patch.modes[lane])..variables;
        !idle.contains(&row)
            && (call == Call::Rates || (lane == patch.targets.start && row < variables))
    };
    let timed = call == Call::Rates || !layout.steady_constraints;
    (0..patch.time_input()).filter(read).chain(timed.then_some(patch.time_input())).collect()
}

/// A derivative of order `k` along each input, against differences of one of order `k − 1`.
fn mismatches(patch: &Patch, source: Source, rows: &[usize]) -> Option<Vec<Mismatch>> {
    rows.first()?;
    let (call, order) = match source {
        Source::Dual(call, order) => (call, order as usize),
        Source::Linearize => (Call::Constraints, 1),
    };
    let (layout, inputs) = (patch.layout(), inputs(patch, call));
    let along = |weight: &dyn Fn(usize) -> f64| {
        let mut direction = vec![0.0; patch.inputs.len()];
        inputs.iter().for_each(|&input| direction[input] = weight(input));
        direction
    };
    let lower: Vec<_> = (1..order).map(|k| along(&|i| patch.size(i) * noise(i, 7 + k))).collect();
    let lower: Vec<_> = lower.iter().map(Vec::as_slice).collect();
    let centre = patch.derivative(call, &lower).ok()?;
    let jacobian = match source {
        Source::Linearize => Some(linearized(patch)?),
        Source::Dual(..) => None,
    };
    let column = |&input: &usize| match &jacobian {
        Some(jacobian) => {
            let (count, unknowns) = (layout.variables().count(), layout.algebraic.len());
            let entries = &jacobian[(input / patch.lanes()).min(count) * unknowns..][..unknowns];
            Some([&vec![0.0; layout.properties.len()], entries].concat())
        }
        None => {
            let unit = along(&|other| f64::from(other == input));
            patch.derivative(call, &[&lower[..], &[&unit]].concat()).ok()
        }
    };
    let columns: Vec<_> = inputs.iter().map(column).collect::<Option<_>>()?;
    // A linear equation has no higher terms, so those of order 0 set a scale too.
    let values = patch.values(call).ok()?;
    let scale = |&row: &usize| {
        let terms = inputs.iter().zip(&columns).map(|(&i, column)| column[row] * patch.size(i));
        terms.chain([centre[row], values[row]]).fold(0.0, |most: f64, term| most.max(term.abs()))
    };
    let scales: Vec<_> = rows.iter().map(scale).collect();

    let (mut found, mut moved) = (Vec::new(), patch.clone());
    for (&input, column) in inputs.iter().zip(&columns) {
        let size = patch.size(input);
        let mut trials: Vec<_> = scales
            .iter()
            .zip(rows)
            .map(|(s, &row)| (row, Trial::new(column[row], s / size)))
            .collect();
        for step in [1e-4, 1e-5, 1e-6, 1e-7] {
            let mut side = |sign: f64| {
                moved.inputs[input] = patch.inputs[input] + sign * step * size;
                Some((
                    moved.derivative(call, &lower).ok()?,
                    moved.inputs[input] - patch.inputs[input],
                ))
            };
            let Some((ahead, behind)) = side(1.0).zip(side(-1.0)) else { continue };
            trials.retain_mut(|(row, trial)| {
                let slope = |(values, step): &(Vec<f64>, f64)| (values[*row] - centre[*row]) / step;
                !trial.agrees(slope(&ahead), slope(&behind))
            });
            if trials.is_empty() {
                break;
            }
        }
        moved.inputs[input] = patch.inputs[input];
        found.extend(trials.into_iter().filter_map(|(row, trial)| {
            Some(Mismatch { row, input, given: trial.given, measured: trial.refuted_by? })
        }));
    }
    Some(found)
}

/// One derivative, held against differences of shrinking steps.
pub(super) struct Trial {
    pub given: f64,
    floor: f64,
    previous: f64,
    /// A difference that has converged to another value.
    pub refuted_by: Option<f64>,
}

impl Trial {
    /// `scale` is the size of slope that matters.
    pub fn new(given: f64, scale: f64) -> Self {
        Self { given, floor: FLOOR * scale, previous: f64::NAN, refuted_by: None }
    }

    /// Takes the one-sided slopes of the next step. Returns whether they bear the derivative out.
    pub fn agrees(&mut self, ahead: f64, behind: f64) -> bool {
        let central = (ahead + behind) / 2.0;
        let spread = (central - self.previous).abs() + (ahead - behind).abs();
        let error = (central - self.given).abs();
        if spread <= 1e-2 * central.abs() + self.floor && (error.is_nan() || error > 10.0 * spread)
        {
            self.refuted_by.get_or_insert(central);
        }
        self.previous = central;
        error <= TOLERANCE * central.abs() + self.floor
    }
}
