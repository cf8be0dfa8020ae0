//! The rounds of a stratum.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use loadshare_language::parallel::Mode;

use super::evaluator::{Evaluator, Worker};
use crate::Result;
use crate::exec::compile::{AccessPaths, Driver, SearchSlot, compile};
use crate::exec::interpret::{ExpressionContext, Interpreter, State, Target};
use crate::exec::{Version, tuning};
use crate::plan::Position;

/// A `stratum` is named by its place in the stage.
impl Evaluator<'_> {
    /// Computes a stratum.
    pub fn fixpoint(&mut self, stratum: usize) -> Result<()> {
        let outcome = self.iterate(stratum);
        self.report();
        outcome.map_err(|error| self.blame(error, stratum))
    }

    fn iterate(&mut self, stratum: usize) -> Result<()> {
        let positions = &self.stage.strata[stratum].positions;
        let heads = &self.context.plan.heads;
        let size_limit = |&position: &Position| Some((position, heads[self.relations[position].id].size_limit?));
        let size_limits: Vec<_> = positions.iter().filter_map(size_limit).collect();
        let has_totals = self.start_totals(stratum)?;
        self.seed(stratum)?;
        let mut edges = self.edges_of_improving(stratum);
        while self.advance(stratum)? || has_totals && self.next_turn(stratum)? && self.advance(stratum)? {
            if self.has_lost_list() {
                break;
            }
            if edges.take_if(|edges| self.facts[positions[0]].keeps_improving(*edges, self.context)).is_some() {
                self.order_topologically(stratum)?;
            }
            if size_limits.iter().all(|&(position, limit)| self.facts[position].count() < limit) {
                self.round(stratum)?;
            }
        }
        // Later strata must not see the facts that were beaten.
        for &position in positions.iter().filter(|&&position| self.facts[position].replaces_facts()) {
            self.relations[position].purge(&self.facts[position], &mut self.feeder, self.context)?;
        }
        Ok(())
    }

    fn report(&mut self) {
        self.context.control.facts.fetch_add(std::mem::take(&mut self.unreported_facts), Relaxed);
    }

    /// Applies the rules that do not read the stratum.
    pub fn seed(&mut self, stratum: usize) -> Result<()> {
        self.iteration = 0;
        self.execute(self.phases[stratum].exits.clone())
    }

    /// Computes a stage of one rule from these blocks of one of its atoms, in the place of what it held.
    pub fn derive_slice(&mut self, atom: usize, blocks: Range<usize>) -> Result<()> {
        self.start(Version::whole(0));
        let mut derive = || {
            if self.variants.first().is_some_and(|variant| variant.has_work(&self.relations, &self.facts)) {
                self.variants[0].run.driver = Some(atom);
                self.prepare(0)?;
                self.drive(0, blocks.clone())?;
            }
            self.advance(0).map(drop)
        };
        let outcome = derive();
        self.report();
        outcome.map_err(|error| self.blame(error, 0))
    }

    /// Applies the recursive rules to the deltas.
    #[inline]
    pub fn round(&mut self, stratum: usize) -> Result<()> {
        let recursive = self.phases[stratum].recursive.clone();
        self.iteration += 1;
        self.workers[0].scratch.counters.iterations += u64::from(!recursive.is_empty());
        self.execute(recursive)
    }

    /// Makes the new facts the deltas. Returns false if there are none.
    #[inline]
    pub fn advance(&mut self, stratum: usize) -> Result<bool> {
        let context = self.context;
        let positions = &self.stage.strata[stratum].positions;
        let mut growing = None;
        let mut blocks_to_arrange = 0;
        for &position in positions {
            let relation = &mut self.relations[position];
            let new = relation.advance(&mut self.facts[position], &mut self.feeder, context)? as u64;
            if new > 0 {
                growing = Some(position);
                self.workers[0].scratch.counters.derived += new;
                self.unreported_facts += new;
                blocks_to_arrange += relation.delta.len * relation.arrangements.len();
            }
        }
        if blocks_to_arrange > 0 {
            self.arrange(positions, blocks_to_arrange)?;
        }
        if !self.searches.is_empty() {
            self.extend_searches(positions)?;
        }
        if self.phases[stratum].has_subsumption {
            self.subsume(stratum)?;
        }
        if self.unreported_facts > tuning::UNREPORTED_FACTS {
            self.report();
        }
        // A network counts the iterations of all its workers together.
        let limit = context.control.max_iterations.filter(|_| !matches!(self.stage.mode, Mode::Network(_)));
        match (growing, limit) {
            (Some(position), Some(limit)) if self.iteration > limit => Err(self.too_many_iterations(position, limit)),
            _ => Ok(growing.is_some()),
        }
    }

    /// Brings the arrangements up to the new deltas, which is about `blocks` of work.
    fn arrange(&mut self, positions: &[Position], blocks: usize) -> Result<()> {
        let in_parallel = self.is_worth_sharing(blocks as f64 * tuning::INDEXING_COST);
        if in_parallel {
            self.arrange_in_parallel(positions)?;
        }
        for &position in positions {
            let relation = &mut self.relations[position];
            if !in_parallel {
                relation.extend_arrangements(false, &mut self.feeder, self.context)?;
            }
            relation.tighten(&self.facts[position], &mut self.feeder, self.context)?;
        }
        Ok(())
    }

    #[inline]
    fn execute(&mut self, variants: Range<usize>) -> Result<()> {
        self.ready.clear();
        let mut work = 0.0;
        for id in variants {
            if self.variants[id].has_work(&self.relations, &self.facts) {
                let blocks = self.prepare(id)?;
                self.ready.push((id, blocks));
                work += blocks as f64 * self.variants[id].cost;
            }
        }
        if self.is_worth_sharing(work) {
            return self.execute_in_parallel();
        }
        for place in 0..self.ready.len() {
            let (id, blocks) = self.ready[place];
            self.drive(id, 0..blocks)?;
        }
        Ok(())
    }

    /// Runs a prepared variant on some blocks of its driver, on this thread.
    #[inline]
    pub(super) fn drive(&mut self, id: usize, blocks: Range<usize>) -> Result<()> {
        let Worker { scratch, states, .. } = &mut self.workers[0];
        let variant = &mut self.variants[id];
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
            target: Target::Facts(&mut self.facts),
            states: &mut states[id],
            split: self.split,
            version: self.version,
            scratch,
        };
        interpreter.drive(pipeline, blocks.clone(), None)?;
        variant.cost = (scratch.work - work_before) as f64 / blocks.len() as f64;
        Ok(())
    }

    /// Makes sure that a variant has a pipeline that suits the relations' sizes. Returns the blocks of its driver.
    #[inline]
    pub(super) fn prepare(&mut self, id: usize) -> Result<usize> {
        if !self.variants[id].is_compiled(&self.facts) {
            self.compile(id)?;
        }
        self.prepare_searches(id)?;
        Ok(match &self.variants[id].pipeline().driver {
            Driver::Unit | Driver::Partition { .. } => 1,
            Driver::Delta(position) => self.relations[*position].delta.len,
            Driver::Growing(position) => self.facts[*position].blocks(),
            Driver::Finished(relation) => relation.blocks,
        })
    }

    #[cold]
    fn compile(&mut self, id: usize) -> Result<()> {
        let variant = &mut self.variants[id];
        let paths = AccessPaths {
            database: self.database,
            stage: self.stage,
            relations: &mut self.relations,
            facts: &self.facts,
            searches: &mut self.searches,
        };
        let pipeline = compile(paths, variant.stratum, variant.run, self.split)?;
        for worker in &mut self.workers {
            worker.states[id] = (0..pipeline.states).map(|_| State::Unused).collect();
        }
        if variant.set_pipeline(pipeline, &self.facts) {
            variant.watched.iter().for_each(|&position| self.relations[position].sweep());
            self.searches.iter_mut().for_each(SearchSlot::sweep);
        }
        Ok(())
    }
}
