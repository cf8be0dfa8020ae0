//! A relation while its stratum runs.

use std::sync::Arc;

use loadshare_kernels::{BATCH, Batch, Extent, Payload, Rows, Shards, Table, Word};
use loadshare_language::ir::{Merge, RelationId};

use super::arrangement::{Arrangement, Shape, feed};
use super::insertion::{BestFirst, add_to_shards};
use super::statistics::Sampler;
use super::{Context, Statistics};
use crate::Result;

/// A relation's tables. They stand apart from the rest of it, as steps write to them.
pub(super) struct Tables {
    pub all: Shards,
    /// The facts of `all` that subsumption removed, or that a choice refused.
    pub dead: Option<Table>,
}

/// A fact is first fresh in [`Tables::all`], then for one round in `delta`, and from that round on
/// in the arrangements.
pub(super) struct Growing {
    pub id: RelationId,
    pub delta: Rows,
    /// The number of facts that are not fresh.
    pub facts: usize,
    pub arrangements: Vec<Option<Arrangement>>,
    pub best_first: Option<BestFirst>,
    extents: Vec<Extent>,
    window: Word,
    /// For each choice domain, its columns and the keys that are taken.
    choices: Vec<(Vec<usize>, Table)>,
    statistics: Option<Arc<Statistics>>,
}

/// An empty table for a relation's facts.
pub(super) fn table_for(id: RelationId, extents: &[Extent], context: &Context) -> Table {
    let payload = match context.plan.program.relations[id].merge {
        Merge::Best { column, .. } => Payload::Best(column),
        _ => context.plan.lanes[id].map_or(Payload::None, Payload::Lane),
    };
    Table::new(extents, payload, &context.control.memory)
}

impl Growing {
    pub fn new(id: RelationId, extents: Vec<Extent>, loses_facts: bool, context: &Context) -> (Self, Tables) {
        let memory = &context.control.memory;
        let mut choices = Vec::new();
        if let Merge::Choice(keys) = &context.plan.program.relations[id].merge {
            for key in keys {
                let extents: Vec<_> = key.iter().map(|&column| extents[column]).collect();
                choices.push((key.clone(), Table::new(&extents, Payload::None, memory)));
            }
        }
        let dead = (loses_facts || !choices.is_empty()).then(|| Table::new(&extents, Payload::None, memory));
        let tables = Tables { all: Shards::new(table_for(id, &extents, context)), dead };
        let delta = Rows::new(extents.len(), tables.all.first().lane(), memory);
        (
            Growing {
                id,
                delta,
                facts: 0,
                arrangements: Vec::new(),
                best_first: None,
                extents,
                window: 0,
                choices,
                statistics: None,
            },
            tables,
        )
    }

    pub fn extents(&self) -> &[Extent] {
        &self.extents
    }

    pub fn empty_rows(&self) -> Rows {
        Rows::new(self.extents.len(), self.delta.lane, self.delta.masks.memory())
    }

    pub fn clear(&mut self, tables: &mut Tables, window: Word) {
        (self.facts, self.window) = (0, window);
        self.delta.clear();
        self.best_first.iter_mut().for_each(|order| *order = BestFirst::default());
        let others = tables.dead.iter_mut().chain(self.choices.iter_mut().map(|(_, taken)| taken));
        others.chain(&mut tables.all.tables).for_each(|table| table.clear(window));
        self.arrangements.iter_mut().flatten().for_each(|arrangement| arrangement.clear(window));
    }

    /// Makes fresh facts the delta, and returns their number. The arrangements that do not lag are
    /// still to be extended.
    #[inline]
    pub fn advance(&mut self, tables: &mut Tables, batches: &mut [Batch; 2], context: &Context) -> Result<usize> {
        if self.delta.len == 0 && tables.all.fresh_blocks() == 0 {
            self.arrangements.iter_mut().flatten().for_each(|arrangement| arrangement.is_ahead = false);
            return Ok(0);
        }
        self.extend_arrangements(true, batches, context)?;
        self.delta.clear();
        for table in &mut tables.all.tables {
            match &mut self.best_first {
                Some(best_first) => best_first.drain(table, self.id, &mut self.delta, context)?,
                None => table.drain(&mut self.delta)?,
            }
        }
        if !self.choices.is_empty() {
            self.choose(tables, &mut batches[0])?;
        }
        let new = self.delta.facts();
        self.facts =
            if let Payload::Best(_) = tables.all.first().payload() { tables.all.blocks() } else { self.facts + new };

        Ok(new)
    }

    #[inline]
    pub fn extend_arrangements(&mut self, lagging: bool, batches: &mut [Batch; 2], context: &Context) -> Result<()> {
        for arrangement in self.arrangements.iter_mut().flatten().filter(|arrangement| arrangement.lags == lagging) {
            if !std::mem::take(&mut arrangement.is_ahead) && self.delta.len > 0 {
                arrangement.extend(&self.delta, batches, &context.control)?;
            }
        }
        Ok(())
    }

    /// Refuses each fact of the delta that agrees with an earlier one on a choice domain.
    fn choose(&mut self, tables: &mut Tables, batch: &mut Batch) -> Result<()> {
        let (candidates, columns) = (self.empty_rows(), (0..self.extents.len()).collect::<Vec<_>>());
        let candidates = std::mem::replace(&mut self.delta, candidates);
        let loads: Vec<_> = columns.iter().map(|&column| (column, column)).collect();
        batch.widen(columns.len());
        for row in 0..candidates.len {
            candidates.load(row..row + 1, &loads, batch);
            let is_taken = |(key, taken): &(Vec<usize>, Table)| {
                taken.find(batch, key, true);
                batch.found[0] != 0
            };
            if self.choices.iter().any(is_taken) {
                tables.dead.iter_mut().try_for_each(|dead| dead.insert(batch, &columns))?;
            } else {
                self.choices.iter_mut().try_for_each(|(key, taken)| taken.insert(batch, key))?;
                self.delta.append(batch, &columns)?;
            }
        }
        Ok(())
    }

