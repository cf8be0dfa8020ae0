//! The steps that keep or drop each row, and may give it one more value: tests, arithmetic and calls.

use arrow::array::AsArray;
use loadshare_kernels::{Batch, NULL, vectorized};
use loadshare_language::ir::Comparison;

use super::arithmetic::Status;
use super::composites::compose;
use super::formulas::evaluate;
use super::interpreter::{Interpreter, Running};
use crate::Result;
use crate::exec::compile::{NewTexts, Step};
use crate::plan::{Composing, Formula, Linear, Number, Numeric};
use crate::values::compare_numbers;

pub(super) fn keep_not_null(step: &Step, batch: &mut Batch) {
    let words = &batch.columns[step.reads[0]][..batch.len];
    if batch.lane == Some(step.reads[0]) {
        // NULL is the first bit of block 0.
        batch.masks.iter_mut().zip(words).for_each(|(mask, &block)| *mask &= !u64::from(block == 0));
        batch.drop_empty_masks(&step.live);
    } else {
        batch.accepted.iter_mut().zip(words).for_each(|(accepted, &word)| *accepted = word != NULL);
        batch.keep_accepted(&step.live);
    }
}

pub(super) fn keep_same(expected: bool, step: &Step, batch: &mut Batch) {
    let pairs = batch.columns[step.reads[0]][..batch.len].iter().zip(&batch.columns[step.reads[1]][..]);
    if batch.lane == Some(step.reads[0]) {
        let flip = if expected { 0 } else { u64::MAX };
        for (mask, (&block, &word)) in batch.masks.iter_mut().zip(pairs) {
            *mask &= (u64::from(block == word >> 6) << (word % 64)) ^ flip;
        }
        batch.drop_empty_masks(&step.live);
    } else {
        batch
            .accepted
            .iter_mut()
            .zip(pairs)
            .for_each(|(accepted, (left, right))| *accepted = (left == right) == expected);
        batch.keep_accepted(&step.live);
    }
}

