//! `tieline flash`.

use std::process::Stdio;

use crate::support::{Csv, Outcome, Scratch, repository};

fn flash(scratch: &Scratch, table: &str) -> Outcome {
    scratch.tieline(&["flash", "--fluid", "CO2", "--table", table])
}

#[test]
fn the_reference_states_are_found() {
    let path = repository("tests/reference/co2-states.csv");
    let found = Csv::parse(&flash(&Scratch::new(), &path).succeeds().stdout);
    let reference = Csv::read(&path);
    assert_eq!(found.rows.len(), reference.rows.len());
    for (name, tolerance) in
        [("energy", 0.0), ("temperature", 1e-8), ("pressure", 1e-7), ("sound_speed", 1e-5)]
    {
        for (found, exact) in found.numbers(name).into_iter().zip(reference.numbers(name)) {
            assert!((found / exact - 1.0).abs() <= tolerance, "{name}: {found} against {exact}");
        }
    }
    assert!(found.texts("phase").contains(&"two-phase"));
}

#[test]
fn a_spreadsheet_with_units_gives_the_same_table() {
    let scratch = Scratch::new();
    scratch.write("clean.csv", "density,energy\n800.5,250250\n");
    scratch.write(
        "saved.csv",
        b"Run 7;\r\n\r\nEnergy (kJ/kg);DENSITY [g/cm\xb3]\r\n250,25;0,8005\r\n",
    );
    let [clean, saved] =
        ["clean.csv", "saved.csv"].map(|name| flash(&scratch, name).succeeds().stdout);
    assert_eq!(clean, saved);
}

#[test]
fn a_bad_row_is_reported_at_its_line_after_the_good_ones() {
    let scratch = Scratch::new();
    let good = format!("density,energy\n{}", "800,250000\n".repeat(5000));
    for (bad, words) in [("-1,250000", "density"), ("800,lots", "`lots` is not a number")] {
        scratch.write("states.csv", format!("{good}{bad}\n800,250000\n"));
        let outcome = flash(&scratch, "states.csv").exits(2, &["states.csv, line 5002", words]);
        assert_eq!(outcome.stdout.lines().count(), 5001);
    }
}

#[test]
fn a_closed_pipe_is_an_error_message() {
    let scratch = Scratch::new();
    scratch.write("states.csv", format!("density,energy\n{}", "800,250000\n".repeat(5000)));
    let mut command = scratch.command(&["flash", "--fluid", "CO2", "--table", "-"]);
    command.stdin(std::fs::File::open(scratch.path("states.csv")).unwrap());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    Outcome::from(child.wait_with_output().unwrap()).exits(1, &["cannot write"]);
}
