//! Scans of a `datalog` table.

use std::cell::RefCell;
use std::ffi::c_int;
use std::rc::Rc;
use std::time::Instant;

use crate::error::Result;
use crate::evaluation::{Answer, Evaluation};
use crate::host::{Cell, Connection, OwnedCell, Reply, VirtualCursor};
use crate::rows::Rows;
use crate::table::Table;

/// A cursor's evaluation, which can pass to the cursor that takes its place.
pub type Memory = RefCell<Option<Evaluation>>;

pub struct Cursor {
    pub memory: Rc<Memory>,
    /// The connection's [`Cursor::state`] when the cursor was opened.
    pub opened_in: (i64, bool),
    /// `None` at the end of a scan.
    answer: Option<Answer>,
    batches: Rc<[Rows]>,
    batch: usize,
    row: usize,
    /// The row before which `next` only has to count.
    end: usize,
}

impl Cursor {
    pub fn new(db: Connection) -> Self {
        let (memory, opened_in) = (Rc::default(), Cursor::state(db));
        Cursor { memory, opened_in, answer: None, batches: Rc::new([]), batch: 0, row: 0, end: 0 }
    }

    /// Changes when a statement has written rows, or a transaction has begun or ended.
    fn state(db: Connection) -> (i64, bool) {
        (db.total_changes(), db.in_transaction())
    }

    /// Moves to the answer's next stretch of rows.
    fn advance(&mut self, first: bool) -> Result<()> {
        let stretch = match &mut self.answer {
            Some(Answer::Run(running)) => {
                let started = Instant::now();
                let batch = running.next_batch()?;
                if let Some(evaluation) = self.memory.borrow_mut().as_mut() {
                    evaluation.spent += started.elapsed();
                }
                self.batches = batch.iter().map(Rows::new).collect::<Result<_>>()?;
                self.batches.first().map(|rows| (0, 0, rows.len))
            }
            Some(Answer::Whole(batches)) => {
                let batch = if first { 0 } else { self.batch + 1 };
                batches.get(batch).map(|rows| (batch, 0, rows.len))
            }
            Some(Answer::Buckets(_, index, chains)) => chains.pop().map(|entry| {
                chains.extend(index.after(entry));
                (entry.batch as usize, entry.row as usize, entry.row as usize + 1)
            }),
            None => None,
        };
        match stretch {
            Some(stretch) => (self.batch, self.row, self.end) = stretch,
            None => self.answer = None,
        }
        Ok(())
    }
}

impl VirtualCursor<Table> for Cursor {
    fn filter(&mut self, table: &Table, plan: c_int, operands: &[Vec<OwnedCell>]) -> Result<()> {
        self.answer = None;
        table.note_scan();
        if operands.iter().any(Vec::is_empty) {
            return Ok(());
        }
        let key: Vec<_> = Table::key_columns(plan).zip(operands.iter().map(Vec::as_slice)).collect();
        let mut evaluation = self.memory.take().map_or_else(|| table.evaluate(), Ok)?;
        let answer = evaluation.answer(&key)?;
        self.memory.replace(Some(evaluation));
        if let Answer::Whole(batches) | Answer::Buckets(batches, ..) = &answer {
            self.batches = batches.clone();
        }
        self.answer = Some(answer);
        self.advance(true)
    }

    #[inline]
    fn next(&mut self) -> Result<()> {
        self.row += 1;
        if self.row < self.end { Ok(()) } else { self.advance(false) }
    }

    #[inline]
    fn is_done(&self) -> bool {
        self.answer.is_none()
    }

    #[inline]
    fn column(&self, column: usize, reply: &Reply) {
        let rows = &self.batches[self.batch];
        if column < rows.width() {
            reply.set(rows.cell(self.row, column));
        } else {
            reply.set(Cell::Blob(&rows.key(self.row)));
        }
    }
}
