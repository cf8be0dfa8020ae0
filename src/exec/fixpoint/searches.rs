//! Fills the search indexes that pipelines read, and keeps those on growing relations up to date.

use std::sync::Arc;

use loadshare_kernels::Rows;

use super::evaluator::Evaluator;
use crate::Result;
use crate::exec::compile::Collector;
use crate::exec::interpret::{ExpressionContext, Interpreter, Scratch, Target};
use crate::exec::storage::SearchIndex;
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
        let control = &self.context.control;
        let relation = self.database.finished(collector.relation());
        relation.search_index(&collector.shape, self.context, || {
            let mut index = SearchIndex::new(&collector.shape, &control.memory);
            relation.scan(0..relation.blocks, control, |rows, _| self.collect(collector, rows, &mut index, scratch))?;
            index.publish(&collector.shape, self.context)?;
            index.seal(&collector.shape, &control.memory);
            Ok(index)
        })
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
            facts.scan(self.context, |rows| self.collect(collector, rows, index, scratch))?;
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
            let outcome =
                self.collect(&self.searches[number].collector, &self.relations[position].delta, own, &mut scratch);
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
        index: &mut SearchIndex,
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
            target: Target::Index(&self.facts, &mut index.collected),
            states: &mut [],
            split: self.split,
            version: self.version,
            scratch,
        };
        interpreter.drive_collector(collector, rows)
    }
}
