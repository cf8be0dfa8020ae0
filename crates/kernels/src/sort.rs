//! Sorts items by 64-bit keys, in steps that can be interrupted.

use crate::tuning::{COMPARED_ITEMS, MOST_RADIX_BITS, SORTED_AT_ONCE, UNINTERRUPTED_ITEMS};
use crate::{Buffer, Memory, OutOfMemory, Run, Team};

/// A key, and what goes with it.
pub type Keyed<T> = (u64, T);

/// A most-significant-digit radix sort, which keeps its scratch between uses.
pub struct Sorter<T> {
    spare: Buffer<Keyed<T>>,
}

impl<T: Copy + Default> Sorter<T> {
    /// One that takes its scratch from `memory`.
    pub fn new(memory: &Memory) -> Self {
        Sorter { spare: Buffer::new(memory) }
    }

    /// Sorts by key, and leaves equal keys in any order. It calls `check` now and then, and stops if that fails.
    pub fn sort<E: From<OutOfMemory>>(
        &mut self,
        items: &mut [Keyed<T>],
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        let mut start = 0;
        for end in self.divide(items, check)? {
            if end > start + 1 {
                self.sort(&mut items[start..end], check)?;
            }
            start = end;
        }
        Ok(())
    }

    /// Puts the items in the order of their leading digits. Returns where each part ends that is still to be sorted.
    fn divide<E: From<OutOfMemory>>(
        &mut self,
        items: &mut [Keyed<T>],
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Vec<usize>, E> {
        if items.len() <= COMPARED_ITEMS {
            items.sort_unstable_by_key(|item| item.0);
            return Ok(Vec::new());
        }
        check()?;
        if items.is_sorted_by_key(|item| item.0) {
            return Ok(Vec::new());
        }
        let (least, greatest) =
            items.iter().fold((u64::MAX, 0), |(low, high), item| (low.min(item.0), high.max(item.0)));
        // The digit is taken from the bits in which the keys differ, so that each pass divides them.
        let bits = (items.len().ilog2() - 1).min(MOST_RADIX_BITS);
        let shift = ((greatest - least).ilog2() + 1).saturating_sub(bits);
        let digit = |item: &Keyed<T>| ((item.0 - least) >> shift) as usize;
        let mut ends = vec![0; 1 << bits];
        items.iter().for_each(|item| ends[digit(item)] += 1);
        let mut start = 0;
        for end in &mut ends {
            start += std::mem::replace(end, start);
        }
        self.spare.clear();
        self.spare.extend_from_slice(items)?;
        for piece in self.spare.chunks(UNINTERRUPTED_ITEMS) {
            check()?;
            for item in piece {
                let end = &mut ends[digit(item)];
                items[*end] = *item;
                *end += 1;
            }
        }
        Ok(if shift > 0 { ends } else { Vec::new() })
    }
}

/// Sorts each of some runs of the items, which ascend and do not overlap, on several threads.
pub(crate) fn sort_runs<I: Copy + Default + Send, T: Team>(
    mut items: &mut [Keyed<I>],
    runs: &[Run],
    memory: &Memory,
    team: &T,
) -> Result<(), T::Error> {
    let check = &|| team.check();
    let mut parts = Buffer::new(memory);
    for &run in runs {
        // A run that has most of the items is divided first, or one thread would sort it.
        if run.range().len() <= SORTED_AT_ONCE.max(items.len() / 2) {
            parts.push(run)?;
            continue;
        }
        let ends = Sorter::new(memory).divide(&mut items[run.range()], check)?;
        let mut start = run.start();
        for end in ends.into_iter().map(|end| run.start() + end as u32) {
            parts.push(Run::between(std::mem::replace(&mut start, end), end))?;
        }
    }
    let mut tasks = Vec::new();
    let mut first = 0;
    let stretch = |part: &Run| part.start() as usize / SORTED_AT_ONCE;
    for own in parts.chunk_by(|one, next| stretch(one) == stretch(next)) {
        let end = own[own.len() - 1].end() as usize;
        tasks.push((items.split_off_mut(..end - first).expect("the runs lie within the items"), first, own));
        first = end;
    }
    team.each(tasks, |(items, first, parts)| {
        let mut sorter = Sorter::new(memory);
        parts
            .iter()
            .try_for_each(|part| sorter.sort(&mut items[part.start() as usize - first..][..part.range().len()], check))
    })
}
