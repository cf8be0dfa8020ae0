//! The map under every table and index: from 64-bit keys to small values.

use crate::keys::mix;
use crate::processor::prefetch;
use crate::{Buffer, Memory, OutOfMemory};

/// A value whose default marks a vacant slot.
pub(crate) trait Slot: Copy + Default {
    fn is_vacant(&self) -> bool;
}

impl Slot for u32 {
    fn is_vacant(&self) -> bool {
        *self == 0
    }
}

/// An open-addressing hash table that turns into an array indexed by key once that is about as small.
pub(crate) struct Slots<V> {
    /// Every key is below this.
    space: u64,
    /// In use when not empty.
    dense: Buffer<V>,
    hashed: Buffer<(u64, V)>,
    /// The occupied slots of `hashed`.
    occupied: usize,
}

/// An array of this size is cheap however few keys it holds.
const SMALL_BYTES: usize = 1 << 17;
/// An array is faster than a hash table by enough to be worth this many times its memory.
const DENSE_PREMIUM: usize = 4;
/// Lookups in anything larger wait for memory, so they are announced `AHEAD` keys early.
const CACHED_BYTES: usize = 1 << 19;
const AHEAD: usize = 16;

impl<V: Slot> Slots<V> {
    pub fn new(space: u64, memory: &Memory) -> Self {
        Slots { space, dense: Buffer::new(memory), hashed: Buffer::new(memory), occupied: 0 }
    }

    /// Makes room for `more` new keys.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<(), OutOfMemory> {
        if !self.dense.is_empty() || (self.occupied + more) * 8 <= self.hashed.len() * 5 {
            return Ok(());
        }
        self.grow(self.occupied + more)
    }

    /// Becomes an array now if that is worth it for so many keys, and if it fits.
    pub fn expect(&mut self, keys: usize) {
        let hashed_bytes = keys * 2 * size_of::<(u64, V)>();
        let dense_bytes = self.space.saturating_mul(size_of::<V>() as u64);
        if self.dense.is_empty()
            && dense_bytes <= SMALL_BYTES.max(hashed_bytes * DENSE_PREMIUM) as u64
            && let Ok(mut dense) = Buffer::filled(self.space as usize, self.dense.memory())
        {
            for (key, value) in self.hashed.iter().filter(|(_, value)| !value.is_vacant()) {
                dense[*key as usize] = *value;
            }
            (self.hashed, self.occupied) = (Buffer::new(dense.memory()), 0);
            self.dense = dense;
        }
    }

    /// For keys that are handed out in sequence: an array that covers all below `space`.
    pub fn cover(&mut self, space: usize) -> Result<(), OutOfMemory> {
        self.dense.resize(space.max(self.dense.len()))
    }

    #[cold]
    fn grow(&mut self, keys: usize) -> Result<(), OutOfMemory> {
        let capacity = (keys * 8 / 5 + 1).next_power_of_two().max(16);
        self.expect(capacity / 2);
        if self.dense.is_empty() {
            let mut hashed = Buffer::filled(capacity, self.dense.memory())?;
            for entry in self.hashed.iter().filter(|(_, value)| !value.is_vacant()) {
                let position = probe(&hashed, entry.0);
                hashed[position] = *entry;
            }
            self.hashed = hashed;
        }
        Ok(())
    }

    /// Calls `visit` with each key's position in `keys` and its value, which is vacant if it has none.
    #[inline(always)]
    pub fn read(&self, keys: &[u64], mut visit: impl FnMut(usize, V)) {
        if !self.dense.is_empty() {
            let dense = &self.dense[..];
            keys.iter().enumerate().for_each(|(row, &key)| visit(row, dense[key as usize]));
        } else if self.hashed.is_empty() {
            (0..keys.len()).for_each(|row| visit(row, V::default()));
        } else {
            let hashed = &self.hashed[..];
            let large = size_of_val(hashed) > CACHED_BYTES;
            for (row, &key) in keys.iter().enumerate() {
                if large && let Some(&later) = keys.get(row + AHEAD) {
                    prefetch(hashed, home(hashed, later));
                }
                visit(row, hashed[probe(hashed, key)].1);
            }
        }
    }

    /// Like `read`, for a change. Room for the new keys is reserved, and `visit` leaves no value vacant.
    #[inline(always)]
    pub fn update(&mut self, keys: &[u64], mut visit: impl FnMut(usize, u64, &mut V)) {
        if !self.dense.is_empty() {
            let dense = &mut self.dense[..];
            let large = size_of_val(dense) > CACHED_BYTES;
            for (row, &key) in keys.iter().enumerate() {
                if large && let Some(&later) = keys.get(row + AHEAD) {
                    prefetch(dense, later as usize);
                }
                visit(row, key, &mut dense[key as usize]);
            }
        } else {
            let hashed = &mut self.hashed[..];
            let large = size_of_val(hashed) > CACHED_BYTES;
            let mut added = 0;
            for (row, &key) in keys.iter().enumerate() {
                if large && let Some(&later) = keys.get(row + AHEAD) {
                    prefetch(hashed, home(hashed, later));
                }
                let entry = &mut hashed[probe(hashed, key)];
                added += usize::from(entry.1.is_vacant());
                entry.0 = key;
                visit(row, key, &mut entry.1);
            }
            self.occupied += added;
        }
    }

    /// Every value, vacant or not.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.dense.iter_mut().chain(self.hashed.iter_mut().map(|(_, value)| value))
    }

    /// Empties the map, whose keys are among `keys`, in time that depends on their number alone.
    pub fn clear(&mut self, keys: &[u64]) {
        if keys.len() * 8 >= self.dense.len() + self.hashed.len() {
            self.dense.fill(V::default());
            self.hashed.fill(Default::default());
        } else if !self.dense.is_empty() {
            keys.iter().for_each(|&key| self.dense[key as usize] = V::default());
        } else {
            // A key lies in the run of occupied slots that starts at its home.
            for &key in keys {
                let mut position = home(&self.hashed, key);
                while !self.hashed[position].1.is_vacant() {
                    self.hashed[position].1 = V::default();
                    position = (position + 1) & (self.hashed.len() - 1);
                }
            }
        }
        self.occupied = 0;
    }
}

/// The hash's top bits, so that growing the table moves entries in order.
#[inline(always)]
fn home<V>(hashed: &[(u64, V)], key: u64) -> usize {
    (mix(key) >> (hashed.len().leading_zeros() + 1)) as usize
}

/// The slot that holds `key`, or the vacant one where it belongs.
#[inline(always)]
fn probe<V: Slot>(hashed: &[(u64, V)], key: u64) -> usize {
    let mut position = home(hashed, key);
    loop {
        let (held, value) = &hashed[position];
        if (*held == key) | value.is_vacant() {
            return position;
        }
        position = (position + 1) & (hashed.len() - 1);
    }
}
