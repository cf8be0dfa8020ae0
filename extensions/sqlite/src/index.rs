//! A hash index on a whole result, for the inner side of a join.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;
use loadshare::host::sqlite::{Cell, Rows};

use crate::host::{Result, Watch, invalid};

/// A row, and the next one in its bucket.
#[derive(Clone, Copy)]
pub struct Entry {
    pub batch: u32,
    pub row: u32,
    next: u32,
}

/// A bucket holds every row that SQLite could find equal to a key, under whatever affinity it
/// applies, and a few more, which SQLite's own test drops.
pub struct Index {
    hasher: RandomState,
    buckets: Vec<u32>,
    entries: Vec<Entry>,
}

const END: u32 = u32::MAX;

impl Index {
    /// The most that an index takes for each row.
    pub const BYTES_PER_ROW: usize = size_of::<Entry>() + 2 * size_of::<u32>();

    pub fn build(batches: &[Rows], columns: &[usize], watch: &mut Watch) -> Result<Self> {
        let count: usize = batches.iter().map(Rows::count).sum();
        if count >= END as usize {
            return Err(invalid("the result has too many rows to be the inner side of a join"));
        }
        let mut index = Index { hasher: RandomState::default(), buckets: Vec::new(), entries: Vec::new() };
        let buckets = count.next_power_of_two();
        if index.buckets.try_reserve_exact(buckets).is_err() || index.entries.try_reserve_exact(count).is_err() {
            return Err(invalid(format!("out of memory: the system has no room for an index on {count} rows")));
        }
        index.buckets.resize(buckets, END);
        for (batch, rows) in (0..).zip(batches) {
            watch.check()?;
            for row in 0..rows.count() {
                let bucket = index.bucket(columns.iter().map(|&column| rows.cell(row, column)));
                let next = std::mem::replace(&mut index.buckets[bucket], index.entries.len() as u32);
                index.entries.push(Entry { batch, row: row as u32, next });
            }
        }
        Ok(index)
    }

    /// The first entry of each bucket that one of the keys falls in.
    pub fn find<'a>(&self, keys: impl Iterator<Item = impl Iterator<Item = Cell<'a>>>) -> Vec<Entry> {
        let mut buckets: Vec<usize> = keys.map(|key| self.bucket(key)).collect();
        buckets.sort_unstable();
        buckets.dedup();
        buckets.into_iter().filter_map(|bucket| self.entries.get(self.buckets[bucket] as usize).copied()).collect()
    }

    pub fn after(&self, entry: Entry) -> Option<Entry> {
        self.entries.get(entry.next as usize).copied()
    }

    fn bucket<'a>(&self, key: impl Iterator<Item = Cell<'a>>) -> usize {
        let mut hasher = self.hasher.build_hasher();
        for cell in key {
            // 1, 1.0 and '01' can all be equal.
            let number = match cell {
                Cell::Integer(value) => Some(value as f64),
                Cell::Real(value) => Some(value),
                _ => cell.as_str().and_then(|text| text.trim().parse().ok()),
            };
            match (number, cell) {
                (Some(number), _) => (number + 0.0).to_bits().hash(&mut hasher),
                (None, Cell::Text(bytes) | Cell::Blob(bytes)) => bytes.hash(&mut hasher),
                (None, _) => {}
            }
        }
        hasher.finish() as usize & (self.buckets.len() - 1)
    }
}
