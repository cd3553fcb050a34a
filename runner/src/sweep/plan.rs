//! The `[sweep]` table of a case, checked: which cases there are, and how each is run.

use std::collections::BTreeMap;
use std::path::PathBuf;

use tieline_core::{Kind, Parameter};
use toml::Value;

use super::cases::Cases;
use super::digest::{Digest, Recipe};
use crate::fingerprint::Fingerprint;
use crate::study::vary::{self, Changes, Keys, changed};
use crate::text::same_name;
use crate::{Case, Catalog, Error, Job, Result, limits, suggestion, units};

/// How many cases, spread over the sweep, may fail to start before it counts as bad input.
const TRIES: usize = 1000;
/// The keys that name libraries, which are loaded once for all cases.
const PLUGINS: [&str; 2] = ["plugins", "model.plugin"];

/// Each listed case with each point of the grid, whose last axis varies fastest.
pub(super) struct Plan {
    /// The case without its libraries, and without the tables of commands.
    pub base: Case,
    pub catalog: Catalog,
    pub cases: Cases,
    pub axes: Vec<(Parameter, Vec<Value>)>,
    pub recipe: Recipe,
    /// The first case that starts.
    pub job: Job,
    /// The libraries and the fluids' files that the cases use.
    pub inputs: BTreeMap<PathBuf, Fingerprint>,
}

impl Plan {
    pub fn new(case: &Case, catalog: &Catalog) -> Result<Self> {
        let catalog = case.catalog(catalog)?.into_owned();
        let keys = Keys::of(case, &catalog)?;
        keys.only("sweep", &["vary", "cases", "columns", "time_limit"])?;
        let cases = Cases::of(case, &keys)?;
        let axes = axes(case, &keys, &cases)?;
        let count =
            axes.iter().fold(cases.rows.len() as f64, |count, axis| count * axis.1.len() as f64);
        if count > limits::SWEEP_CASES as f64 {
            let (count, limit) = (units::rounded(count, 9), limits::SWEEP_CASES);
            let message = format!("the sweep has {count} cases, more than the limit of {limit}");
            return Err(case.error("sweep.vary", message));
        }
        let mut base = case.clone();
        for key in PLUGINS.iter().chain(&["sweep", "compare", "converge", "verify"]) {
            base.unset(key);
        }

        let count = count as usize;
        let start = |index| {
            let job = changed(&base, &changes(&cases, &axes, index)).resolve(&catalog)?;
            let digest = Digest::new(&job, &job.start()?);
            Ok((job, digest))
        };
        let tried = TRIES.min(count);
        let mut others = (1..tried).map(|rank| start((count - 1) * rank / (tried - 1)));
        let (job, digest) =
            start(0).or_else(|error: Error| others.find_map(Result::ok).ok_or(error))?;
        let recipe = recipe(case, &digest)?;
        let mut plan = Self { base, catalog, cases, axes, recipe, job, inputs: BTreeMap::new() };
        plan.inputs = plan.inputs(&keys);
        Ok(plan)
    }

    pub fn count(&self) -> usize {
        self.cases.rows.len() * self.points()
    }

    /// The number of points of the grid.
    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.1.len()).product()
    }

    pub fn changes(&self, index: usize) -> Changes {
        changes(&self.cases, &self.axes, index)
    }

    pub fn case(&self, index: usize) -> Case {
        changed(&self.base, &self.changes(index))
    }

    /// The keys that vary.
    pub fn parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.cases.keys.iter().chain(self.axes.iter().map(|axis| &axis.0))
    }

    /// The value of a varied key in one case; `None` if that case leaves it alone.
    pub fn value(&self, index: usize, column: usize) -> Option<&Value> {
        value(&self.cases, &self.axes, index, column)
    }

    /// The files behind every model and fluid that any case names, whether it starts or not.
    fn inputs(&self, keys: &Keys) -> BTreeMap<PathBuf, Fingerprint> {
        let names_file = |key: &str| {
            keys.get(key).is_some_and(|p| p.kind == Kind::Resource || p.key == "model.name")
        };
        let own =
            self.base.all_entries().filter(|(key, _)| names_file(key)).map(|(_, value)| value);
        let columns =
            self.parameters().enumerate().filter(|(_, parameter)| names_file(&parameter.key));
        let varied = columns.flat_map(|(column, _)| {
            (0..self.count()).filter_map(move |index| self.value(index, column))
        });
        let names: std::collections::BTreeSet<_> =
            own.chain(varied).filter_map(Value::as_str).map(str::trim).collect();
        let mut paths: Vec<_> = self.job.inputs.iter().map(|(_, path)| path.clone()).collect();
        for name in names {
            let models =
                self.catalog.models().filter(|model| same_name(&model.description().name, name));
            paths.extend(models.filter_map(|model| match model.origin() {
                crate::Origin::Library(path) => Some(path.clone()),
                crate::Origin::BuiltIn => None,
            }));
            paths.extend(crate::case::source(
                &self.catalog.resolve_fluid(name, self.base.folder()),
                name,
            ));
        }
        let known = |path: PathBuf| {
            Some((std::path::absolute(&path).ok()?, Fingerprint::of(&path, u64::MAX)?))
        };
        paths.into_iter().filter_map(known).collect()
    }
}

