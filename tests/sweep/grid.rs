//! The table of a grid: against exact solutions, and against single runs.

use crate::{BALL, scratch, sweep};

#[test]
fn a_grid_of_falls_meets_the_exact_solution() {
    let scratch = scratch();
    let grid = [
        "--vary",
        "model.height=2 m:800 cm:4",
        "--vary",
        "model.gravity=4,10",
        "--set",
        "output.times=[0.5, 1.2]",
    ];
    let printed = sweep(&scratch, "ball.toml", &grid).succeeds().stdout;
    assert!(printed.contains("8 completed"), "{printed}");
    let table = scratch.csv("out/sweep.csv");
    assert_eq!(
        table.header[..5],
        ["case", "model.height [m]", "model.gravity [m/s2]", "status", "time [s]"]
    );
    let (heights, gravities) = (table.numbers("model.height"), table.numbers("model.gravity"));
    assert_eq!(heights, [2.0, 2.0, 4.0, 4.0, 6.0, 6.0, 8.0, 8.0]);
    assert_eq!(gravities, [4.0, 10.0].repeat(4));
    for (row, (height, gravity)) in heights.into_iter().zip(gravities).enumerate() {
        let fall = (2.0 * height / gravity).sqrt();
        let at = |time: f64| match time - fall {
            since if since > 0.0 => 0.8 * gravity * fall * since - gravity * since * since / 2.0,
            _ => height - gravity * time * time / 2.0,
        };
        for (name, exact) in [
            ("final.height", at(1.25)),
            ("height@0.5s", at(0.5)),
            ("height@1.2s", at(1.2)),
            ("max.height", height),
        ] {
            assert!((table.numbers(name)[row] - exact).abs() < 1e-7, "{name} in row {row}");
        }
        match table.texts("first.floor")[row] {
            "" => assert!(fall > 1.25),
            time => assert!((time.parse::<f64>().unwrap() - fall).abs() < 1e-8),
        }
    }
}

#[test]
fn a_row_has_the_bits_of_a_single_run_on_any_number_of_threads() {
    let scratch = scratch();
    let grid =
        ["--vary", "model.initial.pressure=80 bar,120 bar", "--vary", "solver.method=bdf,dopri5"];
    sweep(&scratch, "tank.toml", &[&grid[..], &["--threads", "1"]].concat()).succeeds();
    let serial = scratch.read("out/sweep.csv");
    sweep(&scratch, "tank.toml", &[&grid[..], &["--threads", "4", "--built-in"]].concat())
        .succeeds();
    assert_eq!(scratch.read("out/sweep.csv"), serial);

    scratch
        .run("tank.toml", "one", &["model.initial.pressure=120 bar", "solver.method=bdf"])
        .succeeds();
    let (table, series) = (scratch.csv("out/sweep.csv"), scratch.csv("one/series.csv"));
    let (row, summary) = (|name: &str| table.numbers(name)[2], scratch.json("one/summary.json"));
    for name in ["pressure", "temperature", "mass_flow", "energy"] {
        let values = series.numbers(name);
        assert_eq!(row(&format!("final.{name}")), *values.last().unwrap());
        assert_eq!(row(&format!("min.{name}")), values.into_iter().fold(f64::NAN, f64::min));
    }
    assert_eq!(row("first.two-phase"), scratch.csv("one/events.csv").numbers("time")[0]);
    assert_eq!(row("lowest.temperature"), summary["lowest"][0]["value"]);
    assert_eq!(row("energy_drift"), summary["invariant_drift"]["energy"]);
    assert_eq!(row("steps"), summary["steps"]);
}

