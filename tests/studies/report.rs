//! The report of a run, read as text. `tests/browser` opens it.

use serde_json::Value;

use crate::{assert_near, scratch};

/// The data of each script element of this class.
pub fn data(page: &str, class: &str) -> Vec<Value> {
    let start = format!("<script type=\"application/json\" class=\"{class}\">");
    let json = |rest: &str| serde_json::from_str(rest.split("</script>").next().unwrap()).unwrap();
    page.split(&start).skip(1).map(json).collect()
}

/// The figure with these axes.
fn figure(page: &str, x: &str, y: &str) -> Value {
    let mut figures = data(page, "figure").into_iter();
    figures.find(|figure| figure["x"]["name"] == x && figure["y"]["name"] == y).expect(y)
}

fn points(line: &Value) -> Vec<[f64; 2]> {
    serde_json::from_value(line[2].clone()).unwrap()
}

#[test]
fn the_tank_has_its_series_its_event_and_its_phase_diagrams() {
    let scratch = scratch();
    scratch.line("run tank.toml").succeeds();
    let (page, series) = (scratch.read("out/report.html"), scratch.csv("out/series.csv"));
    let pressure = figure(&page, "time", "pressure");
    let rows = series.numbers("time").into_iter().zip(series.numbers("pressure"));
    assert_eq!(points(&pressure["lines"][0]), rows.map(Into::into).collect::<Vec<[f64; 2]>>());
    assert!(pressure["y"]["unit"] == "bar" && pressure["marks"][0][1] == "two-phase");
    assert_near(&[pressure["marks"][0][0].as_f64().unwrap()], 26.1558374, 1e-5);

    let saturation = points(&figure(&page, "temperature", "pressure")["lines"][0]);
    assert_near(&saturation.last().unwrap()[1..], 7.3773e6, 1e3);
    assert_eq!(figure(&page, "density", "specific energy")["y"]["unit"], "kJ/kg");
    assert!(page.contains("model.valve.kv = 5e-7") && !page.contains("https:"));
}

#[test]
fn a_report_is_left_out_on_request_and_never_replaces_a_foreign_file() {
    let scratch = scratch();
    scratch.line("run ball.toml").succeeds();
    scratch.line("run ball.toml --no-report").succeeds();
    assert!(!scratch.path("out/report.html").exists(), "the older run's report is left");
    scratch.write("out/report.html", "mine");
    for command in ["run", "compare", "converge"] {
        scratch.line(&format!("{command} ball.toml")).exits(2, &["report.html was not written"]);
        assert!(scratch.path("out/summary.json").exists());
        scratch.line(&format!("{command} ball.toml --no-report")).succeeds();
    }
    assert_eq!(scratch.read("out/report.html"), "mine");
}

#[test]
fn a_failed_run_shows_its_reason_and_its_rows() {
    let scratch = scratch();
    scratch.line("run tank.toml --set solver.max_steps=20").exits(1, &[]);
    let page = scratch.read("out/report.html");
    assert!(page.contains("<dd>failed</dd>") && page.contains("the limit of 20 steps"));
    let last = points(&figure(&page, "time", "pressure")["lines"][0]).pop().unwrap();
    assert_eq!(last[0], scratch.json("out/summary.json")["time"]);
}

#[test]
fn a_resumed_run_has_the_figures_of_an_unbroken_one() {
    let tube = "tube.toml --set model.cells=100 --set output.probes=[99,150]";
    for case in [tube, "tank.toml --set solver.method=rk4 --set solver.dt=5"] {
        let scratch = scratch();
        scratch.line(&format!("run {case}")).succeeds();
        let whole = scratch.read("out/report.html");
        // A checkpoint follows each step, unless checkpoints take over a tenth of the time.
        let broken = format!("run {case} --set output.checkpoint_every=1e-9");
        let cut = scratch.line(&format!("{broken} --set solver.max_steps=30")).exits(1, &[]);
        assert!(scratch.path("out/checkpoint.bin").exists(), "{cut:?}");
        scratch.line(&format!("{broken} --resume")).succeeds();
        let resumed = scratch.read("out/report.html");
        assert!(resumed.contains("resumed from") && resumed.contains("<dd>completed</dd>"));
        assert!(
            ["figure", "frames"].iter().all(|class| data(&whole, class) == data(&resumed, class))
        );
    }
}

#[test]
fn a_run_that_began_with_no_report_gets_its_earlier_rows() {
    let scratch = scratch();
    for file in std::fs::read_dir(crate::repository("tests/cli/frozen/interrupted-1")).unwrap() {
        let file = file.unwrap();
        scratch.write(
            &format!("out/{}", file.file_name().display()),
            std::fs::read(file.path()).unwrap(),
        );
    }
    scratch.line("run @tests/cli/frozen/case.toml --resume").succeeds();
    let heights = points(&figure(&scratch.read("out/report.html"), "time", "height")["lines"][0]);
    assert_eq!((heights.len(), heights[0]), (8, [0.0, 5.0]));
}

#[test]
fn a_large_run_has_a_small_report_that_keeps_its_extremes() {
    let scratch = scratch();
    scratch.line("run ball.toml --set output.every=1e-5").succeeds();
    let page = scratch.read("out/report.html");
    let heights = points(&figure(&page, "time", "height")["lines"][0]);
    assert!(
        page.len() < 1 << 20 && heights.iter().any(|[t, h]| (t - 1.0).abs() < 1e-4 && *h < 1e-4)
    );

    let probes = "--set output.probes=[1,5,10,20,30,40,45,50,55,59,60]";
    let many = "--set model.cells=600 --set time.end=0.03 --set output.every=2e-5";
    scratch.line(&format!("run @examples/pipe-blowdown.toml {probes} {many}")).succeeds();
    let page = scratch.read("out/report.html");
    assert!(page.len() < 4 << 20, "{}", page.len());
    let times: Vec<f64> =
        serde_json::from_value(data(&page, "frames")[0]["times"].clone()).unwrap();
    assert_eq!((times.len(), times[0], times[127]), (128, 0.0, 0.03));
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] < 3.0 * 0.03 / 128.0));
}
