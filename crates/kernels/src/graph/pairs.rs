//! Numbers pairs of words, each given as one 64-bit key.

use crate::processor::prefetch;
use crate::tuning::{FREE_PAIR_SLOTS, RECENT_PAGES, SLOTS_A_PAIR};
use crate::{BATCH, Buffer, Memory, Numbers, OutOfMemory};

/// The keys of a page differ only in their low bits.
const PAGE: usize = 256;

/// Keys, numbered from 0 in order of arrival.
///
/// Often a few first words each go with most of the second, as in `(step, node)`. Then only pages of neighbouring keys
/// are hashed, whose table stays in the cache. Once the pages turn out sparse, each key is hashed by itself.
pub(super) struct Pairs {
    /// Of the pages, or else of the keys.
    hashed: Numbers,
    pages: Option<Pages>,
}

struct Pages {
    /// For each key of each page, one more than its number.
    slots: Buffer<u32>,
    keys: Buffer<u64>,
    /// Pages that were met lately, each plus one and with its number. Neighbouring pages do not displace each other.
    recent: Vec<(u64, u32)>,
}

impl Pairs {
    pub fn new(memory: &Memory) -> Self {
        let pages = Pages { slots: Buffer::new(memory), keys: Buffer::new(memory), recent: Vec::new() };
        Pairs { hashed: Numbers::new(memory), pages: Some(pages) }
    }

    /// The keys, by number.
    #[inline]
    pub fn keys(&self) -> &[u64] {
        self.pages.as_ref().map_or_else(|| self.hashed.values(), |pages| &pages.keys)
    }

    /// Writes the number of each of at most [`BATCH`] keys. New ones get the next.
    pub fn intern(&mut self, keys: &[u64], numbers: &mut [u32]) -> Result<(), OutOfMemory> {
        if let Some(pages) = &mut self.pages {
            pages.number_pages(keys, numbers, &mut self.hashed)?;
            let slots = self.hashed.values().len() * PAGE;
            let is_dense = slots <= (pages.keys.len() * SLOTS_A_PAIR + FREE_PAIR_SLOTS).min(i32::MAX as usize);
            if is_dense && pages.slots.resize(slots).is_ok() {
                return pages.intern(keys, numbers);
            }
            let mut hashed = Numbers::new(pages.keys.memory());
            pages.keys.chunks(BATCH).try_for_each(|keys| hashed.intern(keys, |_, _| {}))?;
            *self = Pairs { hashed, pages: None };
        }
        self.hashed.intern(keys, |row, number| numbers[row] = number)
    }

    /// Calls `found` with the position and the number of each key.
    pub fn find(&self, keys: &[u64], mut found: impl FnMut(usize, Option<u32>)) {
        let Some(pages) = &self.pages else { return self.hashed.find(keys, found) };
        self.hashed.find(pages_of(keys, &mut [0; BATCH]), |row, page| {
            found(row, page.and_then(|page| pages.slots[slot(page, keys[row])].checked_sub(1)));
        });
    }
}

impl Pages {
    /// Writes the number that each key's page has in `hashed`, which takes those that are new.
    fn number_pages(&mut self, keys: &[u64], numbers: &mut [u32], hashed: &mut Numbers) -> Result<(), OutOfMemory> {
        let size = (hashed.values().len() + 1).next_power_of_two().min(RECENT_PAGES);
        if self.recent.len() < size {
            self.recent = vec![(0, 0); size];
        }
        let recent = &mut self.recent[..];
        let last = recent.len() - 1;
        // The first word of a pair stands above the 24 bits that a page has of the second.
        let place = |page: u64| (page + (page >> 24) * 0x9e37) as usize & last;
        let mut missed = Vec::new();
        for (row, (number, key)) in numbers.iter_mut().zip(keys).enumerate() {
            let page = key / PAGE as u64;
            let known = recent[place(page)];
            *number = known.1;
            if known.0 != page + 1 {
                missed.push(row);
            }
        }
        let pages: Vec<_> = missed.iter().map(|&row| keys[row] / PAGE as u64).collect();
        hashed.intern(&pages, |index, number| {
            numbers[missed[index]] = number;
            recent[place(pages[index])] = (pages[index] + 1, number);
        })
    }

    /// Replaces the page of each key by its number.
    fn intern(&mut self, keys: &[u64], numbers: &mut [u32]) -> Result<(), OutOfMemory> {
        let mut count = self.keys.len();
        self.keys.resize(count + keys.len())?;
        let slots = &mut self.slots[..];
        let known = &mut self.keys[..];
        numbers.iter().zip(keys).for_each(|(&page, &key)| prefetch(slots, slot(page, key)));
        for (number, &key) in numbers.iter_mut().zip(keys) {
            let slot = &mut slots[slot(*number, key)];
            let is_new = *slot == 0;
            known[count] = key;
            count += usize::from(is_new);
            *slot = std::hint::select_unpredictable(is_new, count as u32, *slot);
            *number = *slot - 1;
        }
        self.keys.truncate(count);
        Ok(())
    }
}

fn pages_of<'a>(keys: &[u64], pages: &'a mut [u64; BATCH]) -> &'a [u64] {
    pages.iter_mut().zip(keys).for_each(|(page, key)| *page = key / PAGE as u64);
    &pages[..keys.len()]
}

#[inline(always)]
fn slot(page: u32, key: u64) -> usize {
    page as usize * PAGE + key as usize % PAGE
}