#[test]
fn a_pipe_gives_its_probes_and_the_range_of_its_profiles() {
    let scratch = scratch();
    let probes = "output.probes=[60, 120.5]";
    sweep(
        &scratch,
        "tube.toml",
        &["--vary", "model.cells=20,40", "--set", probes, "--columns", "Velocity"],
    )
    .succeeds();
    scratch.run("tube.toml", "one", &["model.cells=40", probes]).succeeds();
    let (table, probed) =
        (scratch.csv("out/sweep.csv"), scratch.csv("one/probes.csv").numbers("velocity"));
    let last = ["final.velocity@60m", "final.velocity@120.5m"].map(|name| table.numbers(name)[1]);
    assert_eq!(Some(&last), probed.last_chunk());
    let fastest =
        scratch.csv("one/profiles.csv").numbers("velocity").into_iter().fold(0.0, f64::max);
    assert_eq!(table.numbers("max.velocity")[1], fastest);
    assert!(!table.header.iter().any(|name| name.contains("pressure")));
}

#[test]
fn a_failed_case_is_a_row_with_its_reason_and_no_figures() {
    let scratch = scratch();
    let grid = ["--vary", "model.restitution=2,0.5", "--vary", "solver.max_steps=1,1000"];
    let printed = sweep(&scratch, "ball.toml", &grid).succeeds().stdout;
    assert!(
        printed.contains("1 completed, 3 failed") && printed.contains("at most 1"),
        "{printed}"
    );
    let table = scratch.csv("out/sweep.csv");
    assert_eq!(table.texts("status"), ["failed", "failed", "failed", "completed"]);
    let messages = table.texts("message");
    assert!(messages[0].contains("`model.restitution` must be at most 1"), "{messages:?}");
    assert!(messages[2].contains("step") && messages[3].is_empty(), "{messages:?}");
    assert_eq!(table.texts("final.height")[..3], ["", "", ""]);

    sweep(&scratch, "ball.toml", &["--vary", "solver.max_steps=1,2"])
        .exits(1, &["every case failed"]);
    let slow =
        ["--vary", "solver.dt=0.1,1.3e-8", "--time-limit", "50 ms", "--set", "output.every=1"];
    sweep(&scratch, "ball.toml", &slow).succeeds();
    let table = scratch.csv("out/sweep.csv");
    assert_eq!(table.texts("status"), ["completed", "failed"]);
    assert!(table.texts("message")[1].contains("`time_limit` of 0.05 s"));
}

#[test]
fn the_case_may_hold_the_sweep_and_leave_out_a_varied_key() {
    let scratch = scratch();
    let case = BALL
        .replace("end = 1.25", "[sweep.vary]\ntime.end = ['100 ms', 0.2]\nmodel.height = [1, 2]");
    sweep(scratch.write("case.toml", case), "case.toml", &["--vary", "MODEL.Height=3"]).succeeds();
    let table = scratch.csv("out/sweep.csv");
    assert_eq!(
        (table.numbers("time"), table.numbers("max.height")),
        (vec![0.1, 0.2], vec![3.0, 3.0])
    );
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let scratch = scratch();
    let height = "model.height=1,2";
    for (arguments, words) in [
        (&[][..], "nothing to vary"),
        (&["--vary", "model.hieght=1,2"], "`model.height`?"),
        (&["--vary", "model.height"], "KEY=VALUE"),
        (&["--vary", "model.height="], "empty"),
        (&["--vary", "model.height=1 K,2 K"], "length"),
        (&["--vary", "model.height=10,20,30 cm"], "only some of the values have a unit"),
        (&["--vary", "model.height=-1,-2"], "at least 0"),
        (&["--vary", "solver.method=rk5"], "`rk4`"),
        (&["--vary", "plugins=a,b"], "cannot vary"),
        (&["--vary", "model.height=1:2:2000", "--vary", "model.gravity=1:2:2000"], "4000000 cases"),
        (&["--vary", height, "--set", "solver.metod=bdf"], "`solver.method`?"),
        (&["--vary", height, "--set", "sweep.column=height"], "`columns`?"),
        (&["--vary", height, "--columns", "hieght"], "`height`?"),
        (&["--vary", height, "--time-limit", "0"], "greater than 0"),
        (&["--vary", height, "--resume"], "no sweep to resume"),
        (&["--cases", "absent.csv"], "cannot read"),
    ] {
        sweep(&scratch, "ball.toml", arguments).exits(2, &[words]);
        assert!(!scratch.path("out").exists(), "{arguments:?}");
    }
}
