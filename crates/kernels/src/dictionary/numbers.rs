//! The dictionary of 64-bit numbers.

use super::ids::MOST_IDS;
use crate::directory::Directory;
use crate::{Memory, OutOfMemory};

/// 64-bit numbers.
pub struct Numbers(Directory);

impl Numbers {
    /// An empty dictionary.
    pub fn new(memory: &Memory) -> Self {
        Numbers(Directory::new(u64::MAX, memory))
    }

    /// The numbers, by id.
    #[inline]
    pub fn values(&self) -> &[u64] {
        self.0.keys().get(1..self.0.len()).unwrap_or_default()
    }

    /// Calls `found` with the position and the id of each of at most [`BATCH`](crate::BATCH) numbers.
    #[inline]
    pub fn intern(&mut self, numbers: &[u64], mut found: impl FnMut(usize, u32)) -> Result<(), OutOfMemory> {
        if self.0.len() + numbers.len() > MOST_IDS {
            return Err(OutOfMemory);
        }
        let ids = &mut vec![0; numbers.len()][..];
        self.0.reserve(numbers.len())?;
        self.0.intern(numbers, ids);
        ids.iter().enumerate().for_each(|(row, id)| found(row, id - 1));
        Ok(())
    }

    /// Like `intern`, but a number may have no id.
    #[inline]
    pub fn find(&self, numbers: &[u64], mut found: impl FnMut(usize, Option<u32>)) {
        let ids = &mut vec![0; numbers.len()][..];
        self.0.find(numbers, ids);
        ids.iter().enumerate().for_each(|(row, id)| found(row, id.checked_sub(1)));
    }
}
