//! A run that SQLite can interrupt.

use std::time::Instant;

use arrow::array::RecordBatch;
use loadshare::{Next, Reader, Run};

use crate::host::{Connection, Result, Watch};
use crate::tuning::{BATCH_ROWS, WATCH_PERIOD};

/// Dropping it cancels the run.
pub struct Running {
    watch: Watch,
    reader: Reader,
    pub run: Run,
}

impl Running {
    pub fn new(db: Connection, run: Run) -> Self {
        Running { watch: Watch::new(db), reader: run.reader(BATCH_ROWS, None), run }
    }

    /// Waits for a batch that has rows, or for the end. It gives `Pending` only once the deadline has passed.
    pub fn next_before(&mut self, deadline: Option<Instant>) -> Result<Next> {
        while deadline.is_none_or(|deadline| Instant::now() < deadline) {
            self.watch.check()?;
            match self.reader.next(WATCH_PERIOD)? {
                Next::Pending => {}
                Next::Rows(_, batch) if batch.num_rows() == 0 => {}
                next => return Ok(next),
            }
        }
        Ok(Next::Pending)
    }

    /// The next batch, after the position of its output.
    pub fn next_batch(&mut self) -> Result<Option<(usize, RecordBatch)>> {
        Ok(match self.next_before(None)? {
            Next::Rows(output, batch) => Some((output, batch)),
            Next::Pending | Next::Done => None,
        })
    }
}
