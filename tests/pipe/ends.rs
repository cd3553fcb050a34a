//! Open ends, orifices, given flows, and the way down to ambient pressure.

use crate::{MUSCL, Run, assert_near, interpolate};

fn open(overrides: &[&str]) -> Run {
    Run::example("open-pipe", overrides)
}

/// Air as an ideal gas, in a short pipe of 0.1 m bore.
const AIR: &str = "
    model = { name = 'hem-pipe', fluid = 'IdealGas', length = 1, cells = 40, diameter = 0.1, initial = { pressure = '5 bar', temperature = 300 } }
    solver = { method = 'euler', cfl = 0.8 }
    time.end = 0.3";
const AREA: f64 = std::f64::consts::PI * 0.0025;

/// `ρu` at the throat of a choked nozzle, for γ = 1.4.
fn choked(pressure: f64, temperature: f64) -> f64 {
    pressure * (1.4 / (287.0 * temperature)).sqrt() / 1.2f64.powi(3)
}

#[test]
fn the_open_end_chokes_at_the_exact_state() {
    let runs = [250, 500, 1000].map(|cells| open(&[&format!("model.cells={cells}")]));
    let errors = runs.each_ref().map(|run| run.pressure_error("open-pipe"));
    assert!(
        errors[2] < 1e-2 && errors[2] < 0.7 * errors[1] && errors[1] < 0.7 * errors[0],
        "{errors:?}"
    );
    // The mass flux is stationary at the sonic point, so the last row of the exact solution has it.
    assert_near(runs[2].last("right_outflow"), 286.45857 * 87.394493, 1e-3);
    assert_eq!(runs[2].last("left_outflow"), 0.0);

    let curve = runs[2].csv("decompression");
    for (column, exact) in [("pressure", 32.3226e5), ("temperature", 270.332), ("velocity", 87.753)]
    {
        assert_near(*curve.numbers(column).last().unwrap(), exact, 2e-5);
    }
    // Each pressure of the exact solution has travelled from the end at its wave speed.
    let exact = crate::Csv::read(crate::repository("tests/reference/open-pipe.csv"));
    let [speeds, pressures] =
        ["wave_speed", "pressure"].map(|c| curve.numbers(c).into_iter().rev().collect::<Vec<_>>());
    for (x, pressure) in
        exact.numbers("x").into_iter().zip(exact.numbers("pressure")).filter(|(x, _)| *x > 18.0)
    {
        assert_near(interpolate(&speeds, &pressures, (100.0 - x) / 0.2), pressure, 1e-4);
    }
}

#[test]
fn a_pipe_opened_at_the_left_mirrors_one_opened_at_the_right() {
    let right = open(&["model.cells=100"]);
    let left = open(&["model.cells=100", "model.ends={left='open', right='closed'}"]);
    left.profile("pressure")
        .into_iter()
        .rev()
        .zip(right.profile("pressure"))
        .for_each(|(a, b)| assert_near(a, b, 1e-9));
}

#[test]
fn the_pipe_empties_to_ambient_pressure_through_dry_ice() {
    let friction = ["model.diameter=0.4", "model.friction.factor=0.012"];
    let wall = ["model.wall={thickness='1 mm', inner_coefficient=20, outer_coefficient=5}"];
    for more in [
        &[][..],
        &MUSCL,
        &friction,
        &[&friction[..], &wall].concat(),
        &["model.closure=full"],
        &["solver.constraints=stabilize"],
    ] {
        let run = open(&[&["model.cells=40", "time.end=60"], more].concat());
        run.assert_conserves(1e-10);
        assert!(run.csv("events").texts("to").contains(&"triple-point"));
        assert!(run.csv("series").numbers("solid_mass").iter().any(|&mass| mass > 1.0));
        // Without friction the gas still rings like an organ pipe, with its node at the open end.
        let pressures = run.profile("pressure");
        assert_near(pressures[39], 101_325.0, 3e-3);
        let ringing = if more.contains(&friction[0]) { 0.01 } else { 0.15 };
        pressures.into_iter().for_each(|pressure| assert_near(pressure, 101_325.0, ringing));
    }
}

#[test]
fn without_a_solid_the_pipe_stops_at_the_triple_point() {
    let summary = open(&["model.cells=40", "time.end=60", "model.solid=false"]).summary();
    assert_eq!(summary["status"], "stopped");
    assert!(summary["message"].as_str().unwrap().contains("triple point"));
}

#[test]
fn an_orifice_passes_the_choked_flow_of_a_nozzle_both_ways() {
    let orifice = [
        "model.ends.right=open",
        "model.right.orifice={diameter='20 mm', discharge_coefficient=0.8}",
    ];
    let fed = Run::text(
        AIR,
        &[
            &orifice[..],
            &[
                "model.ends.left=pressure",
                "model.left={pressure='5 bar', temperature=300}",
                "time.end=3",
            ],
        ]
        .concat(),
    );
    // The inlet's pressure is static; at Mach 0.0185 the stagnation pressure is 0.024 % higher.
    assert_near(fed.last("right_outflow"), 0.8 * 0.04 * AREA * choked(5e5 * 1.000_24, 300.0), 1e-4);
    fed.assert_conserves(1e-12);

    let evacuated = Run::text(
        AIR,
        &[&orifice[..], &["model.initial.pressure=0.1 bar", "time.end=0.01"]].concat(),
    );
    assert_near(
        -evacuated.last("right_outflow"),
        0.8 * 0.04 * AREA * choked(101_325.0, 293.15),
        1e-6,
    );

    let vented = Run::text(AIR, &[&orifice[..], &["time.end=1.5"]].concat());
    vented
        .profile("pressure")
        .into_iter()
        .for_each(|pressure| assert_near(pressure, 101_325.0, 1e-3));
}

#[test]
fn a_given_inflow_fills_the_pipe_and_a_given_outflow_is_cut_to_the_choked_one() {
    let filled = Run::text(
        AIR,
        &["model.ends.left=mass-flow", "model.left={mass_flow=0.1, temperature=350}"],
    );
    let series = filled.csv("series");
    let gain = |column| series.numbers(column).last().unwrap() - series.numbers(column)[0];
    assert_near(gain("mass"), 0.03, 1e-12);
    assert_near(gain("energy"), 0.03 * 3.5 * 287.0 * 350.0, 1e-9);

    // A centred rarefaction chokes at c = c₀ / 1.2 and ρ = ρ₀ / 1.2⁵.
    let drawn = Run::text(
        AIR,
        &[
            "model.ends.right=mass-flow",
            "model.right.mass_flow=-100",
            "model.cells=400",
            "time.end=2e-3",
        ],
    );
    assert_near(drawn.last("right_outflow"), AREA * choked(5e5, 300.0) / 1.2f64.powi(3), 2e-3);
}
