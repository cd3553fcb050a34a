//! A sweep that is ended in any way goes on to the same table, and harms no other file.

use std::process::Stdio;
use std::time::Duration;
use std::{fs, thread};

use crate::support::{Outcome, Scratch};
use crate::{scratch, sweep};

const GRID: [&str; 6] = [
    "--vary",
    "model.initial.pressure=70 bar:130 bar:1000",
    "--set",
    "time.end=60",
    "--threads",
    "1",
];

/// Starts the sweep, and sends it a signal as soon as it has stored more outcomes.
fn interrupt(scratch: &Scratch, signal: &str) -> Outcome {
    let lines = || {
        fs::read_to_string(scratch.path("out/sweep.journal")).map_or(0, |text| text.lines().count())
    };
    let enough = lines() + 8;
    let arguments = ["sweep", "tank.toml", "--out", "out", "--set", "solver.max_dt=0.25"];
    let mut command = scratch.command(&[&arguments[..], &GRID].concat());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while lines() < enough && child.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(1));
    }
    scratch.shell(&format!("kill -s {signal} {}", child.id())).succeeds();
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_sweep_survives_every_signal() {
    let scratch = scratch();
    let same = [&GRID[..], &["--set", "solver.max_dt=250 ms"]].concat();
    scratch.tieline(&[&["sweep", "tank.toml", "--out", "whole"], &same[..]].concat()).succeeds();

    interrupt(&scratch, "INT").exits(1, &["interrupted after", "same command"]);
    let table = scratch.csv("out/sweep.csv");
    assert!(table.texts("status")[0] == "completed" && table.texts("status")[999] == "pending");
    assert_eq!(interrupt(&scratch, "KILL").status, None);
    assert!(!scratch.path("out/sweep.csv").exists(), "the older table is left");
    // A bad sector in one line, and a kill in the middle of another.
    let journal = scratch.read("out/sweep.journal").replacen("\"case\":1,", "\"case\":999,", 1);
    scratch.write("out/sweep.journal", journal + "0badc0de {\"outcome\":{\"ca");
    interrupt(&scratch, "TERM").exits(1, &["done already", "interrupted after"]);

    let journal = scratch.read("out/sweep.journal");
    sweep(&scratch, "tank.toml", &GRID)
        .exits(2, &["another sweep", "`solver.max_dt` was 0.25", "--restart"]);
    assert_eq!(scratch.read("out/sweep.journal"), journal);
    sweep(&scratch, "tank.toml", &[&same[..], &["--resume"]].concat()).exits(0, &["done already"]);
    assert!(scratch.read("out/sweep.csv") == scratch.read("whole/sweep.csv"));
    let outcomes = scratch.read("out/sweep.journal").matches("\"outcome\"").count();
    assert_eq!(outcomes, 1001, "only the spoiled case is run twice");
}

#[test]
fn a_full_disk_ends_the_sweep_and_loses_nothing() {
    let scratch = scratch();
    let command = "$0 sweep ball.toml --vary model.height=1:9:200 --out";
    scratch.shell(&format!("{command} whole")).succeeds();
    scratch
        .shell(&format!("ulimit -f 16; {command} out"))
        .exits(1, &["cannot write", "sweep.journal"]);
    scratch.shell(&format!("{command} out")).exits(0, &["done already"]);
    assert_eq!(scratch.read("out/sweep.csv"), scratch.read("whole/sweep.csv"));
}

#[test]
fn no_file_of_the_user_is_overwritten() {
    let grid = ["--vary", "model.height=1,2", "--restart"];
    for name in ["out/sweep.csv", "out/sweep.journal"] {
        let scratch = scratch();
        sweep(scratch.write(name, "mine"), "ball.toml", &grid)
            .exits(2, &["not written by tieline"]);
        assert_eq!(scratch.read(name), "mine");
    }
    let scratch = scratch();
    scratch.write("out/notes.txt", "mine").run("ball.toml", "out", &[]).succeeds();
    sweep(&scratch, "ball.toml", &grid).succeeds();
    assert!(scratch.path("out/notes.txt").exists() && scratch.path("out/series.csv").exists());
    let edited = scratch.read("out/sweep.csv") + "my own row\n";
    sweep(scratch.write("out/sweep.csv", &edited), "ball.toml", &grid).exits(2, &["was changed"]);
    assert_eq!(scratch.read("out/sweep.csv"), edited);
}

#[test]
fn a_changed_file_of_any_case_is_another_sweep() {
    let scratch = scratch();
    let fluid = include_str!("../../models/fluids/data/nitrogen-span-2000.json");
    let grid = ["--vary", "model.fluid=CO2,gas.json", "--set", "time.end=1", "--resume"];
    sweep(scratch.write("gas.json", fluid), "tank.toml", &grid[..4]).succeeds();
    sweep(&scratch, "tank.toml", &grid).exits(0, &["2 of 2 cases were done already"]);
    sweep(scratch.write("gas.json", format!("{fluid} ")), "tank.toml", &grid)
        .exits(2, &["gas.json has changed"]);
}
