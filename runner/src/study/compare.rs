//! Methods, constraint treatments and steps side by side.

use tieline_integrators::{Method, Simulation, StepSize, Treatment};
use toml::Value;

use super::Study;
use super::measure::event_error;
use super::plan::Plan;
use super::reference::Reference;
use super::row::{CONSTRAINTS, METHOD, Row, STEPS, short};
use super::vary::{self, Changes, shown};
use crate::units::rounded;
use crate::{Case, Catalog, Monitor, Result};

/// The CPU seconds above which a study with no options leaves the full cross product out.
const BUDGET: f64 = 30.0;

/// Runs each combination that the case's `[compare]` table asks for, or that suits its model.
///
/// A combination that fails is a row with its reason; see [`Study::check`].
pub fn compare(case: &Case, catalog: &Catalog, monitor: &Monitor) -> Result<Study> {
    let mut plan = Plan::new("compare", &STEPS.map(short), case, catalog, monitor)?;
    let mut rows = combinations(&mut plan)?;
    plan.run(&mut rows)?;
    let mut about = vec![("error".to_owned(), plan.measure())];
    about.extend(plan.file.iter().map(|(name, _)| ("reference".into(), name.clone())));
    let mut notes = plan.job.notes.clone();
    judge(&plan, &mut rows, &mut about, &mut notes)?;
    let mut findings = stability(&plan, &mut rows);
    findings.extend(cheapest(&rows));
    Ok(Study::new(&plan, &rows, about, findings, notes))
}

/// The rows, with a default for each of method, treatment and step that the case leaves open.
fn combinations(plan: &mut Plan) -> Result<Vec<Row>> {
    let (mut fixed, mut tolerances) = (Changes::new(), Changes::new());
    for key in STEPS {
        let listed =
            plan.keys.values(&format!("compare.{}", short(key)), plan.keys.find(key, "")?)?;
        let values = listed.or(plan.take(key)).unwrap_or_default();
        let list = if key == "solver.rtol" { &mut tolerances } else { &mut fixed };
        list.extend(values.into_iter().map(|value| (key.into(), value)));
    }
    let (has_fixed, has_tolerances) = (!fixed.is_empty(), !tolerances.is_empty());
    let (methods, treatments) = (plan.take(METHOD), plan.take(CONSTRAINTS));
    let chosen = methods.is_some() && treatments.is_some();
    let open = methods.is_none() && treatments.is_none();
    let (own, pilot) = (&plan.job.settings, &plan.pilot);
    let named = !plan.variants[0].0.is_empty();
    // A variant is a whole choice of solver, so what it leaves open is the case's and has no column.
    for (key, value, varied) in
        [(METHOD, own.method.name(), &methods), (CONSTRAINTS, own.constraints.name(), &treatments)]
    {
        for (_, changes) in plan.variants.iter_mut().filter(|_| named && varied.is_none()) {
            if !changes.iter().any(|change| change.0 == key) {
                changes.push((key.into(), value.into()));
            }
        }
    }

    let mut usual = match (pilot.has_cfl, pilot.stiff, pilot.index) {
        _ if named => vec![],
        (true, ..) if !has_tolerances => vec![Method::Euler, Method::Ssprk2, Method::Ssprk3],
        (_, true, _) => vec![Method::Bdf, Method::TrBdf2, Method::Esdirk34],
        (.., 0 | 1) => vec![Method::Euler, Method::Rk4, Method::Dopri5, Method::Bdf],
        _ => vec![Method::Rk4, Method::Dopri5, Method::Phem56, Method::Bdf],
    };
    usual.extend(Some(own.method).filter(|method| !usual.contains(method)));
    usual.retain(|method| method.is_adaptive() || has_fixed || !has_tolerances || named);
    let methods =
        methods.unwrap_or_else(|| usual.iter().map(|method| method.name().into()).collect());
    let usual = if named || pilot.index == 0 { &[own.constraints][..] } else { Treatment::ALL };
    let treatments =
        treatments.unwrap_or_else(|| usual.iter().map(|one| one.name().into()).collect());

    let ladder = |key: &str, first: f64, parts: &[f64]| -> Changes {
        let step = |part: &f64| rounded(first / part, 14).parse().unwrap_or(first);
        parts.iter().map(|part| (key.into(), Value::Float(step(part)))).collect()
    };
    if !has_fixed {
        fixed = match own.step {
            StepSize::Fixed(dt) => ladder(STEPS[0], dt, &[1.0, 2.0, 4.0]),
            StepSize::Cfl(cfl) => ladder(STEPS[1], cfl, &[1.0, 2.0]),
            _ if pilot.has_cfl => ladder(STEPS[1], 0.8, &[1.0, 2.0]),
            _ => ladder(STEPS[0], pilot.fixed_step(4), &[1.0, 2.0, 4.0]),
        };
    }
    if !has_tolerances {
        let parts: &[f64] = if pilot.has_cfl { &[0.1, 1.0] } else { &[1.0, 1e2, 1e4] };
        tolerances = if has_fixed { fixed.clone() } else { ladder(STEPS[2], 1e-4, parts) };
    }
    // The user's own steps take as long as they take, but defaults must not run away.
    if !has_fixed && !has_tolerances && plan.bounds.seconds.is_infinite() {
        plan.bounds.steps = (1000 * pilot.steps).max(1_000_000);
        plan.bounds.seconds = (100.0 * pilot.seconds).max(5.0);
    }
    plan.varied.splice(0..0, [(METHOD.into(), methods), (CONSTRAINTS.into(), treatments)]);
    let mut rows = plan.rows(|point| {
        let own: Changes =
            point.iter().filter(|change| STEPS.contains(&&*change.0)).cloned().collect();
        match method(point).is_some_and(Method::is_adaptive) {
            _ if !own.is_empty() => own,
            true => tolerances.clone(),
            false => fixed.clone(),
        }
    })?;
    // A pair that cannot work is worth a row only if it was asked for.
    let suits = |row: &Row| {
        let Ok(job) = plan.resolve(&row.changes) else { return true };
        let refusal = Simulation::new(job.system, job.settings).err();
        refusal.is_none_or(|error| ![METHOD, CONSTRAINTS].contains(&&*error.key))
    };
    if !chosen && !named && rows.iter().any(suits) {
        rows.retain(suits);
    }
    if open && !named {
        thin(plan, &mut rows);
    }
    Ok(rows)
}

