//! Gives the compiler the statistics, sets and indexes of relations, stored and growing alike.

use std::sync::Arc;

use loadshare_kernels::{Index, Payload, Table};
use loadshare_language::ir::RelationId;

use super::arrangement::Shape;
use super::growing::{Growing, Tables};
use super::step::Place;
use super::{Context, Statistics};
use crate::Result;
use crate::plan::Stage;

/// Masks pay for their upkeep from about this many facts a block.
const DENSE: f64 = 1.7;

pub(super) struct Sources<'a> {
    pub context: &'a Context,
    pub stage: &'a Stage,
    pub relations: &'a mut [Growing],
    pub tables: &'a [Tables],
}

impl Sources<'_> {
    /// A relation's position in the stage, if it grows there.
    pub fn position(&self, relation: RelationId) -> Option<usize> {
        self.stage.positions.get(&relation).copied()
    }

    pub fn lane(&self, relation: RelationId) -> Option<usize> {
        self.context.plan.lanes[relation]
    }

    pub fn facts(&self, relation: RelationId) -> usize {
        self.position(relation)
            .map_or_else(|| self.context.stored(relation).facts, |position| self.relations[position].facts)
    }

    pub fn statistics(&mut self, relation: RelationId) -> Result<Arc<Statistics>> {
        match self.position(relation) {
            Some(position) => self.relations[position].statistics(&self.tables[position], self.context),
            None => self.context.stored(relation).statistics(self.context),
        }
    }

    /// Whether an index on `columns` should keep the column `lane` as masks.
    pub fn is_dense(&mut self, relation: RelationId, columns: &[usize], lane: usize) -> Result<bool> {
        if self.position(relation).is_some() && self.lane(relation) == Some(lane) {
            return Ok(true);
        }
        let statistics = self.statistics(relation)?;
        Ok(statistics.multiplicity(columns, Some(lane))
            >= self.context.control.threshold(DENSE, 1.1) * statistics.multiplicity(columns, None))
    }

    pub fn set(&mut self, relation: RelationId, shape: Shape) -> Result<Place<Table>> {
        let Some(position) = self.position(relation) else {
            return Ok(Place::Shared(self.context.stored(relation).set(&shape, self.context)?));
        };
        let tables = &self.tables[position];
        let is_own = shape.columns.len() == self.relations[position].extents().len()
            && tables.all.first().payload() == shape.lane.map_or(Payload::None, Payload::Lane)
            && tables.dead.is_none();
        if is_own { Ok(Place::Own(position)) } else { self.arranged(position, shape, false) }
    }

    /// With `lags`, the index may lack the relation's current delta.
    pub fn index(&mut self, relation: RelationId, shape: Shape, lags: bool) -> Result<Place<Index>> {
        match self.position(relation) {
            Some(position) => self.arranged(position, Shape { exact: false, ..shape }, lags),
            None => Ok(Place::Shared(self.context.stored(relation).index(&shape, self.context)?)),
        }
    }

    fn arranged<T>(&mut self, relation: usize, shape: Shape, lags: bool) -> Result<Place<T>> {
        let (position, _reader) =
            self.relations[relation].arrange(shape, lags, &self.tables[relation], self.context)?;
        Ok(Place::Arranged { relation, position, _reader })
    }
}
