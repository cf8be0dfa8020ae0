//! Puts rows in the order of a [`SortedIndex`](crate::SortedIndex): by group, and within each by a key.

use std::ops::Range;

use crate::processor::prefetch;
use crate::sort::sort_runs;
use crate::tuning::{SLOTS_AHEAD, UNINTERRUPTED_ITEMS};
use crate::{BATCH, Batch, Buffer, Extent, Index, Keyed, OutOfMemory, Rows, Run, Sorter, Team, Word, mix};

/// What a [`SortedIndex`](crate::SortedIndex) is built from.
pub struct Unsorted<'a> {
    /// Without a lane. The columns that group the rows come first, and the others are the values.
    pub rows: &'a Rows,
    /// The rows to take.
    pub range: Range<usize>,
    /// Of the columns that group the rows.
    pub extents: &'a [Extent],
    /// At most two keys. Each has a number for each row of `range`.
    pub keys: &'a [&'a [u64]],
    /// Whether to keep only one of the rows that agree on all columns. Those must agree on the keys too.
    pub drops_repeats: bool,
}

/// Fails if the build is to stop.
pub(crate) type Check<'a, E> = &'a dyn Fn() -> Result<(), E>;

/// A row's first key, and then its values if they fit. Else its number from the range's start, by which they are
/// fetched afterwards, at the price of a cache miss each.
pub(crate) type Entry = Keyed<[Word; 2]>;

