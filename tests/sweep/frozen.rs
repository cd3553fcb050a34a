//! A journal in format 1 must open for good. `frozen/` is never made anew.

use crate::support::Scratch;
use crate::sweep;

/// A killed sweep of four falls, of which the first, second and fourth have ended.
const JOURNAL: &str = include_str!("frozen/killed-1/sweep.journal");

fn thaw(journal: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("case.toml", include_str!("frozen/case.toml"))
        .write("out/sweep.journal", journal);
    scratch.write("out/.tieline-files.json", include_str!("frozen/killed-1/.tieline-files.json"));
    scratch
}

#[test]
fn a_killed_sweep_goes_on_to_the_exact_solution() {
    let scratch = thaw(JOURNAL);
    sweep(&scratch, "case.toml", &["--set", "title=Another"]).exits(0, &["3 of 4 cases were done"]);
    assert!(scratch.read("out/sweep.journal").starts_with(JOURNAL));
    let table = scratch.csv("out/sweep.csv");
    assert_eq!(table.texts("status"), ["failed", "completed", "completed", "completed"]);
    assert!(table.texts("message")[0].contains("at least 0"));
    for (found, exact) in table.texts("final.height")[1..].iter().zip([1.6875, 12.1875, 37.1875]) {
        assert!((found.parse::<f64>().unwrap() - exact).abs() < 1e-7, "{found} is not {exact}");
    }
}

#[test]
fn another_sweep_or_a_newer_or_damaged_journal_is_refused_until_a_restart() {
    let (newer, damaged) =
        (JOURNAL.replace("sweep 1", "sweep 2"), JOURNAL.replace("\"count\":4", "\"count\":5"));
    for (journal, arguments, words) in [
        (JOURNAL, &["--set", "model.gravity=9"][..], "`model.gravity` was 10.0"),
        (JOURNAL, &["--vary", "model.height=-1,5,20,46"], "values of `model.height`"),
        (JOURNAL, &["--vary", "model.height=5,20"], "had 4 cases"),
        (JOURNAL, &["--vary", "model.velocity=0"], "now varies"),
        (JOURNAL, &["--columns", "height"], "`columns`"),
        (&newer, &[], "newer tieline"),
        (&damaged, &[], "damaged"),
    ] {
        let scratch = thaw(journal);
        sweep(&scratch, "case.toml", arguments).exits(2, &[words, "--restart"]);
        assert_eq!(scratch.read("out/sweep.journal"), journal);
        sweep(&scratch, "case.toml", &[arguments, &["--restart"]].concat()).succeeds();
    }
}
