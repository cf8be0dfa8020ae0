//! Runs an aggregate's steps for the bindings that it has not seen, and remembers the results.

use loadshare_kernels::{Batch, Buffer, NULL};
use loadshare_language::ir::Fold;

use super::arithmetic::Failures;
use super::fold::{Memo, fold};
use super::interpreter::{Interpreter, Running};
use super::state::State;
use crate::Result;
use crate::exec::compile::{Action, Aggregate, Step};

impl Interpreter<'_> {
    pub(super) fn aggregate(&mut self, aggregate: &Aggregate, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let memo = self.fold_new_groups(aggregate, at.step, batch)?;
        let mut failures = Failures::new();
        for row in 0..batch.len {
            let group = batch.selection[row];
            let result = memo.results[group as usize];
            batch.accepted[row] = result.is_some();
            batch.columns[at.step.writes[0]][row] = result.unwrap_or(NULL);
            failures.extend(memo.failed.get(&group).map(|message| (row, message.clone())));
        }
        self.states[aggregate.memo] = State::Memo(memo);
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    /// Sets `selection` to each row's group, and folds those that are new to the memo, all in one run of the
    /// aggregate's steps. Returns the memo, which it takes out of the states.
    fn fold_new_groups(&mut self, aggregate: &Aggregate, step: &Step, batch: &mut Batch) -> Result<Box<Memo>> {
        let memory = &self.context().control.memory;
        let mut memo = match std::mem::take(&mut self.states[aggregate.memo]) {
            State::Memo(memo) => memo,
            _ => Box::new(Memo::new(step.reads.len(), aggregate.is_kept, memory)),
        };
        if aggregate.is_cheap {
            memo.clear();
            batch.selection.iter_mut().zip(0..batch.len as u32).for_each(|(group, row)| *group = row);
        } else {
            memo.number(batch, &step.reads)?;
        }
        let known = memo.results.len();
        let groups = if aggregate.is_cheap { batch.len } else { memo.groups.count() };
        let accumulators = Buffer::filled(groups - known, memory)?;
        let mut inner = self.batch();
        inner.len = usize::from(aggregate.at_once && known == 0);
        inner.lane = None;
        for row in (0..batch.len).filter(|_| !aggregate.at_once) {
            if batch.selection[row] as usize == known + inner.len {
                for (&twin, &variable) in aggregate.inner.iter().zip(&step.reads) {
                    inner.columns[twin][inner.len] = batch.columns[variable][row];
                }
                inner.columns[aggregate.group][inner.len] = inner.len as u32;
                inner.len += 1;
            }
        }
        self.states[aggregate.memo] = State::Memo(memo);
        self.states[aggregate.accumulators] = State::Accumulators(accumulators);
        // Group numbers start again in each run, so what was seen under them is forgotten.
        for step in &aggregate.steps {
            if let Action::Distinct { state, .. } = step.action {
                self.states[state].reset();
            }
        }
        self.run(&aggregate.steps, &mut inner, None)?;
        self.scratch.recycle(inner);
        let states = [aggregate.memo, aggregate.accumulators].map(|state| std::mem::take(&mut self.states[state]));
        let [State::Memo(mut memo), State::Accumulators(accumulators)] = states else {
            unreachable!("they were just put there")
        };
        memo.record(&accumulators, aggregate.function, aggregate.when_empty, self.domain(step.writes[0]))?;
        let failed = self.scratch.failed_groups.extract_if(.., |(state, _), _| *state == aggregate.accumulators);
        memo.failed.extend(failed.map(|((_, group), message)| (known as u32 + group, message)));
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
        memo.number(batch, &step.reads)?;
        batch.columns[step.writes[0]][..batch.len].copy_from_slice(&batch.selection[..batch.len]);
        Ok(accumulators.resize(memo.groups.count())?)
    }

    pub(super) fn fold(&mut self, state: usize, function: Fold, has_value: bool, step: &Step, batch: &mut Batch) {
        let value = has_value.then(|| (step.reads[1], self.context().values.order(self.domain(step.reads[1]))));
        let State::Accumulators(accumulators) = &mut self.states[state] else {
            unreachable!("a fold has accumulators")
        };
        batch.lane = batch.lane.filter(|lane| step.reads.contains(lane));
        fold(function, step.reads[0], value, batch, accumulators);
    }
}
