//! A relation while its stratum runs, as rules read it.

use std::sync::Arc;

use loadshare_kernels::{Rows, Word};
use loadshare_language::ir::RelationId;

use super::arrangement::Arrangement;
use super::feed::Feeder;
use super::merge::Facts;
use super::shape::Shape;
use super::statistics::{Sampler, Statistics};
use crate::Result;
use crate::exec::{Context, tuning};

/// A fact is first fresh in the relation's [`Facts`], then for one round in `delta`, and from that round on in the
/// arrangements. The `Facts` stand apart, since steps write to them while they read this.
pub(crate) struct Growing {
    pub id: RelationId,
    pub delta: Rows,
    /// `None` where one was dropped, so that the others keep their numbers.
    pub arrangements: Vec<Option<Arrangement>>,
    /// Counts the times that facts have left it, after which an index that follows it must be filled anew.
    pub generation: u64,
    window: Word,
    statistics: Option<Arc<Statistics>>,
}

/// Names an arrangement of a relation, and keeps it from being dropped.
pub(crate) struct ArrangementHandle {
    number: usize,
    _reader: Arc<()>,
}

impl Growing {
    pub fn new(id: RelationId, facts: &Facts, context: &Context) -> Self {
        Growing {
            id,
            delta: facts.empty_rows(context),
            arrangements: Vec::new(),
            generation: 0,
            window: 0,
            statistics: None,
        }
    }

    pub fn clear(&mut self, facts: &mut Facts, window: Word) {
        self.window = window;
        self.generation += 1;
        self.delta.clear();
        facts.clear(window);
        self.arrangements.iter_mut().flatten().for_each(|arrangement| arrangement.clear(window));
    }

    /// Makes fresh facts the delta, and returns their number. The arrangements that do not lag are
    /// still to be extended.
    #[inline]
    pub fn advance(&mut self, facts: &mut Facts, feeder: &mut Feeder, context: &Context) -> Result<usize> {
        if self.delta.len == 0 && !facts.has_fresh() {
            self.arrangements.iter_mut().flatten().for_each(|arrangement| arrangement.is_ahead = false);
            return Ok(0);
        }
        self.extend_arrangements(true, feeder, context)?;
        self.delta.clear();
        facts.take_delta(&mut self.delta, feeder, context)
    }

    #[inline]
    pub fn extend_arrangements(&mut self, lagging: bool, feeder: &mut Feeder, context: &Context) -> Result<()> {
        for arrangement in self.arrangements.iter_mut().flatten().filter(|arrangement| arrangement.lags == lagging) {
            if !std::mem::take(&mut arrangement.is_ahead) && self.delta.len > 0 {
                arrangement.extend(&self.delta, feeder, &context.control)?;
            }
        }
        Ok(())
    }

    /// Takes the facts that subsumption just removed out of the delta. The arrangements keep them until readers have
    /// met as many as it takes to fill those anew.
    pub fn drop_removed(&mut self, facts: &mut Facts, feeder: &mut Feeder, context: &Context) -> Result<()> {
        facts.settle_removals(&mut self.delta, feeder, context)?;
        if facts.are_removals_costly() { self.purge(facts, feeder, context) } else { Ok(()) }
    }

    /// Rids its indexes of the facts that were beaten or removed.
    pub fn purge(&mut self, facts: &Facts, feeder: &mut Feeder, context: &Context) -> Result<()> {
        self.generation += 1;
        self.rebuild(facts, feeder, context, |_| true)
    }

    /// Rebuilds the indexes that have far more entries than they need.
    pub fn tighten(&mut self, facts: &Facts, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let lane = self.delta.lane;
        let is_bloated = |Arrangement { shape, index, .. }: &Arrangement| {
            let tight = if shape.lane.is_some() && shape.keeps_lane(lane) {
                facts.tables.blocks()
            } else {
                facts.count().max(facts.tables.blocks())
            };
            index.as_ref().is_some_and(|index| index.entries() > tuning::BLOATED_FACTOR * tight + tuning::BLOATED_SLACK)
        };
        self.rebuild(facts, feeder, context, is_bloated)
    }

    /// Fills the chosen arrangements anew. That merges the masks which came in different rounds, and
    /// drops the facts that were beaten or removed.
    fn rebuild(
        &mut self,
        facts: &Facts,
        feeder: &mut Feeder,
        context: &Context,
        chosen: impl Fn(&Arrangement) -> bool,
    ) -> Result<()> {
        for arrangement in self.arrangements.iter_mut().flatten().filter(|arrangement| chosen(arrangement)) {
            fill(arrangement, self.window, facts, feeder, context)?;
        }
        Ok(())
    }

    /// An arrangement of this shape. With `lags` it may lack the current delta.
    pub fn arrange(&mut self, shape: Shape, lags: bool, facts: &Facts, context: &Context) -> Result<ArrangementHandle> {
        for (number, arrangement) in self.arrangements.iter().enumerate() {
            if let Some(found) = arrangement.as_ref().filter(|found| found.shape == shape && (lags || !found.lags)) {
                return Ok(ArrangementHandle { number, _reader: found.readers.clone() });
            }
        }
        let mut arrangement = Arrangement::new(shape, lags, facts.extents(), self.delta.lane, &context.control.memory);
        fill(&mut arrangement, self.window, facts, &mut Feeder::default(), context)?;
        let handle = ArrangementHandle { number: self.arrangements.len(), _reader: arrangement.readers.clone() };
        self.arrangements.push(Some(arrangement));
        Ok(handle)
    }

    #[inline]
    pub fn arrangement(&self, handle: &ArrangementHandle) -> &Arrangement {
        self.arrangements[handle.number].as_ref().expect("a handle keeps its arrangement alive")
    }

    /// Drops the arrangements that no step reads.
    pub fn sweep(&mut self) {
        for arrangement in &mut self.arrangements {
            arrangement.take_if(|arrangement| Arc::strong_count(&arrangement.readers) == 1);
        }
    }

    pub fn statistics(&mut self, facts: &Facts, context: &Context) -> Result<Arc<Statistics>> {
        let is_current =
            |known: &&Arc<Statistics>| facts.count() as f64 <= known.facts as f64 * tuning::RESAMPLED_GROWTH;
        if let Some(known) = self.statistics.as_ref().filter(is_current) {
            return Ok(known.clone());
        }
        let mut sampler = Sampler::new(facts.extents().len(), facts.count());
        facts.scan_in_any_order(context, |rows| sampler.add(rows))?;
        Ok(self.statistics.insert(Arc::new(sampler.finish())).clone())
    }
}

fn fill(
    arrangement: &mut Arrangement,
    window: Word,
    facts: &Facts,
    feeder: &mut Feeder,
    context: &Context,
) -> Result<()> {
    arrangement.clear(window);
    arrangement.is_ahead = arrangement.lags;
    facts.scan(context, |rows| arrangement.add(rows, feeder, &context.control))?;
    arrangement.publish(feeder, &context.control)
}
