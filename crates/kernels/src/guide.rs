//! Tells from a key about where it stands in a long sorted run, so that a binary search has few steps left.

use crate::processor::prefetch;
use crate::tuning::{GUIDED_ENTRIES, KEYS_A_GUIDE_SLOT};
use crate::{BATCH, Buffer, Memory, OutOfMemory, Run};

/// The keys of each long run are cut into buckets of equal width, one for every few entries. This has the position at
/// which each bucket starts. Keys that crowd into one bucket are searched as if there were no guide.
pub(crate) struct Guide(Buffer<u32>);

/// The buckets of one run.
struct Scale {
    /// Their places in the guide. One more follows, for the run's end.
    first_slot: usize,
    buckets: usize,
    least: u64,
    factor: f64,
}

impl Scale {
    #[inline(always)]
    fn of(run: Run, keys: &[u64]) -> Scale {
        let first_slot = (run.start() as usize).div_ceil(KEYS_A_GUIDE_SLOT);
        let buckets = run.end() as usize / KEYS_A_GUIDE_SLOT - first_slot - 1;
        let least = keys[run.start() as usize];
        let factor = buckets as f64 / (Scale::distance(least, keys[run.end() as usize - 1]) + 1.0);
        Scale { first_slot, buckets, least, factor }
    }

    #[inline(always)]
    fn distance(least: u64, key: u64) -> f64 {
        key.saturating_sub(least).min(i64::MAX as u64) as i64 as f64
    }

    /// It never falls as the key grows.
    #[inline(always)]
    fn slot(&self, key: u64) -> usize {
        self.first_slot + ((Scale::distance(self.least, key) * self.factor) as u32 as usize).min(self.buckets - 1)
    }
}

impl Guide {
    /// For some runs of the keys, which are sorted within each.
    pub fn new(runs: &[Run], keys: &[u64], memory: &Memory) -> Result<Self, OutOfMemory> {
        let mut starts = Buffer::zeroed(if runs.is_empty() { 0 } else { keys.len() / KEYS_A_GUIDE_SLOT }, memory)?;
        for &run in runs {
            let scale = Scale::of(run, keys);
            keys[run.range()].iter().for_each(|&key| starts[scale.slot(key) + 1] += 1);
            let mut start = run.start();
            for slot in &mut starts[scale.first_slot..=scale.first_slot + scale.buckets] {
                start += *slot;
                *slot = start;
            }
        }
        Ok(Guide(starts))
    }

    pub fn is_long(run: Run) -> bool {
        run.size() >= GUIDED_ENTRIES
    }

    /// Writes a part of each of the `runs` that has the place where the row's key belongs, before or after its equals.
    /// Each lies within one of the `groups`. Those that are long were given to [`Guide::new`].
    pub fn narrow(&self, groups: &[Run], runs: &[Run], keys: &[u64], sought: &[u64], parts: &mut [Run]) {
        parts.copy_from_slice(runs);
        if self.0.is_empty() {
            return;
        }
        let mut slots = [0; BATCH];
        let mut last: Option<(Run, Scale)> = None;
        let long = || (0..runs.len().min(BATCH)).filter(|&row| Guide::is_long(runs[row]));
        for row in long() {
            last.take_if(|(group, _)| *group != groups[row]);
            let (_, scale) = last.get_or_insert_with(|| (groups[row], Scale::of(groups[row], keys)));
            slots[row] = scale.slot(sought[row]);
            prefetch(&self.0, slots[row]);
        }
        for row in long() {
            let [start, end] = [0, 1].map(|next| self.0[slots[row] + next].clamp(runs[row].start(), runs[row].end()));
            parts[row] = Run::between(start, end);
        }
    }
}
