//! The report of a run: one HTML page, built from what the model says of itself.

mod figures;
mod film;
pub(crate) mod page;
mod reel;
mod sketch;

use page::Page;
pub(crate) use sketch::Sketch;

use crate::plot::{Figure, words};
use crate::units::{readable, rounded};
use crate::{Job, Status, Summary};

/// With fewer rows, a curve may miss what happens between them.
const COARSE: usize = 100;

impl Sketch {
    /// The contents of `report.html`.
    pub fn report(&self, job: &Job, summary: &Summary) -> String {
        let (settings, name) = (&job.settings, &job.description.name);
        let (method, constraints) = (settings.method.name(), settings.constraints.name());
        let subtitle = format!("model {name} · method {method} · constraints {constraints}");
        let mut page = Page::new(&summary.title, &subtitle);
        page.cards(summary.status.name(), &self.cards(job, summary));
        if let Some(message) = &summary.message {
            page.paragraph(
                if summary.status == Status::Failed { "failure" } else { "note" },
                message,
            );
        }
        summary.notes.iter().take(20).for_each(|note| page.paragraph("note", note));

        if let Some(reel) = self.film.as_ref().and_then(film::Film::reel) {
            page.data("frames", &reel);
            page.figures("Space and time", &reel.maps());
            if let Some(remark) = reel.remark(settings.start) {
                page.paragraph("remark", &remark);
            }
            let phases = self.planes.iter().filter_map(|plane| reel.path(plane));
            let profiles: Vec<_> = reel.profiles().into_iter().chain(phases).collect();
            page.slider(reel.times.len(), |page| page.figures("Profiles", &profiles));
            page.paragraph("remark", &constant(reel.constants()));
        }
        page.figures("At the probes", &self.probe_figures());
        page.figures("Time histories", &self.history_figures());
        let rows = self.histories.first().map_or(0, |history| history.trace.points().len());
        if (2..COARSE).contains(&rows) {
            let remark = format!(
                "Straight lines join the {rows} rows of the series; `output.every` gives more."
            );
            page.paragraph("remark", &remark);
        }
        page.paragraph("remark", &constant(self.constants()));
        if self.omitted > 0 {
            page.paragraph("remark", &format!("{} more columns are in series.csv.", self.omitted));
        }
        let paths: Vec<Figure> = self.planes.iter().filter_map(|plane| plane.figure()).collect();
        page.figures("Phase diagrams", &paths);
        page.figures("Drift", &self.drift_figures());
        if !self.events.is_empty() {
            page.heading("Events");
            let header = ["time [s]", "block", "from", "to", "indicator"].map(String::from);
            let rows = self.events.iter().map(|event| {
                [rounded(event.time, 9)].into_iter().chain(event.cells.iter().cloned()).collect()
            });
            page.table(&[header.to_vec()].into_iter().chain(rows).collect::<Vec<_>>());
            let (shown, all) = (self.events.len() as u64, summary.work.events);
            if shown < all {
                page.paragraph("remark", &format!("The first {shown} of {all} events."));
            }
        }
        page.finish(&summary.case)
    }

    /// The key figures.
    fn cards(&self, job: &Job, summary: &Summary) -> Vec<[String; 3]> {
        let (layout, work) = (job.system.layout(), &summary.work);
        let status = if summary.interrupted { "interrupted" } else { summary.status.name() };
        let resumed =
            summary.resumed_from.map(|time| format!(", resumed from {}", readable(time, "s")));
        let reached = format!("at {}{}", readable(summary.time, "s"), resumed.unwrap_or_default());
        let mut cards = vec![["status".into(), status.into(), reached]];
        for history in self.varying().filter(|_| layout.blocks == 1).take(2) {
            let Some([first, .., last]) = Some(history.trace.points()) else { continue };
            let [first, last] = [first, last].map(|point| readable(point[1], &history.unit));
            cards.push([format!("final {}", words(&history.name)), last, format!("from {first}")]);
        }
        for lowest in summary.lowest.iter().take(4) {
            let block =
                if layout.blocks > 1 { format!(" in block {}", lowest.block) } else { "".into() };
            cards.push([
                format!("lowest {}", words(&lowest.name)),
                readable(lowest.value, &lowest.unit),
                format!("at {}{block}", readable(lowest.time, "s")),
            ]);
        }
        if !layout.algebraic.is_empty() {
            let greatest = rounded(summary.max_constraint_residual, 2);
            cards.push(["constraint residual".into(), greatest, "greatest, scaled".into()]);
        }
        for (name, drift) in summary.invariant_drift.iter().take(4) {
            cards.push([words(name) + " drift", rounded(*drift, 2), "relative, at the end".into()]);
        }
        let wall = match summary.wall_seconds {
            seconds if seconds < 1.0 => format!("in {} ms", rounded(1e3 * seconds, 3)),
            seconds => format!("in {} s", rounded(seconds, 3)),
        };
        cards.push(["steps".into(), work.steps.to_string(), wall]);
        cards
    }
}

/// A sentence on the columns that get no plot; empty if there are none.
fn constant<'a>(columns: impl Iterator<Item = (&'a str, f64, &'a str)>) -> String {
    let told = |(name, value, unit)| format!("{} = {}", words(name), readable(value, unit));
    match columns.map(told).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => none,
        list => format!("Constant throughout: {list}."),
    }
}
