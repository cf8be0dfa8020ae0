//! Sorts items by 64-bit keys, in steps that can be interrupted.

use crate::tuning::{COMPARED_ITEMS, MOST_RADIX_BITS, UNINTERRUPTED_ITEMS};
use crate::{Buffer, Memory, OutOfMemory};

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
        if items.len() <= COMPARED_ITEMS {
            items.sort_unstable_by_key(|item| item.0);
            return Ok(());
        }
        check()?;
        if items.is_sorted_by_key(|item| item.0) {
            return Ok(());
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
        let mut start = 0;
        for end in ends.into_iter().filter(|_| shift > 0) {
            if end > start + 1 {
                self.sort(&mut items[start..end], check)?;
            }
            start = end;
        }
        Ok(())
    }
}
