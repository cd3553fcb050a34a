//! `tieline new`, and the path of a new project from its build to `verify`.

use std::env::consts::DLL_SUFFIX;
use std::fs;

use crate::assert_funnel;
use crate::support::{Outcome, Scratch};

/// Makes a project that is the scratch folder's `name`.
fn project(name: &str, kind: &str, language: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .tieline(&["new", name, "--kind", kind, "--lang", language])
        .prints(0, &["tieline check"]);
    scratch
}

/// Checks, runs, compares and verifies a project that `build` builds, then spoils its physics.
fn walk(
    scratch: &Scratch,
    name: &str,
    source: &str,
    (right, wrong): (&str, &str),
    build: impl Fn(),
) {
    let (case, source) = (format!("{name}/case.toml"), format!("{name}/{source}"));
    scratch.on_case("run", &case, &[]).exits(2, &["has it been built"]);
    build();
    scratch.on_case("check", &case, &[]).prints(0, &[name, "no findings"]);
    scratch.run(&case, "out", &[]).succeeds();
    scratch.on_case("compare", &case, &[]).prints(0, &["differentiate", "project"]);
    let verified = scratch.on_case("verify", &case, &[]).prints(0, &["agrees"]);
    assert!(!verified.stdout.contains("for the reference"), "{}", verified.stdout);

    assert!(scratch.read(&source).contains(right));
    scratch.write(&source, scratch.read(&source).replace(right, wrong));
    build();
    scratch.on_case("verify", &case, &[]).prints(1, &["differs", "rows differ"]);
    scratch.tieline(&["verify", &case, "--accept"]).prints(0, &["recorded"]);
    scratch.on_case("verify", &case, &[]).succeeds();
}

fn walk_in_c(name: &str, kind: &str, change: (&str, &str)) -> Scratch {
    let scratch = project(name, kind, "c");
    let (source, library) = (format!("{name}/plugin.c"), format!("{name}/lib{name}{DLL_SUFFIX}"));
    let build = || drop(scratch.tool("cc", &["-shared", "-fPIC", &source, "-o", &library, "-lm"]));
    walk(&scratch, name, "plugin.c", change, build);
    scratch
}

fn walk_in_rust(name: &str, kind: &str, change: (&str, &str)) -> Scratch {
    let scratch = project(name, kind, "rust");
    // One folder for all such projects, so that the registry's crates are compiled once.
    let shared = format!("{}/plugin-projects", env!("CARGO_TARGET_TMPDIR"));
    fs::create_dir_all(&shared).unwrap();
    std::os::unix::fs::symlink(shared, scratch.path(name).join("target")).unwrap();
    let cargo = |subcommand| {
        let mut command = scratch.program(env!("CARGO"));
        command.current_dir(scratch.path(name)).args([subcommand, "--release"]);
        command.env_remove("CARGO_TARGET_DIR").env("INSTA_UPDATE", "no");
        Outcome::from(command.output().unwrap())
    };
    // The shared folder may hold the library of an earlier run.
    let library = format!("lib{}{}", name.replace('-', "_").to_lowercase(), DLL_SUFFIX);
    let _ = fs::remove_file(scratch.path(name).join("target/release").join(library));
    let passed = std::cell::Cell::new(true);
    walk(&scratch, name, "src/lib.rs", change, || {
        let built = cargo("build").succeeds();
        assert!(!built.stderr.contains("warning"), "{}", built.stderr);
        match passed.replace(false) {
            true => cargo("test").prints(0, &["2 passed"]),
            false => cargo("test").prints(101, &["solution ... FAILED"]),
        };
    });
    let lock = scratch.read(&format!("{name}/Cargo.lock"));
    assert!(["diffsol", "faer", "rayon"].iter().all(|heavy| !lock.contains(heavy)));
    scratch
}

#[test]
fn a_c_model_goes_from_new_to_verify() {
    assert_funnel(&walk_in_c("my-cone", "model", ("9.81", "9.8")).csv("out/series.csv"));
}

#[test]
fn a_c_fluid_goes_from_new_to_verify() {
    walk_in_c("MyGas", "fluid", ("3.48", "3.5"));
}

#[test]
#[ignore = "builds the SDK"]
fn a_rust_model_goes_from_new_to_verify() {
    assert_funnel(&walk_in_rust("My-cone", "model", ("9.81", "9.8")).csv("out/series.csv"));
}

#[test]
#[ignore = "builds the SDK with its fluids"]
fn a_rust_fluid_goes_from_new_to_verify() {
    walk_in_rust("my_gas", "fluid", ("3.48", "3.5"));
}

