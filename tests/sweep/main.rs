//! `tieline sweep`, as a user gives it.

#[path = "../support/mod.rs"]
mod support;

mod frozen;
mod grid;
mod lists;
mod resume;

use support::{Outcome, Scratch};

/// It falls for 1 s from 5 m, and is on its way up again at the end.
const BALL: &str =
    "[model]\nname = 'bouncing-ball'\nheight = 5\ngravity = 10\n[time]\nend = 1.25\n";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("ball.toml", BALL);
    scratch.write("tank.toml", include_str!("../../examples/tank.toml"));
    scratch.write("tube.toml", include_str!("../../examples/shock-tube.toml"));
    scratch
}

/// Sweeps `case` into `out`.
fn sweep(scratch: &Scratch, case: &str, more: &[&str]) -> Outcome {
    scratch.tieline(&[&["sweep", case, "--out", "out"], more].concat())
}
