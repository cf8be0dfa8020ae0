//! The runtime of the strategies that communicate: `exchange`, `hypercube`, `pipeline` and a program's own policy.
//!
//! A [`Worker`] turns the parcels it gets into the parcels it sends, and knows nothing of how they
//! travel. [`rounds`] and [`asynchronous`] carry them between the workers of one process. Workers
//! are tasks, so there can be many more of them than threads.

mod asynchronous;
mod ending;
mod post;
mod rounds;
mod route;
mod skew;
#[cfg(test)]
mod tests;
mod worker;

use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Protocol;
pub(crate) use route::{ByWord, Outbox, Parcel, Placement, Router, coordinate};
pub(crate) use worker::Worker;

use crate::Result;

/// One worker's private evaluator of a site program. Its methods fail once the run is cancelled.
pub(crate) trait Site: Send {
    /// Applies this worker's share of the exit rules.
    fn seed(&mut self) -> Result<()>;

    fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()>;

    /// Makes the facts that are new since the last call the deltas, and tells whether there are any.
    fn advance(&mut self) -> Result<bool>;

    fn delta(&self, relation: RelationId) -> &Rows;

    /// Applies the recursive rules to the deltas.
    fn round(&mut self) -> Result<()>;

    /// All the facts that have been in a delta.
    fn rows(&self, relation: RelationId) -> Result<Rows>;
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// `rounds` counts the synchronous ones.
    Fixpoint { rounds: u64 },
    /// An iteration past the limit derived new facts.
    StillGrowing,
}

/// Runs the workers to their common fixpoint on at most `threads` threads. Iterations can only be
/// counted in step, so a `limit` on them makes every protocol synchronous.
pub(crate) fn run<S: Site>(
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
