//! How messages travel between the workers of one process.

use std::collections::VecDeque;

use parking_lot::Mutex;

use super::ending::Wave;
use super::route::Parcel;
use crate::stack::STACK_BYTES;
use crate::{Error, Result, catch_panic};

pub(super) enum Message {
    /// The request for the stratum's relations, which each worker gets once.
    Start,
    Facts(Parcel),
    /// The change of restriction.
    Change,
    Wave(Wave),
}

/// Holds the messages on their way. It may delay them and deliver them in any order.
pub(super) trait Post: Send {
    fn send(&mut self, worker: usize, message: Message);

    /// A worker that is not busy and some of its messages. It is busy until it is released.
    fn take(&mut self) -> Option<(usize, Vec<Message>)>;

    fn release(&mut self, worker: usize);

    /// Whether `take` would find something.
    fn is_ready(&self) -> bool;
}

/// Workers take turns, and each gets all its messages at once.
pub(super) struct InOrder {
    mailboxes: Vec<Vec<Message>>,
    busy: Vec<bool>,
    /// The workers that have mail and are not busy.
    ready: VecDeque<usize>,
}

impl InOrder {
    pub fn new(workers: usize) -> Self {
        InOrder {
            mailboxes: (0..workers).map(|_| Vec::new()).collect(),
            busy: vec![false; workers],
            ready: VecDeque::new(),
        }
    }
}

impl Post for InOrder {
    fn send(&mut self, worker: usize, message: Message) {
        if self.mailboxes[worker].is_empty() && !self.busy[worker] {
            self.ready.push_back(worker);
        }
        self.mailboxes[worker].push(message);
    }

    fn take(&mut self) -> Option<(usize, Vec<Message>)> {
        let worker = self.ready.pop_front()?;
        self.busy[worker] = true;
        Some((worker, std::mem::take(&mut self.mailboxes[worker])))
    }

    fn release(&mut self, worker: usize) {
        self.busy[worker] = false;
        if !self.mailboxes[worker].is_empty() {
            self.ready.push_back(worker);
        }
    }

    fn is_ready(&self) -> bool {
        !self.ready.is_empty()
    }
}

/// Runs `work` on this thread and on up to `threads - 1` others, and returns the first error.
///
/// They are not the run's pool: work that waits for mail would starve the tasks that an evaluator gives the pool.
pub(super) fn on_threads(threads: usize, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
    if threads <= 1 {
        return work();
    }
    let failures = Mutex::new(Vec::new());
    let guarded = || _ = catch_panic(&work).map_err(|error| failures.lock().push(error));
    std::thread::scope(|scope| {
        for _ in 1..threads {
            let builder = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES);
            // If the system refuses a thread, the others take its share.
            _ = builder.spawn_scoped(scope, guarded);
        }
        guarded();
    });
    // One failure cancels the other threads, which may be quicker to say so.
    failures.into_inner().into_iter().min_by_key(|error| *error == Error::Cancelled).map_or(Ok(()), Err)
}
