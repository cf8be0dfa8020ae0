//! Applies a stratum's subsumption rules to a round's new facts.
//!
//! Each new fact looks for one that dominates it, and stops at the first. The old facts that new ones dominate are
//! found from the new ones, which lists every such pair. Where that proves dearer than letting every fact look for
//! one that dominates it, the round does this instead.

use std::ops::Range;

use super::evaluator::Evaluator;
use crate::Result;
use crate::exec::tuning;

impl Evaluator<'_> {
    pub(super) fn subsume(&mut self, stratum: usize) -> Result<()> {
        let mut left = self.phases[stratum].subsuming.clone();
        while let Some(first) = left.clone().next() {
            let clause = self.variants[first].run.clause;
            left.start += left.clone().take_while(|&id| std::ptr::eq(self.variants[id].run.clause, clause)).count();
            if !self.subsume_from_deltas(first..left.start)? {
                self.subsume_from_all(first)?;
            }
        }
        for &position in &self.stage.strata[stratum].positions {
            self.relations[position].drop_removed(&mut self.facts[position], &mut self.feeder, self.context)?;
        }
        Ok(())
    }

    /// Runs the variants of one rule, of which the first has the dominated fact in its delta. Returns false if it
    /// gives up.
    fn subsume_from_deltas(&mut self, variants: Range<usize>) -> Result<bool> {
        let position = self.variants[variants.start].delta_relation.expect("a subsumption reads its own relation");
        let stored = self.facts[position].tables.blocks();
        if self.relations[position].delta.len * 2 > stored {
            return Ok(false);
        }
        let mut most_work = u64::MAX;
        for id in variants {
            let blocks = if self.variants[id].has_work(&self.relations, &self.facts) { self.prepare(id)? } else { 0 };
            // One fact can dominate all others, so the slices start small.
            let mut slice = 0..if most_work == u64::MAX { blocks } else { blocks.min(tuning::SUBSUMING_SLICE_GROWTH) };
            while !slice.is_empty() {
                if self.workers[0].scratch.work > most_work {
                    return Ok(false);
                }
                self.drive(id, slice.clone())?;
                slice = slice.end..blocks.min(slice.end * tuning::SUBSUMING_SLICE_GROWTH);
            }
            let allowed = self.context.control.threshold(tuning::SUBSUMING_WORK_A_FACT) * stored as u64;
            most_work = most_work.min(self.workers[0].scratch.work + allowed);
        }
        Ok(true)
    }

    /// Runs a variant with all facts in the place of its delta.
    fn subsume_from_all(&mut self, id: usize) -> Result<()> {
        let position = self.variants[id].delta_relation.expect("a subsumption reads its own relation");
        let facts = &self.facts[position];
        let mut delta = None;
        if self.relations[position].delta.len < facts.tables.blocks() {
            let mut all = facts.empty_rows(self.context);
            facts.scan(self.context, |rows| Ok(all.extend(rows)?))?;
            delta = Some(std::mem::replace(&mut self.relations[position].delta, all));
        }
        if self.variants[id].has_work(&self.relations, &self.facts) {
            let blocks = self.prepare(id)?;
            self.drive(id, 0..blocks)?;
        }
        if let Some(delta) = delta {
            self.relations[position].delta = delta;
        }
        Ok(())
    }
}
