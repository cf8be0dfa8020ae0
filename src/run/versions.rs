//! Runs a stage as restricted versions that do not communicate.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::profile::Entry;
use super::results::{Pending, Results};
use super::shared::Gauge;
use crate::exec::fixpoint::{Evaluator, Listings};
use crate::exec::graph::condense;
use crate::exec::storage::Database;
use crate::exec::tuning::{CONDENSED_AFTER_FACTS_AN_EDGE, MOST_PIECES};
use crate::exec::{Split, Version};
use crate::plan::Stage;
use crate::{Error, Result};

type Pivots = BTreeMap<RelationId, Vec<usize>>;

pub(super) struct Versions<'a> {
    database: &'a Database,
    stage: &'a Stage,
    pivots: &'a Pivots,
    split: Split,
    listings: &'a Listings,
    next: AtomicUsize,
    /// The versions that did not fit in memory beside others.
    postponed: Mutex<Vec<Version>>,
    /// Where the relations without a pivot are deduplicated.
    overlaps: Mutex<Evaluator<'a>>,
}

/// A worker's state for the stage.
struct VersionWorker<'a> {
    evaluator: Option<Evaluator<'a>>,
    pending: Pending,
    /// By stratum.
    entries: Vec<Entry>,
}

impl<'a> Versions<'a> {
    pub fn new(
        database: &'a Database,
        stage: &'a Stage,
        pivots: &'a Pivots,
        split: Split,
        listings: &'a Listings,
    ) -> Self {
        let overlaps = Mutex::new(Evaluator::new(database, stage, Split::Whole, 1));
        Versions {
            database,
            stage,
            pivots,
            split,
            listings,
            next: AtomicUsize::new(0),
            postponed: Mutex::default(),
            overlaps,
        }
    }

    pub fn run(&self, results: &Results<'_>, gauge: &Gauge) -> Result<Vec<Entry>> {
        let control = &self.database.context.control;
        let mut workers: Vec<_> =
            (0..control.workers.min(self.split.count())).map(|number| self.worker(number, results)).collect();
        let has_few = workers.len() == self.split.count();
        self.next.store(if has_few { workers.len() } else { 0 }, Relaxed);
        // Shorter paths take fewer rounds, which a limit on them would notice.
        let closed_edges = self.stage.closed_edges.as_ref().filter(|_| !has_few && control.max_iterations.is_none());
        let Some(edges) = closed_edges else {
            self.share(&mut workers, results, gauge, u64::MAX)?;
            return self.finish(workers, results);
        };
        let original = self.database.finished(edges.relation);
        let facts = original.facts as u64 * control.threshold(CONDENSED_AFTER_FACTS_AN_EDGE);
        let facts_a_worker = facts / workers.len() as u64;
        self.share(&mut workers, results, gauge, facts_a_worker)?;
        if self.next.load(Relaxed) < self.split.count() {
            match condense(self.database, edges) {
                Ok(Some(condensed)) => self.database.put(condensed),
                Ok(None) | Err(Error::Memory(_)) => {}
                Err(error) => return Err(error),
            }
            self.share(&mut workers, results, gauge, u64::MAX)?;
        }
        let entries = self.finish(workers, results);
        self.database.put(original);
        entries
    }