impl Unsorted<'_> {
    #[inline]
    pub(crate) fn values(&self) -> &[Buffer<Word>] {
        &self.rows.columns[self.extents.len()..]
    }

    #[inline]
    fn carries_values(&self) -> bool {
        self.values().len() <= 2 && self.keys.len() <= 1
    }

    /// The index of the groups, and the entries in the order of its runs. It calls `visit` with each run's.
    pub(crate) fn sort<T: Team>(
        &self,
        team: &T,
        mut visit: impl FnMut(Run, &[Entry]) -> Result<(), OutOfMemory>,
    ) -> Result<(Index, Buffer<Entry>), T::Error> {
        let check = &|| team.check();
        let memory = self.rows.masks.memory();
        let (mut groups, mut entries) = self.group(check)?;
        let mut runs = Buffer::new(memory);
        groups.rewrite_runs(|run| if run.size() > 1 { runs.push(run).map(|()| run) } else { Ok(run) })?;
        sort_runs(&mut entries, &runs, memory, team)?;
        drop(runs);
        let mut sorter = Sorter::new(memory);
        let mut len = 0;
        groups.rewrite_runs(|run| {
            let mut own = run.range();
            if own.len() > 1 && self.drops_repeats {
                own.end = own.start + self.drop_repeats(&mut entries[own.clone()], &mut sorter, check)?;
            }
            let kept = len..len + own.len();
            if own != kept {
                entries.copy_within(own, len);
            }
            len = kept.end;
            let run = Run::new(kept.start as u32, kept.len() as u32);
            visit(run, &entries[kept])?;
            Ok::<_, T::Error>(run)
        })?;
        entries.truncate(len);
        Ok((groups, entries))
    }

    /// Gives each group a run, and lists its rows there in the order that they came in, which is often that of the key.
    fn group<E: From<OutOfMemory>>(&self, check: Check<'_, E>) -> Result<(Index, Buffer<Entry>), E> {
        let memory = self.rows.masks.memory();
        let variables: Vec<_> = (0..self.extents.len()).collect();
        let loads: Vec<_> = variables.iter().map(|&column| (column, column)).collect();
        let mut groups = Index::new(self.extents, 0, false, memory);
        groups.expect(self.range.len());
        let batch = &mut Batch::new(variables.len());
        let mut buckets = Buffer::new(memory);
        buckets.reserve(self.range.len())?;
        let mut moved_at = self.range.start;
        for range in Rows::batches(self.range.clone()) {
            check()?;
            let was_dense = groups.is_dense();
            self.rows.load(range.clone(), &loads, batch);
            groups.count(batch, &variables)?;
            moved_at = if groups.is_dense() == was_dense { moved_at } else { range.start };
            buckets.extend_from_slice(&batch.positions[..batch.len])?;
        }
        // If the index has turned into an array, the buckets of the rows before that have moved.
        for (range, piece) in Rows::batches(self.range.start..moved_at).zip(buckets.chunks_mut(BATCH)) {
            check()?;
            self.rows.load(range, &loads, batch);
            groups.locate(batch, &variables)?;
            piece.copy_from_slice(&batch.positions[..batch.len]);
        }
        groups.allot()?;
        let mut entries = Buffer::<Entry>::filled(self.range.len(), memory)?;
        let value =
            |column: usize, row: usize| self.values().get(column).map_or(0, |words| words[self.range.start + row]);
        let carries_values = self.carries_values();
        for (start, piece) in (0..buckets.len()).step_by(BATCH).zip(buckets.chunks_mut(BATCH)).rev() {
            check()?;
            groups.take_places(piece);
            piece.iter().for_each(|&position| prefetch(&entries, position as usize));
            for (row, &position) in (start..).zip(&*piece) {
                let payload = if carries_values { [value(0, row), value(1, row)] } else { [row as u32, 0] };
                entries[position as usize] = (self.keys.first().map_or(0, |keys| keys[row]), payload);
            }
        }
        Ok((groups, entries))
    }

    /// Moves one of each set of equal rows to the front, in order, and returns their number.
    fn drop_repeats<E: From<OutOfMemory>>(
        &self,
        entries: &mut [Entry],
        sorter: &mut Sorter<[Word; 2]>,
        check: Check<'_, E>,
    ) -> Result<usize, E> {
        let carries_values = self.carries_values();
        let words =
            |payload: [Word; 2]| {
                let columns = self.values().iter().enumerate();
                columns.map(move |(column, words)| {
                    if carries_values { payload[column] } else { words[self.range.start + payload[0] as usize] }
                })
            };
        let mut kept = 0;
        let mut start = 0;
        while let Some(&(key, payload)) = entries.get(start) {
            let end = start + entries[start..].iter().take_while(|entry| entry.0 == key).count();
            if end == start + 1 {
                entries[kept] = (key, payload);
                kept += 1;
                start = end;
                continue;
            }
            // Sorting the tied rows by a hash brings the equal ones together.
            for entry in &mut entries[start..end] {
                entry.0 = words(entry.1).fold(0, |hash, word| mix(hash ^ u64::from(word)));
            }
            sorter.sort(&mut entries[start..end], check)?;
            let mut last_hash = None;
            let mut first_of_hash = kept;
            for place in start..end {
                let (hash, payload) = entries[place];
                if last_hash.replace(hash) != Some(hash) {
                    first_of_hash = kept;
                }
                if !entries[first_of_hash..kept].iter().any(|earlier| words(earlier.1).eq(words(payload))) {
                    entries[kept] = (key, payload);
                    kept += 1;
                }
            }
            start = end;
        }
        Ok(kept)
    }

    /// One of the value columns, in the order of the entries.
    pub(crate) fn sorted_values<E: From<OutOfMemory>>(
        &self,
        column: usize,
        entries: &[Entry],
        check: Check<'_, E>,
    ) -> Result<Buffer<Word>, E> {
        if !self.carries_values() {
            return self.gather(&self.values()[column][self.range.clone()], entries, check);
        }
        let mut words = Buffer::new(self.rows.masks.memory());
        words.extend(entries.iter().map(|entry| entry.1[column]))?;
        Ok(words)
    }

    /// For entries that hold their rows' numbers.
    pub(crate) fn gather<T: Copy + Default, E: From<OutOfMemory>>(
        &self,
        by_row: &[T],
        entries: &[Entry],
        check: Check<'_, E>,
    ) -> Result<Buffer<T>, E> {
        let mut by_entry = Buffer::new(self.rows.masks.memory());
        by_entry.reserve(entries.len())?;
        for piece in entries.chunks(UNINTERRUPTED_ITEMS) {
            check()?;
            by_entry.extend((0..piece.len()).map(|place| {
                prefetch(by_row, piece.get(place + 2 * SLOTS_AHEAD).map_or(0, |later| later.1[0] as usize));
                by_row[piece[place].1[0] as usize]
            }))?;
        }
        Ok(by_entry)
    }
}
