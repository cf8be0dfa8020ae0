//! The map under every table and index: from 64-bit keys to small values.

use crate::directory::Directory;
use crate::tuning::{DENSE_PREMIUM, SMALL_ARRAY_BYTES};
use crate::{Buffer, Memory, OutOfMemory, Zero};

/// An array of values, in which each key has a *position*: the number that a hash table gives it or,
/// once that takes about as little memory, the key itself. A key without a value finds the default.
pub(crate) struct Slots<V> {
    /// Every key is below this.
    space: u64,
    /// Absent when keys are their own positions.
    directory: Option<Directory>,
    pub values: Buffer<V>,
}

/// What a key takes in a directory.
const DIRECTORY_BYTES: usize = 24;

impl<V: Zero> Slots<V> {
    pub fn new(space: u64, memory: &Memory) -> Self {
        Slots { space, directory: Some(Directory::new(space, memory)), values: Buffer::new(memory) }
    }

    /// One without a directory, if that is worth it for so many keys, and if the array fits.
    pub fn array(space: u64, keys: usize, memory: &Memory) -> Option<Self> {
        let affordable = SMALL_ARRAY_BYTES.max(keys.saturating_mul((DIRECTORY_BYTES + size_of::<V>()) * DENSE_PREMIUM));
        if space > ((affordable / size_of::<V>()) as u64).min(u32::MAX.into()) {
            return None;
        }
        Some(Slots { space, directory: None, values: Buffer::zeroed(space as usize, memory).ok()? })
    }

    /// Makes room for `more` new keys. If that moves the positions, `moved` gets the new one of each.
    #[inline]
    pub fn reserve(&mut self, more: usize, moved: impl FnOnce(&[u64])) -> Result<(), OutOfMemory> {
        let Some(directory) = &self.directory else { return Ok(()) };
        if !directory.has_room(more) {
            self.densify(directory.len() + more, moved);
        }
        let Some(directory) = &mut self.directory else { return Ok(()) };
        directory.reserve(more)?;
        self.values.resize(self.values.len().max(directory.len() + more))
    }

    /// Picks the layout of an empty map for about so many keys, and spares the steps on the way.
    pub fn expect(&mut self, keys: usize) {
        self.densify(keys, |_| {});
    }

    /// Drops the directory if that is worth it for so many keys, and if the array fits.
    #[cold]
    fn densify(&mut self, keys: usize, moved: impl FnOnce(&[u64])) {
        if let Some(directory) = &self.directory
            && let Some(Slots { values: mut dense, .. }) = Slots::array(self.space, keys, self.values.memory())
        {
            for position in 1..directory.len() {
                dense[directory.keys()[position] as usize] = self.values[position];
            }
            moved(directory.keys());
            self.values = dense;
            self.directory = None;
        }
    }

    /// For keys that are handed out in sequence: an array that covers all below `space`.
    pub fn cover(&mut self, space: usize) -> Result<(), OutOfMemory> {
        self.directory = None;
        self.values.resize(space.max(self.values.len()))
    }

    /// Writes the position of each key. Room for the new ones is reserved.
    #[inline(always)]
    pub fn intern(&mut self, keys: &[u64], positions: &mut [u32]) {
        match &mut self.directory {
            Some(directory) => directory.intern(keys, &mut positions[..keys.len()]),
            None => positions.iter_mut().zip(keys).for_each(|(position, &key)| *position = key as u32),
        }
    }

    /// Calls `visit` with the row and the value of each key. `positions` is scratch.
    #[inline(always)]
    pub fn read(&self, keys: &[u64], positions: &mut [u32], mut visit: impl FnMut(usize, V)) {
        let values = &self.values[..];
        match &self.directory {
            None => keys.iter().enumerate().for_each(|(row, &key)| visit(row, values[key as usize])),
            Some(_) if values.is_empty() => (0..keys.len()).for_each(|row| visit(row, V::default())),
            Some(directory) => {
                let positions = &mut positions[..keys.len()];
                directory.find(keys, positions);
                positions.iter().enumerate().for_each(|(row, &position)| visit(row, values[position as usize]));
            }
        }
    }

    /// The key of each position, unless they are the same.
    #[inline]
    pub fn keys(&self) -> Option<&[u64]> {
        self.directory.as_ref().map(Directory::keys)
    }

    /// Empties the map, whose positions are all in these lists.
    pub fn clear(&mut self, used: [&[u32]; 2]) {
        let count = used[0].len() + used[1].len();
        match &mut self.directory {
            _ if count == 0 => {}
            Some(directory) => {
                self.values[..directory.len()].fill(V::default());
                directory.clear();
            }
            None if count * 4 >= self.values.len() => self.values.fill(V::default()),
            None => used.into_iter().flatten().for_each(|&position| self.values[position as usize] = V::default()),
        }
    }
}