/// Leaves out the default pairs of method and treatment that would take long and tell little.
fn thin(plan: &mut Plan, rows: &mut Vec<Row>) {
    let pilot = &plan.pilot;
    // About how many runs like the pilot the whole cross product costs.
    let costly = pilot.seconds * if pilot.has_cfl { 60.0 } else { 400.0 } > BUDGET;
    let hub = if pilot.stiff { Method::Bdf } else { plan.job.settings.method };
    let exact = pilot.job.settings.constraints.name();
    let wanted = |row: &Row| {
        let futile = pilot.stiff && !method(&row.changes).is_some_and(Method::is_implicit);
        let central = method(&row.changes) == Some(hub)
            || row.get(CONSTRAINTS).and_then(Value::as_str) == Some(exact);
        central || !(costly || futile)
    };
    if pilot.index == 0 || !rows.iter().any(wanted) {
        return;
    }
    rows.retain(wanted);
    if costly {
        let hub = hub.name();
        plan.job.notes.push(format!(
            "this case is costly, so only {hub} ran with every treatment; `--methods` asks for more"
        ));
    }
}

fn method(changes: &Changes) -> Option<Method> {
    let name = changes.iter().find(|change| change.0 == METHOD)?.1.as_str()?;
    Method::ALL.iter().copied().find(|method| method.name() == name)
}

