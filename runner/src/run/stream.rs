//! A run that keeps nothing, and shows each row to its caller.

use super::recorder::Store;
use super::schema::{Rows, Stream};
use super::{Run, Summary};
use crate::table::Cell;
use crate::{Result, Table};

impl Run<'_> {
    /// The table of a stream with no rows, if this run has it.
    pub(crate) fn table(&self, stream: Stream) -> Option<&Table> {
        self.schema.tables[stream as usize].as_ref()
    }

    /// Runs, and gives `rows` each row that the files would have.
    pub(crate) fn into_rows(self, rows: &mut (impl Rows + Send)) -> Result<Summary> {
        self.schema.limit(&self.job, 0.0, u64::MAX)?;
        Ok(self.record(&mut Passing(rows), None).0)
    }
}

struct Passing<'a, R>(&'a mut R);

impl<R: Rows> Rows for Passing<'_, R> {
    fn row<'a>(&mut self, stream: Stream, cells: impl Iterator<Item = Cell<'a>>) -> Result {
        self.0.row(stream, cells)
    }
}

impl<R: Rows + Send> Store for Passing<'_, R> {
    const PER_NUMBER: f64 = 0.0;
    const LIMIT: u64 = u64::MAX;
}
