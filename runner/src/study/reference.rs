//! The run that a study's rows are measured against.

use tieline_integrators::{Events, Method, StepSize};

use super::plan::Plan;
use super::row::{Row, told};
use super::trial::{Bounds, Trial};
use super::vary::Changes;
use crate::units::rounded;
use crate::{Job, Result};

/// How many times longer than a row the reference may take.
const ALLOWANCE: u64 = 20;

pub(super) struct Reference {
    pub trial: Trial,
    /// How it was made.
    pub about: String,
    /// Its distance from a looser run of its kind, which is more than its own error; NaN if the
    /// case chose the solver.
    pub uncertainty: f64,
}

impl Reference {
    /// A run of the case with `changes`, tighter than any of `rows` unless they choose the solver.
    ///
    /// The inner error says why no such run finished.
    pub fn new(
        plan: &Plan,
        changes: &Changes,
        rows: &[Row],
    ) -> Result<std::result::Result<Self, String>> {
        let job = plan.resolve(changes)?;
        let Bounds { monitor, steps, seconds } = plan.bounds;
        let bounds = Bounds {
            monitor,
            steps: ALLOWANCE.saturating_mul(steps),
            seconds: ALLOWANCE as f64 * seconds,
        };
        let solve = |job: &Job| {
            let trial = bounds.solve(job, &plan.target)?;
            trial.failure.clone().map_or(Ok(trial), Err)
        };
        let mut about: Vec<_> = plan.against.iter().map(told).collect();
        if changes.iter().any(|(key, _)| key.starts_with("solver.")) {
            let trial = monitor.map(&[job], solve)?.remove(0);
            return Ok(trial.map(|trial| Self {
                trial,
                about: about.join(", "),
                uncertainty: f64::NAN,
            }));
        }
        let mut failure = None;
        for pair in candidates(plan, &job, rows) {
            let mut trials = monitor.map(&pair, solve)?;
            let (looser, settings) = (trials.remove(1), &pair[0].settings);
            match trials.remove(0) {
                Ok(trial) => {
                    let apart = |looser: Trial| {
                        plan.target.distance(
                            (&looser.solution, &looser.columns),
                            (&trial.solution, &trial.columns),
                        )
                    };
                    let uncertainty = looser.map_or(f64::NAN, |looser| apart(looser).error());
                    about.extend(
                        [settings.method.name(), settings.constraints.name()].map(String::from),
                    );
                    about.push(match settings.step {
                        StepSize::Cfl(cfl) => format!("cfl {}", rounded(cfl, 3)),
                        _ => format!("rtol {}", rounded(settings.rtol, 3)),
                    });
                    return Ok(Ok(Self { trial, about: about.join(", "), uncertainty }));
                }
                Err(reason) => failure = failure.or(Some(reason)),
            }
        }
        Ok(Err(failure.unwrap_or_default()))
    }
}

/// Tight runs from the best down, each with a looser one to check it by.
fn candidates(plan: &Plan, job: &Job, rows: &[Row]) -> Vec<[Job; 2]> {
    let least = |key: &str| {
        let parameter = plan.keys.get(key);
        let values = rows.iter().filter_map(|row| super::vary::number(row.get(key)?, parameter?));
        values.fold(f64::INFINITY, f64::min)
    };
    let with = |method, step, rtol: f64, max_dt: f64| {
        let mut job = job.clone();
        let settings = &mut job.settings;
        settings.atol = Some(settings.absolute_tolerance() / settings.rtol * rtol);
        (settings.method, settings.step, settings.rtol) = (method, step, rtol);
        settings.constraints = plan.pilot.job.settings.constraints;
        settings.max_dt =
            Some(settings.max_dt.unwrap_or(max_dt).min(max_dt)).filter(|dt| dt.is_finite());
        if job.system.layout().blocks == 1 {
            settings.events = Some(Events::Locate);
        }
        job
    };
    if plan.pilot.has_cfl && job.system.layout().blocks > 1 {
        let (cfl, dt) = (least("solver.cfl").min(0.8), least("solver.dt"));
        return vec![
            [4.0, 2.0].map(|part| with(Method::Ssprk3, StepSize::Cfl(cfl / part), 1e-8, dt / part)),
        ];
    }
    let tightest = (least("solver.rtol") / 100.0).clamp(1e-14, 1e-12);
    let methods: &[_] = if plan.pilot.stiff {
        &[Method::Bdf, Method::Esdirk34]
    } else {
        &[Method::Dopri5, Method::Bdf]
    };
    let pair = |method, rtol: f64| {
        [rtol, 10.0 * rtol].map(|rtol| with(method, StepSize::Adaptive, rtol, f64::INFINITY))
    };
    [tightest, 1e-10]
        .into_iter()
        .flat_map(|rtol| methods.iter().map(move |&method| pair(method, rtol)))
        .collect()
}
