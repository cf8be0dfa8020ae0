//! What a run may use, and how it is stopped.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use datafusion_common::human_readable_size;
use loadshare_kernels::Memory;
use parking_lot::Mutex;

use super::memory::Pool;
use super::threads::HelperThreads;
use super::tuning::Threshold;
use crate::{Error, Options, Result, catch_panic};

/// A run's limits, its threads, and the flag that stops them.
pub(crate) struct Control {
    pub workers: usize,
    pub max_iterations: Option<u64>,
    pub temp_directory: Option<PathBuf>,
    pub eager_parallelism: bool,
    pub pool: Arc<Pool>,
    pub memory: Memory,
    /// The facts derived so far, roughly.
    pub facts: AtomicU64,
    stopped: AtomicBool,
    /// All workers but the run's own thread. They start when first needed.
    helpers: OnceLock<Result<HelperThreads>>,
}

impl Control {
    pub fn new(options: &Options) -> Self {
        let pool = Arc::new(Pool::new(options.memory_limit));
        Control {
            workers: options.workers,
            max_iterations: options.max_iterations,
            temp_directory: options.temp_directory.clone(),
            eager_parallelism: options.eager_parallelism,
            memory: pool.clone(),
            pool,
            facts: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            helpers: OnceLock::new(),
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    #[inline]
    pub fn threshold<T>(&self, threshold: Threshold<T>) -> T {
        if self.eager_parallelism { threshold.eager } else { threshold.usual }
    }

    /// Whether to do without what only saves time.
    pub fn is_memory_short(&self) -> bool {
        self.pool.used() > self.pool.limit / 2
    }

    /// The workers that can run at once. More than that only add work where they keep private state.
    pub fn concurrent_workers(&self) -> usize {
        if self.eager_parallelism { self.workers } else { self.workers.min(crate::cores()) }
    }

    /// Calls `work` on each item, all at once. The first failure stops the run, and is returned.
    pub fn parallel<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) -> Result<()> + Sync) -> Result<()> {
        if items.len() <= 1 {
            return items.iter_mut().try_for_each(|item| work(0, item));
        }
        let helpers = self
            .helpers
            .get_or_init(|| HelperThreads::start((self.workers - 1).max(1)))
            .as_ref()
            .map_err(Error::clone)?;
        let failure = Mutex::new(None);
        helpers.run(items, |index, item| {
            if let Err(error) = catch_panic(|| work(index, item)) {
                failure.lock().get_or_insert(error);
                self.stop();
            }
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Calls `work` on each task, on up to `workers` threads that each take the next one left.
    pub fn share<T: Send>(&self, workers: usize, tasks: Vec<T>, work: impl Fn(T) -> Result<()> + Sync) -> Result<()> {
        let mut workers = vec![(); workers.min(tasks.len())];
        let tasks = Mutex::new(tasks.into_iter());
        self.parallel(&mut workers, |_, ()| std::iter::from_fn(|| tasks.lock().next()).try_for_each(&work))
    }

    /// Says what did not fit, in a memory error that does not say yet.
    pub fn blame(&self, error: Error, what: impl FnOnce() -> String) -> Error {
        match error {
            Error::Memory(text) if text.is_empty() => Error::Memory(match self.pool.limit {
                limit if limit >= usize::MAX / 4 => format!("out of memory: {} does not fit", what()),
                limit => format!(
                    "out of memory: {} does not fit in memory_limit ({}). Raise the limit, or ask a narrower question",
                    what(),
                    human_readable_size(limit)
                ),
            }),
            other => other,
        }
    }
}
