//! The table of a sweep. It depends on the cases alone, not on where or in what order they ran.

use std::collections::HashMap;
use std::sync::Arc;

use tieline_core::{Kind, Parameter};
use toml::Value;

use super::outcome::{Figure, Outcome, Outcomes};
use super::plan::Plan;
use crate::Table;
use crate::study::vary::{add_column, add_key};
use crate::table::{Cell, Column, Heading};

pub(super) fn whole(plan: &Plan, outcomes: &Outcomes) -> Table {
    let (mut table, cases, points) = (Table::new("sweep", []), || 0..plan.count(), plan.points());
    add_column(&mut table, Heading::label("case"), cases().map(|case| Cell::Count(case as u64)));
    for (column, name) in plan.cases.labels.iter().enumerate() {
        let label = |case: usize| {
            plan.cases.rows[case / points].labels.get(column).map_or("", String::as_str)
        };
        add_column(&mut table, Heading::label(name), cases().map(label).map(Cell::Text));
    }
    for (column, parameter) in plan.parameters().enumerate() {
        let own = own_value(plan, parameter);
        add_key(
            &mut table,
            parameter,
            cases().map(|case| plan.value(case, column).or(own.as_ref())),
        );
    }
    let statuses =
        outcomes.all().map(|outcome| outcome.map_or("pending", |outcome| outcome.status.name()));
    add_column(&mut table, Heading::label("status"), statuses.map(Cell::Text));
    table.columns.extend(figures(outcomes, plan.count()));

    let shared = outcomes.shared_notes();
    let message = |outcome: &Outcome| {
        let notes = outcome.notes.iter().filter(|note| !shared.contains(note));
        let parts = [&outcome.message].into_iter().chain(notes).filter(|part| !part.is_empty());
        parts.map(|part| part.replace('\n', " ")).collect::<Vec<_>>().join("; ")
    };
    let texts = outcomes.all().map(|outcome| outcome.map(message).unwrap_or_default()).collect();
    table.columns.push(Column { heading: Heading::label("message"), numbers: Vec::new(), texts });
    table
}

/// What a key is in a case that leaves it alone.
fn own_value(plan: &Plan, parameter: &Parameter) -> Option<Value> {
    // A step of another kind may have taken its place.
    if ["solver.dt", "solver.cfl"].contains(&&*parameter.key) {
        return None;
    }
    let exact = plan
        .base
        .all_entries()
        .filter(|(key, _)| *key == parameter.key)
        .last()
        .map(|(_, value)| value);
    let default = || {
        Value::try_from(parameter.default.as_ref().filter(|_| parameter.kind != Kind::Resource)?)
            .ok()
    };
    exact.or_else(|| plan.base.get(&parameter.key)).cloned().or_else(default)
}

/// A column for each figure that any case has: by group, then in the order in which they appear.
fn figures(outcomes: &Outcomes, count: usize) -> Vec<Column> {
    let mut columns = Vec::<(&Figure, Vec<f64>)>::new();
    let (mut ranks, mut shapes) = (HashMap::new(), HashMap::new());
    for (case, outcome) in outcomes.all().enumerate() {
        let Some(Outcome { figures, values, .. }) = outcome else { continue };
        let places: &Vec<_> = shapes.entry(Arc::as_ptr(figures)).or_insert_with(|| {
            let rank = |figure| {
                *ranks.entry(figure).or_insert_with(|| {
                    columns.push((figure, vec![f64::NAN; count]));
                    columns.len() - 1
                })
            };
            figures.iter().map(rank).collect()
        });
        // A journal cannot hold an infinity, and the table must not show whether it came from one.
        for (&place, &value) in places.iter().zip(values).filter(|pair| pair.1.is_finite()) {
            columns[place].1[case] = value;
        }
    }
    columns.sort_by_key(|(figure, _)| figure.group);
    let column = |(figure, numbers): (&Figure, _)| {
        let heading = Heading { name: figure.name.clone(), unit: figure.unit.clone() };
        Column { heading, numbers, texts: Vec::new() }
    };
    columns.into_iter().map(column).collect()
}
