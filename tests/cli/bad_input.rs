//! Bad input is refused with exit status 2, at its line, before anything is written.

use crate::{TANK, scratch};

#[test]
fn a_mistake_in_a_case_is_shown_at_its_line() {
    let scratch = scratch();
    for (right, wrong, words) in [
        ("volume =", "volum =", "did you mean `model.volume`?"),
        ("every =", "evry =", "did you mean `output.every`?"),
        ("every =", "rtol = 1e-6\n#", "did you mean `solver.rtol`?"),
        ("name =", "nmae =", "unknown key `model.nmae`"),
        ("\"tank\"", "\"tanks\"", "did you mean `tank`?"),
        ("\"CO2\"", "\"CO3\"", "unknown fluid"),
        ("\"31.41592653589793 L\"", "nan", "finite"),
        ("\"31.41592653589793 L\"", "\"-1 L\"", "greater than 0 m3"),
        ("\"31.41592653589793 L\"", "\"1 m2\"", "expected a volume"),
        ("\"31.41592653589793 L\"", "true", "must be a finite number in m3"),
        ("\"31.41592653589793 L\"", "31 L", "in quotes"),
        ("\"31.41592653589793 L\"", "0,031", "decimal point"),
        ("\"31.41592653589793 L\"", "“31 L”", "straight quotes"),
        ("\"100 bar\"", "100", "write \"100 bar\""),
        ("\"300 K\"", "\"5 K\"", "5 K"),
        ("\"100 bar\", temperature = \"300 K\"", "\"67.13078 bar\", temperature = 300", "fraction"),
        ("initial = {", "initial = 3 #", "is a table"),
        ("end = ", "end = 0 #", "after the start"),
        ("every = ", "every = \"1 us\" #", "more than the limit"),
        ("every = ", "profiles = [\"1 h\"] #", "3600 s"),
        ("every = ", "probes = [1] #", "no row of positions"),
        ("title", "plugins = \"none.so\" #", "none.so"),
    ] {
        let line = 1 + TANK.lines().position(|line| line.contains(right)).unwrap();
        scratch.write("bad.toml", TANK.replacen(right, wrong, 1));
        scratch.run("bad.toml", "out", &[]).exits(2, &[&format!("bad.toml:{line}:"), words]);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_mistake_in_an_override_is_shown_at_the_argument() {
    let scratch = scratch();
    for (case, setting, words) in [
        ("tank.toml", "solver.method=dopri", "did you mean `dopri5`?"),
        ("tank.toml", "solver.method=euler", "solver.dt"),
        ("tank.toml", "solver.dt", "KEY=VALUE"),
        ("tank.toml", "solver.dt=1 ns", "steps, more than the limit"),
        ("tank.toml", "solver={dt=1, cfl=1}", "both fix the step"),
        ("tank.toml", "model.initial.temperature=5", "5 K"),
        ("tube.toml", "model.cells=10.5", "whole number"),
        ("tube.toml", "model.cells=1e12", "at most"),
    ] {
        scratch.run(case, "out", &[setting]).exits(2, &[&format!("--> --set {setting}"), words]);
    }
}

#[test]
fn a_doubtful_bare_pressure_gets_a_note() {
    let scratch = scratch();
    let doubtful = ["model.ambient.pressure=1 bar", "model.initial.pressure=100"];
    scratch.run("tank.toml", "out", &doubtful).exits(0, &["so it is 100 Pa"]);
    assert_eq!(
        scratch.run("tank.toml", "out", &["model.ambient.pressure=2e6"]).succeeds().stderr,
        ""
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_model_too_large_for_the_memory_cap_is_refused() {
    let script = "ulimit -v 500000; exec \"$0\" run tube.toml --set model.cells=4e6";
    scratch().shell(script).exits(2, &["GB of memory", "model.cells"]);
}

#[test]
fn a_missing_or_unreadable_case_is_named() {
    let scratch = scratch();
    scratch.write("empty.toml", "").write("book.xlsx", b"PK\x03\x04\0\0abcdefgh");
    scratch.write("twice.toml", format!("{TANK}\nEVERY = 5"));
    std::fs::File::create(scratch.path("huge.toml")).unwrap().set_len(1 << 25).unwrap();
    for (case, words) in [
        ("none.toml", "cannot read none.toml"),
        (".", "cannot read ."),
        ("empty.toml", "`model.name` is missing"),
        ("book.xlsx", "not a text file"),
        ("huge.toml", "limit of 16 MiB"),
        ("twice.toml", "`output.every` is given twice"),
    ] {
        scratch.run(case, "out", &[]).exits(2, &[words]);
    }
    let run = |more: &[&str]| scratch.tieline(&[&["run", "ball.toml"], more].concat());
    run(&["--unset", "time.end"]).exits(2, &["`time.end` is missing"]);
    run(&["--unset", "time.ned"]).exits(2, &["did you mean `time.end`?"]);
    run(&["--threads", "many"]).exits(2, &["--threads"]);
    run(&["--out", "tank.toml"]).exits(2, &["cannot use tank.toml"]);
    run(&["--resume"]).exits(2, &["no run to resume"]);
}
