//! Synchronous rounds: every worker computes, and then all trade facts.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loadshare_language::parallel::Protocol;
use parking_lot::Mutex;

use super::evaluator::LocalEvaluator;
use super::post::on_threads;
use super::route::{Outbox, Parcel, Router};
use super::worker::Worker;
use crate::Result;
use crate::exec::tuning::SMALL_NETWORK_ROUND;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// `rounds` counts the synchronous ones.
    Fixpoint { rounds: u64 },
    /// An iteration past the limit derived new facts.
    StillGrowing,
}

/// The parcels of each worker that has any, so that a round's cost does not follow the number of workers.
type Mail = BTreeMap<usize, Vec<Parcel>>;

/// Each worker reaches its own fixpoint in a round. Under a `limit` it takes one step only, so that
/// iterations count as they do on one worker.
pub(super) fn run<S: LocalEvaluator>(
    workers: &mut [Worker<S>],
    router: &Router,
    threads: usize,
    limit: Option<u64>,
) -> Result<Outcome> {
    let mut mail: Mail = (0..workers.len()).map(|worker| (worker, Vec::new())).collect();
    let workers: Vec<_> = workers.iter_mut().map(Mutex::new).collect();
    // In a pipeline a fact passes a goal node on its way to the next rule.
    let rounds_an_iteration = if router.network.protocol == Protocol::Pipeline { 2 } else { 1 };
    let mut rounds = 0;
    while !mail.is_empty() {
        let blocks: usize = mail.values().flatten().map(|parcel| parcel.rows.len).sum();
        let threads = if rounds > 0 && blocks < SMALL_NETWORK_ROUND { 1 } else { threads.min(mail.len()) };
        let grew = AtomicBool::new(false);
        mail = round(mail, threads, |worker, parcels| {
            let mut worker = workers[worker].lock();
            if limit.is_none() {
                return worker.settle(parcels, router);
            }
            let mut outbox = Outbox::default();
            grew.fetch_or(worker.step(parcels, router, &mut outbox)?, Relaxed);
            Ok(outbox.parcels)
        })?;
        // The second round takes in the facts of the exit rules, which are iteration 0.
        if grew.into_inner() && limit.is_some_and(|limit| rounds > 0 && (rounds - 1) / rounds_an_iteration > limit) {
            return Ok(Outcome::StillGrowing);
        }
        rounds += 1;
    }
    Ok(Outcome::Fixpoint { rounds })
}

fn round(
    mail: Mail,
    threads: usize,
    work: impl Fn(usize, Vec<Parcel>) -> Result<Vec<(usize, Parcel)>> + Sync,
) -> Result<Mail> {
    let tasks = Mutex::new(mail);
    let next = Mutex::new(Mail::new());
    on_threads(threads, || {
        loop {
            let Some((worker, parcels)) = tasks.lock().pop_first() else { return Ok(()) };
            let sent = work(worker, parcels).inspect_err(|_| tasks.lock().clear())?;
            let mut next = next.lock();
            sent.into_iter().for_each(|(to, parcel)| next.entry(to).or_default().push(parcel));
        }
    })?;
    Ok(next.into_inner())
}
