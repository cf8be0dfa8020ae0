//! What a run may use, and how it is stopped.

use std::path::PathBuf;
use std::sync::atomic::{
    AtomicBool, AtomicU64,
    Ordering::{Relaxed, SeqCst},
};
use std::sync::{Arc, OnceLock};

use datafusion_common::human_readable_size;
use loadshare_kernels::{Memory, Team};
use loadshare_language::Place;
use loadshare_language::ir::Origin;
use parking_lot::Mutex;

use super::memory::Pool;
use super::threads::{HelperThreads, on_new_threads};
use super::tuning::{PARALLEL_VALUES, Threshold};
use crate::warnings::{PairMeters, Warner};
use crate::{Error, Options, Result, catch_panic, default_memory_limit};

/// A run's limits, its threads, and the flag that stops them.
pub(crate) struct Control {
    pub workers: usize,
    pub max_iterations: Option<u64>,
    pub temp_directory: Option<PathBuf>,
    /// Grants the bytes of temporary files.
    pub disk: Arc<Pool>,
    pub eager_parallelism: bool,
    pub pool: Arc<Pool>,
    pub memory: Memory,
    /// Gets the warnings, if anyone asks for them.
    pub warner: Option<Arc<Warner>>,
    pub pair_meters: PairMeters,
    has_default_limit: bool,
    /// The facts derived so far, roughly.
    pub facts: AtomicU64,
    /// Whether the workers are to give up, and whether that is final.
    stopped: AtomicBool,
    cancelled: AtomicBool,
    /// The errors that rules have raised, and their places. Several workers can fail at once.
    failures: Mutex<Vec<(Error, Option<Place>)>>,
    /// All workers but the run's own thread. They start when first needed.
    helpers: OnceLock<Result<HelperThreads>>,
    /// Whether they are at work.
    are_helpers_busy: AtomicBool,
}

impl Control {
    pub fn new(options: &Options, spill_limit: Option<u64>) -> Self {
        let pool = Arc::new(Pool::new(options.memory_limit.unwrap_or_else(default_memory_limit)));
        Control {
            workers: options.workers,
            max_iterations: options.max_iterations,
            temp_directory: options.temp_directory.clone().filter(|_| spill_limit != Some(0)),
            eager_parallelism: options.eager_parallelism,
            disk: Arc::new(Pool::new(spill_limit.and_then(|bytes| bytes.try_into().ok()).unwrap_or(usize::MAX))),
            has_default_limit: options.memory_limit.is_none(),
            memory: pool.clone(),
            pool,
            warner: None,
            pair_meters: PairMeters::default(),
            facts: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            cancelled: AtomicBool::new(false),
            failures: Mutex::default(),
            helpers: OnceLock::new(),
            are_helpers_busy: AtomicBool::new(false),
        }
    }

    pub fn stop(&self) {
        self.cancelled.store(true, SeqCst);
        self.stopped.store(true, SeqCst);
    }

    /// Lets the run go on after a failure in [`Control::parallel`] stopped its workers. False if it has been cancelled.
    pub fn resume(&self) -> bool {
        self.stopped.store(false, SeqCst);
        let is_cancelled = self.cancelled.load(SeqCst);
        self.stopped.fetch_or(is_cancelled, SeqCst);
        !is_cancelled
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
        if self.eager_parallelism { self.workers } else { self.workers.min(crate::limits::cores()) }
    }

