//! `tieline verify`, on a ball whose flight is known exactly.

use crate::support::{Scratch, repository};

/// The ball lands at √(2h/g) = 1 s, and leaves at 5 m/s.
const BALL: &str = include_str!("frozen/ball.toml");
/// Format 1, which every later tieline must read. Its numbers are the exact solution's.
const REFERENCE: &str = include_str!("frozen/ball.reference.json");

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("cases/ball.toml", BALL).write("cases/ball.reference.json", REFERENCE);
    scratch
}

#[test]
fn a_reference_of_format_1_is_read_however_it_was_saved() {
    let scratch = scratch();
    let utf16 =
        "\u{feff}".encode_utf16().chain(REFERENCE.encode_utf16()).flat_map(u16::to_le_bytes);
    for bytes in [REFERENCE.into(), REFERENCE.replace('\n', "\r\n").into_bytes(), utf16.collect()] {
        scratch.write("cases/ball.reference.json", bytes);
        scratch
            .on_case("verify", "cases/ball.toml", &[])
            .prints(0, &["agrees", "rtol 1e-6, atol 1e-8"]);
    }
    scratch.on_case("verify", "cases/ball.toml", &["solver.method=tsit45"]).succeeds();
}

#[test]
fn a_difference_is_shown_with_its_place_and_size() {
    let scratch = scratch();
    let verify = |overrides: &[&str]| scratch.on_case("verify", "cases/ball.toml", overrides);
    let livelier = "model.restitution=0.501";
    let words = [
        "series, height [m]: 2 of 5 rows differ, from time = 1.2 s",
        "most at time = 1.6 s: 1.206, and 1.2 in the reference (off by 0.006, relative 0.005)",
        "`model.restitution` is 0.501, and was 0.5 for the reference",
    ];
    verify(&[livelier]).prints(1, &words).exits(1, &["--accept"]);
    verify(&[livelier, "verify.rtol=0.011"]).succeeds();
    verify(&[livelier, "verify.rtol=0.009"]).prints(1, &["velocity [m/s]: 1 of 5"]);
    verify(&[livelier, "verify.atol=0.002"]).succeeds();
    verify(&[livelier, "verify.ignore=['height', 'velocity']"]).succeeds();
    verify(&["verify.ignore=hieght"]).exits(2, &["`height`"]);
    verify(&["verify.tol=1"]).exits(2, &["verify.tol"]);
    verify(&["time.end=0.8"]).prints(1, &["series: 3 rows, and 5", "events: 0 rows, and 1"]);
    assert_eq!(scratch.read("cases/ball.reference.json"), REFERENCE);
}

#[test]
fn only_accept_records_and_only_a_good_run() {
    let scratch = Scratch::new();
    scratch.write("ball.toml", BALL.replace("every", "# every"));
    scratch
        .on_case("verify", "ball.toml", &[])
        .prints(1, &["has no reference"])
        .exits(1, &["--accept"]);
    scratch
        .tieline(&["verify", "ball.toml", "--accept", "--set", "solver.max_steps=1"])
        .exits(1, &["limit"]);
    assert!(!scratch.path("ball.reference.json").exists());

    scratch
        .tieline(&["verify", "ball.toml", "--accept", "--set", "time.end=0.5"])
        .prints(0, &["recorded"]);
    let series = &scratch.json("ball.reference.json")["tables"][0];
    assert_eq!(series["columns"][1], "height [m]");
    crate::assert_close(series["rows"][50][1].as_f64().unwrap(), 3.75, 1e-12);
    // The rows do not depend on the steps, and they hold every digit.
    scratch.on_case("verify", "ball.toml", &["time.end=0.5", "solver.max_dt=0.013"]).succeeds();
    scratch.on_case("verify", "ball.toml", &["time.end=0.5", "verify.rtol=0"]).succeeds();
}

#[test]
fn a_reference_that_cannot_be_read_is_refused_and_kept() {
    let scratch = scratch();
    for (text, cause) in [
        (REFERENCE.replace("\"format\": 1", "\"format\": 2"), "format 2"),
        (REFERENCE[..300].into(), "line"),
        (REFERENCE.replace("[0.4,", "["), "row 2 of `series`"),
        (r#"{"format": 1, "status": "completed", "case": {}, "tables": []}"#.into(), "no rows"),
        ("[1, 2]".into(), "no `format`"),
    ] {
        scratch.write("cases/ball.reference.json", &text);
        scratch
            .tieline(&["verify", "cases/ball.toml", "--accept"])
            .exits(2, &["ball.reference.json", cause]);
        assert_eq!(scratch.read("cases/ball.reference.json"), text);
    }
}

#[test]
fn every_case_is_tried_and_a_profile_names_its_position() {
    let scratch = scratch();
    let tube = std::fs::read_to_string(repository("examples/shock-tube.toml")).unwrap();
    scratch
        .write("tube.toml", tube.replace("cells = ", "cells = 20 # "))
        .write("bad.toml", "model = 1");
    scratch.tieline(&["verify", "tube.toml", "--accept"]).succeeds();
    scratch.tieline(&["verify", "tube.toml", "cases/ball.toml"]).succeeds();
    let words = ["profiles, pressure [Pa]", "time = 0.2 s, x = "];
    scratch.on_case("verify", "tube.toml", &["solver.cfl=0.5"]).prints(1, &words);
    let outcome = scratch.tieline(&["verify", "bad.toml", "cases/ball.toml"]);
    outcome.prints(2, &["bad.toml: did not run", "ball.toml: agrees"]).exits(2, &["1 of 2"]);
}
