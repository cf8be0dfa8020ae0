//! Charges the kernels' buffers to a DataFusion memory pool.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion_execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool, MemoryReservation};
use loadshare_kernels::{Budget, Memory, OutOfMemory};

use super::tuning::{AMPLE_SHARE, LEAST_AMPLE_BYTES};

/// The memory of one run.
pub(crate) struct Pool {
    reservation: MemoryReservation,
    pub limit: usize,
    peak: AtomicUsize,
}

impl Pool {
    pub fn new(limit: usize) -> Self {
        let limit = limit.min(usize::MAX / 4);
        let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(limit));
        Pool { reservation: MemoryConsumer::new("loadshare").register(&pool), limit, peak: AtomicUsize::new(0) }
    }

    pub fn used(&self) -> usize {
        self.reservation.size()
    }

    /// The most that was in use since the last call.
    pub fn take_peak(&self) -> usize {
        self.peak.swap(self.used(), Relaxed)
    }
}

impl Budget for Pool {
    fn take(&self, bytes: usize) -> bool {
        let granted = bytes <= self.limit && self.reservation.try_grow(bytes).is_ok();
        self.peak.fetch_max(self.used(), Relaxed);
        granted
    }

    fn give_back(&self, bytes: usize) {
        self.reservation.shrink(bytes);
    }

    fn is_ample(&self) -> bool {
        self.used() < self.limit / AMPLE_SHARE && self.limit >= LEAST_AMPLE_BYTES
    }
}

/// A charge for memory that is in no buffer of ours. Dropping it gives the memory back.
pub(crate) struct Reservation {
    bytes: usize,
    memory: Memory,
}

impl Reservation {
    pub fn new(bytes: usize, memory: &Memory) -> Result<Self, OutOfMemory> {
        memory.take(bytes).then(|| Reservation { bytes, memory: memory.clone() }).ok_or(OutOfMemory)
    }

    /// For code that aborts the process if the allocator refuses it: asks the allocator too.
    pub fn probed(bytes: usize, memory: &Memory) -> Result<Self, OutOfMemory> {
        let reservation = Reservation::new(bytes, memory)?;
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes).map_err(|_| OutOfMemory)?;
        std::hint::black_box(&probe);
        Ok(reservation)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.give_back(self.bytes);
    }
}