#[test]
#[ignore = "compiles the SDK with its flow parts"]
fn two_tanks_compiles_on_the_copy_of_the_sdk() {
    let scratch = project("tanks", "model", "rust");
    let manifest = scratch.read("tanks/Cargo.toml").replace("features = []", "features = ['flow']");
    scratch.write("tanks/Cargo.toml", manifest);
    scratch.write("tanks/src/lib.rs", include_str!("../../examples/plugins/two-tanks/src/lib.rs"));
    let arguments = ["check", "--manifest-path", "tanks/Cargo.toml", "--target-dir", "target"];
    let checked = scratch.tool(env!("CARGO"), &arguments);
    assert!(!checked.stderr.contains("warning"), "{}", checked.stderr);
}

#[test]
#[ignore = "needs make"]
fn the_makefiles_build_and_test() {
    for kind in ["model", "fluid"] {
        let command = concat!("TIELINE=", env!("CARGO_BIN_EXE_tieline"));
        let made = project("thing", kind, "c").tool("make", &["-C", "thing", "test", command]);
        assert!(made.prints(0, &["no findings", "agrees"]).stderr.is_empty());
    }
}

#[test]
fn a_rust_project_needs_nothing_of_the_repository() {
    let scratch = project("thing", "fluid", "rust");
    let arguments = ["read-manifest", "--manifest-path"];
    for folder in
        ["", "tieline-sdk/core", "tieline-sdk/flow", "tieline-sdk/fluids", "tieline-sdk/sdk"]
    {
        let path = scratch.path("thing").join(folder).join("Cargo.toml");
        let manifest =
            scratch.tool(env!("CARGO"), &[&arguments[..], &[path.to_str().unwrap()]].concat());
        let manifest: serde_json::Value = serde_json::from_str(&manifest.stdout).unwrap();
        for dependency in manifest["dependencies"].as_array().unwrap() {
            assert!(!["diffsol", "faer", "rayon"].contains(&dependency["name"].as_str().unwrap()));
            if let Some(path) = dependency["path"].as_str() {
                assert!(
                    path.contains("thing/tieline-sdk/")
                        && fs::exists(format!("{path}/src/lib.rs")).unwrap()
                );
            }
        }
    }
    assert!(scratch.read("thing/case.toml").contains("plugins = \"target/release/thing\""));
}

#[test]
fn new_overwrites_nothing_and_refuses_names_that_would_not_build() {
    let scratch = Scratch::new();
    scratch.write("mine/notes.txt", "keep").write("file", "keep");
    for name in ["mine", "file"] {
        scratch.tieline(&["new", name]).exits(2, &["exists already"]);
    }
    assert_eq!(fs::read_dir(scratch.path("mine")).unwrap().count(), 1);
    for name in ["2fast", "my model", "pümp", "..", "a\"b"] {
        scratch.tieline(&["new", name]).exits(2, &["cannot name a plugin"]);
    }
    for name in ["serde", "num_dual", "tieline-sdk", "core", "Std", "self"] {
        scratch.tieline(&["new", name]).exits(2, &["the name of a crate"]);
        assert!(!scratch.path(name).exists());
    }
    fs::create_dir(scratch.path("empty")).unwrap();
    for (folder, name) in [("empty/.", "empty"), ("deep down/tank/", "tank")] {
        scratch.tieline(&["new", folder, "--lang", "C"]).succeeds();
        assert!(
            scratch.read(&format!("{folder}/case.toml")).contains(&format!("name = \"{name}\""))
        );
    }
}

#[test]
fn a_column_whose_name_is_taken_is_numbered() {
    let scratch = project("cone", "model", "c");
    scratch.write("cone/plugin.c", scratch.read("cone/plugin.c").replace("\"volume\"", "\"time\""));
    let library = format!("cone/cone{DLL_SUFFIX}");
    scratch.tool("cc", &["-shared", "-fPIC", "cone/plugin.c", "-o", &library, "-lm"]);
    scratch.run("cone/case.toml", "out", &[]).succeeds();
    assert_eq!(scratch.csv("out/series.csv").header[..3], ["time [s]", "time_2 [m3]", "level [m]"]);
}

#[test]
fn a_plugin_takes_the_place_of_a_bundled_model() {
    let scratch = project("tank", "model", "c");
    let library = format!("tank/tank{DLL_SUFFIX}");
    scratch.tool("cc", &["-shared", "-fPIC", "tank/plugin.c", "-o", &library, "-lm"]);
    scratch.run("tank/case.toml", "out", &[]).succeeds();
    assert_funnel(&scratch.csv("out/series.csv"));
}