    /// Calls `work` on each item, all at once. The first failure stops the run, and is returned.
    pub fn parallel<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) -> Result<()> + Sync) -> Result<()> {
        if items.len() <= 1 {
            return items.iter_mut().try_for_each(|item| work(0, item));
        }
        let failure = Mutex::new(None);
        self.on_threads(items, |index, item| {
            if let Err(error) = catch_panic(|| work(index, item)) {
                failure.lock().get_or_insert(error);
                self.stopped.store(true, SeqCst);
            }
        })?;
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// A worker can share a task too, such as building an index. The others then soon wait for its result, so the task
    /// gets threads of its own.
    fn on_threads<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) -> Result<()> {
        let helpers = self.helpers.get_or_init(|| HelperThreads::start((self.workers - 1).max(1)));
        let helpers = helpers.as_ref().map_err(Error::clone)?;
        if self.are_helpers_busy.swap(true, SeqCst) {
            return on_new_threads(items, work);
        }
        helpers.run(items, work);
        self.are_helpers_busy.store(false, SeqCst);
        Ok(())
    }

    /// Calls `work` on each task, on up to `workers` threads that each take the next one left. After a failure they
    /// take no more, and the run can go on.
    pub fn share<T: Send>(&self, workers: usize, tasks: Vec<T>, work: impl Fn(T) -> Result<()> + Sync) -> Result<()> {
        let work = |task| self.check().and_then(|()| work(task));
        // Threads of its own are dear to start, and no more of them can work than there are cores.
        let most = if self.are_helpers_busy.load(SeqCst) { crate::limits::cores() } else { usize::MAX };
        let mut threads = vec![(); workers.min(tasks.len()).min(most)];
        if threads.len() <= 1 {
            return tasks.into_iter().try_for_each(work);
        }
        let tasks = Mutex::new(Ok(tasks.into_iter()));
        self.on_threads(&mut threads, |_, ()| {
            let mut own = std::iter::from_fn(|| tasks.lock().as_mut().ok()?.next());
            if let Err(error) = catch_panic(|| own.try_for_each(&work)) {
                let mut tasks = tasks.lock();
                if tasks.is_ok() {
                    *tasks = Err(error);
                }
            }
        })?;
        tasks.into_inner().map(drop)
    }

    /// The workers for a task that handles so many values: just one, if starting another would take longer.
    pub fn team(&self, values: usize) -> Workers<'_> {
        let count = if values < self.threshold(PARALLEL_VALUES) { 1 } else { self.concurrent_workers() };
        Workers { control: self, count }
    }

    /// The error of a rule that failed on the data.
    pub fn fail(&self, cause: &str, origin: &Origin) -> Error {
        let error = Error::Evaluation(format!("{cause} in {}", origin.show_for_failure()));
        self.failures.lock().push((error.clone(), origin.position.clone()));
        error
    }

    /// The place of the rule that raised this error, if one did.
    pub fn place_of(&self, error: &Error) -> Option<Place> {
        self.failures.lock().iter().find(|(raised, _)| raised == error)?.1.clone()
    }

    /// Says what did not fit, in a memory error that does not say yet.
    pub fn blame(&self, error: Error, what: impl FnOnce() -> String) -> Error {
        self.blame_and_advise(error, || (what(), None))
    }

    /// The same, where there may be better advice than to raise the limit.
    pub fn blame_and_advise(&self, error: Error, explain: impl FnOnce() -> (String, Option<String>)) -> Error {
        if !matches!(&error, Error::Memory(text) if text.is_empty()) {
            return error;
        }
        let (what, advice) = explain();
        let limit = human_readable_size(self.pool.limit);
        let source = if self.has_default_limit { ", the default for this machine" } else { "" };
        let advice = advice.unwrap_or_else(|| "Raise the limit, or ask a narrower question".to_owned());
        Error::Memory(format!("out of memory: {what} does not fit in memory_limit ({limit}{source}). {advice}"))
    }
}

/// Some of a run's workers, for the kernels.
pub(crate) struct Workers<'a> {
    control: &'a Control,
    pub count: usize,
}

impl Team for Workers<'_> {
    type Error = Error;

    fn check(&self) -> Result<()> {
        self.control.check()
    }

    fn each<T: Send>(&self, tasks: Vec<T>, work: impl Fn(T) -> Result<()> + Sync) -> Result<()> {
        self.control.share(self.count, tasks, work)
    }
}
