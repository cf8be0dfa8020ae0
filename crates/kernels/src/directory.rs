//! A hash table that numbers 64-bit keys from 1, in order of arrival.
//!
//! A probe compares the eight tags of one cache line at once, so it rarely branches.

use crate::hash::scatter;
use crate::processor::prefetch;
use crate::tuning::{CACHED_LINES, LINES_AHEAD};
use crate::{BATCH, Buffer, Memory, OutOfMemory, Zero};

/// Entries fill a line from its start, and go on to the next line when it is full.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Line {
    /// The top bits name the entry's home line.
    tags: [u32; 8],
    /// Zero where vacant.
    numbers: [u32; 8],
}

// SAFETY: it has only integers.
unsafe impl Zero for Line {}

impl Line {
    /// A bit for each entry that has this tag or is vacant.
    #[inline(always)]
    fn candidates(&self, tag: u32) -> u32 {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has SSE2, and a line is four aligned vectors.
        unsafe {
            use std::arch::x86_64::*;
            let vector = |index: usize| _mm_load_si128(std::ptr::from_ref(self).cast::<__m128i>().add(index));
            let half = |index: usize| {
                let tagged = _mm_cmpeq_epi32(vector(index), _mm_set1_epi32(tag as i32));
                _mm_or_si128(tagged, _mm_cmpeq_epi32(vector(index + 2), _mm_setzero_si128()))
            };
            _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(half(0), half(1)), _mm_setzero_si128())) as u32
        }
        #[cfg(not(target_arch = "x86_64"))]
        (0..8)
            .fold(0, |bits, index| bits | (u32::from((self.tags[index] == tag) | (self.numbers[index] == 0)) << index))
    }
}

pub(crate) struct Directory {
    lines: Buffer<Line>,
    /// By number. Past `len` there is room to write.
    keys: Buffer<u64>,
    /// The next number.
    len: usize,
    /// Whether keys have at most 32 bits, so that no two share a tag.
    is_narrow: bool,
}

#[inline(always)]
fn tag(key: u64, is_narrow: bool) -> u32 {
    if is_narrow {
        // Each step is a bijection.
        let product = (key as u32).wrapping_mul(0x9e37_79b1);
        (product ^ (product >> 15)).wrapping_mul(0x85eb_ca6b)
    } else {
        (scatter(key) >> 32) as u32
    }
}

#[inline(always)]
fn home(tag: u32, lines: usize) -> usize {
    ((u64::from(tag) * lines as u64) >> 32) as usize
}

/// The first entry from the tag's home on that is vacant, or has the tag and passes `is_it`.
#[inline(always)]
fn probe(lines: &[Line], tag: u32, is_it: impl Fn(u32) -> bool) -> (usize, usize) {
    let mut line = home(tag, lines.len());
    loop {
        let mut candidates = lines[line].candidates(tag);
        while candidates != 0 {
            let entry = candidates.trailing_zeros() as usize % 8;
            if is_it(lines[line].numbers[entry]) {
                return (line, entry);
            }
            candidates &= candidates - 1;
        }
        line = if line + 1 == lines.len() { 0 } else { line + 1 };
    }
}

impl Directory {
    /// For keys below `space`.
    pub fn new(space: u64, memory: &Memory) -> Self {
        Directory { lines: Buffer::new(memory), keys: Buffer::new(memory), len: 1, is_narrow: space <= 1 << 32 }
    }

    /// One more than the greatest number.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    #[inline]
    pub fn has_room(&self, more: usize) -> bool {
        self.len + more <= self.lines.len() * 5
    }

