//! Scans of a `datalog` table.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::c_int;
use std::rc::{Rc, Weak};
use std::time::Instant;

use loadshare::host::sqlite::{Cell, Rows};

use crate::evaluation::{Answer, Evaluation};
use crate::host::{Operand, Reply, Result, VirtualCursor};
use crate::live::{Contents, LiveTable};
use crate::snapshot::Snapshot;
use crate::stored::Definition;

/// The number of an access path has a bit for each of the first so many columns, which is set if it has an operand.
pub const KEY_COLUMNS: usize = 31;

/// The number of the path on which SQLite itself runs a pasted query. It stops at a LIMIT, where rules might never end.
pub const AS_WRITTEN: c_int = -1;

/// A cursor's evaluation, once it has one.
type Memory = RefCell<Option<Evaluation>>;

/// The connection's count of changed rows, and whether it is in a transaction.
type ConnectionState = (i64, bool);

/// For each outer row of a correlated subquery or an OR, SQLite opens a new cursor and at once closes the
/// old one. The new one inherits the evaluation, so that it is not repeated.
///
/// This holds a table's newest cursor, as long as nothing has happened since it was opened.
#[derive(Default)]
pub struct Heir(RefCell<(Weak<Memory>, ConnectionState)>);

pub struct Cursor {
    table: Rc<LiveTable>,
    heir: Rc<Heir>,
    snapshot: Option<Rc<Snapshot>>,
    memory: Rc<Memory>,
    opened_in: ConnectionState,
    /// `None` at the end of a scan.
    answer: Option<Answer>,
    batches: Rc<[Rows]>,
    at: Stretch,
    /// The rows that the cursor has passed.
    position: u64,
    /// Only a pasted query can repeat a row.
    repeats: Option<RefCell<Repeats>>,
}

/// For the values of each row whose key a scan has given: how many such rows came before the latest, and its position.
type Repeats = HashMap<Vec<u8>, (u64, u64)>;

/// The current row, and those after it that `next` only has to count through.
#[derive(Default)]
struct Stretch {
    batch: usize,
    row: usize,
    end: usize,
}

impl Cursor {
    pub fn open(table: Rc<LiveTable>, heir: Rc<Heir>, snapshot: Option<Rc<Snapshot>>) -> Self {
        let memory = Rc::default();
        let opened_in = (table.db.total_changes(), table.db.in_transaction());
        heir.0.replace((Rc::downgrade(&memory), opened_in));
        let repeats = table.definition().is_ok_and(Definition::is_query).then(RefCell::default);
        let at = Stretch::default();
        Cursor {
            table,
            heir,
            snapshot,
            memory,
            opened_in,
            answer: None,
            batches: Rc::new([]),
            at,
            position: 0,
            repeats,
        }
    }

    pub fn close(self) {
        let (heir, opened_in) = self.heir.0.take();
        if let Some(heir) = heir.upgrade().filter(|_| opened_in == self.opened_in) {
            heir.replace(self.memory.take());
        }
    }

    fn evaluation(&self, path: c_int) -> Result<Evaluation> {
        if let Some(evaluation) = self.memory.take() {
            return Ok(evaluation);
        }
        let contents = match self.snapshot.as_ref().and_then(|snapshot| snapshot.of(&self.table)) {
            Some(kept) => kept,
            None if path == AS_WRITTEN => Contents::Query(self.table.query_as_written()?.into()),
            None => self.table.load()?,
        };
        Ok(Evaluation::new(self.table.db, contents))
    }