    /// Each worker takes versions until none is left, or it has produced more than so many facts.
    fn share(
        &self,
        workers: &mut [VersionWorker<'a>],
        results: &Results<'_>,
        gauge: &Gauge,
        most_facts: u64,
    ) -> Result<()> {
        let has_few = workers.len() == self.split.count();
        self.database.context.control.parallel(workers, |number, worker| {
            let own = has_few.then_some(number).into_iter();
            for index in own.chain(std::iter::repeat_with(|| self.next.fetch_add(1, Relaxed))) {
                if index >= self.split.count() {
                    break;
                }
                // A worker that runs out of memory leaves it to the others.
                if self.attempt(Version::whole(index), worker, results)?.is_some() {
                    self.postponed.lock().push(Version::whole(index));
                    break;
                }
                gauge.end_version(self.split.count());
                if worker.entries.iter().map(|entry| entry.counters.produced).sum::<u64>() > most_facts {
                    break;
                }
            }
            worker.evaluator = None;
            results.flush(&mut worker.pending)
        })
    }

    /// Runs the one version of a stage that did not fit in memory, in halves.
    pub fn run_in_pieces(&self, results: &Results<'_>) -> Result<Vec<Entry>> {
        self.next.store(1, Relaxed);
        self.postponed.lock().extend(Version::whole(0).halves());
        self.finish(vec![self.worker(0, results)], results)
    }

    fn worker(&self, number: usize, results: &Results<'_>) -> VersionWorker<'a> {
        let entries = self.stage.strata.iter().map(|stratum| Entry::new(stratum.number, number)).collect();
        VersionWorker { evaluator: None, pending: results.pending(), entries }
    }

    /// Runs the versions that are left, and passes on the relations whose versions overlap.
    fn finish(&self, mut workers: Vec<VersionWorker<'a>>, results: &Results<'_>) -> Result<Vec<Entry>> {
        self.finish_alone(&mut workers[0], results)?;
        let mut overlaps = self.overlaps.lock();
        (0..self.stage.strata.len()).try_for_each(|stratum| overlaps.advance(stratum).map(drop))?;
        for (index, _) in
            results.outlets.iter().enumerate().filter(|(_, outlet)| !self.pivots.contains_key(&outlet.relation))
        {
            results.take(index, &overlaps, &mut workers[0].pending)?;
        }
        results.flush(&mut workers[0].pending)?;
        Ok(workers.into_iter().flat_map(|worker| worker.entries).collect())
    }

    /// Runs what is left one version at a time, and in pieces where that is still too much.
    fn finish_alone(&self, worker: &mut VersionWorker<'a>, results: &Results<'_>) -> Result<()> {
        let mut left = std::mem::take(&mut *self.postponed.lock());
        if !left.is_empty() {
            results.spill()?;
        }
        let mut untouched = (self.next.load(Relaxed)..self.split.count()).map(Version::whole);
        while let Some(version) = left.pop().or_else(|| untouched.next()) {
            match self.attempt(version, worker, results)? {
                Some(error) if version.pieces >= MOST_PIECES => return Err(error),
                Some(_) => left.extend(version.halves()),
                None => {}
            }
        }
        worker.evaluator = None;
        Ok(())
    }

    /// Computes a version and passes its facts on. Returns the error if it did not fit, in which
    /// case nothing was passed on.
    fn attempt(
        &self,
        version: Version,
        worker: &mut VersionWorker<'a>,
        results: &Results<'_>,
    ) -> Result<Option<Error>> {
        self.database.context.control.check()?;
        let headroom = (2..MOST_PIECES).contains(&version.pieces).then(|| {
            // The tables of the last piece may hold the memory that is to be set aside.
            worker.evaluator = None;
            results.headroom()
        });
        let evaluator = worker.evaluator.get_or_insert_with(|| {
            let mut evaluator = Evaluator::new(self.database, self.stage, self.split, 1);
            evaluator.list(self.listings);
            evaluator
        });
        evaluator.start(version);
        for (stratum, entry) in worker.entries.iter_mut().enumerate() {
            let start = Instant::now();
            match evaluator.fixpoint(stratum) {
                Err(error @ Error::Memory(_)) => {
                    worker.evaluator = None;
                    return Ok(Some(error));
                }
                outcome => outcome?,
            }
            evaluator.take_counters().for_each(|counters| entry.add_version(counters, start.elapsed()));
        }
        drop(headroom);
        for (index, outlet) in results.outlets.iter().enumerate() {
            if self.pivots.contains_key(&outlet.relation) {
                results.take(index, evaluator, &mut worker.pending)?;
            } else {
                let merged = evaluator.scan(outlet.relation, |rows| self.overlaps.lock().insert(outlet.relation, rows));
                merged.map_err(|error| {
                    self.database
                        .context
                        .control
                        .blame(error, || self.database.context.plan.program.describe_relation(outlet.relation))
                })?;
            }
        }
        Ok(None)
    }
}
