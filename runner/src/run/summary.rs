//! How a run went: the contents of `summary.json`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use tieline_integrators::{self as integrators, Lowest, Work};

use crate::units::rounded;
use crate::{Error, Job, Result};

const FORMAT: u32 = 1;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// It reached the end time.
    Completed,
    /// A terminal event ended it.
    Stopped,
    /// It could not go on, or was interrupted.
    Failed,
}

impl Status {
    /// Its word in `summary.json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Completed => "completed",
            Self::Stopped => "stopped",
            Self::Failed => "failed",
        }
    }
}

/// The outcome of a run, as `summary.json` holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this format.
    pub format: u32,
    /// The version of tieline.
    pub version: String,
    /// The case's title.
    pub title: String,
    /// How it ended.
    pub status: Status,
    /// Why it stopped or failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Whether it failed because it was told to end.
    pub interrupted: bool,
    /// The parts of the message of a failure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Diagnosis>,
    /// The time it reached, in s.
    pub time: f64,
    /// The time from which it was last resumed, in s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resumed_from: Option<f64>,
    /// Its steps and evaluations.
    #[serde(flatten)]
    pub work: Work,
    /// The time it took from the consistent start on, over all its parts if it was resumed.
    pub wall_seconds: f64,
    /// The largest scaled constraint residual at any step's end.
    pub max_constraint_residual: f64,
    /// The same at the last step's end.
    pub final_constraint_residual: f64,
    /// Each invariant's name, and the relative size of its drift at the end.
    #[serde(with = "ordered")]
    pub invariant_drift: Vec<(String, f64)>,
    /// The lowest value of each property that asks for it.
    pub lowest: Vec<Lowest>,
    /// The model's differentiation index.
    pub index: u32,
    /// The path of the model's library, or `built-in`.
    pub plugin: String,
    /// What the user should know.
    pub notes: Vec<String>,
    /// The case in SI units, with its defaults filled in.
    pub case: Json,
}

/// Where and why a run failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The time in s.
    pub time: f64,
    /// The block at fault.
    pub block: Option<usize>,
    /// Its mode.
    pub mode: Option<String>,
    /// What went wrong.
    pub cause: String,
    /// What to try.
    pub advice: String,
    /// The block's variables.
    pub variables: Vec<Quantity>,
}

/// A named value with its unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quantity {
    /// Its name.
    pub name: String,
    /// Its value; `None` if it is not finite.
    pub value: Option<f64>,
    /// Its SI unit.
    pub unit: String,
}

impl Summary {
    pub(super) fn new(
        job: &Job,
        index: u32,
        notes: Vec<String>,
        run: integrators::Summary,
    ) -> Self {
        let (status, message, failure) = match &run.status {
            integrators::Status::Completed => (Status::Completed, None, None),
            integrators::Status::Stopped(reason) => (Status::Stopped, Some(reason.clone()), None),
            integrators::Status::Failed(failure) => {
                let quantity = |(name, value, unit): &(String, f64, String)| Quantity {
                    name: name.clone(),
                    value: value.is_finite().then_some(*value),
                    unit: unit.clone(),
                };
                let diagnosis = Diagnosis {
                    time: failure.time,
                    block: failure.block,
                    mode: failure.mode.clone(),
                    cause: failure.cause.clone(),
                    advice: failure.advice.clone(),
                    variables: failure.variables.iter().map(quantity).collect(),
                };
                (Status::Failed, Some(failure.to_string()), Some(diagnosis))
            }
            _ => {
                let message = format!("the run was interrupted at {} s", rounded(run.time, 9));
                (Status::Failed, Some(message), None)
            }
        };
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            title: job.title.clone(),
            status,
            message,
            interrupted: run.status == integrators::Status::Interrupted,
            failure,
            time: run.time,
            resumed_from: None,
            work: run.work,
            wall_seconds: 0.0,
            max_constraint_residual: run.max_constraint_residual,
            final_constraint_residual: run.final_constraint_residual,
            invariant_drift: run.invariant_drift,
            lowest: run.lowest,
            index,
            plugin: job.origin.to_string(),
            notes: [notes, run.warnings].concat(),
            case: job.resolved.clone(),
        }
    }

    /// The failure, with exit status 1, if the run failed.
    pub fn check(&self) -> Result {
        match self.status {
            Status::Failed => Err(Error::failure(self.message.clone().unwrap_or_default())),
            _ => Ok(()),
        }
    }

    /// The contents of `summary.json`.
    pub fn to_json(&self) -> Json {
        serde_json::to_value(self).unwrap_or_default()
    }

    /// Results that could not be stored fail the run, however the integration went.
    pub(super) fn fail(&mut self, error: &Error) {
        self.message = Some(format!("the run ended at {} s: {error}", rounded(self.time, 9)));
        (self.status, self.interrupted, self.failure) = (Status::Failed, false, None);
    }
}

/// Pairs as a JSON object.
mod ordered {
    use super::{Deserialize, Json, Map};

    pub fn serialize<S: serde::Serializer>(
        pairs: &[(String, f64)],
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.collect_map(pairs.iter().map(|(name, value)| (name, value)))
    }

    pub fn deserialize<'a, D: serde::Deserializer<'a>>(
        from: D,
    ) -> Result<Vec<(String, f64)>, D::Error> {
        let pair = |(name, value): (String, Json)| (name, value.as_f64().unwrap_or(f64::NAN));
        Ok(Map::deserialize(from)?.into_iter().map(pair).collect())
    }
}
