//! Ordered indexes: from the words of some columns to rows that are sorted by a key.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::tuning::UNINTERRUPTED_ITEMS;
use crate::{BATCH, Batch, Buffer, Extent, Index, Keyed, OutOfMemory, Pyramid, Rows, Run, Sorter, Word, mix};

/// What a [`SortedIndex`] is built from.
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

/// The least and the greatest key that each row of a batch asks for.
#[derive(Clone, Default)]
pub struct Limits {
    /// By row.
    pub low: Vec<u64>,
    /// By row.
    pub high: Vec<u64>,
}

/// A multimap whose entries for one group are contiguous and sorted by the first key, so that a range of that key is
/// a [`Run`]. Within a run, it finds the entries whose second key is at least some number without looking at the rest.
/// That is how it finds the intervals that start before a point and end after it.
pub struct SortedIndex {
    groups: Index,
    len: usize,
    first: Buffer<u64>,
    second: Option<SecondKey>,
    values: Vec<Buffer<Word>>,
}

struct SecondKey {
    greatest: Pyramid<u64>,
    /// The greatest in the entry's group up to the entry. It ascends, so it can be searched.
    so_far: Buffer<u64>,
}

impl SortedIndex {
    /// Builds one. It calls `check` now and then, and stops if that fails.
    pub fn new<E: From<OutOfMemory>>(from: &Unsorted<'_>, check: &dyn Fn() -> Result<(), E>) -> Result<Self, E> {
        let memory = from.rows.masks.memory();
        let (mut groups, mut entries) = group(from, check)?;
        let values = &from.rows.columns[from.extents.len()..];
        let mut sorter = Sorter::new(memory);
        let mut so_far = Buffer::new(memory);
        let mut len = 0;
        groups.rewrite_runs(|run| {
            let mut own = run.range();
            // They were placed last to first, and an input is often in order.
            entries[own.clone()].reverse();
            sorter.sort(&mut entries[own.clone()], check)?;
            if from.drops_repeats {
                own.end = own.start + drop_repeats(&mut entries[own.clone()], values, from, &mut sorter, check)?;
            }
            let kept = len..len + own.len();
            entries.copy_within(own, len);
            if let Some(second) = from.keys.get(1) {
                let mut greatest = 0;
                so_far.extend(entries[kept.clone()].iter().map(|entry| {
                    greatest = second[entry.1 as usize].max(greatest);
                    greatest
                }))?;
            }
            len = kept.end;
            Ok::<_, E>(Run::new(kept.start as u32, kept.len() as u32))
        })?;
        drop(sorter);

        let entries = &entries[..len];
        let mut first = Buffer::new(memory);
        if !from.keys.is_empty() {
            first.extend(entries.iter().map(|entry| entry.0))?;
        }
        let second = match from.keys.get(1) {
            Some(second) => {
                let greatest = Pyramid::new(gather(second, entries, from, check)?, u64::max)?;
                Some(SecondKey { greatest, so_far })
            }
            None => None,
        };
        let values = values.iter().map(|column| gather(&column[from.range.clone()], entries, from, check));
        Ok(SortedIndex { values: values.collect::<Result<_, E>>()?, groups, len, first, second })
    }

    /// The run of all its entries.
    pub fn whole(&self) -> Run {
        Run::new(0, self.len as u32)
    }

    /// The word of each entry in one of the value columns.
    pub fn values(&self, column: usize) -> &[Word] {
        &self.values[column]
    }

    /// Sets the batch's `runs` to the entries of each row's group that lie within the limits of the first key.
    /// Those of the second only move a run's start: [`SortedIndex::next`] passes over the other entries outside them.
    pub fn find(&self, batch: &mut Batch, group: &[usize], limits: &[Limits]) {
        self.groups.find(batch, group);
        let runs = &mut batch.runs[..batch.len];
        let Some(Limits { low, high }) = limits.first().filter(|_| self.len > 0) else { return };
        let mut scratch = [Run::default(); BATCH];
        let scratch = &mut scratch[..runs.len()];
        let mut skip_below = |runs: &mut [Run], keys: &[u64], low: &[u64]| {
            if low.iter().any(|&low| low > 0) {
                partition(runs, scratch, keys, |row, key| key < low[row]);
                runs.iter_mut().zip(&*scratch).for_each(|(run, point)| *run = Run::between(point.start(), run.end()));
            }
        };
        skip_below(runs, &self.first, low);
        if let (Some(second), Some(limits)) = (&self.second, limits.get(1)) {
            skip_below(runs, &second.so_far, &limits.low);
        }
        if high.iter().any(|&high| high < u64::MAX) {
            partition(runs, scratch, &self.first, |row, key| key <= high[row]);
            runs.iter_mut().zip(&*scratch).for_each(|(run, point)| *run = Run::between(run.start(), point.start()));
        }
    }

