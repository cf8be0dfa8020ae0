//! Gives the compiler the statistics, sets and indexes of relations, finished and growing alike.

use std::sync::Arc;

use loadshare_language::ir::RelationId;

use super::estimates::Sizes;
use super::step::{Collector, IndexLocation, SearchHandle, SearchSlot, SetLocation};
use crate::Result;
use crate::exec::storage::{Database, Facts, Growing, Shape, Statistics};
use crate::exec::{Context, tuning};
use crate::plan::{ByPosition, Stage};

pub(crate) struct AccessPaths<'a> {
    pub database: &'a Database,
    pub stage: &'a Stage,
    pub relations: &'a mut ByPosition<Growing>,
    pub facts: &'a ByPosition<Facts>,
    pub searches: &'a mut Vec<SearchSlot>,
}

impl Sizes for AccessPaths<'_> {
    fn facts(&self, relation: RelationId) -> usize {
        match self.stage.position(relation) {
            Some(position) => self.facts[position].count(),
            None => self.database.facts(relation),
        }
    }

    fn is_spilled(&self, relation: RelationId) -> bool {
        self.database.is_spilled(relation)
    }

    fn packing(&self, relation: RelationId) -> Option<(usize, f64)> {
        let facts = &self.facts[self.stage.position(relation)?];
        Some((self.lane(relation)?, facts.count().max(1) as f64 / facts.tables.blocks().max(1) as f64))
    }

    fn statistics(&mut self, relation: RelationId) -> Result<Arc<Statistics>> {
        match self.stage.position(relation) {
            Some(position) => self.relations[position].statistics(&self.facts[position], &self.database.context),
            None => self.database.statistics(relation),
        }
    }
}

impl<'a> AccessPaths<'a> {
    pub(super) fn context(&self) -> &'a Context {
        &self.database.context
    }

    pub(super) fn lane(&self, relation: RelationId) -> Option<usize> {
        match self.stage.position(relation) {
            Some(position) => self.facts[position].lane(),
            None => self.database.finished(relation).lane,
        }
    }

    /// Whether an index on `columns` should keep the column `lane` as masks.
    pub(super) fn is_dense(&mut self, relation: RelationId, columns: &[usize], lane: usize) -> Result<bool> {
        if self.stage.computes(relation) && self.lane(relation) == Some(lane) {
            return Ok(true);
        }
        let statistics = self.statistics(relation)?;
        let facts_a_block = statistics.multiplicity(columns, Some(lane)) / statistics.multiplicity(columns, None);
        Ok(facts_a_block >= self.context().control.threshold(tuning::DENSE_FACTS_A_BLOCK))
    }

    /// About how many rows a relation has for one value of these columns.
    pub(super) fn matches(&mut self, relation: RelationId, columns: &[usize]) -> Result<f64> {
        Ok(self.statistics(relation)?.multiplicity(columns, None))
    }

    /// Whether these columns may repeat a row: at all if `exact`, else often enough to cost time.
    pub(super) fn repeats(&self, relation: RelationId, columns: &[usize], exact: bool) -> Result<bool> {
        match self.stage.position(relation) {
            Some(position) => Ok(columns.len() < self.facts[position].extents().len()),
            None => self.database.finished(relation).repeats(columns, exact, self.context()),
        }
    }

    /// The index that a collector fills. Steps that want the same shape share one.
    pub(super) fn search(&mut self, collector: Collector) -> SearchHandle {
        let number =
            self.searches.iter().position(|slot| slot.collector.shape == collector.shape).unwrap_or_else(|| {
                let collector = Arc::new(collector);
                self.searches.push(SearchSlot { collector, index: None, generation: None, readers: Arc::default() });
                self.searches.len() - 1
            });
        SearchHandle { number, _reader: self.searches[number].readers.clone() }
    }

    pub(super) fn set(&mut self, relation: RelationId, shape: Shape) -> Result<SetLocation> {
        let context = self.context();
        let Some(position) = self.stage.position(relation) else {
            return Ok(SetLocation::Finished(self.database.finished(relation).set(&shape, context)?));
        };
        let facts = &self.facts[position];
        // The relation's own table also has the facts that are still fresh.
        if !self.stage.counts_rounds && shape.columns.len() == facts.extents().len() && facts.serves_as_set(shape.lane)
        {
            return Ok(SetLocation::Own(position));
        }
        Ok(SetLocation::Arranged(position, self.relations[position].arrange(shape, false, facts, context)?))
    }

    /// With `lags`, the index may lack the relation's current delta.
    pub(super) fn index(&mut self, relation: RelationId, shape: Shape, lags: bool) -> Result<IndexLocation> {
        let context = self.context();
        let Some(position) = self.stage.position(relation) else {
            return Ok(IndexLocation::Finished(self.database.finished(relation).index(&shape, context)?));
        };
        // An arrangement never repeats a row, so one serves exact readers and others alike.
        let shape = Shape { exact: false, ..shape };
        let handle = self.relations[position].arrange(shape, lags, &self.facts[position], context)?;
        Ok(IndexLocation::Arranged(position, handle))
    }
}
