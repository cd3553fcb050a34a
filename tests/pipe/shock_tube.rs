//! The shock tubes of Kumar et al. and of Sod.

use crate::{MUSCL, Run, assert_near, mean};

fn tube(overrides: &[&str]) -> Run {
    Run::example("shock-tube", overrides)
}

/// The expected figures are those of an independent scalar implementation of the same scheme.
#[test]
fn each_treatment_has_the_error_and_drift_of_a_plain_implementation() {
    for (treatment, error, energy_drift, residual) in [
        ("solve", 5.58e-3, None, 0.0..1e-11),
        ("exchange", 8.85e-3, Some(7.8e-4), 0.0..1e-11),
        ("differentiate", 7.93e-3, None, 3e-2..3e-1),
        ("stabilize", 5.59e-3, None, 1e-7..3e-6),
        ("project", 5.58e-3, None, 0.0..1e-11),
    ] {
        let run = tube(&["model.saturation=ancillary", &format!("solver.constraints={treatment}")]);
        assert_near(run.pressure_error("shock-tube"), error, 0.1);
        match energy_drift {
            Some(drift) => assert_near(run.drift("energy"), drift, 0.1),
            None => run.assert_conserves(1e-12),
        }
        assert!(run.drift("mass") < 1e-12);
        assert!(
            residual.contains(&run.last("constraint_residual")),
            "{treatment}: {}",
            run.summary()
        );
        assert!(run.summary()["constraint_evaluations"].as_f64().unwrap() < 494e3);
    }
}

#[test]
fn the_tube_has_its_four_waves_at_the_exact_places() {
    let run = tube(&MUSCL);
    assert!(run.pressure_error("shock-tube") < 2e-3);
    let at = |column, speed: f64| run.at(column, 100.0 + 0.2 * speed);
    // The plateaus on both sides of the rarefaction, the evaporation fan, the contact and the shock.
    for (speed, pressure) in [
        (-440.0, 100.0),
        (-290.0, 57.4999),
        (-70.0, 57.4999),
        (5.0, 40.4701),
        (260.0, 40.4701),
        (300.0, 30.0),
    ] {
        assert_near(at("pressure", speed), pressure * 1e5, 3e-3);
    }
    assert_near(at("velocity", -180.0), 14.296, 1e-2);
    assert_near(at("velocity", 150.0), 58.836, 1e-2);
    assert_near(at("temperature", 30.0), 278.908, 1e-3);
    assert_near(at("temperature", 150.0), 322.772, 2e-3);

    let row = |x: i32| {
        let value = |column| run.at(column, f64::from(x));
        format!(
            "{x:3} m {:.3e} Pa {:.1} K {:.1} m/s\n",
            value("pressure"),
            value("temperature"),
            value("velocity").abs()
        )
    };
    insta::assert_snapshot!((5..200).step_by(10).map(row).collect::<String>());
}

#[test]
fn the_full_closure_gives_the_reduced_ones_solution() {
    let [full, reduced] = ["full", "reduced"]
        .map(|closure| tube(&["model.cells=200", &format!("model.closure={closure}")]));
    full.assert_conserves(1e-12);
    full.profile("pressure")
        .into_iter()
        .zip(reduced.profile("pressure"))
        .for_each(|(a, b)| assert_near(a, b, 1e-9));
}

#[test]
fn the_papers_three_methods_are_first_order_in_time_and_exchange_loses_energy_so() {
    for method in [
        &["model.closure=full"][..],
        &["model.saturation=ancillary"],
        &["model.saturation=ancillary", "solver.constraints=exchange"],
    ] {
        let run = |more: &[&str]| tube(&[method, &["model.cells=50"], more].concat());
        let reference =
            run(&["solver.constraints=solve", "solver.method=ssprk3", "solver.dt=1e-4"])
                .profile("temperature");
        let runs = [0, 1, 2, 3, 4, 5, 6, 7, 8]
            .map(|k| run(&[&format!("solver.dt={}", 3.2e-3 / f64::from(1 << k))]));
        // A least-squares slope, because the error of a phase change depends on where in its step it falls.
        let order = |error: &dyn Fn(&Run) -> f64| {
            runs.iter().zip(-4..).map(|(run, k)| -f64::from(k) * error(run).log2()).sum::<f64>()
                / 60.0
        };
        assert_near(
            order(&|run| {
                mean(run.profile("temperature").iter().zip(&reference).map(|(a, b)| (a - b).abs()))
            }),
            1.0,
            0.15,
        );
        if method.len() == 2 {
            assert_near(order(&|run| run.drift("energy")), 1.0, 0.15);
        }
    }
}