    /// Bytes that tell the current row, which has these values, from all others. Its position would not do: that differs
    /// between runs. Equal rows meet the same conditions, so each scan numbers them alike.
    fn key<'a>(&self, values: impl Iterator<Item = Cell<'a>>) -> Vec<u8> {
        let mut key = row_key(values);
        if let Some(repeats) = &self.repeats {
            let mut repeats = repeats.borrow_mut();
            let (count, last) = repeats.entry(key.clone()).or_insert((0, self.position));
            *count += u64::from(std::mem::replace(last, self.position) != self.position);
            key.extend(count.to_le_bytes());
        }
        key
    }

    /// Moves to the answer's next stretch of rows.
    fn advance(&mut self, first: bool) -> Result<()> {
        let stretch = match &mut self.answer {
            Some(Answer::Run(running, columns)) => {
                let started = Instant::now();
                let batch = running.next_batch()?;
                self.batches = batch.iter().map(|(_, batch)| Ok(Rows::new(batch, columns)?)).collect::<Result<_>>()?;
                if let Some(evaluation) = self.memory.borrow_mut().as_mut() {
                    evaluation.spent += started.elapsed();
                }
                self.batches.first().map(|rows| Stretch { batch: 0, row: 0, end: rows.count() })
            }
            Some(Answer::Stream(stream, width)) => {
                let has_row = stream.step()?;
                // Reading a value can fail the first time, and `column` has no way to say so.
                (0..*width).filter(|_| has_row).try_for_each(|column| stream.cell(column).map(drop))?;
                has_row.then_some(Stretch { batch: 0, row: 0, end: 1 })
            }
            Some(Answer::Whole(batches)) => {
                let batch = if first { 0 } else { self.at.batch + 1 };
                batches.get(batch).map(|rows| Stretch { batch, row: 0, end: rows.count() })
            }
            Some(Answer::Buckets(_, index, chains)) => chains.pop().map(|entry| {
                chains.extend(index.after(entry));
                Stretch { batch: entry.batch as usize, row: entry.row as usize, end: entry.row as usize + 1 }
            }),
            None => None,
        };
        match stretch {
            Some(stretch) => self.at = stretch,
            None => self.answer = None,
        }
        Ok(())
    }
}

impl VirtualCursor for Cursor {
    fn filter(&mut self, path: c_int, operands: &[Operand<'_>]) -> Result<()> {
        self.answer = None;
        self.repeats.iter().for_each(|repeats| drop(repeats.take()));
        // A cursor that is closed after this was not replaced by the newest.
        self.heir.0.take();
        if operands.iter().any(|operand| operand.single == Cell::Null && !operand.is_list()) {
            return Ok(());
        }
        let operands: Vec<_> = (0..KEY_COLUMNS).filter(|column| path >> column & 1 == 1).zip(operands).collect();
        let mut evaluation = self.evaluation(path)?;
        self.answer = evaluation.answer(&operands)?;
        self.memory.replace(Some(evaluation));
        if let Some(Answer::Whole(batches) | Answer::Buckets(batches, ..)) = &self.answer {
            self.batches = batches.clone();
        }
        self.advance(true)
    }

    #[inline]
    fn next(&mut self) -> Result<()> {
        self.at.row += 1;
        self.position += 1;
        if self.at.row < self.at.end { Ok(()) } else { self.advance(false) }
    }

    #[inline]
    fn is_done(&self) -> bool {
        self.answer.is_none()
    }

    #[inline]
    fn column(&self, column: usize, reply: &Reply) {
        if let Some(Answer::Stream(stream, width)) = &self.answer {
            let cell = |column| stream.cell(column).unwrap_or(Cell::Null);
            return if column < *width {
                reply.set(cell(column))
            } else {
                reply.set(Cell::Blob(&self.key((0..*width).map(cell))))
            };
        }
        let rows = &self.batches[self.at.batch];
        if column < rows.width() {
            reply.set(rows.cell(self.at.row, column));
        } else {
            reply.set(Cell::Blob(&self.key((0..rows.width()).map(|column| rows.stored_cell(self.at.row, column)))));
        }
    }
}

/// Bytes that differ for different values.
fn row_key<'a>(values: impl Iterator<Item = Cell<'a>>) -> Vec<u8> {
    let mut key = Vec::new();
    for cell in values {
        let word = match cell {
            Cell::Integer(value) => value.cast_unsigned(),
            Cell::Real(value) => value.to_bits(),
            _ => cell.bytes().len() as u64,
        };
        key.push(cell.class().map_or(u8::MAX, |class| class as u8));
        key.extend(word.to_le_bytes());
        key.extend(cell.bytes());
    }
    key
}