impl Interpreter<'_> {
    pub(super) fn keep_ordered(&self, comparison: Comparison, step: &Step, batch: &mut Batch) {
        let order = self.context().values.order(self.domain(step.reads[0]));
        let pairs = batch.columns[step.reads[0]][..batch.len].iter().zip(&batch.columns[step.reads[1]][..]);
        for (accepted, (&left, &right)) in batch.accepted.iter_mut().zip(pairs) {
            *accepted = left != NULL && right != NULL && comparison.holds(order.compare(left, right));
        }
        batch.keep_accepted(&step.live);
    }

    pub(super) fn keep_version(&self, step: &Step, batch: &mut Batch) {
        self.split.select(self.version, batch, &step.reads);
        batch.keep_accepted(&step.live);
    }

    pub(super) fn test(
        &mut self,
        comparison: Comparison,
        kind: Number,
        sides: [&Numeric; 2],
        at: Running<'_>,
        batch: &mut Batch,
    ) -> Result<()> {
        let calculator = &mut self.scratch.calculator;
        calculator.start(batch.len);
        let [left, right] = sides.map(|side| calculator.evaluate(side, batch, &self.expressions));
        let holds_for_order = [-1, 0, 1].map(|order| comparison.holds(order.cmp(&0)));
        let rows = batch.accepted.iter_mut().zip(left.iter().zip(&right)).zip(&calculator.statuses);
        let [if_less, if_equal, if_greater] = holds_for_order;
        if kind == Number::Signed {
            vectorized(
                #[inline(always)]
                || {
                    for ((accepted, (&left, &right)), &status) in rows {
                        let [left, right] = [left as i64, right as i64];
                        let holds =
                            (if_less & (left < right)) | (if_equal & (left == right)) | (if_greater & (left > right));
                        *accepted = holds & (status == Status::Value);
                    }
                },
            );
        } else {
            for ((accepted, (&left, &right)), &status) in rows {
                let order = compare_numbers(kind, left, right);
                *accepted = holds_for_order[(order as i8 + 1) as usize] & (status == Status::Value);
            }
        }
        [left, right].into_iter().for_each(|numbers| calculator.recycle(numbers));
        let failures = calculator.failures();
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn compute(&mut self, value: &Numeric, intern: bool, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let target = at.step.writes[0];
        let domain = self.domain(target);
        let calculator = &mut self.scratch.calculator;
        calculator.start(batch.len);
        let numbers = calculator.evaluate(value, batch, &self.expressions);
        let statuses = &calculator.statuses[..batch.len];
        let words = &mut batch.columns[target][..batch.len];
        if domain.has_inline() && calculator.is_at_worst(Status::Value) && domain.encode_inline(&numbers, words) {
            calculator.recycle(numbers);
            return Ok(());
        }
        domain.encode_numbers(&numbers, |row| statuses[row] == Status::Value, intern, words)?;
        calculator.recycle(numbers);
        let failures = calculator.failures();
        if intern && failures.is_empty() {
            return Ok(());
        }
        batch.accepted.iter_mut().zip(&*words).for_each(|(accepted, &word)| *accepted = intern || word != NULL);
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn solve(
        &mut self,
        sum: &Linear,
        divisor: i64,
        kind: Number,
        step: &Step,
        batch: &mut Batch,
    ) -> Result<()> {
        self.scratch.calculator.start(batch.len);
        let totals = self.sum(sum, batch);
        let mut numbers = self.scratch.calculator.unwritten();
        let rows = totals.into_iter().zip(&self.scratch.calculator.statuses).zip(batch.accepted.iter_mut());
        for (((total, &status), accepted), number) in rows.zip(&mut numbers) {
            let divisor = i128::from(divisor);
            let quotient = if divisor.abs() == 1 { total * divisor } else { total / divisor };
            let fits = kind == Number::Unsigned || i64::try_from(quotient).is_ok();
            *accepted = status == Status::Value && fits && quotient * divisor == total;
            *number = quotient as u64;
        }
        let target = step.writes[0];
        let words = &mut batch.columns[target][..batch.len];
        self.domain(target).encode_numbers(&numbers, |row| batch.accepted[row], false, words)?;
        self.scratch.calculator.recycle(numbers);
        batch.accepted.iter_mut().zip(&*words).for_each(|(accepted, &word)| *accepted = word != NULL);
        batch.keep_accepted(&step.live);
        Ok(())
    }

    pub(super) fn call(
        &mut self,
        formula: &Formula,
        new_texts: NewTexts,
        at: Running<'_>,
        batch: &mut Batch,
    ) -> Result<()> {
        let target = at.step.writes[0];
        let domain = self.domain(target);
        let failures =
            evaluate(formula, batch, &mut self.scratch.calculator, &self.expressions, |rows, array, batch| {
                let words = &mut batch.columns[target][rows.clone()];
                let accepted = &mut batch.accepted[rows];
                match new_texts {
                    NewTexts::GetWords => self.expressions.context.values.encode_result(domain, array, words)?,
                    NewTexts::DropRows | NewTexts::BecomeNull => domain.find_texts(array.as_string(), words, accepted),
                }
                if new_texts != NewTexts::DropRows {
                    accepted.fill(true);
                }
                Ok(())
            })?;
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn keep_true(&mut self, formula: &Formula, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let failures =
            evaluate(formula, batch, &mut self.scratch.calculator, &self.expressions, |rows, array, batch| {
                let verdicts = batch.accepted[rows].iter_mut().zip(array.as_boolean());
                verdicts.for_each(|(accepted, verdict)| *accepted = verdict == Some(true));
                Ok(())
            })?;
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn compose(&mut self, composing: Composing, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        batch.accepted[..batch.len].fill(true);
        let failures = compose(composing, &at.step.reads, at.step.writes[0], batch, &self.expressions)?;
        self.pursue(failures, at, batch)?;
        batch.keep_accepted(&at.step.live);
        Ok(())
    }

    pub(super) fn unpack(&self, constructor: usize, step: &Step, batch: &mut Batch) {
        let reading = self.domain(step.reads[0]).read();
        for row in 0..batch.len {
            let word = batch.columns[step.reads[0]][row];
            let mut parts = (word != NULL).then(|| reading.parts(word)).into_iter().flatten();
            batch.accepted[row] = parts.next() == Some(constructor as u32);
            step.writes.iter().zip(parts).for_each(|(&field, word)| batch.columns[field][row] = word);
        }
        batch.keep_accepted(&step.live);
    }
}
