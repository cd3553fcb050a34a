//! Refines the step or the grid, and finds the observed order.
//!
//! With errors `e` at sizes `h`, the order between two levels is `ln(e₁/e₂) / ln(h₁/h₂)`. With no
//! reference, `e` is the difference from the next level, which shrinks at the same rate. Where the
//! tolerance is refined, `h` is the mean step.

use tieline_core::{Kind, Parameter};
use tieline_integrators::{Settings, StepSize};
use toml::Value;

use super::Study;
use super::plan::{METHOD, Plan, Row, STEPS, setting, told};
use super::reference::Reference;
use super::vary::{self, Changes};
use crate::{Case, Catalog, Monitor, Result};

/// Runs the levels that the case's `[converge]` table asks for: by default five, each twice as fine.
pub fn converge(case: &Case, catalog: &Catalog, monitor: &Monitor) -> Result<Study> {
    let plan =
        Plan::new("converge", &["refine", "levels", "ratio", "values"], case, catalog, monitor)?;
    let parameter = refined(&plan)?;
    let levels: Changes =
        levels(&plan, parameter)?.into_iter().map(|value| (parameter.key.clone(), value)).collect();
    let mut rows = plan.rows(|_| levels.clone())?;
    // A level that the model cannot take is a row, but a case that suits no level is bad input.
    let start = |row: &Row| plan.resolve(&row.changes)?.start().map(drop);
    rows.iter().find_map(|row| start(row).ok()).map_or_else(|| start(&rows[0]), Ok)?;
    plan.run(&mut rows)?;

    let mut notes = plan.job.notes.clone();
    let reference = (!plan.against.is_empty())
        .then(|| Reference::new(&plan, &plan.against, &rows))
        .transpose()?;
    let reference = reference.and_then(|outcome| {
        outcome.map_err(|reason| notes.push(format!("no reference run finished: {reason}"))).ok()
    });
    let source =
        plan.file.as_ref().map(|file| &file.0).or(reference.as_ref().map(|run| &run.about));
    let about = vec![
        ("error".into(), plan.measure()),
        ("reference".into(), source.map_or("the next finer level".into(), String::clone)),
    ];
    let mut findings = Vec::new();
    for family in rows.chunk_by_mut(Row::is_akin) {
        for level in 0..family.len() {
            let finer = family.get(level + 1).and_then(Row::finished);
            let run = reference.as_ref().map(|reference| &reference.trial).or(finer);
            family[level].distance = plan.judge(&family[level], run);
        }
        for row in family.iter_mut().filter(|row| is_round_off(row)) {
            row.remark = Some("the error is round-off".into());
        }
        let mut finding = match family.iter().any(is_round_off) {
            true => "none: the error is down to round-off".to_owned(),
            false => "none: no two levels in a row ran soundly".to_owned(),
        };
        let by_tolerance = parameter.key == STEPS[2];
        for level in 1..family.len() {
            let [coarse, fine] = [&family[level - 1], &family[level]];
            let size = |row: &Row| match row.finished().filter(|_| by_tolerance) {
                Some(trial) => 1.0 / trial.summary.work.steps as f64,
                None => vary::number(&row.step().1, parameter).unwrap_or(f64::NAN),
            };
            let sound = |row: &Row| {
                row.instability.is_none() && row.distance.error() > 0.0 && !is_round_off(row)
            };
            if sound(coarse) && sound(fine) && size(coarse) != size(fine) {
                let gain = (coarse.distance.error() / fine.distance.error()).ln();
                let order = gain / (size(coarse) / size(fine)).ln().abs();
                let of = if by_tolerance { " in the mean step," } else { "" };
                finding = format!(
                    "{order:.2}{of} from {} to {}",
                    told(coarse.step()),
                    vary::shown(&fine.step().1)
                );
                family[level].order = order;
            }
        }
        let name = Some(family[0].family()).filter(|name| !name.is_empty());
        findings.push((
            "observed order".into(),
            finding + &name.map(|name| format!(" with {name}")).unwrap_or_default(),
        ));
    }
    Ok(Study::new(&plan, &rows, about, findings, notes))
}

/// Whether its error is no more than what round-off can pile up over its steps.
fn is_round_off(row: &Row) -> bool {
    let steps = row.finished().map_or(0, |trial| trial.summary.work.steps);
    row.distance.error() < (10.0 * f64::EPSILON * steps as f64).max(1e-12)
}

