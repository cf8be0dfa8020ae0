//! Runs an aggregate's steps for the bindings that it has not seen, or once for all, and remembers the results.

use std::sync::Arc;

use loadshare_kernels::{Batch, NULL, Numbering, Word};

use super::arithmetic::Failures;
use super::interpreter::{Interpreter, Running};
use super::state::State;
use crate::Result;
use crate::exec::compile::{Action, Aggregate, Recall, Step};
use crate::exec::storage::{Accumulators, GroupResults, Memo, SharedMemo};

impl Interpreter<'_> {
    pub(super) fn aggregate(&mut self, aggregate: &Aggregate, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let failures = match &aggregate.at_once {
            Some(shared) => {
                let memo = self.fold_all_groups(aggregate, shared, at.step)?;
                memo.groups.find(batch, &at.step.reads);
                write_results(&memo.results, aggregate.when_empty, at.step, batch)
            }
            None => {
                let memo = self.fold_new_groups(aggregate, at.step, batch)?;
                let failures = write_results(&memo.results, aggregate.when_empty, at.step, batch);
                self.states[aggregate.memo] = State::Memo(memo);
                failures
            }
        };
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn recall(&mut self, recall: &Recall, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let variables: Vec<_> = recall.keys.iter().map(|key| at.step.reads[key.outer]).collect();
        recall.folded.groups.find(batch, &variables);
        for (_, &variable) in recall.keys.iter().zip(&variables).filter(|(key, _)| !key.takes_null) {
            let rows = batch.selection.iter_mut().zip(&batch.columns[variable][..batch.len]);
            rows.filter(|(_, word)| **word == NULL).for_each(|(group, _)| *group = Numbering::ABSENT);
        }
        let failures = write_results(&recall.folded.results[recall.place].1, recall.when_empty, at.step, batch);
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    fn new_memo(&self, aggregate: &Aggregate, step: &Step) -> Box<Memo> {
        let extents: Vec<_> = step.reads.iter().map(|&variable| self.domain(variable).extent()).collect();
        Box::new(Memo::new(&extents, aggregate.is_kept, &self.context().control.memory))
    }

    fn fold_all_groups(&mut self, aggregate: &Aggregate, shared: &SharedMemo, step: &Step) -> Result<Arc<Memo>> {
        let mut shared = shared.lock();
        if let Some(memo) = &*shared {
            return Ok(memo.clone());
        }
        let mut memo = self.new_memo(aggregate, step);
        memo.groups.expect(aggregate.expected_groups);
        let mut start = self.batch();
        start.len = 1;
        start.lane = None;
        let memo = self.fold(aggregate, step, memo, start, 0)?;
        self.states[aggregate.accumulators] = State::Unused;
        Ok(shared.insert(memo.into()).clone())
    }

    /// Sets `selection` to each row's group, and folds those that are new to the memo, all in one run of the
    /// aggregate's steps. Returns the memo, which it takes out of the states.
    fn fold_new_groups(&mut self, aggregate: &Aggregate, step: &Step, batch: &mut Batch) -> Result<Box<Memo>> {
        let mut memo = match std::mem::take(&mut self.states[aggregate.memo]) {
            State::Memo(memo) => memo,
            _ => self.new_memo(aggregate, step),
        };
        if aggregate.is_cheap {
            memo.clear();
            batch.selection.iter_mut().zip(0..batch.len as u32).for_each(|(group, row)| *group = row);
        } else {
            memo.groups.number(batch, &step.reads)?;
        }
        let known = memo.results.count();
        let mut inner = self.batch();
        inner.len = 0;
        inner.lane = None;
        for (row, &group) in batch.selection[..batch.len].iter().enumerate() {
            inner.selection[inner.len] = row as u32;
            inner.len += usize::from(group as usize == known + inner.len);
        }
        for (&twin, &variable) in aggregate.inner.iter().zip(&step.reads) {
            let words = inner.columns[twin].iter_mut().zip(&inner.selection[..inner.len]);
            words.for_each(|(word, &row)| *word = batch.columns[variable][row as usize]);
        }
        inner.column_mut(aggregate.group).iter_mut().zip(0..).for_each(|(group, number)| *group = number);
        let groups = inner.len;
        self.fold(aggregate, step, memo, inner, groups)
    }

    /// Runs the aggregate's steps from `start`, which has so many new `groups`, and records them and those that the
    /// steps add.
    fn fold(
        &mut self,
        aggregate: &Aggregate,
        step: &Step,
        memo: Box<Memo>,
        mut start: Box<Batch>,
        groups: usize,
    ) -> Result<Box<Memo>> {
        let known = memo.results.count();
        let mut accumulators = match std::mem::take(&mut self.states[aggregate.accumulators]) {
            State::Accumulators(accumulators) => accumulators,
            _ => {
                let folded = aggregate.value.map(|value| self.domain(value));
                Box::new(Accumulators::new(aggregate.function, folded, &self.context().control.memory))
            }
        };
        accumulators.resize(0)?;
        accumulators.resize(groups)?;
        self.states[aggregate.memo] = State::Memo(memo);
        self.states[aggregate.accumulators] = State::Accumulators(accumulators);
        // Group numbers start again in each run, so what was seen under them is forgotten.
        for step in &aggregate.steps {
            if let Action::Distinct { state, .. } = step.action {
                self.states[state].reset();
            }
        }
        self.run(&aggregate.steps, &mut start, None)?;
        self.scratch.recycle(start);
        let (State::Memo(mut memo), State::Accumulators(accumulators)) =
            (std::mem::take(&mut self.states[aggregate.memo]), &self.states[aggregate.accumulators])
        else {
            unreachable!("they were just put there")
        };
        let groups = if aggregate.at_once.is_some() { memo.groups.count() } else { groups };
        memo.results.record(accumulators, groups, self.domain(step.writes[0]))?;
        let failed = self.scratch.failed_groups.extract_if(.., |(state, _), _| *state == aggregate.accumulators);
        memo.results.failed.extend(failed.map(|((_, group), message)| (known as u32 + group, message)));
        Ok(memo)
    }

    pub(super) fn number_groups(
        &mut self,
        memo: usize,
        accumulators: usize,
        step: &Step,
        batch: &mut Batch,
    ) -> Result<()> {
        let Ok([State::Memo(memo), State::Accumulators(accumulators)]) =
            self.states.get_disjoint_mut([memo, accumulators])
        else {
            unreachable!("an aggregate has its states while it runs")
        };
        memo.groups.number(batch, &step.reads)?;
        batch.columns[step.writes[0]][..batch.len].copy_from_slice(&batch.selection[..batch.len]);
        accumulators.resize(memo.groups.count())
    }

    pub(super) fn accumulate(&mut self, state: usize, has_value: bool, step: &Step, batch: &mut Batch) {
        let value = has_value.then(|| (step.reads[1], self.context().values.order(self.domain(step.reads[1]))));
        let State::Accumulators(accumulators) = &mut self.states[state] else {
            unreachable!("a fold has accumulators")
        };
        batch.lane = batch.lane.filter(|lane| step.reads.contains(lane));
        accumulators.add(step.reads[0], value, batch);
    }
}

/// Binds each row to the result of the group in its `selection`, and accepts those that have one.
fn write_results(results: &GroupResults, when_empty: Option<Word>, step: &Step, batch: &mut Batch) -> Failures {
    let groups = &batch.selection[..batch.len];
    let rows = batch.accepted.iter_mut().zip(batch.columns[step.writes[0]].iter_mut());
    for ((accepted, word), &group) in rows.zip(groups) {
        let result = results.get(group).or(when_empty);
        *accepted = result.is_some();
        *word = result.unwrap_or(NULL);
    }
    let rows = groups.iter().enumerate().take_while(|_| !results.failed.is_empty());
    rows.filter_map(|(row, group)| Some((row, results.failed.get(group)?.clone()))).collect()
}
