//! Where a stage's facts go: to the readers if they are a goal's, and into store if a later stage reads them.

use std::sync::Arc;

use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::shared::Shared;
use crate::exec::fixpoint::{Evaluator, Listings};
use crate::exec::storage::{Database, FinishedBuilder, Folder};
use crate::exec::tuning::{CHUNK_BLOCKS, HEADROOM_SHARE, MOST_HEADROOM_BYTES};
use crate::exec::{Context, Reservation};
use crate::plan::Stage;
use crate::{Error, Result};

/// A relation that is needed outside its stage.
pub(super) struct Outlet<'a> {
    pub relation: RelationId,
    lane: Option<usize>,
    output: Option<usize>,
    store: Option<Store<'a>>,
}

/// What keeps a relation for later stages.
enum Store<'a> {
    Whole(Box<Mutex<FinishedBuilder>>),
    Folded(Box<Folder<'a>>),
}

pub(super) struct Results<'a> {
    context: &'a Context,
    shared: &'a Shared,
    pub outlets: Vec<Outlet<'a>>,
}

/// One worker's facts that are too few yet to pass on, by outlet.
pub(super) struct Pending(Vec<Rows>);

impl<'a> Results<'a> {
    /// The relations that are `also_read` are stored although no later stage of the plan reads them.
    pub fn new(
        context: &'a Context,
        shared: &'a Shared,
        stage: &Stage,
        listings: &Listings,
        also_read: &[RelationId],
    ) -> Self {
        let plan = &context.plan;
        let outlets = stage.relations.iter().map(|&relation| {
            let arity = plan.program.relations[relation].columns.len();
            let lane = listings.lane(relation, plan);
            let is_read = plan.last_reader[relation].is_some() || also_read.contains(&relation);
            let store = is_read.then(|| match &plan.early_folds[relation] {
                Some(folds) => Store::Folded(Folder::new(relation, lane, folds, context).into()),
                None => Store::Whole(Mutex::new(FinishedBuilder::new(relation, arity, lane, true)).into()),
            });
            Outlet { relation, lane, output: plan.goals.iter().position(|&goal| goal == relation), store }
        });
        let outlets = outlets.filter(|outlet| outlet.output.is_some() || outlet.store.is_some()).collect();
        Results { context, shared, outlets }
    }

    fn empty(&self, outlet: &Outlet<'_>) -> Rows {
        let arity = self.context.plan.program.relations[outlet.relation].columns.len();
        Rows::new(arity, outlet.lane, &self.context.control.memory)
    }

    fn blame(&self, error: Error, relation: RelationId) -> Error {
        self.context.control.blame(error, || self.context.plan.program.describe_relation(relation))
    }

    pub fn pending(&self) -> Pending {
        Pending(self.outlets.iter().map(|outlet| self.empty(outlet)).collect())
    }

    /// Takes an evaluator's facts of one outlet. They are disjoint from all that it took before.
    pub fn take(&self, index: usize, evaluator: &Evaluator<'_>, pending: &mut Pending) -> Result<()> {
        let outlet = &self.outlets[index];
        let rows = &mut pending.0[index];
        let mut left = 0..evaluator.blocks(outlet.relation);
        let mut take_some = || {
            while !left.is_empty() {
                let end = left.end.min(left.start + CHUNK_BLOCKS - rows.len);
                evaluator.read(outlet.relation, std::mem::replace(&mut left.start, end)..end, rows)?;
                if rows.len == CHUNK_BLOCKS {
                    self.pass_on(outlet, std::mem::replace(rows, self.empty(outlet)))?;
                    rows.reserve(CHUNK_BLOCKS)?;
                }
            }
            Ok(())
        };
        take_some().map_err(|error| self.blame(error, outlet.relation))
    }

    /// Takes some facts of a stage of one relation. They are disjoint from all that it took before.
    pub fn take_chunk(&self, rows: Rows) -> Result<()> {
        self.outlets.first().map_or(Ok(()), |outlet| self.pass_on(outlet, rows))
    }

    pub fn flush(&self, pending: &mut Pending) -> Result<()> {
        let mut outlets = self.outlets.iter().zip(&mut pending.0);
        outlets.try_for_each(|(outlet, rows)| self.pass_on(outlet, std::mem::replace(rows, self.empty(outlet))))
    }

    fn pass_on(&self, outlet: &Outlet<'_>, rows: Rows) -> Result<()> {
        if rows.len == 0 {
            return Ok(());
        }
        let rows = Arc::new(rows);
        let stored = match &outlet.store {
            Some(Store::Whole(builder)) => builder.lock().push(rows.clone(), &self.context.control),
            Some(Store::Folded(folder)) => folder.add(rows.clone()),
            None => Ok(()),
        };
        stored.map_err(|error| self.blame(error, outlet.relation))?;
        outlet.output.map_or(Ok(()), |output| self.shared.queue.put((output, rows)))
    }

    /// Sets memory aside, if there is enough, for passing on the facts of an evaluation that can be tried again in
    /// smaller pieces. Once some facts have been passed on, it is too late for that.
    pub fn headroom(&self) -> Option<Reservation> {
        let control = &self.context.control;
        Reservation::new((control.pool.limit / HEADROOM_SHARE).min(MOST_HEADROOM_BYTES), &control.memory).ok()
    }

    /// Frees what memory it can.
    pub fn spill(&self) -> Result<()> {
        self.outlets.iter().try_for_each(|outlet| match &outlet.store {
            Some(Store::Whole(builder)) => builder.lock().spill(&self.context.control),
            Some(Store::Folded(folder)) => folder.spill(),
            None => Ok(()),
        })
    }

    /// Takes all the facts of an evaluator that computed the whole stage.
    pub fn take_all(&self, evaluator: &Evaluator<'_>) -> Result<()> {
        let mut chunks = Vec::new();
        for outlet in &self.outlets {
            let blocks = evaluator.blocks(outlet.relation);
            chunks.extend(
                (0..blocks).step_by(CHUNK_BLOCKS).map(|start| (outlet, start..blocks.min(start + CHUNK_BLOCKS))),
            );
        }
        let control = &self.context.control;
        let is_shared = chunks.len() > self.outlets.len() && !control.is_memory_short();
        let workers = if is_shared { evaluator.workers().min(control.concurrent_workers()) } else { 1 };
        control.share(workers, chunks, |(outlet, blocks)| {
            let mut rows = self.empty(outlet);
            evaluator.read(outlet.relation, blocks, &mut rows).map_err(|error| self.blame(error, outlet.relation))?;
            self.pass_on(outlet, rows)
        })
    }

    pub fn finish(mut self, database: &Database) -> Result<()> {
        for Outlet { relation, store, .. } in std::mem::take(&mut self.outlets) {
            match store {
                Some(Store::Whole(builder)) => database.put(builder.into_inner().finish()),
                Some(Store::Folded(folder)) => {
                    database.put(folder.finish().map_err(|error| self.blame(error, relation))?)
                }
                None => {}
            }
        }
        Ok(())
    }
}
