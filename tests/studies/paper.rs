//! The cases in `examples/paper` give what `docs/paper.md` says, held against the paper's figures.

use crate::support::Csv;
use crate::{assert_near, scratch};

fn study(command: &str, name: &str, options: &str) -> Csv {
    scratch().study(&format!("{command} @examples/paper/{name}.toml --no-report {options}"))
}

#[test]
fn the_saturation_relations_cost_under_a_hundredth_of_a_percent() {
    let table = study("compare", "tank-approximation", "");
    assert_near(&table.of("variant", "reduced", "error.pressure"), 7e-5, 3e-5);
    assert_near(&table.of("variant", "reduced-exact", "error"), 0.0, 1e-11);
}

#[test]
fn the_constraint_error_is_the_papers_where_a_step_straddles_the_boiling() {
    let table = study("compare", "tank-constraint", "--dt 0.99 --against solver.dt=0.99");
    assert_near(&table.of("variant", "ode", "error.pressure"), 0.33e-2, 0.01e-2);
    assert_near(&table.of("variant", "ode", "error.temperature"), 0.048e-2, 0.002e-2);
}

#[test]
fn the_tank_converges_at_first_order_until_the_saturation_relations_stop_it() {
    let table = study("converge", "tank-order-liquid", "");
    assert_near(&table.of("status", "completed", "order"), 1.0, 0.05);
    let table = study("converge", "tank-order-boiling", "");
    for variant in ["full", "reduced-exact"] {
        assert_near(&table.of("variant", variant, "order"), 1.0, 0.05);
    }
    assert!(table.of("variant", "reduced", "order").last() < Some(&0.5));
}

#[test]
fn the_reduced_tank_is_as_accurate_as_the_full_one() {
    let table = study("compare", "tank-work", "--dt 4,1");
    let [full, reduced] = ["full", "reduced"].map(|variant| table.of("variant", variant, "error"));
    assert_near(&[reduced[0] / full[0], reduced[1] / full[1]], 1.0, 0.1);
}

#[test]
fn the_pipe_converges_at_first_order_in_time_and_at_half_order_in_space() {
    assert_near(
        &study("converge", "pipe-order-time", "").of("variant", "reduced", "order"),
        1.0,
        0.15,
    );
    let table = study("converge", "pipe-order-space", "--values 125,250,500");
    assert_near(&table.of("status", "completed", "order"), 0.6, 0.15);
    let [full, reduced, ode] =
        ["full", "reduced", "ode"].map(|name| table.of("variant", name, "error")[2]);
    assert!((reduced / full - 1.0).abs() < 0.01 && ode > 1.2 * full);
}

#[test]
fn only_the_ode_loses_energy_and_in_proportion_to_the_step() {
    let table = study("compare", "pipe-energy", "");
    for variant in ["reduced", "stabilized"] {
        assert_near(&table.of("variant", variant, "energy_drift"), 0.0, 1e-14);
    }
    let drift = table.of("variant", "ode", "energy_drift");
    assert_near(&[(drift[0] / drift[3]).log2() / 3.0], 1.0, 0.15);
}

#[test]
fn every_form_is_stable_at_a_cfl_number_of_one_and_none_at_1_2() {
    let line = "compare @examples/paper/pipe-cfl.toml --cfl 0.84,1,1.2 --no-report";
    let printed = scratch().line(line).succeeds().stdout;
    for variant in ["full", "reduced", "ode", "stabilized"] {
        assert!(printed.contains(&format!("1 (not 1.2) with {variant}\n")), "{printed}");
    }
}
