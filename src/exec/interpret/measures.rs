//! Evaluates the keys and bounds of searches. A failure is not raised here: it only makes a row's search wider, and the
//! steps that test the row again raise it.

use loadshare_kernels::{Batch, NULL, Word};

use super::arithmetic::Status;
use super::interpreter::{Fault, Interpreter};
use crate::plan::{Linear, Measure, Number, Variable};

/// Floats beyond this could overflow in a sum, after which it says nothing of its terms.
const GREATEST_ROUGH_FLOAT: f64 = 1e300;

/// Rounding changes a short sum by less than this share of its terms.
const ROUNDING_SHARE: f64 = 1e-12;

/// A measure's value in each row of a batch.
pub(super) struct Measured {
    /// Integers that sort as the values do, or words for a [`Measure::Word`]. Only a sum can leave the range of `i64`.
    pub ordinals: Vec<i128>,
    pub statuses: Vec<Status>,
}

/// Which way a sum of floats is widened.
#[derive(Clone, Copy)]
pub(super) enum Widening {
    None,
    Down,
    Up,
}

impl Measured {
    /// Writes each ordinal's halves to two variables.
    pub fn split(&self, [high, low]: [Variable; 2], batch: &mut Batch) {
        batch
            .column_mut(high)
            .iter_mut()
            .zip(&self.ordinals)
            .for_each(|(word, &ordinal)| *word = (ordinal >> Word::BITS) as Word);
        batch.column_mut(low).iter_mut().zip(&self.ordinals).for_each(|(word, &ordinal)| *word = ordinal as Word);
    }

    /// Gives the rows whose ordinal does not fit in 64 bits this status.
    pub fn narrow(&mut self, otherwise: Status) {
        for (status, &ordinal) in self.statuses.iter_mut().zip(&self.ordinals) {
            if *status == Status::Value && i64::try_from(ordinal).is_err() {
                *status = otherwise;
            }
        }
    }
}

/// In SQL's order: the two zeros are equal, and NaN is the greatest.
#[inline]
fn float_ordinal(float: f64) -> i128 {
    let bits = (float + 0.0).to_bits() as i64;
    (if float.is_nan() { i64::MAX } else { bits ^ ((bits >> 63) & i64::MAX) }).into()
}

impl Interpreter<'_> {
    pub(super) fn measure(
        &mut self,
        measure: &Measure,
        widening: Widening,
        batch: &Batch,
        fault: Option<&Fault>,
    ) -> Measured {
        if fault.is_some_and(|fault| measure.variables().iter().any(|variable| fault.missing.contains(variable))) {
            return Measured { ordinals: vec![0; batch.len], statuses: vec![Status::Overflow; batch.len] };
        }
        self.scratch.calculator.start(batch.len);
        let ordinals = match measure {
            Measure::Word(variable) => {
                let words = batch.column(*variable);
                let nulls = self.scratch.calculator.statuses.iter_mut().zip(words).filter(|(_, word)| **word == NULL);
                nulls.for_each(|(status, _)| *status = Status::Null);
                words.iter().map(|&word| word.into()).collect()
            }
            Measure::Number(kind, numeric) => {
                let numbers = self.scratch.calculator.evaluate(numeric, batch, &self.expressions);
                let ordinal = |&bits: &u64| match kind {
                    Number::Signed => (bits as i64).into(),
                    Number::Unsigned => (bits as i64 ^ i64::MIN).into(),
                    Number::Float => float_ordinal(f64::from_bits(bits)),
                };
                let ordinals = numbers.iter().map(ordinal).collect();
                self.scratch.calculator.recycle(numbers);
                ordinals
            }
            Measure::Sum(sum) => self.sum(sum, batch),
            Measure::RoughSum(sum) => self.rough_sum(sum, widening, batch),
        };
        Measured { ordinals, statuses: self.scratch.calculator.statuses.clone() }
    }

    /// The calculator has been started.
    pub(super) fn sum(&mut self, sum: &Linear, batch: &Batch) -> Vec<i128> {
        let calculator = &mut self.scratch.calculator;
        let mut totals = vec![sum.constant; batch.len];
        for (factor, term) in &sum.terms {
            let numbers = calculator.evaluate(term, batch, &self.expressions);
            totals
                .iter_mut()
                .zip(&numbers)
                .for_each(|(total, &bits)| *total += i128::from(*factor) * i128::from(bits as i64));
            calculator.recycle(numbers);
        }
        totals
    }

    fn rough_sum(&mut self, sum: &Linear, widening: Widening, batch: &Batch) -> Vec<i128> {
        let calculator = &mut self.scratch.calculator;
        let mut totals = vec![(0.0, 0.0); batch.len];
        for (factor, term) in &sum.terms {
            let numbers = calculator.evaluate(term, batch, &self.expressions);
            for ((total, magnitude), &bits) in totals.iter_mut().zip(&numbers) {
                *total += *factor as f64 * f64::from_bits(bits);
                *magnitude += f64::from_bits(bits).abs();
            }
            calculator.recycle(numbers);
        }
        let ordinal = |((total, magnitude), status): ((f64, f64), &mut Status)| {
            if *status == Status::Value && (magnitude.is_nan() || magnitude > GREATEST_ROUGH_FLOAT) {
                *status = Status::Overflow;
            }
            let slack = magnitude * ROUNDING_SHARE + f64::MIN_POSITIVE;
            float_ordinal(match widening {
                Widening::None => total,
                Widening::Down => total - slack,
                Widening::Up => total + slack,
            })
        };
        totals.into_iter().zip(&mut calculator.statuses).map(ordinal).collect()
    }
}
