//! The threads that help a run's own.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use super::placement::Cores;
use super::tuning::WAKEFULNESS;
use crate::stack::STACK_BYTES;
use crate::{Error, Result};

/// A pool whose threads stay awake for a while after their work, and are joined when it is dropped.
pub(super) struct HelperThreads {
    pool: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    /// Where they may run, if there is a core for each.
    cores: Option<Cores>,
    /// How often they have been kept off a core, to be woken.
    confinements: AtomicUsize,
    /// The threads that are looking for work. Dropping this sends them to sleep.
    awake: Arc<AtomicUsize>,
}

impl HelperThreads {
    pub fn start(threads: usize) -> Result<Self> {
        let mut handles = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|thread| {
            let builder = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES);
            handles.push(builder.spawn(|| thread.run())?);
            Ok(())
        });
        let pool = builder.build().map_err(|error| Error::Io(format!("cannot start {threads} threads: {error}")))?;
        Ok(HelperThreads {
            pool: Some(pool),
            handles,
            cores: Cores::allowed(threads),
            confinements: 0.into(),
            awake: Arc::default(),
        })
    }

    /// Calls `work` on each item, the first on this thread, and waits for them all.
    pub fn run<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        let (Some(pool), Some((first, others))) = (&self.pool, items.split_first_mut()) else { return };
        if let Some(cores) = self.cores.filter(|_| self.awake.load(Ordering::Relaxed) == 0) {
            let others = cores.others();
            self.handles.iter().for_each(|helper| others.confine(helper));
            self.confinements.fetch_add(1, Ordering::Relaxed);
        }
        let left = AtomicUsize::new(others.len());
        for _ in self.awake.load(Ordering::Relaxed)..others.len().min(crate::limits::cores() - 1) {
            self.awake.fetch_add(1, Ordering::Relaxed);
            let awake = Arc::downgrade(&self.awake);
            pool.spawn(move || {
                let mut worked = Instant::now();
                while worked.elapsed() < WAKEFULNESS && awake.strong_count() > 0 {
                    match rayon::yield_now() {
                        Some(Yield::Executed) => worked = Instant::now(),
                        _ => std::thread::yield_now(),
                    }
                }
                awake.upgrade().map(|awake| awake.fetch_sub(1, Ordering::Relaxed));
            });
        }
        pool.in_place_scope(|scope| {
            for (index, item) in others.iter_mut().enumerate() {
                let work = &work;
                let left = &left;
                scope.spawn(move |_| {
                    self.release_caller();
                    work(index + 1, item);
                    left.fetch_sub(1, Ordering::Relaxed);
                });
            }
            work(0, first);
            let finished = Instant::now();
            while left.load(Ordering::Relaxed) > 0 && finished.elapsed() < WAKEFULNESS {
                std::thread::yield_now();
            }
        });
    }

    /// Lets a helper that has woken run anywhere again, as the threads that it starts would inherit its cores.
    fn release_caller(&self) {
        thread_local!(static RELEASED: Cell<usize> = const { Cell::new(0) });
        let confinements = self.confinements.load(Ordering::Relaxed);
        if let Some(cores) = self.cores.filter(|_| RELEASED.replace(confinements) != confinements) {
            cores.confine_caller();
        }
    }
}

/// As [`HelperThreads::run`], on threads that last only for the call.
pub(super) fn on_new_threads<T: Send>(items: &mut [T], work: impl Fn(usize, &mut T) + Sync) -> Result<()> {
    let Some((first, others)) = items.split_first_mut() else { return Ok(()) };
    let places = Cores::allowed(others.len()).map(|cores| [cores.others(), cores]);
    let elsewhere = &|index, item| {
        places.iter().flatten().for_each(Cores::confine_caller);
        work(index, item)
    };
    std::thread::scope(|scope| {
        for (index, item) in others.iter_mut().enumerate() {
            let builder = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES);
            let started = builder.spawn_scoped(scope, move || elsewhere(index + 1, item));
            started.map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        }
        // They can only move once they have run.
        std::thread::yield_now();
        work(0, first);
        Ok(())
    })
}

impl Drop for HelperThreads {
    fn drop(&mut self) {
        self.awake = Arc::default();
        self.pool = None;
        self.handles.drain(..).for_each(|handle| _ = handle.join());
    }
}