    /// Makes room for `more` new keys.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<(), OutOfMemory> {
        if !self.has_room(more) {
            self.grow(self.len + more)?;
        }
        if self.keys.len() < self.len + more { self.keys.resize(self.len + more) } else { Ok(()) }
    }

    #[cold]
    pub fn grow(&mut self, keys: usize) -> Result<(), OutOfMemory> {
        u32::try_from(keys).map_err(|_| OutOfMemory)?;
        let factor = if self.lines.len() < CACHED_LINES / 2 { 4 } else { 2 };
        let mut lines = Buffer::<Line>::zeroed(keys.div_ceil(5).max(self.lines.len() * factor), self.lines.memory())?;
        let mut filled = Buffer::<u8>::filled(lines.len(), self.lines.memory())?;
        let count = lines.len();
        // Homes keep their order, so this writes the new lines nearly in sequence.
        for old in self.lines.iter() {
            for (&tag, &number) in old.tags.iter().zip(&old.numbers).take_while(|(_, number)| **number != 0) {
                let mut line = home(tag, count);
                while filled[line] == 8 {
                    line = (line + 1) % count;
                }
                let entry = usize::from(filled[line]) % 8;
                lines[line].tags[entry] = tag;
                lines[line].numbers[entry] = number;
                filled[line] += 1;
            }
        }
        self.lines = lines;
        Ok(())
    }

    /// Writes the tags to `numbers`, and asks for the first lines.
    #[inline(always)]
    fn start(&self, keys: &[u64], numbers: &mut [u32]) -> bool {
        debug_assert!(keys.len() <= BATCH);
        let pairs = numbers.iter_mut().zip(keys);
        if self.is_narrow {
            pairs.for_each(|(number, &key)| *number = tag(key, true));
        } else {
            pairs.for_each(|(number, &key)| *number = tag(key, false));
        }
        let is_large = self.lines.len() > CACHED_LINES;
        if is_large {
            numbers.iter().take(LINES_AHEAD).for_each(|&tag| prefetch(&self.lines, home(tag, self.lines.len())));
        }
        is_large
    }

    /// Writes each key's number, or 0 if it has none.
    #[inline(always)]
    pub fn find(&self, keys: &[u64], numbers: &mut [u32]) {
        if self.len == 1 {
            return numbers.fill(0);
        }
        let is_large = self.start(keys, numbers);
        let lines = &self.lines[..];
        let known = &self.keys[..];
        for row in 0..numbers.len() {
            if is_large && let Some(&later) = numbers.get(row + LINES_AHEAD) {
                prefetch(lines, home(later, lines.len()));
            }
            let (line, entry) = probe(lines, numbers[row], |_| true);
            numbers[row] = lines[line].numbers[entry];
        }
        if !self.is_narrow {
            // Checking in a pass of its own lets the misses on `known` overlap.
            for (number, &key) in numbers.iter_mut().zip(keys) {
                if (*number != 0) & (known[*number as usize] != key) {
                    let (line, entry) =
                        probe(lines, tag(key, false), |number| number == 0 || known[number as usize] == key);
                    *number = lines[line].numbers[entry];
                }
            }
        }
    }

    /// Writes each key's number, and gives new keys the next ones. Room for them is reserved.
    #[inline(always)]
    pub fn intern(&mut self, keys: &[u64], numbers: &mut [u32]) {
        let is_large = self.start(keys, numbers);
        let lines = &mut self.lines[..];
        let known = &mut self.keys[..];
        let mut len = self.len;
        let mut claim = |lines: &mut [Line], known: &mut [u64], (line, entry): (usize, usize), tag, key| {
            let held = lines[line].numbers[entry];
            let number = std::hint::select_unpredictable(held == 0, len as u32, held);
            lines[line].tags[entry] = tag;
            lines[line].numbers[entry] = number;
            known[len] = key;
            len += usize::from(held == 0);
            number
        };
        for (row, &key) in keys.iter().enumerate() {
            if is_large && let Some(&later) = numbers.get(row + LINES_AHEAD) {
                prefetch(lines, home(later, lines.len()));
            }
            let place = probe(lines, numbers[row], |_| true);
            numbers[row] = claim(lines, known, place, numbers[row], key);
            if is_large && !self.is_narrow {
                prefetch(known, numbers[row] as usize);
            }
        }
        if !self.is_narrow {
            for (number, &key) in numbers.iter_mut().zip(keys) {
                if known[*number as usize] != key {
                    let place = probe(lines, tag(key, false), |number| number == 0 || known[number as usize] == key);
                    *number = claim(lines, known, place, tag(key, false), key);
                }
            }
        }
        self.len = len;
    }

    /// Empties it, in time that depends on the number of keys and not on its size.
    pub fn clear(&mut self) {
        if self.len * 2 >= self.lines.len() {
            self.lines.fill(Line::default());
        } else {
            for &key in &self.keys[1..self.len] {
                let mut line = home(tag(key, self.is_narrow), self.lines.len());
                while std::mem::take(&mut self.lines[line]).numbers[7] != 0 {
                    line = (line + 1) % self.lines.len();
                }
            }
        }
        self.len = 1;
    }
}