    /// The first entry of the run whose second key is from `low` to `high`, or the run's end.
    #[inline]
    pub fn next(&self, run: Run, low: u64, high: u64) -> u32 {
        let Some(SecondKey { greatest, .. }) = &self.second else { return run.start() };
        let mut left = run.range();
        loop {
            left.start = greatest.find(left.clone(), |key| key >= low);
            if left.is_empty() || greatest.items()[left.start] <= high {
                return left.start as u32;
            }
            left.start += 1;
        }
    }

    /// Writes the first value columns of the entries that [`Batch::take_entries`] listed to these variables.
    pub fn load(&self, variables: &[usize], out: &mut Batch) {
        for (column, &variable) in self.values.iter().zip(variables) {
            let pairs = out.columns[variable].iter_mut().zip(&out.positions[..out.len]);
            pairs.for_each(|(word, &position)| *word = column[position as usize]);
        }
    }
}

/// Gives each group a run, and lists the rows by group with their first keys. Rows are counted from the range's start.
fn group<E: From<OutOfMemory>>(
    from: &Unsorted<'_>,
    check: &dyn Fn() -> Result<(), E>,
) -> Result<(Index, Buffer<Keyed>), E> {
    let memory = from.rows.masks.memory();
    let variables: Vec<_> = (0..from.extents.len()).collect();
    let loads: Vec<_> = variables.iter().map(|&column| (column, column)).collect();
    let mut groups = Index::new(from.extents, 0, false, memory);
    groups.expect(from.range.len());
    let batch = &mut Batch::new(variables.len());
    for range in Rows::batches(from.range.clone()) {
        check()?;
        from.rows.load(range, &loads, batch);
        groups.count(batch, &variables)?;
    }
    groups.allot()?;
    let mut entries = Buffer::<Keyed>::filled(from.range.len(), memory)?;
    for range in Rows::batches(from.range.clone()) {
        check()?;
        from.rows.load(range.clone(), &loads, batch);
        groups.place(batch, &variables)?;
        for (&position, row) in batch.positions[..batch.len].iter().zip(range.start - from.range.start..) {
            entries[position as usize] = (from.keys.first().map_or(0, |keys| keys[row]), row as u32);
        }
    }
    Ok((groups, entries))
}

/// Moves one of each set of equal rows to the front, in order, and returns their number.
fn drop_repeats<E: From<OutOfMemory>>(
    entries: &mut [Keyed],
    values: &[Buffer<Word>],
    from: &Unsorted<'_>,
    sorter: &mut Sorter,
    check: &dyn Fn() -> Result<(), E>,
) -> Result<usize, E> {
    let words = |row: u32| values.iter().map(move |column| column[from.range.start + row as usize]);
    let mut kept = 0;
    let mut start = 0;
    while let Some(&(key, row)) = entries.get(start) {
        let end = start + entries[start..].iter().take_while(|entry| entry.0 == key).count();
        if end == start + 1 {
            entries[kept] = (key, row);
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
            let (hash, row) = entries[place];
            if last_hash.replace(hash) != Some(hash) {
                first_of_hash = kept;
            }
            if !entries[first_of_hash..kept].iter().any(|earlier| words(earlier.1).eq(words(row))) {
                entries[kept] = (key, row);
                kept += 1;
            }
        }
        start = end;
    }
    Ok(kept)
}

fn gather<T: Copy + Default, E: From<OutOfMemory>>(
    by_row: &[T],
    entries: &[Keyed],
    from: &Unsorted<'_>,
    check: &dyn Fn() -> Result<(), E>,
) -> Result<Buffer<T>, E> {
    let mut by_entry = Buffer::new(from.rows.masks.memory());
    by_entry.reserve(entries.len())?;
    for piece in entries.chunks(UNINTERRUPTED_ITEMS) {
        check()?;
        by_entry.extend(piece.iter().map(|entry| by_row[entry.1 as usize]))?;
    }
    Ok(by_entry)
}

/// Starts each of `points` at the first position of its run whose key is not `before`. The binary searches go in
/// step, so that their cache misses overlap. `keys` is not empty.
#[inline(always)]
pub fn partition(runs: &[Run], points: &mut [Run], keys: &[u64], before: impl Fn(usize, u64) -> bool) {
    let last = keys.len() - 1;
    points.copy_from_slice(runs);
    let longest = runs.iter().map(|run| run.size()).max().unwrap_or(0);
    for _ in 0..longest.next_power_of_two().ilog2() {
        for (row, point) in points.iter_mut().enumerate() {
            let half = point.size() / 2;
            let middle = point.start() + half;
            let start = select_unpredictable(before(row, keys[last.min(middle as usize)]), middle, point.start());
            *point = Run::new(start, point.size() - half);
        }
    }
    for (row, point) in points.iter_mut().enumerate() {
        let is_before = (point.size() > 0) & before(row, keys[last.min(point.start() as usize)]);
        *point = Run::new(point.start() + u32::from(is_before), 0);
    }
}