#[test]
fn an_unstable_step_fails_or_is_warned_of() {
    let (scratch, case) = (crate::Scratch::new(), crate::repository("examples/shock-tube.toml"));
    scratch.run(&case, "out", &["solver.cfl=5"]).exits(1, &["unstable", "solver.cfl"]);
    let summary = tube(&["solver.cfl=1.05", "model.cells=50"]).summary();
    assert!(summary["notes"].to_string().contains("CFL number was above 1"), "{summary}");
}

#[test]
fn strong_tubes_run_and_stabilize_keeps_the_accuracy_of_solve() {
    let strong = [
        "model.initial.left={pressure='120 bar', temperature=312}",
        "model.initial.right={pressure='20 bar', temperature=290}",
    ];
    for states in [&strong[..], &["model.initial.right.pressure=1 atm"]] {
        let run = |more: &[&str]| tube(&[states, &["model.cells=400"], more].concat());
        let (solved, stabilized) = (run(&[]), run(&["solver.constraints=stabilize"]));
        [&solved, &stabilized, &run(&MUSCL)].iter().for_each(|run| run.assert_conserves(1e-12));
        let pairs = solved.profile("pressure").into_iter().zip(stabilized.profile("pressure"));
        assert!(mean(pairs.map(|(a, b)| (a / b - 1.0).abs())) < 2e-4);
    }
}

#[test]
fn implicit_and_adaptive_methods_run_the_tube() {
    let run = |more: &[&str]| tube(&[&["model.cells=100", "solver.rtol=1e-5"], more].concat());
    let reference =
        tube(&["model.cells=100", "solver.method=rk4", "solver.cfl=0.1"]).profile("pressure");
    let case = std::fs::read_to_string(crate::repository("examples/shock-tube.toml"))
        .unwrap()
        .replace("cfl = 0.84", "rtol = 1e-5");
    for method in ["bdf", "tr-bdf2", "esdirk34", "tsit45", "dopri5"]
        .map(|name| format!("solver.method={name}"))
    {
        let adaptive = Run::text(&case, &["model.cells=100", &method]);
        for (run, tolerance) in [(adaptive, 1e-3), (run(&[&method, "solver.cfl=0.4"]), 1e-2)] {
            let error = mean(
                run.profile("pressure").iter().zip(&reference).map(|(a, b)| (a / b - 1.0).abs()),
            );
            assert!(error < tolerance, "{method}: {error}");
        }
    }
}

/// The star state is that of Toro, *Riemann Solvers and Numerical Methods for Fluid Dynamics*, test 1.
#[test]
fn sods_tube_has_its_exact_star_state_and_shock() {
    let run = Run::example("sod", &[]);
    run.assert_conserves(1e-13);
    for (x, density) in [(0.6, 0.42632), (0.78, 0.26557), (0.83, 0.26557)] {
        assert_near(run.at("pressure", x), 0.30313, 2e-3);
        assert_near(run.at("velocity", x), 0.92745, 2e-3);
        assert_near(run.at("density", x), density, 2e-3);
    }
    assert_near(run.at("density", 0.861), 0.125, 1e-3);
}

/// A weak pulse splits into two that move at the speed of sound, as d'Alembert's solution says.
#[test]
fn muscl_is_second_order_on_a_smooth_wave() {
    let case = "
        model = { name = 'hem-pipe', fluid = 'CO2', length = 100, initial = { pressure = '100 bar', temperature = 300, pulse = { amplitude = '10 Pa', centre = 50, width = 8 } } }
        solver = { method = 'euler', cfl = 0.5 }
        time.end = 0.04";
    let order = |more: &[&str]| {
        let [coarse, fine] = [200, 400].map(|cells| {
            let run = Run::text(case, &[more, &[&format!("model.cells={cells}")]].concat());
            // CoolProp's sound speed at 100 bar and 300 K.
            let half = |x: f64, way: f64| {
                5.0 * (-((x - 50.0 + way * 414.278_243 * 0.04) / 8.0).powi(2)).exp()
            };
            mean(
                run.profile("x")
                    .into_iter()
                    .zip(run.profile("pressure"))
                    .map(|(x, p)| (p - 1e7 - half(x, 1.0) - half(x, -1.0)).abs()),
            )
        });
        (coarse / fine).log2()
    };
    assert_near(order(&[]), 1.0, 0.1);
    assert!(order(&MUSCL) > 1.85, "{}", order(&MUSCL));
}

#[test]
fn threads_do_not_change_a_bit() {
    let scratch = crate::Scratch::new();
    let case = crate::repository("examples/shock-tube.toml");
    let [one, two] = ["1", "2"].map(|threads| {
        scratch
            .tieline(&[
                "run",
                &case,
                "--no-report",
                "--out",
                threads,
                "--threads",
                threads,
                "--set",
                "model.cells=5000",
                "--set",
                "time.end=0.01",
            ])
            .succeeds();
        ["profiles", "series", "events"].map(|file| scratch.read(&format!("{threads}/{file}.csv")))
    });
    assert!(one == two);
}
