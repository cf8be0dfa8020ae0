//! A round that several workers share.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use loadshare_kernels::{Rows, Table};
use parking_lot::Mutex;

use super::evaluator::{Evaluator, Worker};
use crate::Result;
use crate::exec::compile::{Action, Driver, Pipeline};
use crate::exec::interpret::{ExpressionContext, Findings, Interpreter, Share, Target};
use crate::exec::storage::{Arrangement, Candidates, Facts, Feeder, Insertion, Outbox};
use crate::exec::{Context, tuning};
use crate::plan::{ByPosition, Position, Variable};

/// Work at the barrier that can run beside all other.
enum BarrierTask<'a> {
    Merge(Insertion, &'a mut Table, Vec<&'a Rows>),
    Extend(&'a mut Arrangement, &'a Rows),
}

/// The number of workers that are deriving facts, and so may send mail.
#[derive(Default)]
struct Deriving(AtomicUsize);

/// Counts a worker among those for as long as it lives.
struct Shift<'a>(&'a Deriving);

impl Deriving {
    fn start(&self) -> Shift<'_> {
        self.0.fetch_add(1, SeqCst);
        Shift(self)
    }
}

impl Drop for Shift<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, SeqCst);
    }
}

impl Shift<'_> {
    /// Hands over what the worker has left, and takes its mail for as long as others are deriving.
    fn finish(self, findings: &mut ByPosition<Findings>, facts: &ByPosition<Facts>, context: &Context) -> Result<()> {
        findings.iter_mut().flat_map(|own| &mut own.candidates).try_for_each(Candidates::finish)?;
        let lent = findings
            .iter_mut()
            .zip(facts.iter())
            .filter_map(|(own, facts)| own.outbox.as_mut().zip(facts.lent.as_ref()));
        let mut lent: Vec<_> = lent.collect();
        let is_lent = !lent.is_empty();
        let mut hand_over = || lent.iter_mut().try_for_each(|(outbox, shards)| outbox.hand_over(1, shards, context));
        hand_over()?;
        let deriving = self.0;
        drop(self);
        while is_lent && deriving.0.load(SeqCst) > 0 {
            hand_over()?;
            std::thread::yield_now();
        }
        hand_over()
    }
}

