//! Runs a case from a plugin's own tests, under `tests/`, through the `tieline` command.
//!
//! The command is the one that the variable `TIELINE` names; else the one that made the project,
//! if it is still there; else the one on the `PATH`.

use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs};

/// The `series.csv` of a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    headings: Vec<String>,
    rows: Vec<Vec<f64>>,
}

/// Runs a case of this package, with each of `overrides` given to `--set`. The library that
/// `cargo test` has built takes the place of the case's `plugins`.
///
/// # Panics
/// With the command's message, if the run fails.
#[track_caller]
pub fn run(case: &str, overrides: &[&str]) -> Series {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let cargo = |key| env::var(key).expect("`testing::run` works under `cargo test`");
    let (package, test) = (cargo("CARGO_MANIFEST_DIR"), env::current_exe().expect("a test's path"));
    let library = test.with_file_name(cargo("CARGO_PKG_NAME"));
    let number = RUNS.fetch_add(1, Ordering::Relaxed);
    let out = test.with_file_name(format!("tieline-{}-{number}.out", process::id()));

    let program = program(Path::new(&package));
    let mut command = Command::new(&program);
    command.current_dir(package).env_remove("TIELINE_PLUGIN_PATH");
    command.args(["run", case, "--quiet", "--no-report", "--set", "plugins=[]", "--plugin"]);
    command.arg(library).arg("--out").arg(&out);
    command.args(overrides.iter().flat_map(|setting| ["--set", setting]));
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot run {program:?} ({error}): set TIELINE to the command's path"),
    };
    let text = fs::read_to_string(out.join("series.csv"));
    let _ = fs::remove_dir_all(&out);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let text = text.expect("a run writes series.csv");
    let mut lines = text.lines();
    let headings = lines.next().unwrap_or_default().split(',').map(String::from).collect();
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
    Series { headings, rows: lines.map(row).collect() }
}

fn program(package: &Path) -> PathBuf {
    let maker = fs::read_to_string(package.join(".tieline-command")).map(PathBuf::from);
    let named = env::var_os("TIELINE").map(PathBuf::from);
    named.or(maker.ok().filter(|path| path.is_file())).unwrap_or_else(|| "tieline".into())
}

impl Series {
    /// The values of a column, named without its unit.
    ///
    /// # Panics
    /// If there is no such column.
    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        let index = self.index(name);
        self.rows.iter().map(|row| row[index]).collect()
    }

    /// Some columns as a table of `digits` significant digits, for a snapshot that holds on any
    /// processor.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn rounded(&self, names: &[&str], digits: usize) -> String {
        let columns: Vec<_> = names.iter().map(|name| self.index(name)).collect();
        let line = |cell: &dyn Fn(usize) -> String| {
            let width = |column: usize| self.headings[column].len().max(digits + 6);
            let cells = columns.iter().map(|&column| format!("{:1$}", cell(column), width(column)));
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
        };
        let decimals = digits.saturating_sub(1);
        let rows = self.rows.iter().map(|row| line(&|c| format!("{:.decimals$e}", row[c])));
        line(&|column| self.headings[column].clone()) + &rows.collect::<String>()
    }

    #[track_caller]
    fn index(&self, name: &str) -> usize {
        match self.headings.iter().position(|heading| heading.split(" [").next() == Some(name)) {
            Some(index) => index,
            None => panic!("there is no column `{name}` in {:?}", self.headings),
        }
    }
}
