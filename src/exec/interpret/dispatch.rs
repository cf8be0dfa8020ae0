//! The one dispatch over steps.

use loadshare_kernels::{Batch, count_bits};

use super::interpreter::{Fault, Interpreter, Running};
use super::rowwise::{keep_not_null, keep_same};
use crate::Result;
use crate::exec::compile::{Action, Step};

impl Interpreter<'_> {
    /// Takes a batch through some steps, and leaves it in any state.
    ///
    /// Each step leaves its result in `batch`. One that makes more rows than a batch holds first runs the rest of the
    /// steps on those that do not fit.
    pub(super) fn run(&mut self, mut steps: &[Step], batch: &mut Batch, fault: Option<&Fault>) -> Result<()> {
        self.context().control.check()?;
        self.scratch.charge(&self.context().control.memory)?;
        while let Some((step, rest)) = steps.split_first().filter(|_| batch.len > 0) {
            steps = rest;
            self.scratch.work += batch.len as u64;
            let at = Running { step, rest, fault };
            if fault.is_some() && self.divert(at, batch)? {
                break;
            }
            match &step.action {
                Action::Explode => self.explode(at, batch)?,
                Action::Join(index) => self.join(index, at, batch)?,
                Action::JoinBits(index) => self.join_bits(index, at, batch)?,
                Action::JoinByBlock { index, lane, block } => self.join_by_block(index, *lane, *block, at, batch)?,
                Action::Exists(index, witnesses) => return self.exists(index, *witnesses, at, batch),
                Action::Search(search) => return self.search(search, at, batch),
                Action::Witness { state, passes_all } => self.witness(*state, *passes_all, at, batch),
                Action::Intersect(probes) => return self.intersect(probes, at, batch),
                Action::Scan(relation, loads) => return self.scan(relation, loads, at, batch),
                Action::Range(kind, bounds) => return self.range(*kind, bounds, at, batch),
                Action::Elements => return self.elements(at, batch),
                Action::Member { set, held, nullable } => self.member(set, *held, nullable, step, batch),
                Action::Alive { relation, is_victim } => self.keep_alive(*relation, *is_victim, step, batch),
                Action::Distinct { state, extents, lane, fanout } => {
                    self.deduplicate(*state, extents, *lane, *fanout, at, batch)
                }
                Action::Unique { state, extents } => self.keep_unique(*state, extents, step, batch)?,
                Action::Constant(word) => batch.column_mut(step.writes[0]).fill(*word),
                Action::NotNull => keep_not_null(step, batch),
                Action::Same(expected) => keep_same(*expected, step, batch),
                Action::Order(comparison) => self.keep_ordered(*comparison, step, batch),
                Action::Test { comparison, kind, left, right } => {
                    self.test(*comparison, *kind, [left, right], at, batch)?
                }
                Action::Compute { value, intern } => self.compute(value, *intern, at, batch)?,
                Action::Solve { sum, divisor, kind } => self.solve(sum, *divisor, *kind, step, batch)?,
                Action::Call { formula, new_texts } => self.call(formula, *new_texts, at, batch)?,
                Action::Holds(formula) => self.keep_true(formula, at, batch)?,
                Action::Compose(composing) => self.compose(*composing, at, batch)?,
                Action::Unpack(constructor) => self.unpack(*constructor, step, batch),
                Action::Restrict => self.keep_version(step, batch),
                Action::Aggregate(aggregate) => self.aggregate(aggregate, at, batch)?,
                Action::Recall(recall) => self.recall(recall, at, batch)?,
                Action::Group { memo, accumulators } => self.number_groups(*memo, *accumulators, step, batch)?,
                Action::Fold { state, has_value, .. } => self.accumulate(*state, *has_value, step, batch),
                Action::Meter(meter, measured) => {
                    let rows = if batch.lane.is_some() { count_bits(&batch.masks[..batch.len]) } else { batch.len };
                    if !meter.count(*measured, rows)? {
                        return Ok(());
                    }
                }
                Action::Insert(relation) => self.insert(*relation, &step.reads, batch)?,
                Action::Remove(relation) => self.remove(*relation, &step.reads, batch)?,
                Action::Collect { shape, key } => self.collect(shape, key, batch)?,
            }
        }
        Ok(())
    }
}
