//! Ordered indexes: from the words of some columns to rows that are sorted by a key.

use std::hint::select_unpredictable;

use crate::guide::Guide;
use crate::processor::prefetch;
use crate::tuning::SHORT_BAND;
use crate::{BATCH, Batch, Buffer, Index, Pyramid, Run, Team, Unsorted, Word};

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
    guide: Guide,
    second: Option<SecondKey>,
    values: Vec<Buffer<Word>>,
}

struct SecondKey {
    greatest: Pyramid<u64>,
    /// The greatest in the entry's group up to the entry. It ascends, so it can be searched.
    so_far: Buffer<u64>,
}

impl SortedIndex {
    /// Builds one.
    pub fn new<T: Team>(from: &Unsorted<'_>, team: &T) -> Result<Self, T::Error> {
        let check = &|| team.check();
        let memory = from.rows.masks.memory();
        let mut so_far = Buffer::new(memory);
        let mut long_runs = Vec::new();
        let (groups, entries) = from.sort(team, |place, run| {
            long_runs.extend(Some(place).filter(|&place| Guide::is_long(place) && !from.keys.is_empty()));
            let Some(second) = from.keys.get(1) else { return Ok(()) };
            let mut greatest = 0;
            so_far.extend(run.iter().map(|entry| {
                greatest = second[entry.1[0] as usize].max(greatest);
                greatest
            }))
        })?;
        let mut first = Buffer::new(memory);
        if !from.keys.is_empty() {
            first.extend(entries.iter().map(|entry| entry.0))?;
        }
        let second = match from.keys.get(1) {
            Some(second) => {
                let greatest = Pyramid::new(from.gather(second, &entries, check)?, u64::max)?;
                Some(SecondKey { greatest, so_far })
            }
            None => None,
        };
        let values = (0..from.values().len()).map(|column| from.sorted_values(column, &entries, check));
        let guide = Guide::new(&long_runs, &first, memory)?;
        Ok(SortedIndex { values: values.collect::<Result<_, _>>()?, len: entries.len(), groups, first, guide, second })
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
        let [groups, parts, points] = &mut [[Run::default(); BATCH]; 3];
        let [groups, parts, points] = [groups, parts, points].map(|scratch| &mut scratch[..runs.len()]);
        groups.copy_from_slice(runs);
        let start_at = |runs: &mut [Run], points: &[Run]| {
            runs.iter_mut().zip(points).for_each(|(run, point)| *run = Run::between(point.start(), run.end()))
        };
        let is_bounded = |low: &[u64]| low.iter().any(|&low| low > 0);
        if is_bounded(low) {
            self.guide.narrow(groups, runs, &self.first, low, parts);
            partition(parts, points, &self.first, |row, key| key < low[row]);
            start_at(runs, points);
        }
        if let Some((second, Limits { low, .. })) = self.second.as_ref().zip(limits.get(1))
            && is_bounded(low)
        {
            partition(runs, points, &second.so_far, |row, key| key < low[row]);
            start_at(runs, points);
        }
        if high.iter().any(|&high| high < u64::MAX) {
            // A band usually ends soon after its start, which is in the cache now.
            for (run, &high) in runs.iter_mut().zip(high) {
                let is_short = run.size() > SHORT_BAND && self.first[(run.start() + SHORT_BAND) as usize] > high;
                *run = Run::new(run.start(), select_unpredictable(is_short, SHORT_BAND, run.size()));
            }
            self.guide.narrow(groups, runs, &self.first, high, parts);
            partition(parts, points, &self.first, |row, key| key <= high[row]);
            runs.iter_mut().zip(&*points).for_each(|(run, point)| *run = Run::between(run.start(), point.start()));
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

/// Starts each of `points` at the first position of its run whose key is not `before`. The binary searches go in
/// step, so that their cache misses overlap. `keys` is not empty.
#[inline(always)]
pub fn partition(runs: &[Run], points: &mut [Run], keys: &[u64], before: impl Fn(usize, u64) -> bool) {
    let last = keys.len() - 1;
    points.copy_from_slice(runs);
    runs.iter().for_each(|run| prefetch(keys, (run.start() + run.size() / 2) as usize));
    let longest = runs.iter().map(|run| run.size()).max().unwrap_or(0);
    for _ in 0..longest.next_power_of_two().ilog2() {
        for (row, point) in points.iter_mut().enumerate() {
            let half = point.size() / 2;
            let middle = point.start() + half;
            let start = select_unpredictable(before(row, keys[last.min(middle as usize)]), middle, point.start());
            *point = Run::new(start, point.size() - half);
            prefetch(keys, (start + point.size() / 2) as usize);
        }
    }
    for (row, point) in points.iter_mut().enumerate() {
        let is_before = (point.size() > 0) & before(row, keys[last.min(point.start() as usize)]);
        *point = Run::new(point.start() + u32::from(is_before), 0);
    }
}
