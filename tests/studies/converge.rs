//! `tieline converge`.

use crate::{assert_near, scratch};

#[test]
fn each_method_shows_its_order() {
    let line = "converge pendulum.toml --set solver.constraints=differentiate --set solver.dt=0.01 \
                --methods euler,ssprk2,ssprk3,rk4 --levels 6";
    let table = scratch().study(line);
    for (method, order) in [("euler", 1.0), ("ssprk2", 2.0), ("ssprk3", 3.0), ("rk4", 4.0)] {
        assert_near(&table.of("solver.method", method, "order")[2..], order, 0.1);
    }
}

#[test]
fn the_default_for_the_tank_is_the_step_of_its_method() {
    let scratch = scratch();
    let printed = scratch.line("converge tank.toml").succeeds().stdout;
    assert!(printed.contains("observed order  5."), "{printed}");
    assert!(scratch.read("out/convergence.svg").contains("dt [s]"));
}

#[test]
fn the_default_for_a_pipe_is_its_grid() {
    let line = "converge tube.toml --set model.cells=200 --columns pressure \
                --reference @tests/reference/shock-tube.csv";
    let table = scratch().study(line);
    assert_eq!(table.numbers("model.cells"), [25.0, 50.0, 100.0, 200.0, 400.0]);
    // A first-order scheme has an order from 1/2 to 1 on a solution with jumps.
    assert_near(&table.of("status", "completed", "order")[1..], 0.75, 0.25);
}

#[test]
fn the_default_for_a_stiff_case_is_its_tolerance() {
    let table = scratch()
        .study("converge @examples/classic/van-der-pol.toml --methods esdirk34 --refine rtol");
    assert_eq!(table.numbers("solver.rtol"), [1e-5, 1e-6, 1e-7, 1e-8, 1e-9]);
    let printed = scratch().line("converge @examples/classic/robertson-ode.toml").succeeds().stdout;
    assert!(printed.contains("in the mean step from rtol"), "{printed}");
}

#[test]
fn round_off_is_not_taken_for_an_order() {
    // Runge-Kutta methods are exact for a parabola.
    let scratch = scratch();
    let printed = scratch.line("converge ball.toml --set time.end=0.9").succeeds().stdout;
    assert!(printed.contains("none: the error is down to round-off"), "{printed}");
    assert!(scratch.csv("out/converge.csv").texts("order").iter().all(|cell| cell.is_empty()));
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    let scratch = scratch();
    for (options, words) in [
        ("--refine grid", "model.cells"),
        ("--refine solver.method", "not a number"),
        ("--levels 2", "levels"),
        ("--ratio 1", "ratio"),
        ("--values 0.1,0.1,0.2", "3 different positive values"),
    ] {
        scratch.line(&format!("converge ball.toml {options}")).exits(2, &[words]);
    }
}
