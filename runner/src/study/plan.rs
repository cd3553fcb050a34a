//! What `compare` and `converge` share: their keys, their combinations and their runs.

use std::borrow::Cow;

use tieline_core::{Kind, Parameter, Role};
use tieline_integrators::{StepSize, Work};
use toml::Value;

use super::measure::{self, Distance, Norm, Solution, Target};
use super::pilot::Pilot;
use super::row::{CONSTRAINTS, METHOD, Row, STEPS};
use super::trial::{Bounds, Trial};
use super::vary::{self, Changes, Keys, changed, crossed, shown};
use crate::text::same_name;
use crate::{Case, Catalog, Job, Monitor, Result, suggestion};

/// The keys of both studies' tables.
const KEYS: [&str; 9] = [
    "methods",
    "constraints",
    "vary",
    "variants",
    "reference",
    "against",
    "columns",
    "norm",
    "time_limit",
];
/// The most rows of a study.
const ROWS: usize = 5000;

/// A study's table of the case, checked.
pub(super) struct Plan<'a> {
    /// `compare` or `converge`.
    pub name: &'static str,
    pub case: &'a Case,
    pub catalog: Cow<'a, Catalog>,
    pub keys: Keys<'a>,
    /// The case as it stands.
    pub job: Job,
    pub pilot: Pilot,
    pub target: Target,
    pub bounds: Bounds<'a>,
    /// The reference file's name and contents.
    pub file: Option<(String, Solution)>,
    /// What sets the reference run apart from the case.
    pub against: Changes,
    /// The named sets of changes; one with no name and no changes if there are none.
    pub variants: Vec<(String, Changes)>,
    /// The keys to cross, with their values.
    pub varied: Vec<(String, Vec<Value>)>,
}

impl<'a> Plan<'a> {
    /// `own` are the keys that this study's table has besides the shared ones.
    pub fn new(
        name: &'static str,
        own: &[&str],
        case: &'a Case,
        catalog: &'a Catalog,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let catalog = case.catalog(catalog)?;
        let (job, keys) = (case.resolve(&catalog)?, Keys::of(case, &catalog)?);
        keys.only(name, &[&KEYS, own].concat())?;
        let place = |key: &str| format!("{name}.{key}");
        let mut varied = keys.varied(&place("vary"))?;
        for (short, key) in [("constraints", CONSTRAINTS), ("methods", METHOD)] {
            if let Some(values) = keys.values(&place(short), keys.find(key, "")?)? {
                varied.retain(|(other, _)| other != key);
                varied.insert(0, (key.into(), values));
            }
        }
        let (mut variants, table) = (Vec::<(String, Changes)>::new(), place("variants"));
        for (key, _) in case.entries(&table) {
            let variant = key.split('.').next().unwrap_or(key);
            if !variants.iter().any(|(other, _)| other == variant) {
                variants.push((variant.into(), keys.changes(&format!("{table}.{variant}"))?));
            }
        }
        if variants.is_empty() {
            variants.push(Default::default());
        }
        let against = keys.changes(&place("against"))?;
        let norm = setting(case, name, Parameter::choice("norm", &["max", "mean", "end"], ""))?;
        let time_limit = setting(case, name, Parameter::number("time_limit", "s", "").positive())?;
        let path = setting(case, name, Parameter::new(Kind::Text, "reference", ""))?;
        if path.text("reference").is_ok() && !against.is_empty() {
            return Err(
                case.error(&place("against"), "give a `reference` file or `against`, not both")
            );
        }

        let pilot = Pilot::new(&job, monitor)?;
        let (layout, mut file) = (job.system.layout(), None);
        let mut times = if layout.blocks == 1 { pilot.times.clone() } else { Vec::new() };
        if let Ok(path) = path.text("reference") {
            let (solution, series) =
                measure::read(&case.folder().join(path), &job, &pilot.columns)?;
            times = if series { solution.at.clone() } else { Vec::new() };
            file = Some((path.rsplit(['/', '\\']).next().unwrap_or(path).to_owned(), solution));
        }
        let norm = match norm.text("norm") {
            Ok("end") if !times.is_empty() => Norm::End,
            Ok("max") => Norm::Max,
            Err(_) if !times.is_empty() => Norm::Max,
            _ => Norm::Mean,
        };
        let seconds = time_limit.number("time_limit").unwrap_or(f64::INFINITY);
        let bounds = Bounds { monitor, steps: job.settings.max_steps, seconds };
        let target = Target { times, norm, names: Vec::new() };
        let mut plan = Self {
            name,
            case,
            catalog,
            keys,
            job,
            pilot,
            target,
            bounds,
            file,
            against,
            variants,
            varied,
        };
        plan.target.names = plan.columns()?;
        Ok(plan)
    }

