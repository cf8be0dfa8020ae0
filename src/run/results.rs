//! Where a stage's facts go: to the readers if they are a goal's, and into store if a later stage reads them.

use std::sync::Arc;

use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::shared::Shared;
use crate::Result;
use crate::exec::fixpoint::Evaluator;
use crate::exec::storage::{Database, FinishedBuilder};
use crate::exec::tuning::{CHUNK_BLOCKS, HEADROOM_SHARE, MOST_HEADROOM_BYTES};
use crate::exec::{Context, Reservation};
use crate::plan::Stage;

/// A relation that is needed outside its stage.
pub(super) struct Outlet {
    pub relation: RelationId,
    output: Option<usize>,
    builder: Option<Mutex<FinishedBuilder>>,
}

pub(super) struct Results<'a> {
    context: &'a Context,
    shared: &'a Shared,
    pub outlets: Vec<Outlet>,
}

/// One worker's facts that are too few yet to pass on, by outlet.
pub(super) struct Pending(Vec<Rows>);

impl<'a> Results<'a> {
    /// The relations that are `also_read` are stored although no later stage of the plan reads them.
    pub fn new(context: &'a Context, shared: &'a Shared, stage: &Stage, also_read: &[RelationId]) -> Self {
        let plan = &context.plan;
        let outlets = stage.relations.iter().map(|&relation| {
            let arity = plan.program.relations[relation].columns.len();
            let lane = plan.lanes[relation];
            let is_read = plan.last_reader[relation].is_some() || also_read.contains(&relation);
            let builder = is_read.then(|| Mutex::new(FinishedBuilder::new(relation, arity, lane, true)));
            Outlet { relation, output: plan.goals.iter().position(|&goal| goal == relation), builder }
        });
        let outlets = outlets.filter(|outlet| outlet.output.is_some() || outlet.builder.is_some()).collect();
        Results { context, shared, outlets }
    }

    fn empty(&self, outlet: &Outlet) -> Rows {
        let plan = &self.context.plan;
        Rows::new(
            plan.program.relations[outlet.relation].columns.len(),
            plan.lanes[outlet.relation],
            &self.context.control.memory,
        )
    }

    pub fn pending(&self) -> Pending {
        Pending(self.outlets.iter().map(|outlet| self.empty(outlet)).collect())
    }

    /// Takes an evaluator's facts of one outlet. They are disjoint from all that it took before.
    pub fn take(&self, index: usize, evaluator: &Evaluator<'_>, pending: &mut Pending) -> Result<()> {
        let outlet = &self.outlets[index];
        let rows = &mut pending.0[index];
        let taken = evaluator.scan(outlet.relation, |piece| {
            rows.extend(piece)?;
            if rows.len >= CHUNK_BLOCKS { self.pass_on(outlet, rows) } else { Ok(()) }
        });
        taken.map_err(|error| {
            self.context.control.blame(error, || self.context.plan.program.describe_relation(outlet.relation))
        })
    }

    /// Takes some facts of a stage of one relation. They are disjoint from all that it took before.
    pub fn take_chunk(&self, mut rows: Rows) -> Result<()> {
        self.outlets.first().map_or(Ok(()), |outlet| self.pass_on(outlet, &mut rows))
    }

    pub fn flush(&self, pending: &mut Pending) -> Result<()> {
        let outlets = self.outlets.iter().zip(&mut pending.0);
        outlets.filter(|(_, rows)| rows.len > 0).try_for_each(|(outlet, rows)| self.pass_on(outlet, rows))
    }

    fn pass_on(&self, outlet: &Outlet, rows: &mut Rows) -> Result<()> {
        let rows = Arc::new(std::mem::replace(rows, self.empty(outlet)));
        if let Some(builder) = &outlet.builder {
            builder.lock().push(rows.clone(), &self.context.control)?;
        }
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
        let mut builders = self.outlets.iter().filter_map(|outlet| outlet.builder.as_ref());
        builders.try_for_each(|builder| builder.lock().spill(&self.context.control))
    }

    /// Takes all the facts of an evaluator that computed the whole stage.
    pub fn take_all(&self, evaluator: &Evaluator<'_>) -> Result<()> {
        let mut pending = self.pending();
        (0..self.outlets.len()).try_for_each(|index| self.take(index, evaluator, &mut pending))?;
        self.flush(&mut pending)
    }

    pub fn finish(self, database: &Database) {
        for builder in self.outlets.into_iter().filter_map(|outlet| outlet.builder) {
            database.put(builder.into_inner().finish());
        }
    }
}
