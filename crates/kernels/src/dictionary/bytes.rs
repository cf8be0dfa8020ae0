//! The dictionary of byte strings.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;

use super::ids::{Ids, MOST_IDS};
use crate::processor::prefetch;
use crate::tuning::STRINGS_AT_ONCE;
use crate::{Buffer, Memory, OutOfMemory};

/// Byte strings.
pub struct Bytes {
    pub(super) ids: Ids,
    /// The strings, one after another.
    pub(super) data: Buffer<u8>,
    /// Where each ends, unless all have the same `width`.
    pub(super) ends: Buffer<u64>,
    pub(super) width: Option<usize>,
    pub(super) count: usize,
    pub(super) longest: usize,
}

#[inline(always)]
pub(super) fn hash(hasher: &RandomState, bytes: &[u8]) -> u64 {
    let mut hasher = hasher.build_hasher();
    hasher.write(bytes);
    hasher.finish()
}

/// Equality, without a call for the lengths that keys usually have.
#[inline(always)]
pub(super) fn are_equal(left: &[u8], right: &[u8]) -> bool {
    #[inline(always)]
    fn ends_agree<const N: usize>(left: &[u8], right: &[u8]) -> bool {
        (left.first_chunk::<N>() == right.first_chunk()) & (left.last_chunk::<N>() == right.last_chunk())
    }
    match left.len() {
        len if len != right.len() => false,
        16..=32 => ends_agree::<16>(left, right),
        8..16 => ends_agree::<8>(left, right),
        4..8 => ends_agree::<4>(left, right),
        _ => left == right,
    }
}

/// Copies `from` to the start of `to`, without a call for the lengths that keys usually have.
#[inline(always)]
pub fn copy_string(from: &[u8], to: &mut [u8]) {
    #[inline(always)]
    fn copy_ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..last + N].copy_from_slice(&from[last..]);
    }
    match from.len() {
        16..=32 => copy_ends::<16>(from, to),
        8..16 => copy_ends::<8>(from, to),
        4..8 => copy_ends::<4>(from, to),
        len => to[..len].copy_from_slice(from),
    }
}

impl Bytes {
    /// An empty dictionary. With a `width`, all its strings have that length.
    pub fn new(width: Option<usize>, memory: &Memory) -> Self {
        Bytes {
            ids: Ids::new(memory),
            data: Buffer::new(memory),
            ends: Buffer::new(memory),
            width,
            count: 0,
            longest: 0,
        }
    }

    /// The number of strings.
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    fn span(&self, id: u32) -> (usize, usize) {
        let id = id as usize;
        match self.width {
            Some(width) => (id * width, (id + 1) * width),
            None => (self.ends.get(id.wrapping_sub(1)).map_or(0, |&end| end as usize), self.ends[id] as usize),
        }
    }