/// Measures each row. Rows that pose different problems get a reference each, unless one is named.
fn judge(
    plan: &Plan,
    rows: &mut [Row],
    about: &mut Vec<(String, String)>,
    notes: &mut Vec<String>,
) -> Result {
    let problem = |row: &Row| match plan.against.is_empty() {
        true => {
            row.changes.iter().filter(|change| !change.0.starts_with("solver.")).cloned().collect()
        }
        false => plan.against.clone(),
    };
    let mut problems = Vec::<Changes>::new();
    for changes in rows.iter().filter(|row| row.finished().is_some()).map(problem) {
        problems.extend(Some(changes).filter(|changes| !problems.contains(changes)));
    }
    // With a file, a run serves only to time the events of a single block.
    let one_block = plan.job.system.layout().blocks == 1;
    let eventful =
        one_block && rows.iter().filter_map(Row::finished).any(|trial| !trial.events.is_empty());
    for changes in &problems {
        let wanted = plan.file.is_none() || eventful;
        let reference = wanted.then(|| Reference::new(plan, changes, rows)).transpose()?;
        let reference = reference.and_then(|outcome| {
            outcome
                .map_err(|reason| notes.push(format!("no reference run finished: {reason}")))
                .ok()
        });
        if let Some(Reference { about: made, uncertainty, .. }) =
            reference.as_ref().filter(|_| plan.file.is_none())
        {
            let posed: Vec<_> =
                changes.iter().filter(|_| plan.against.is_empty()).map(super::row::told).collect();
            let good = if uncertainty.is_nan() {
                String::new()
            } else {
                format!("; good to {}", rounded(*uncertainty, 1))
            };
            about.push((
                "reference".into(),
                [posed, vec![format!("{made}{good}")]].concat().join(", "),
            ));
        }
        for row in rows.iter_mut().filter(|row| problem(row) == *changes) {
            row.distance = plan.judge(row, reference.as_ref().map(|reference| &reference.trial));
            let (Some(trial), Some(reference)) = (row.finished(), &reference) else { continue };
            let counts = [trial, &reference.trial].map(|trial| trial.summary.work.events);
            row.event_error = if one_block {
                event_error(&trial.events, &reference.trial.events)
            } else {
                f64::NAN
            };
            if one_block && counts[0] != counts[1] {
                row.remark =
                    Some(format!("{} events, against the reference's {}", counts[0], counts[1]));
            } else if plan.file.is_none() && row.distance.error() < reference.uncertainty {
                row.remark = Some("the error is below what the reference can tell".into());
            }
        }
    }
    Ok(())
}

/// Marks the CFL numbers at which the error blew up, and finds each family's largest stable one.
///
/// An error has blown up if it is twice what the method's order predicts from a smaller step.
fn stability(plan: &Plan, rows: &mut [Row]) -> Vec<(String, String)> {
    let mut findings = Vec::new();
    let cfl = |row: &Row| vary::number(&row.step().1, plan.keys.get(STEPS[1])?);
    for family in rows.chunk_by_mut(Row::is_akin).filter(|family| family[0].step().0 == STEPS[1]) {
        let order = match method(&family[0].changes) {
            Some(Method::Euler) => 1,
            Some(Method::Ssprk2) => 2,
            Some(Method::Ssprk3) => 3,
            _ => 5,
        };
        let name = family[0].family();
        let mut rising: Vec<_> =
            family.iter_mut().filter_map(|row| Some((cfl(row)?, row))).collect();
        rising.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut constant, mut stable, mut unstable) = (f64::INFINITY, None, None);
        for (cfl, row) in rising {
            let error = row.distance.error();
            if error > (2.0 * constant * cfl.powi(order)).max(1e-6) {
                row.instability.get_or_insert("the error has blown up".into());
            }
            if row.finished().is_none() || row.instability.is_some() {
                unstable = unstable.or(Some(shown(&row.step().1)));
            } else if unstable.is_none() {
                (constant, stable) =
                    (constant.min(error / cfl.powi(order)), Some(shown(&row.step().1)));
            }
        }
        if let (Some(stable), Some(unstable)) = (stable, unstable) {
            findings.push((
                "largest stable cfl".into(),
                format!("{stable} (not {unstable}) with {name}"),
            ));
        }
    }
    findings
}

/// The quickest row within each of a few bounds on the error.
fn cheapest(rows: &[Row]) -> Vec<(String, String)> {
    let mut findings: Vec<(String, String)> = Vec::new();
    for decade in (1..=5).rev().map(|step| -2 * step) {
        let sound = rows
            .iter()
            .filter(|row| row.instability.is_none() && row.distance.error() <= 10_f64.powi(decade));
        let timed = sound.filter_map(|row| Some((row.finished()?.seconds, row)));
        if let Some((seconds, row)) = timed.min_by(|a, b| a.0.total_cmp(&b.0)) {
            let text = format!("{} ({} ms)", row.label(|_| true), rounded(1e3 * seconds, 2));
            if findings.first().is_none_or(|tighter| tighter.1 != text) {
                findings.insert(0, (format!("quickest within 1e{decade}"), text));
            }
        }
    }
    findings
}
