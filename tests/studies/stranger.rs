//! A model in C that tieline has never seen, with names that try to be markup and formulas.

use crate::report::data;
use crate::support::{Outcome, Scratch, repository};
use crate::{assert_near, scratch};

const NAME: &str = "=1+1, \"</script><script>alert(1)</script>";

/// The compiler is the one that Rust links with.
fn with_plugin() -> Scratch {
    let scratch = scratch();
    let (source, headers) = (repository("tests/studies/stranger.c"), repository("plugins/include"));
    let arguments =
        ["-shared", "-fPIC", "-O1", "-o", "stranger.so", "-I", &headers, &source, "-lm"];
    Outcome::from(scratch.program("cc").args(arguments).output().unwrap()).succeeds();
    scratch.write("rod.toml", include_str!("stranger.toml"));
    scratch
}

#[test]
fn the_defaults_serve_it() {
    let scratch = with_plugin();
    let table = scratch.study("compare rod.toml");
    assert!(table.of("solver.method", "dopri5", "error")[2] < 1e-7);
    // Euler's u = (1 − 4 Δt)ⁿ decays too fast by the factor 1 + 2 Δt.
    let dt = table.of("solver.method", "euler", "solver.dt")[0];
    let early = table.of("solver.method", "euler", "event_time_error")[0];
    assert_near(&[early / (2.0 * dt * 2_f64.ln() / 4.0)], 1.0, 0.05);

    // So easy a problem is at round-off with the first steps that are tried.
    let table = scratch.study("converge rod.toml");
    assert_near(&table.of("status", "completed", "order"), 5.0, 0.4);
    let table = scratch.study("converge rod.toml --set model.cells=40 --set time.end=0.05");
    assert_near(&table.of("status", "completed", "order"), 2.0, 0.1);
    let table = scratch.study("compare rod.toml --set model.cells=40");
    assert!(table.of("solver.method", "bdf", "error")[2] < 1e-6);
}

#[test]
fn its_names_stay_text() {
    let scratch = with_plugin();
    let variants = "[compare.variants]\n'=2, \"<script>alert(4)</script>' = { solver.method = 'rk4' }\n\
                    other = { solver.method = 'euler' }";
    scratch.write("named.toml", format!("{}\n{variants}", scratch.read("rod.toml")));
    let rod = "rod.toml --set model.cells=20";
    for line in [
        "compare named.toml",
        &format!("converge {rod} --levels 3"),
        &format!("run {rod}"),
        "run rod.toml",
    ] {
        scratch.line(line).succeeds();
        for file in std::fs::read_dir(scratch.path("out")).unwrap() {
            let name = format!("out/{}", file.unwrap().file_name().display());
            if name.ends_with(".csv") {
                let table = scratch.csv(&name);
                let formula = |cell: &&String| cell.starts_with(['=', '@', '+']);
                assert_eq!(table.rows.iter().flatten().chain(&table.header).find(formula), None);
            } else if name.ends_with(".html") || name.ends_with(".svg") {
                let text = scratch.read(&name);
                let markup = ["<script>alert", "<img", "<b>", "<!--"];
                assert_eq!(
                    markup.iter().find(|markup| text.contains(**markup)),
                    None,
                    "{line}: {name}"
                );
            }
        }
        if line.starts_with("compare") {
            assert_eq!(
                scratch.csv("out/compare.csv").texts("variant")[0],
                "'=2, \"<script>alert(4)</script>"
            );
            assert!(scratch.read("out/error.svg").contains("&lt;script&gt;alert(4)"));
        }
    }
    assert_eq!(scratch.csv("out/series.csv").header[1], format!("'{NAME} [K]"));
    let page = scratch.read("out/report.html");
    assert!(page.contains("<h1>=HYPERLINK(&quot;x&quot;), &lt;/title&gt;&lt;script&gt;alert(0)"));
    assert!(data(&page, "figure")[0]["y"]["name"].as_str().unwrap().starts_with(&NAME[..35]));
}