    /// The string with this id.
    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        let (start, end) = self.span(id);
        &self.data[start..end]
    }

    /// The strings by id, in a dictionary of that width.
    #[inline]
    pub fn as_arrays<const WIDTH: usize>(&self) -> &[[u8; WIDTH]] {
        debug_assert_eq!(self.width, Some(WIDTH));
        self.data.as_chunks().0
    }

    /// The strings one after another, with the offset of each and of the end. `None` stands for an
    /// empty string. Returns nothing if an offset does not fit.
    pub fn concatenate(&self, ids: impl ExactSizeIterator<Item = Option<u32>>) -> Option<(Vec<i32>, Vec<u8>)> {
        const STEP: usize = 32;
        let mut starts = vec![0; ids.len()];
        let mut offsets = vec![0; ids.len() + 1];
        let mut total = 0;
        for ((id, first), offset) in ids.zip(&mut starts).zip(&mut offsets[1..]) {
            let (start, end) = id.map_or((0, 0), |id| self.span(id));
            prefetch(&self.data, start);
            total += end - start;
            *first = start;
            *offset = total as i32;
        }
        i32::try_from(total).ok()?;
        let mut bytes = Vec::<u8>::with_capacity(total + STEP);
        for (&start, ends) in starts.iter().zip(offsets.array_windows::<2>()) {
            let len = (ends[1] - ends[0]) as usize;
            // SAFETY: the string lies within `data`, and its place within the capacity of `bytes`. A whole step is
            // copied only where both have room for it, and later strings overwrite what is too much.
            unsafe {
                let from = self.data.as_ptr().add(start);
                let to = bytes.as_mut_ptr().add(ends[0] as usize);
                if start + STEP <= self.data.len() {
                    // A copy of a fixed size is a few moves, where one of the exact size is a call.
                    to.cast::<[u8; STEP]>().write(from.cast::<[u8; STEP]>().read());
                    if len <= STEP {
                        continue;
                    }
                }
                from.copy_to_nonoverlapping(to, len);
            }
        }
        // SAFETY: the strings have filled that many bytes.
        unsafe { bytes.set_len(total) };
        Some((offsets, bytes))
    }

    /// As [`Bytes::concatenate`] for all its strings, unless they have one width.
    pub fn to_offsets(&self) -> Option<(Vec<i32>, Vec<u8>)> {
        i32::try_from(self.data.len()).ok().filter(|_| self.width.is_none())?;
        Some(([0].into_iter().chain(self.ends.iter().map(|&end| end as i32)).collect(), self.data.to_vec()))
    }

    /// The length of all the strings together.
    pub fn total_len(&self) -> usize {
        self.data.len()
    }

    /// The length of the longest string.
    pub fn longest(&self) -> usize {
        self.longest
    }

    /// The string's id, if it has one.
    #[inline]
    pub fn find(&self, bytes: &[u8]) -> Option<u32> {
        self.ids.probe(hash(&self.ids.hasher, bytes), |id| are_equal(self.get(id), bytes)).ok()
    }

    /// The string's id. A new one gets the next.
    #[inline]
    pub fn intern(&mut self, bytes: &[u8]) -> Result<u32, OutOfMemory> {
        self.intern_hashed(bytes, hash(&self.ids.hasher, bytes))
    }

    /// Calls `found` with the position and the id of each of `count` strings that is there. New ones get the next ids.
    #[inline]
    pub fn intern_all<B: AsRef<[u8]>>(
        &mut self,
        count: usize,
        string: impl Fn(usize) -> Option<B>,
        mut found: impl FnMut(usize, u32),
    ) -> Result<(), OutOfMemory> {
        let mut hashes = [0; STRINGS_AT_ONCE];
        for start in (0..count).step_by(STRINGS_AT_ONCE) {
            // A lookup reads a slot, then an end, then the bytes. Each is asked for in a pass of its own.
            let hashes = &mut hashes[..STRINGS_AT_ONCE.min(count - start)];
            for (row, own) in (start..).zip(hashes.iter_mut()) {
                *own = string(row).map_or(0, |string| hash(&self.ids.hasher, string.as_ref()));
                prefetch(&self.ids.slots, self.ids.home(*own));
            }
            if self.ids.is_large() {
                let guesses = || hashes.iter().filter_map(|&hash| self.ids.guess(hash));
                guesses().for_each(|id| prefetch(&self.ends, id as usize));
                guesses().for_each(|id| prefetch(&self.data, self.span(id).0));
            }
            for (row, &hash) in (start..).zip(&*hashes) {
                if let Some(string) = string(row) {
                    found(row, self.intern_hashed(string.as_ref(), hash)?);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn intern_hashed(&mut self, bytes: &[u8], hash: u64) -> Result<u32, OutOfMemory> {
        self.ids.reserve()?;
        self.ids.probe(hash, |id| are_equal(self.get(id), bytes)).or_else(|position| {
            let id = self.append(bytes)?;
            Ok(self.ids.add(position, hash, id))
        })
    }

    /// As [`Bytes::append`] for strings that lie one after another between these offsets. Returns the id of the first.
    pub fn append_all(&mut self, offsets: &[i32], bytes: &[u8]) -> Result<u32, OutOfMemory> {
        let (Some(&first), Some(&last), None) = (offsets.first(), offsets.last(), self.width) else {
            unreachable!("the offsets have a start, and the strings differ in length")
        };
        let count = offsets.len() - 1;
        if self.count + count > MOST_IDS {
            return Err(OutOfMemory);
        }
        let bytes = &bytes[first as usize..last as usize];
        let start = self.data.len() as u64;
        self.data.reserve(bytes.len())?;
        self.ends.extend(offsets[1..].iter().map(|&end| start + (end - first) as u64))?;
        self.data.extend_from_slice(bytes)?;
        self.longest =
            offsets.array_windows().fold(self.longest, |most, [start, end]| most.max((end - start) as usize));
        self.count += count;
        Ok((self.count - count) as u32)
    }

    /// Gives the string the next id, whether or not it has one. No lookup finds that id.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> Result<u32, OutOfMemory> {
        debug_assert!(self.width.is_none_or(|width| width == bytes.len()));
        if self.count >= MOST_IDS {
            return Err(OutOfMemory);
        }
        if self.width.is_none() {
            self.data.reserve(bytes.len())?;
            self.ends.push((self.data.len() + bytes.len()) as u64)?;
        }
        self.data.extend_from_slice(bytes)?;
        self.longest = self.longest.max(bytes.len());
        self.count += 1;
        Ok(self.count as u32 - 1)
    }
}
