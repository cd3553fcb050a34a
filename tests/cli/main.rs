//! The command, run as a user runs it.

mod bad_input;
mod flash;
mod folder;
mod frozen;
mod reference;
#[cfg(unix)]
mod resume;
mod run;
#[path = "../support/mod.rs"]
mod support;
mod variants;

/// A ball that falls for √(2h/g) = 1 s, and lands next at 2 s.
const BALL: &str = "[model]\nname = \"bouncing-ball\"\nheight = \"5 m\"\ngravity = 10\n\
                    restitution = 0.5\n\n[time]\nend = \"1.75 s\"\n\n[output]\nevery = \"250 ms\"\n";
const TANK: &str = include_str!("../../examples/tank.toml");
const TUBE: &str = include_str!("../../examples/shock-tube.toml");

/// A scratch folder that holds `ball.toml`, `tank.toml` and `tube.toml`.
fn scratch() -> support::Scratch {
    let scratch = support::Scratch::new();
    scratch.write("ball.toml", BALL).write("tank.toml", TANK).write("tube.toml", TUBE);
    scratch
}
