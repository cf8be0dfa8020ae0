//! A column whose values can be of any storage class, as those of a query that SQLite has run.

use super::cell::Cell;

/// A text or a blob is a range of the column's bytes.
#[derive(Clone, Copy)]
enum Entry {
    Null,
    Integer(i64),
    Real(f64),
    Text(usize, usize),
    Blob(usize, usize),
}

/// Copies of some [`Cell`]s.
#[derive(Default)]
pub struct MixedColumn {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

impl MixedColumn {
    /// Adds a value. `None` if the system has no room for it.
    pub fn push(&mut self, cell: Cell<'_>) -> Option<()> {
        self.entries.try_reserve(1).and_then(|()| self.bytes.try_reserve(cell.bytes().len())).ok()?;
        let start = self.bytes.len();
        self.bytes.extend_from_slice(cell.bytes());
        self.entries.push(match cell {
            Cell::Null => Entry::Null,
            Cell::Integer(integer) => Entry::Integer(integer),
            Cell::Real(real) => Entry::Real(real),
            Cell::Text(_) => Entry::Text(start, self.bytes.len()),
            Cell::Blob(_) => Entry::Blob(start, self.bytes.len()),
        });
        Some(())
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.bytes.capacity()
    }

    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        match self.entries[row] {
            Entry::Null => Cell::Null,
            Entry::Integer(integer) => Cell::Integer(integer),
            Entry::Real(real) => Cell::Real(real),
            Entry::Text(start, end) => Cell::Text(&self.bytes[start..end]),
            Entry::Blob(start, end) => Cell::Blob(&self.bytes[start..end]),
        }
    }
}
