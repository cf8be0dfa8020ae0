//! The runtime of the strategies that communicate: `exchange`, `hypercube`, `pipeline` and a program's own policy.
//!
//! A [`Worker`] turns the parcels it gets into the parcels it sends, and knows nothing of how they
//! travel. [`rounds`] and [`asynchronous`] carry them between the workers of one process. Workers
//! are tasks, so there can be many more of them than threads.

mod asynchronous;
mod ending;
mod evaluator;
mod post;
mod rounds;
mod route;
mod skew;
#[cfg(test)]
mod tests;
mod worker;

pub(crate) use evaluator::LocalEvaluator;
use loadshare_language::parallel::Protocol;
pub(crate) use rounds::Outcome;
pub(crate) use route::{ByWord, Outbox, Placement, Router, coordinate};
pub(crate) use worker::Worker;

use crate::Result;

/// Runs the workers to their common fixpoint on at most `threads` threads. Iterations can only be
/// counted in step, so a `limit` on them makes every protocol synchronous.
pub(crate) fn run<S: LocalEvaluator>(
    workers: &mut [Worker<S>],
    router: &Router,
    threads: usize,
    limit: Option<u64>,
) -> Result<Outcome> {
    if router.network.protocol == Protocol::Rounds || limit.is_some() {
        return rounds::run(workers, router, threads, limit);
    }
    asynchronous::run(workers, router, threads, post::InOrder::new(workers.len()))?;
    Ok(Outcome::Fixpoint { rounds: 0 })
}
