//! Asynchronous evaluation: a worker steps whenever it has mail.

use loadshare_language::parallel::Protocol;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::ending::Ending;
use super::evaluator::LocalEvaluator;
use super::post::{Message, Post, on_threads};
use super::route::{Outbox, Router};
use super::skew::Skew;
use super::worker::Worker;
use crate::{Error, Result, catch_panic};

struct Shared<P> {
    post: P,
    /// The messages that are on their way or being handled. A worker posts what it has derived in
    /// the same instant as it gives up what it has handled, so zero means that the fixpoint is reached.
    outstanding: usize,
    /// The workers that have yet to apply their exit rules, before which their load says nothing.
    unstarted: usize,
    /// Gone once the restriction has changed.
    skew: Option<Skew>,
    over: bool,
}

/// A worker, and its part in the end protocol of a pipeline.
struct Process<'a, S> {
    worker: &'a mut Worker<S>,
    ending: Option<Ending>,
}

pub(super) fn run<S: LocalEvaluator>(
    workers: &mut [Worker<S>],
    router: &Router,
    threads: usize,
    mut post: impl Post,
) -> Result<()> {
    let count = workers.len();
    let waves = router.network.protocol == Protocol::Pipeline;
    (0..count).for_each(|worker| post.send(worker, Message::Start));
    let process = |worker| Mutex::new(Process::new(worker, waves.then_some(count)));
    let processes: Vec<_> = workers.iter_mut().map(process).collect();
    let skew = Skew::new(router.network);
    let shared = Mutex::new(Shared { post, outstanding: count, unstarted: count, skew, over: false });
    let wake = Condvar::new();
    on_threads(threads.min(count), || {
        let result = catch_panic(|| serve(&processes, router, &shared, &wake));
        shared.lock().over = true;
        wake.notify_all();
        result
    })
}

fn serve<S: LocalEvaluator>(
    processes: &[Mutex<Process<S>>],
    router: &Router,
    shared: &Mutex<Shared<impl Post>>,
    wake: &Condvar,
) -> Result<()> {
    let mut outbox = Outbox::default();
    let mut messages = Vec::new();
    let mut shared = shared.lock();
    while !shared.over {
        let Some((worker, mail)) = shared.post.take() else {
            wake.wait(&mut shared);
            continue;
        };
        if shared.post.is_ready() {
            wake.notify_one();
        }
        let handled = mail.len();
        let starts = mail.iter().filter(|message| matches!(message, Message::Start)).count();
        let handle = || processes[worker].lock().handle(mail, router, &mut outbox, &mut messages);
        let ended = MutexGuard::unlocked(&mut shared, handle)?;

        shared.unstarted -= starts;
        if let Some(skew) = &mut shared.skew {
            skew.record(&outbox.facts);
        }
        outbox.facts.clear();
        if shared.unstarted == 0 && shared.skew.take_if(|skew| skew.is_excessive()).is_some() {
            messages.extend((0..processes.len()).map(|worker| (worker, Message::Change)));
        }
        shared.outstanding = shared.outstanding + messages.len() - handled;
        messages.drain(..).for_each(|(to, message)| shared.post.send(to, message));
        shared.post.release(worker);
        match (router.network.protocol, shared.outstanding) {
            (Protocol::Pipeline, 0) if !ended => {
                return Err(Error::Internal("a pipeline stopped before its end".into()));
            }
            (Protocol::Pipeline, _) => shared.over |= ended,
            (_, outstanding) => shared.over |= outstanding == 0,
        }
    }
    Ok(())
}

impl<'a, S: LocalEvaluator> Process<'a, S> {
    fn new(worker: &'a mut Worker<S>, pipeline_workers: Option<usize>) -> Self {
        Process { ending: pipeline_workers.map(|workers| Ending::new(worker.index, workers)), worker }
    }

    /// Adds what it sends to `messages`, and tells whether it has found the end of a pipeline.
    fn handle(
        &mut self,
        mail: Vec<Message>,
        router: &Router,
        outbox: &mut Outbox,
        messages: &mut Vec<(usize, Message)>,
    ) -> Result<bool> {
        let mut parcels = Vec::new();
        let mut waves = Vec::new();
        let mut starts = false;
        let mut changes = false;
        for message in mail {
            match message {
                Message::Start => starts = true,
                Message::Facts(parcel) => parcels.push(parcel),
                Message::Change => changes = true,
                Message::Wave(wave) => waves.push(wave),
            }
        }
        let received = parcels.len();
        if changes {
            parcels = self.worker.change(parcels, router, outbox)?;
        }
        if starts || received > 0 {
            self.worker.step(parcels, router, outbox)?;
            if let Some(ending) = &mut self.ending {
                ending.worked(received, outbox.parcels.len());
            }
        }
        messages.extend(outbox.parcels.drain(..).map(|(worker, parcel)| (worker, Message::Facts(parcel))));
        let Some(ending) = &mut self.ending else { return Ok(false) };
        let send = &mut |worker, wave| messages.push((worker, Message::Wave(wave)));
        waves.into_iter().for_each(|wave| ending.receive(wave, send));
        Ok(ending.respond(send))
    }
}