fn axes(case: &Case, keys: &Keys, cases: &Cases) -> Result<Vec<(Parameter, Vec<Value>)>> {
    if case.get("sweep.vary").is_some() {
        return Err(
            case.error("sweep.vary", "`sweep.vary` must be a table of keys with their values")
        );
    }
    let mut axes = Vec::<(Parameter, _)>::new();
    for (key, values) in keys.varied("sweep.vary")? {
        if cases.keys.iter().any(|listed| listed.key == key) {
            return Err(case
                .error("sweep.vary", format!("`{key}` is both varied and in the list of cases")));
        }
        // A later spelling of a key, as from the command line, replaces the earlier.
        axes.retain(|axis| axis.0.key != key);
        axes.push((keys.find(&key, "sweep.vary")?.clone(), values));
    }
    let mut varied = cases.keys.iter().chain(axes.iter().map(|axis| &axis.0));
    if let Some(Parameter { key, .. }) = varied.find(|parameter| PLUGINS.contains(&&*parameter.key))
    {
        let error = case.error("sweep", format!("`{key}` cannot vary"));
        return Err(
            error.with_help("load all the libraries, and vary `model.name` or `model.fluid`")
        );
    }
    if axes.is_empty() && cases.keys.is_empty() {
        let help = "give --vary KEY=LIST or --cases FILE.csv, or `vary` or `cases` under [sweep]";
        return Err(Error::input("there is nothing to vary").with_help(help));
    }
    Ok(axes)
}

fn recipe(case: &Case, digest: &Digest) -> Result<Recipe> {
    let mut recipe = Recipe::default();
    for item in case.get("sweep.columns").map(vary::items).unwrap_or_default() {
        let name = vary::shown(&item);
        let exact = digest.outputs().find(|known| *known == name);
        let Some(known) = exact.or_else(|| digest.outputs().find(|known| same_name(known, &name)))
        else {
            let error = case.error("sweep.columns", format!("the model has no output `{name}`"));
            return Err(error.with_help(suggestion(&name, digest.outputs())));
        };
        recipe.columns.push(known.into());
    }
    if let Some(value) = case.get("sweep.time_limit") {
        let seconds = vary::number(value, &Parameter::number("", "s", ""));
        let refusal =
            || case.error("sweep.time_limit", "`sweep.time_limit` must be a time greater than 0 s");
        recipe.time_limit = Some(
            seconds.filter(|&seconds| seconds > 0.0 && seconds.is_finite()).ok_or_else(refusal)?,
        );
    }
    Ok(recipe)
}

fn changes(cases: &Cases, axes: &[(Parameter, Vec<Value>)], index: usize) -> Changes {
    let parameters = cases.keys.iter().chain(axes.iter().map(|axis| &axis.0)).enumerate();
    let change = |(column, parameter): (_, &Parameter)| {
        Some((parameter.key.clone(), value(cases, axes, index, column)?.clone()))
    };
    parameters.filter_map(change).collect()
}

fn value<'a>(
    cases: &'a Cases,
    axes: &'a [(Parameter, Vec<Value>)],
    index: usize,
    column: usize,
) -> Option<&'a Value> {
    let stride = |from: usize| axes[from..].iter().map(|axis| axis.1.len()).product::<usize>();
    match column.checked_sub(cases.keys.len()) {
        None => cases.rows[index / stride(0)].values.get(column)?.as_ref(),
        Some(axis) => axes[axis].1.get(index / stride(axis + 1) % axes[axis].1.len()),
    }
}
