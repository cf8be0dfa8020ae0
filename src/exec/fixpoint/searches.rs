//! Fills the search indexes that pipelines read, and keeps those on growing relations up to date.

use std::ops::Range;
use std::sync::Arc;

use loadshare_kernels::Rows;

use super::evaluator::Evaluator;
use crate::Result;
use crate::exec::compile::Collector;
use crate::exec::interpret::{ExpressionContext, Interpreter, Scratch, Target};
use crate::exec::storage::{Collected, SearchIndex};
use crate::exec::tuning;
use crate::plan::Position;

impl Evaluator<'_> {
    /// Makes sure that the indexes of a variant's searches hold all that it must find.
    #[inline]
    pub(super) fn prepare_searches(&mut self, id: usize) -> Result<()> {
        for place in 0..self.variants[id].pipeline().searches.len() {
            let number = self.variants[id].pipeline().searches[place].number;
            let collector = self.searches[number].collector.clone();
            let mut scratch = std::mem::take(&mut self.workers[0].scratch);
            let mut index = self.searches[number].index.take();
            let outcome = match self.stage.position(collector.relation()) {
                None if index.is_some() => Ok(()),
                None => self.index_finished(&collector, &mut scratch).map(|built| index = Some(built)),
                Some(position) => self.index_growing(number, position, &mut index, &mut scratch),
            };
            self.workers[0].scratch = scratch;
            self.searches[number].index = index;
            outcome?;
        }
        Ok(())
    }

    /// All workers and versions share it.
    fn index_finished(&self, collector: &Collector, scratch: &mut Scratch) -> Result<Arc<SearchIndex>> {
        let relation = self.database.finished(collector.relation());
        let ask = |scratch: &mut Scratch| {
            relation.search_index(&collector.shape, self.context, |rows, blocks, collected| {
                self.collect(collector, rows, blocks, collected, scratch)
            })
        };
        // Versions ask at about the same time. Rounds are prepared on one thread, which calls the others.
        if collector.shape.calls_functions() && self.is_worth_sharing(relation.blocks as f64) {
            let workers = &mut vec![(); relation.slices(self.context)];
            self.context.control.parallel(workers, |_, ()| ask(&mut Scratch::default()).map(drop))?;
        }
        ask(scratch)
    }

    fn index_growing(
        &mut self,
        number: usize,
        position: Position,
        index: &mut Option<Arc<SearchIndex>>,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let generation = Some(self.relations[position].generation);
        let is_stale = std::mem::replace(&mut self.searches[number].generation, generation) != generation;
        let collector = &self.searches[number].collector;
        let facts = &self.facts[position];
        let index =
            index.get_or_insert_with(|| Arc::new(SearchIndex::new(&collector.shape, &self.context.control.memory)));
        let index = Arc::get_mut(index).expect("only its evaluator has the index of a growing relation");
        let is_bloated =
            facts.replaces_facts() && index.rows() > tuning::BLOATED_FACTOR * facts.count() + tuning::BLOATED_SLACK;
        if is_stale || is_bloated {
            index.clear();
            facts
                .scan(self.context, |rows| self.collect(collector, rows, 0..rows.len, &mut index.collected, scratch))?;
        }
        index.publish(&collector.shape, self.context)
    }

    /// Adds the new deltas of these relations to the search indexes that follow them.
    pub(super) fn extend_searches(&mut self, positions: &[Position]) -> Result<()> {
        for number in 0..self.searches.len() {
            let slot = &self.searches[number];
            let is_followed = |position: &Position| {
                positions.contains(position) && slot.generation == Some(self.relations[*position].generation)
            };
            let Some(position) = self.stage.position(slot.collector.relation()).filter(is_followed) else { continue };
            let Some(mut index) = self.searches[number].index.take() else { continue };
            let mut scratch = std::mem::take(&mut self.workers[0].scratch);
            let own = Arc::get_mut(&mut index).expect("only its evaluator has the index of a growing relation");
            let delta = &self.relations[position].delta;
            let outcome =
                self.collect(&self.searches[number].collector, delta, 0..delta.len, &mut own.collected, &mut scratch);
            self.workers[0].scratch = scratch;
            self.searches[number].index = Some(index);
            outcome?;
        }
        Ok(())
    }

    fn collect(
        &self,
        collector: &Collector,
        rows: &Rows,
        blocks: Range<usize>,
        collected: &mut Collected,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let mut interpreter = Interpreter {
            expressions: ExpressionContext {
                context: self.context,
                domains: &collector.domains,
                iteration: self.iteration,
            },
            origin: &collector.origin,
            relations: &self.relations,
            searches: &[],
            target: Target::Index(&self.facts, collected),
            states: &mut [],
            split: self.split,
            version: self.version,
            scratch,
        };
        interpreter.drive_collector(collector, rows, blocks)
    }
}