/// The key to refine: by default the grid if the model has one, and else the step. No one step
/// suits a stiff problem from start to end, so there it is the tolerance.
fn refined<'a>(plan: &'a Plan) -> Result<&'a Parameter> {
    const PLACE: &str = "converge.refine";
    let given = setting(plan.case, "converge", Parameter::new(Kind::Text, "refine", ""))?;
    let gridded = plan.keys.get("model.cells").is_some();
    let Settings { step, method, .. } = plan.job.settings;
    let named = !plan.variants[0].0.is_empty() || plan.varied.iter().any(|(key, _)| key == METHOD);
    let stiff = step == StepSize::Adaptive && (method.is_implicit() || plan.pilot.stiff);
    let usual = match gridded {
        true => "grid",
        false if stiff && !named => "rtol",
        false => "step",
    };
    let key = match (given.text("refine").unwrap_or(usual), step) {
        ("grid" | "space" | "cells", _) if gridded => "model.cells",
        ("grid" | "space" | "cells", _) => {
            let error = plan.case.error(PLACE, "the model has no `model.cells`");
            return Err(error.with_help("name the key that counts its blocks"));
        }
        ("step" | "time", StepSize::Cfl(_)) | ("cfl", _) => STEPS[1],
        ("step" | "time", StepSize::Adaptive) if plan.pilot.has_cfl => STEPS[1],
        ("step" | "time" | "dt", _) => STEPS[0],
        ("rtol", _) => STEPS[2],
        (key, _) => key,
    };
    let parameter = plan.keys.find(key, PLACE)?;
    match parameter.kind {
        Kind::Number | Kind::Integer => Ok(parameter),
        _ => {
            Err(plan.case.error(PLACE, format!("`{key}` is not a number, so it cannot be refined")))
        }
    }
}

/// The values from coarse to fine: a count grows, and any other number shrinks.
fn levels(plan: &Plan, parameter: &Parameter) -> Result<Vec<Value>> {
    let (case, count) = (plan.case, parameter.kind == Kind::Integer);
    let referenced = plan.file.is_some() || !plan.against.is_empty();
    let least = if referenced { 2 } else { 3 };
    let number = |parameter: Parameter, default| {
        let key = parameter.key.clone();
        setting(case, "converge", parameter).map(|values| values.number(&key).unwrap_or(default))
    };
    let levels = number(
        Parameter::new(Kind::Integer, "levels", "").at_least(least.into()).at_most(30.0),
        5.0,
    )? as i32;
    let ratio = if parameter.key == STEPS[2] { 10.0 } else { 2.0 };
    let ratio = number(Parameter::number("ratio", "", "").at_least(1.1), ratio)?;
    let mut sizes: Vec<_> = if let Some(values) = plan.keys.values("converge.values", parameter)? {
        values.iter().map(|value| vary::number(value, parameter).unwrap_or(f64::NAN)).collect()
    } else {
        let own =
            parameter.key.split('.').try_fold(&plan.job.resolved, |table, key| table.get(key));
        let first = match (parameter.key.as_str(), own.and_then(|own| own.as_f64())) {
            // The case's own grid is the next to finest, as long as the coarsest has ten cells.
            (_, Some(own)) if count => (0..levels - 1)
                .rev()
                .map(|halvings| own / ratio.powi(halvings))
                .find(|&cells| cells >= 10.0)
                .unwrap_or(own),
            ("solver.rtol", _) => 1e-5,
            (_, Some(own)) => own,
            // A method of high order would soon be at round-off.
            ("solver.dt", _) if plan.job.settings.method.is_adaptive() => plan.pilot.fixed_step(1),
            ("solver.dt", _) => plan.pilot.fixed_step(4),
            ("solver.cfl", _) => 0.8,
            (key, _) => {
                return Err(
                    case.error("converge.refine", format!("the case has no `{key}` to start from"))
                );
            }
        };
        (0..levels).map(|level| first * ratio.powi(if count { level } else { -level })).collect()
    };
    sizes.sort_by(|a, b| if count { a.total_cmp(b) } else { b.total_cmp(a) });
    let mut values: Vec<_> = sizes.iter().map(|&size| vary::tidy(size, parameter)).collect();
    values.dedup();
    if values.len() < least as usize || !sizes.iter().all(|size| *size > 0.0 && size.is_finite()) {
        let message =
            format!("an order needs {least} different positive values of `{}`", parameter.key);
        return Err(case.error("converge.values", message));
    }
    Ok(values)
}