impl Evaluator<'_> {
    /// The workers share the drivers' blocks and read the same tables. They add what they find to the tables that have
    /// shards as they go, and to the others afterwards.
    pub(super) fn execute_in_parallel(&mut self) -> Result<()> {
        let outcome = self.lend_large_tables().and_then(|()| self.derive_candidates());
        self.facts.iter_mut().for_each(Facts::end_loan);
        outcome?;
        self.merge_candidates()
    }

    fn lend_large_tables(&mut self) -> Result<()> {
        let shards = self.workers.len().min(tuning::MOST_SHARDS);
        for &(id, blocks) in &self.ready {
            let head = self.stage.position(self.variants[id].run.clause.head).expect("a stage computes its heads");
            let facts = &mut self.facts[head];
            let is_new = facts.lent.is_none() && facts.shard_if_large(blocks, shards, self.context)?;
            facts.lend(self.context);
            if let Some(shards) = facts.lent.as_ref().filter(|_| is_new) {
                for (number, worker) in self.workers.iter_mut().enumerate() {
                    let outbox = Some(Outbox::new(number, facts, shards, self.context));
                    worker.findings[head] = Findings { candidates: None, outbox };
                }
            }
        }
        Ok(())
    }

    fn derive_candidates(&mut self) -> Result<()> {
        let workers = self.workers.len();
        // Each worker takes its share of every `divided` driver, and then morsels of the others until none is left.
        let mut divided = Vec::new();
        let mut morsels = Vec::new();
        for &(id, blocks) in &self.ready {
            let pipeline = self.variants[id].pipeline();
            if let Some(variable) = self.dividing_variable(pipeline) {
                divided.push((id, blocks, variable));
                continue;
            }
            let is_spilled = matches!(&pipeline.driver, Driver::Finished(relation) if relation.is_spilled());
            let most = if is_spilled { tuning::MOST_SPILLED_MORSEL_BLOCKS } else { tuning::MOST_MORSEL_BLOCKS };
            let size = (blocks / (workers * tuning::MORSELS_A_WORKER)).clamp(1, most);
            morsels.extend((0..blocks).step_by(size).map(|start| (id, start..blocks.min(start + size), None)));
        }
        let morsels = Mutex::new(morsels.into_iter());
        let work = Mutex::new(vec![0; self.variants.len()]);
        let deriving = Deriving::default();
        self.context.control.parallel(&mut self.workers, |worker, Worker { scratch, states, findings }| {
            let shift = deriving.start();
            let share = |&(id, blocks, variable): &(usize, usize, Variable)| {
                (id, 0..blocks, Some(Share { variable, worker, workers }))
            };
            for (id, blocks, share) in divided.iter().map(share).chain(std::iter::from_fn(|| morsels.lock().next())) {
                let variant = &self.variants[id];
                let pipeline = variant.pipeline();
                let work_before = scratch.work;
                let mut interpreter = Interpreter {
                    expressions: ExpressionContext {
                        context: self.context,
                        domains: &pipeline.domains,
                        iteration: self.iteration,
                    },
                    origin: &variant.run.clause.origin,
                    relations: &self.relations,
                    searches: &self.searches,
                    target: Target::Shared(&self.facts, findings),
                    states: &mut states[id],
                    split: self.split,
                    version: self.version,
                    scratch,
                };
                interpreter.drive(pipeline, blocks, share)?;
                work.lock()[id] += scratch.work - work_before;
            }
            shift.finish(findings, &self.facts, self.context)
        })?;
        // A worker can have left before another started.
        for shards in self.facts.iter().flat_map(|facts| &facts.lent) {
            (0..shards.count()).try_for_each(|shard| shards.receive(shard, &mut self.feeder, self.context))?;
        }
        let work = work.into_inner();
        for &(id, blocks) in &self.ready {
            self.variants[id].cost = work[id] as f64 / blocks as f64;
        }
        Ok(())
    }

    fn merge_candidates(&mut self) -> Result<()> {
        let mut tasks = Vec::new();
        for (position, facts) in self.relations.positions().zip(self.facts.iter_mut()) {
            let candidates = self.workers.iter().filter_map(|worker| worker.findings[position].candidates.as_ref());
            let lists = candidates.map(|own| &own.rows).collect();
            tasks.push(BarrierTask::Merge(facts.insertion, &mut facts.tables.tables[0], lists));
        }
        // The arrangements that lag have served their round, and can catch up meanwhile.
        for growing in self.relations.iter_mut() {
            for arrangement in growing.arrangements.iter_mut().flatten().filter(|arrangement| arrangement.lags) {
                if !std::mem::replace(&mut arrangement.is_ahead, true) {
                    tasks.push(BarrierTask::Extend(arrangement, &growing.delta));
                }
            }
        }
        share(tasks, self.workers.len(), self.context)?;
        let findings = self.workers.iter_mut().flat_map(|worker| worker.findings.iter_mut());
        findings.flat_map(|own| &mut own.candidates).for_each(|own| own.rows.clear());
        Ok(())
    }

    /// A variable of the delta to divide it by, if the pipeline deduplicates on that variable and the
    /// division is even. Each worker then sees all the repeats of the rows that it sees.
    fn dividing_variable(&self, pipeline: &Pipeline) -> Option<Variable> {
        let Driver::Delta(position) = pipeline.driver else { return None };
        let delta = &self.relations[position].delta;
        let workers = self.workers.len();
        let distinct = pipeline.steps.iter().find(|step| matches!(step.action, Action::Distinct { .. }))?;
        let is_even = |column: usize| {
            let mut shares = vec![0; workers];
            let sample = delta.columns[column].iter().step_by((delta.len / tuning::IMBALANCE_SAMPLE).max(1) | 1);
            sample.for_each(|&word| shares[Share::owner(word, workers)] += 1);
            let fair = shares.iter().sum::<usize>() as f64 / workers as f64;
            shares.iter().all(|&share| share as f64 <= fair * tuning::MOST_IMBALANCE)
        };
        let found =
            pipeline.loads.iter().find(|(column, variable)| distinct.reads.contains(variable) && is_even(*column));
        found.map(|(_, variable)| *variable)
    }

    /// Adds the new deltas of these relations to the arrangements that do not lag.
    pub(super) fn arrange_in_parallel(&mut self, positions: &[Position]) -> Result<()> {
        let mut tasks = Vec::new();
        let relations = self.relations.positions().zip(self.relations.iter_mut());
        for (_, growing) in relations.filter(|(position, _)| positions.binary_search(position).is_ok()) {
            let current = growing.arrangements.iter_mut().flatten().filter(|arrangement| !arrangement.lags);
            tasks.extend(current.map(|arrangement| BarrierTask::Extend(arrangement, &growing.delta)));
        }
        share(tasks, self.workers.len(), self.context)
    }
}

/// Runs the largest tasks first, so that the workers finish together.
fn share(mut tasks: Vec<BarrierTask<'_>>, workers: usize, context: &Context) -> Result<()> {
    let blocks = |task: &BarrierTask<'_>| match task {
        BarrierTask::Merge(_, _, candidates) => candidates.iter().map(|rows| rows.len).sum(),
        BarrierTask::Extend(_, delta) => delta.len,
    };
    tasks.retain(|task| blocks(task) > 0);
    tasks.sort_by_key(|task| std::cmp::Reverse(blocks(task)));
    context.control.share(workers, tasks, |task| {
        let feeder = &mut Feeder::default();
        match task {
            BarrierTask::Merge(insertion, table, candidates) => {
                candidates.into_iter().try_for_each(|rows| insertion.add_rows(table, rows, feeder, context))
            }
            BarrierTask::Extend(arrangement, delta) => arrangement.extend(delta, feeder, &context.control),
        }
    })
}