    /// Splits a large hash table, which has no fresh facts, into `count` shards.
    pub fn shard(&self, tables: &mut Tables, count: usize, context: &Context) -> Result<()> {
        let mut shards = Shards { tables: (0..count).map(|_| table_for(self.id, &self.extents, context)).collect() };
        let (mut batches, mut spare) = ([Batch::new(0), Batch::new(0)], Batch::new(0));
        let columns: Vec<_> = (0..self.extents.len()).collect();
        self.scan(tables, context, |rows| {
            feed(rows, 0..rows.len, &columns, rows.lane, &mut batches, |batch| {
                add_to_shards(&mut shards, self.id, batch, &columns, &mut spare, context)
            })
        })?;
        shards.tables.iter_mut().try_for_each(|table| table.drain(&mut self.empty_rows()))?;
        tables.all = shards;
        Ok(())
    }

    /// Takes the facts that subsumption just removed out of the delta and the arrangements.
    pub fn bury(&mut self, tables: &mut Tables, context: &Context, batches: &mut [Batch; 2]) -> Result<()> {
        let Some(dead) = tables.dead.as_mut().filter(|dead| dead.fresh_blocks() > 0) else { return Ok(()) };
        dead.drain(&mut self.empty_rows())?;
        self.facts = tables.all.blocks() - dead.blocks();
        self.delta = self.without(dead, &self.delta, batches)?;
        self.rebuild(tables, context, batches, |_| true)
    }

    fn without(&self, dead: &Table, rows: &Rows, batches: &mut [Batch; 2]) -> Result<Rows> {
        let (mut live, columns) = (self.empty_rows(), (0..self.extents.len()).collect::<Vec<_>>());
        feed(rows, 0..rows.len, &columns, None, batches, |batch| {
            dead.find(batch, &columns, false);
            batch.keep_found(&columns);
            Ok(live.append(batch, &columns)?)
        })?;
        Ok(live)
    }

    /// Calls `visit` with the facts that are neither fresh nor dead, a piece at a time.
    pub fn scan(&self, tables: &Tables, context: &Context, mut visit: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        const PIECE: usize = 4 * BATCH;
        let mut rows = self.empty_rows();
        let mut dead = tables.dead.as_ref().map(|dead| (dead, [Batch::new(0), Batch::new(0)]));
        for start in (0..tables.all.blocks()).step_by(PIECE) {
            context.control.check()?;
            rows.clear();
            tables.all.scan(start..tables.all.blocks().min(start + PIECE), &mut rows)?;
            match &mut dead {
                Some((dead, batches)) => visit(&self.without(dead, &rows, batches)?)?,
                None => visit(&rows)?,
            }
        }
        Ok(())
    }

    /// Fills the chosen arrangements anew. That merges the masks which came in different rounds, and
    /// drops the facts that were beaten or removed.
    pub fn rebuild(
        &mut self,
        tables: &Tables,
        context: &Context,
        batches: &mut [Batch; 2],
        chosen: impl Fn(&Arrangement) -> bool,
    ) -> Result<()> {
        for position in 0..self.arrangements.len() {
            if let Some(mut arrangement) = self.arrangements[position].take_if(|arrangement| chosen(arrangement)) {
                self.fill(&mut arrangement, tables, context, batches)?;
                self.arrangements[position] = Some(arrangement);
            }
        }
        Ok(())
    }

    fn fill(
        &self,
        arrangement: &mut Arrangement,
        tables: &Tables,
        context: &Context,
        batches: &mut [Batch; 2],
    ) -> Result<()> {
        arrangement.clear(self.window);
        arrangement.is_ahead = arrangement.lags;
        self.scan(tables, context, |rows| arrangement.add(rows, batches, &context.control))?;
        arrangement.publish(batches, &context.control)
    }

    /// The position of an arrangement of this shape, and the token that keeps it alive. With `lags`
    /// it may lack the current delta.
    pub fn arrange(
        &mut self,
        shape: Shape,
        lags: bool,
        tables: &Tables,
        context: &Context,
    ) -> Result<(usize, Arc<()>)> {
        for (position, arrangement) in self.arrangements.iter().enumerate() {
            if let Some(found) = arrangement.as_ref().filter(|found| found.shape == shape && (lags || !found.lags)) {
                return Ok((position, found.readers.clone()));
            }
        }
        let mut arrangement = Arrangement::new(shape, lags, &self.extents, self.delta.lane, &context.control.memory);
        self.fill(&mut arrangement, tables, context, &mut [Batch::new(0), Batch::new(0)])?;
        let readers = arrangement.readers.clone();
        self.arrangements.push(Some(arrangement));
        Ok((self.arrangements.len() - 1, readers))
    }

    /// Drops the arrangements that no step reads.
    pub fn sweep(&mut self) {
        for arrangement in &mut self.arrangements {
            arrangement.take_if(|arrangement| Arc::strong_count(&arrangement.readers) == 1);
        }
    }

    pub fn statistics(&mut self, tables: &Tables, context: &Context) -> Result<Arc<Statistics>> {
        if let Some(known) = self.statistics.as_ref().filter(|known| self.facts <= known.facts * 3 / 2) {
            return Ok(known.clone());
        }
        let mut sampler = Sampler::new(self.extents.len(), self.facts);
        self.scan(tables, context, |rows| {
            sampler.add(rows);
            Ok(())
        })?;
        Ok(self.statistics.insert(Arc::new(sampler.finish())).clone())
    }
}
