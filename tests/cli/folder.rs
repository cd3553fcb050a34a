//! An output folder loses nothing that tieline did not write.

use crate::scratch;

#[test]
fn a_second_run_replaces_only_its_own_files() {
    let scratch = scratch();
    scratch.write("out/notes.txt", "mine").run("tube.toml", "out", &["model.cells=10"]).succeeds();
    assert!(scratch.path("out/profiles.csv").exists());
    scratch.run("ball.toml", "out", &[]).succeeds();
    assert!(!scratch.path("out/profiles.csv").exists());
    assert_eq!(scratch.csv("out/series.csv").numbers("height")[0], 5.0);
    assert_eq!(scratch.read("out/notes.txt"), "mine");
}

#[test]
fn a_foreign_or_edited_file_is_never_overwritten() {
    let scratch = scratch();
    scratch.write("foreign/summary.json", "mine");
    scratch.run("ball.toml", "foreign", &[]).exits(2, &["summary.json was not written by tieline"]);
    assert_eq!(scratch.read("foreign/summary.json"), "mine");

    scratch.run("ball.toml", "out", &["output.profiles=1"]).succeeds();
    scratch.write("out/profiles.csv", "edited").run("ball.toml", "out", &[]).succeeds();
    assert_eq!(scratch.read("out/profiles.csv"), "edited");
    scratch.write("out/events.csv", "edited");
    scratch.run("ball.toml", "out", &[]).exits(2, &["events.csv was changed"]);
    assert_eq!(scratch.read("out/events.csv"), "edited");
    assert!(scratch.path("out/summary.json").exists() && scratch.path("out/series.csv").exists());
}

#[cfg(unix)]
#[test]
fn a_link_is_not_written_through() {
    let scratch = scratch();
    scratch.run("ball.toml", "out", &[]).succeeds();
    std::fs::remove_file(scratch.path("out/series.csv")).unwrap();
    std::os::unix::fs::symlink("../tank.toml", scratch.path("out/series.csv")).unwrap();
    scratch.run("ball.toml", "out", &[]).exits(2, &["series.csv"]);
    assert_eq!(scratch.read("tank.toml"), crate::TANK);
}

#[cfg(unix)]
#[test]
fn a_full_disk_fails_the_run_and_leaves_whole_rows() {
    let scratch = scratch();
    let script = "ulimit -f 400; exec \"$0\" run ball.toml --no-report --set output.every=1e-5";
    scratch.shell(script).exits(1, &["cannot write", "series.csv"]);
    assert_eq!(scratch.json("ball.out/summary.json")["status"], "failed");
    assert!(scratch.read("ball.out/series.csv").ends_with('\n'));
    let times = scratch.csv("ball.out/series.csv").numbers("time");
    assert!(times.len() > 1000 && times.windows(2).all(|pair| pair[1] - pair[0] < 1.5e-5));
}
