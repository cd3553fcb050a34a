//! Shows a report the rows that were written before a run was resumed.

use std::path::Path;

use super::schema::{Schema, Stream};
use crate::report::Sketch;
use crate::table::unguarded;
use crate::{Result, text};

/// The files in `folder` have been cut back to the checkpoint, and their checksums hold.
pub(super) fn replay(schema: &Schema, folder: &Path, sketch: &mut Sketch) -> Result {
    for stream in [Stream::Series, Stream::Probes, Stream::Events] {
        let Some(table) = &schema.tables[stream as usize] else { continue };
        let path = folder.join(format!("{}.csv", table.name));
        let unreadable = |cause: csv::Error| text::unreadable(&path.display().to_string(), &cause);
        let mut reader = csv::Reader::from_path(&path).map_err(unreadable)?;
        let (mut row, mut numbers) = (csv::StringRecord::new(), Vec::new());
        while reader.read_record(&mut row).map_err(unreadable)? {
            numbers.clear();
            numbers.extend(row.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)));
            numbers.resize(table.columns.len(), f64::NAN);
            let cell = |index| unguarded(row.get(index).unwrap_or_default()).to_owned();
            match stream {
                Stream::Series => sketch.series(&numbers),
                Stream::Probes => sketch.probe(&numbers),
                _ => sketch.event(numbers[0], || [1, 2, 3, 4].map(cell)),
            }
        }
    }
    Ok(())
}
