//! The steps that look at values: tests, arithmetic, calls, ranges and aggregates.

use loadshare_kernels::{BATCH, Batch, Buffer, NULL};

use super::calls::{Failures, call};
use super::fold::{Memo, fold};
use super::machine::{Fault, Machine};
use super::numeric::{self, Status, holds};
use super::step::{Action, Aggregate, Step};
use super::worker::State;
use crate::Result;
use crate::plan::{Number, Numeric, Variable};
use crate::values::{Domain, compare_numbers};

impl<'a> Machine<'a> {
    pub(super) fn domain(&self, variable: Variable) -> &'a Domain {
        &self.context().values.domains[self.scope.domains[variable]]
    }

    /// Runs a step that keeps or drops each row.
    pub(super) fn operate(
        &mut self,
        step: &Step,
        rest: &[Step],
        batch: &mut Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        let (len, Step { reads, writes, .. }) = (batch.len, step);
        let (found, mut failures) = (&mut batch.found[..len], Failures::new());
        match &step.action {
            Action::Constant(word) => {
                batch.column_mut(writes[0]).fill(*word);
                return Ok(());
            }
            Action::NotNull if batch.lane == Some(reads[0]) => {
                for ((found, mask), &block) in
                    found.iter_mut().zip(batch.masks.iter_mut()).zip(&batch.columns[reads[0]][..])
                {
                    *mask &= !u64::from(block == 0);
                    *found = *mask;
                }
            }
            Action::NotNull => {
                found.iter_mut().zip(&batch.columns[reads[0]][..]).for_each(|(found, &word)| *found = word.into())
            }
            Action::Same(expected) if batch.lane == Some(reads[0]) => {
                let (pairs, flip) = (
                    batch.columns[reads[0]].iter().zip(&batch.columns[reads[1]][..]),
                    if *expected { 0 } else { u64::MAX },
                );
                for ((found, mask), (&block, &word)) in found.iter_mut().zip(batch.masks.iter_mut()).zip(pairs) {
                    *mask &= (u64::from(block == word >> 6) << (word % 64)) ^ flip;
                    *found = *mask;
                }
            }
            Action::Same(expected) => {
                let pairs = batch.columns[reads[0]].iter().zip(&batch.columns[reads[1]][..]);
                found
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(found, (left, right))| *found = ((left == right) == *expected).into());
            }
            Action::Order(comparison) => {
                let reading = self.domain(reads[0]).read();
                for (found, (&left, &right)) in
                    found.iter_mut().zip(batch.columns[reads[0]].iter().zip(&batch.columns[reads[1]][..]))
                {
                    *found = (left != NULL && right != NULL && holds(*comparison, reading.compare(left, right))).into();
                }
            }
            Action::Test { comparison, kind, left, right } => {
                let calculator = &mut self.scratch.calculator;
                calculator.start(len);
                let [left, right] = [left, right].map(|side| calculator.evaluate(side, batch, &self.scope));
                let accepted = [-1, 0, 1].map(|order| u64::from(holds(*comparison, order.cmp(&0))));
                let rows = batch.found.iter_mut().zip(left.iter().zip(&right)).zip(&calculator.statuses);
                for ((found, (&left, &right)), &status) in rows {
                    *found = accepted[(compare_numbers(*kind, left, right) as i8 + 1) as usize]
                        & u64::from(status == Status::Value);
                }
                [left, right].into_iter().for_each(|numbers| calculator.recycle(numbers));
                failures = self.numeric_failures();
            }
            Action::Compute { value, intern } => {
                let (domain, calculator) = (self.domain(writes[0]), &mut self.scratch.calculator);
                calculator.start(len);
                let numbers = calculator.evaluate(value, batch, &self.scope);
                let (statuses, words) = (&calculator.statuses[..len], &mut batch.columns[writes[0]][..len]);
                domain.encode_numbers(&numbers, |row| statuses[row] == Status::Value, *intern, words)?;
                calculator.recycle(numbers);
                failures = self.numeric_failures();
                if *intern && failures.is_empty() {
                    return Ok(());
                }
                batch
                    .found
                    .iter_mut()
                    .zip(&*words)
                    .for_each(|(found, &word)| *found = (*intern || word != NULL).into());
            }
            Action::Call(callee) => {
                found.fill(1);
                failures = call(callee, reads, writes[0], batch, &self.scope)?;
            }
            Action::Unpack(constructor) => {
                let reading = self.domain(reads[0]).read();
                for (row, found) in found.iter_mut().enumerate() {
                    let word = batch.columns[reads[0]][row];
                    let mut parts = (word != NULL).then(|| reading.parts(word)).into_iter().flatten();
                    *found = (parts.next() == Some(*constructor as u32)).into();
                    writes.iter().zip(parts).for_each(|(&field, word)| batch.columns[field][row] = word);
                }
            }
            Action::Restrict => self.split.select(self.version, batch, reads),
            Action::Aggregate(aggregate) => failures = self.aggregate(aggregate, step, batch)?,
            Action::Group { memo, accumulators } => {
                let Ok([State::Memo(memo), State::Accumulators(accumulators)]) =
                    self.states.get_disjoint_mut([*memo, *accumulators])
                else {
                    unreachable!("an aggregate has its states while it runs")
                };
                memo.number(batch, reads)?;
                batch.columns[writes[0]][..len].copy_from_slice(&batch.selection[..len]);
                return Ok(accumulators.resize(memo.groups.count())?);
            }
            Action::Fold { state, function, has_value } => {
                let value = has_value.then(|| (reads[1], self.domain(reads[1])));
                let State::Accumulators(accumulators) = &mut self.states[*state] else {
                    unreachable!("a fold has accumulators")
                };
                batch.lane = batch.lane.filter(|lane| reads.contains(lane));
                fold(*function, reads[0], value, batch, accumulators);
                return Ok(());
            }
            _ => unreachable!("the machine runs the other steps"),
        }
        self.pursue(failures, step, rest, batch, fault)?;
        batch.keep_found(&step.live);
        Ok(())
    }

    fn numeric_failures(&self) -> Failures {
        let calculator = &self.scratch.calculator;
        if !calculator.has_failures() {
            return Failures::new();
        }
        let statuses = calculator.statuses.iter().enumerate();
        statuses.filter_map(|(row, status)| Some((row, status.message()?.to_owned()))).collect()
    }

    /// Clears `found` for the rows that failed, and fails the run unless a later step rules them out.
    fn pursue(
        &mut self,
        failures: Failures,
        step: &Step,
        rest: &[Step],
        batch: &mut Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        for (row, message) in failures {
            let mut fault = fault.cloned().unwrap_or(Fault { message, missing: Vec::new() });
            fault.missing.extend(&step.writes);
            batch.found[row] = 0;
            let mut alone = self.batch();
            (alone.len, alone.lane, alone.selection[0]) = (1, None, row as u32);
            alone.carry(batch, &step.carried);
            self.run(rest, &mut alone, Some(&fault))?;
            self.scratch.recycle(alone);
        }
        Ok(())
    }

    pub(super) fn range(
        &mut self,
        kind: Number,
        bounds: &[Numeric],
        step: &Step,
        rest: &[Step],
        batch: &mut Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        let calculator = &mut self.scratch.calculator;
        calculator.start(batch.len);
        let bounds: Vec<_> = bounds.iter().map(|bound| calculator.evaluate(bound, batch, &self.scope)).collect();
        let rows: Vec<_> = (0..batch.len).filter(|&row| calculator.statuses[row] == Status::Value).collect();
        self.pursue(self.numeric_failures(), step, rest, batch, fault)?;
        let mut generated = rows.into_iter().flat_map(|row| {
            let numbers = numeric::range(kind, bounds[0][row], bounds[1][row], bounds.get(2).map(|steps| steps[row]));
            numbers.map(move |number| (row as u32, number))
        });
        let (mut out, mut numbers) = (self.batch(), Vec::new());
        loop {
            numbers.clear();
            for (row, number) in generated.by_ref().take(BATCH) {
                out.selection[numbers.len()] = row;
                numbers.push(number);
            }
            if numbers.is_empty() {
                self.scratch.recycle(out);
                return Ok(());
            }
            (out.len, out.lane) = (numbers.len(), None);
            self.domain(step.writes[0]).encode_numbers(&numbers, |_| true, true, out.column_mut(step.writes[0]))?;
            out.carry(batch, &step.carried);
            self.run(rest, &mut out, fault)?;
        }
    }

    /// Folds the groups that are new to the memo, all in one run of the aggregate's steps.
    fn aggregate(&mut self, aggregate: &Aggregate, step: &Step, batch: &mut Batch) -> Result<Failures> {
        let (memory, mut inner) = (&self.context().control.memory, self.batch());
        let mut accumulators = Buffer::new(memory);
        let mut memo = match std::mem::take(&mut self.states[aggregate.memo]) {
            State::Memo(memo) => memo,
            _ => Box::new(Memo::new(step.reads.len(), aggregate.is_kept, memory)),
        };
        let known = memo.results.len();
        (inner.len, inner.lane) = (usize::from(aggregate.at_once && known == 0), None);
        memo.number(batch, &step.reads)?;
        accumulators.resize(memo.groups.count() - known)?;
        for row in (0..batch.len).filter(|_| !aggregate.at_once) {
            if batch.selection[row] as usize == known + inner.len {
                for (&twin, &variable) in aggregate.inner.iter().zip(&step.reads) {
                    inner.columns[twin][inner.len] = batch.columns[variable][row];
                }
                inner.columns[aggregate.group][inner.len] = inner.len as u32;
                inner.len += 1;
            }
        }
        (self.states[aggregate.memo], self.states[aggregate.accumulators]) =
            (State::Memo(memo), State::Accumulators(accumulators));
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
        let mut failures = Failures::new();
        for row in 0..batch.len {
            let (group, result) = (batch.selection[row], memo.results[batch.selection[row] as usize]);
            (batch.found[row], batch.columns[step.writes[0]][row]) = (result.is_some().into(), result.unwrap_or(NULL));
            failures.extend(memo.failed.get(&group).map(|message| (row, message.clone())));
        }
        self.states[aggregate.memo] = State::Memo(memo);
        Ok(failures)
    }
}
