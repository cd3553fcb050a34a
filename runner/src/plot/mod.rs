//! Figures as data, and as SVG.

mod draw;
mod path;
mod scale;
mod trace;

pub(crate) use draw::{Drawing, RAMP, sheet};
pub(crate) use path::Path;
pub(crate) use scale::{Axis, spans_decades};
pub(crate) use trace::{Trace, interpolate};

/// `[x, y]` in SI units.
pub(crate) type Point = [f64; 2];

/// Red, green and blue.
pub(crate) type Colour = [u8; 3];

/// Where a relative error of round-off, or zero, is drawn on a logarithmic axis.
pub(crate) const ROUND_OFF: f64 = 1e-16;

/// For what stands behind the results.
pub(crate) const GREY: Colour = [150, 158, 170];

/// The colour of the line at `index`. The first six are Okabe and Ito's, for colour-blind readers.
pub(crate) fn colour(index: usize) -> Colour {
    const PALETTE: [Colour; 9] = [
        [0, 114, 178],
        [213, 94, 0],
        [0, 158, 115],
        [204, 121, 167],
        [230, 159, 0],
        [86, 180, 233],
        [94, 60, 153],
        [120, 84, 40],
        [40, 40, 40],
    ];
    PALETTE[index % PALETTE.len()]
}

/// A curve, or an entry of a legend if it has no points.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Line {
    pub label: String,
    pub colour: Colour,
    /// Which shape stands at each point.
    pub marker: Option<usize>,
    /// Whether it is a broad band, which stays in sight under a line that follows it.
    pub broad: bool,
    pub points: Vec<Point>,
    /// What to say of each point under the pointer; may be empty.
    pub remarks: Vec<String>,
}

impl Line {
    pub fn new(label: impl Into<String>, colour: Colour, points: Vec<Point>) -> Self {
        Self { label: label.into(), colour, points, ..Self::default() }
    }

    /// Its entry in a legend.
    pub fn key(&self) -> Self {
        Self {
            marker: self.marker,
            broad: self.broad,
            ..Self::new(&self.label, self.colour, Vec::new())
        }
    }
}

/// One pair of axes with what is drawn on them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Figure {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub lines: Vec<Line>,
    pub legend: Vec<Line>,
    /// Named places on the x axis.
    pub marks: Vec<(f64, String)>,
    /// The colour bar of a map, which the report's script paints.
    pub colours: Option<Axis>,
    /// The fields of the report's frames that give x, and y or the colour. The last line follows them.
    pub fields: Option<[usize; 2]>,
}

impl Figure {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, lines: Vec<Line>) -> Self {
        Self { title: title.into(), x, y, lines, ..Self::default() }
    }

    /// Gives each labelled line an entry in the legend.
    pub fn with_legend(self) -> Self {
        let labelled = self.lines.iter().filter(|line| !line.label.is_empty());
        Self { legend: labelled.map(Line::key).collect(), ..self }
    }
}

/// A name such as `mass_flow` as words.
pub(crate) fn words(name: &str) -> String {
    name.replace('_', " ")
}

/// `text` with at most `most` characters, and none that XML forbids.
pub(crate) fn clipped(text: &str, most: usize) -> String {
    let allowed =
        |c: char| if c.is_control() || c == '\u{fffe}' || c == '\u{ffff}' { ' ' } else { c };
    let ellipsis = text.chars().nth(most).map(|_| '…');
    text.chars().take(most).map(allowed).chain(ellipsis).collect()
}