    /// The chosen columns, or else all that the run and the reference share.
    fn columns(&self) -> Result<Vec<String>> {
        let (layout, series) = (self.job.system.layout(), !self.target.times.is_empty());
        let offered = self.pilot.columns.iter().enumerate().filter(|(index, column)| {
            let filed = self.file.as_ref().is_none_or(|(_, file)| !file.columns[*index].is_empty());
            filed && Target::offers(column.role, layout, series)
        });
        let offered: Vec<_> = offered.map(|(_, column)| column).collect();
        let place = format!("{}.columns", self.name);
        let Some(chosen) = self.case.get(&place) else {
            // An invariant has its drift, and may be zero, against which no error is small.
            let wanted =
                offered.iter().filter(|column| column.role == Role::Value || self.file.is_some());
            return Ok(wanted.map(|column| column.name.clone()).collect());
        };
        let names = || offered.iter().map(|column| column.name.as_str());
        let find = |item: &Value| {
            let name = shown(item);
            let found = names()
                .find(|known| *known == name)
                .or_else(|| names().find(|known| same_name(known, &name)));
            found.map(String::from).ok_or_else(|| {
                let error =
                    self.case.error(&place, format!("there is no column `{name}` to compare"));
                error.with_help(suggestion(&name, names()))
            })
        };
        vary::items(chosen).iter().map(find).collect()
    }

    /// Takes a key out of those to cross.
    pub fn take(&mut self, key: &str) -> Option<Vec<Value>> {
        Some(self.varied.remove(self.varied.iter().position(|(other, _)| other == key)?).1)
    }

    /// Each variant with each combination of the varied keys, and with each of its `steps`.
    pub fn rows(&self, steps: impl Fn(&Changes) -> Changes) -> Result<Vec<Row>> {
        let too_many = || {
            self.case
                .error(self.name, format!("a study may have {ROWS} runs"))
                .with_help("use `tieline sweep`")
        };
        let mut rows = Vec::new();
        for (variant, own) in &self.variants {
            let mut points = vec![own.clone()];
            for (key, values) in
                self.varied.iter().filter(|(key, _)| !own.iter().any(|change| change.0 == *key))
            {
                if points.len() * values.len() > ROWS {
                    return Err(too_many());
                }
                points = crossed(&points, key, values);
            }
            for (point, step) in points
                .iter()
                .flat_map(|point| steps(point).into_iter().map(move |step| (point, step)))
            {
                if rows.len() == ROWS {
                    return Err(too_many());
                }
                rows.push(Row::new(variant, [&point[..], &[step]].concat(), own.len()));
            }
        }
        Ok(rows)
    }

    /// The case with `changes`. A new way to choose the step replaces the case's own, and a new
    /// `rtol` takes `atol` along in proportion.
    pub fn resolve(&self, changes: &[(String, Value)]) -> Result<Job> {
        let (mut case, has) =
            (self.case.clone(), |key| changes.iter().any(|change| change.0 == key));
        if STEPS.into_iter().any(has) {
            case.unset(STEPS[0]);
            case.unset(STEPS[1]);
        }
        let mut job = changed(&case, changes).resolve(&self.catalog)?;
        if !has("solver.atol") {
            job.settings.atol =
                job.settings.atol.map(|atol| atol * (job.settings.rtol / self.job.settings.rtol));
        }
        Ok(job)
    }

    /// Runs each row.
    pub fn run(&self, rows: &mut [Row]) -> Result {
        let trials = self.bounds.monitor.map(rows, |row| {
            let job = self.resolve(&row.changes).map_err(|error| error.message().to_owned())?;
            Ok((self.bounds.measure(&job, &self.target)?, job.settings.step != StepSize::Adaptive))
        })?;
        for (row, outcome) in rows.iter_mut().zip(trials) {
            row.trial = outcome.map(|(trial, fixed)| {
                let Work { steps, rejected_steps: cuts, .. } = trial.summary.work;
                row.remark =
                    (fixed && cuts > 0).then(|| format!("{cuts} of the steps had to be cut"));
                // A sound method may need a cut or two at a discontinuous start.
                row.instability = row.remark.clone().filter(|_| cuts > 2 + steps / 100);
                trial
            });
        }
        Ok(())
    }

    /// Measures a row against the file if there is one, and else against a run.
    pub fn judge(&self, row: &Row, run: Option<&Trial>) -> Distance {
        let file = self.file.as_ref().map(|(_, file)| (file, &self.pilot.columns[..]));
        match (row.finished(), file.or(run.map(|run| (&run.solution, &run.columns[..])))) {
            (Some(trial), Some(reference)) => {
                self.target.distance((&trial.solution, &trial.columns), reference)
            }
            _ => Distance::default(),
        }
    }

    /// What the error is, in words.
    pub fn measure(&self) -> String {
        let Target { times, norm, names } = &self.target;
        let columns = match &names[..] {
            [name] => name.clone(),
            few if few.len() <= 4 => format!("the worst of {}", few.join(", ")),
            many => format!("the worst of {} columns", many.len()),
        };
        let norm = match (norm, times.len()) {
            (Norm::End, _) => "at the end".into(),
            (Norm::Max, 0) => "greatest along the end profile".into(),
            (Norm::Mean, 0) => "mean along the end profile".into(),
            (Norm::Max, count) => format!("greatest at {count} times"),
            (Norm::Mean, count) => format!("mean at {count} times"),
        };
        format!("relative, in {columns}, {norm}")
    }
}

/// The one value of a study's table that `parameter` describes, checked as any key of a case is.
pub(super) fn setting(
    case: &Case,
    table: &str,
    parameter: Parameter,
) -> Result<tieline_core::Values> {
    let mut alone = case.clone();
    for (key, _) in case.entries(table).filter(|(key, _)| !same_name(key, &parameter.key)) {
        alone.unset(&format!("{table}.{key}"));
    }
    alone.values(table, &[parameter.optional()])
}
