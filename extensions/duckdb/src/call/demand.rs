//! The keys that the outer query's filters give the scans of a call.
//!
//! Each mention of a view is a call of its own, with one scan. But DuckDB copies the scan of a CTE that it inlines, gives
//! each copy its own filters, and may then find that two copies are alike and let one serve both. It does not say which,
//! so the copies that stay also derive what each dropped one was asked for.

use std::sync::{Arc, Mutex};

use loadshare::host::demand::{Key, both, either};

use super::state::{Call, DroppedScans, lock};

/// The demand on one copy.
pub struct Demand {
    own: Mutex<Vec<Key>>,
    call: Arc<Call>,
}

impl Demand {
    pub fn new(call: Arc<Call>) -> Self {
        Demand { own: Mutex::default(), call }
    }

    /// Notes that only the rows which match these keys pass the filters above the copy.
    pub fn narrow(&self, keys: Vec<Key>) {
        let mut own = lock(&self.own);
        *own = both(std::mem::take(&mut own), keys);
        let mut dropped = lock(&self.call.dropped_scans);
        if let DroppedScans::Originals = *dropped {
            *dropped = DroppedScans::None;
        }
    }

    /// The keys that all the rows which the copy must return match.
    pub fn keys(&self) -> Vec<Key> {
        let own = lock(&self.own).clone();
        match &*lock(&self.call.dropped_scans) {
            DroppedScans::Asked(others) => either(own, others.clone()),
            DroppedScans::Originals | DroppedScans::None => own,
        }
    }
}

impl Drop for Demand {
    fn drop(&mut self) {
        let own = std::mem::take(&mut *lock(&self.own));
        let mut dropped = lock(&self.call.dropped_scans);
        *dropped = match std::mem::take(&mut *dropped) {
            DroppedScans::Originals => DroppedScans::Originals,
            DroppedScans::None => DroppedScans::Asked(own),
            DroppedScans::Asked(others) => DroppedScans::Asked(either(others, own)),
        };
    }
}
