//! Charges the kernels' buffers to a DataFusion memory pool.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion_execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool, MemoryReservation};
use loadshare_kernels::Budget;

/// The memory of one run.
pub(crate) struct Pool {
    reservation: MemoryReservation,
    pub limit: usize,
    peak: AtomicUsize,
}

impl Pool {
    pub fn new(limit: Option<usize>) -> Self {
        let limit = limit.unwrap_or(usize::MAX).min(usize::MAX / 4);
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
}
