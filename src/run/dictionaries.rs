//! Whole dictionaries as Arrow arrays, for readers that can take words in the place of the values.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow::array::ArrayRef;
use loadshare_kernels::{Memory, Word};

use crate::exec::Reservation;
use crate::exec::tuning::MOST_SHARED_DICTIONARY_BYTES;
use crate::plan::DomainId;
use crate::values::Values;

/// One domain's values by word, from the first on.
#[derive(Default)]
pub(super) struct SharedDictionary {
    /// How many values readers have asked for.
    asked: AtomicUsize,
    array: OnceLock<Option<(ArrayRef, Reservation)>>,
}

impl SharedDictionary {
    /// The array, for a reader that is about to decode so many values. It is made once they have decoded as many as
    /// it has, so it at most doubles the work of a short result. Other readers do not wait for it.
    pub fn get(&self, id: DomainId, count: usize, values: &Values, memory: &Memory) -> Option<&ArrayRef> {
        let domain = &values.domains[id];
        if self.array.get().is_none() && domain.has_strings() && !domain.open {
            let size = domain.size() as usize - 1;
            let before = self.asked.fetch_add(count, Relaxed);
            if (before..before + count).contains(&size) {
                self.array.get_or_init(|| {
                    // The host is likely to make a copy of its own.
                    let bytes = 2 * (domain.string_bytes() + size * size_of::<u128>());
                    let reservation = Reservation::probed(bytes, memory).ok()?;
                    if bytes > MOST_SHARED_DICTIONARY_BYTES || !memory.is_ample() {
                        return None;
                    }
                    Some((values.decode(id, &Vec::from_iter(1..=size as Word), &domain.ty).ok()?, reservation))
                });
            }
        }
        self.array.get()?.as_ref().map(|(array, _)| array)
    }
}
