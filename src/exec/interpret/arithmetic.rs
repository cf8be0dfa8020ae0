//! Arithmetic and comparisons on columns of 64-bit numbers.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use loadshare_kernels::{Batch, NULL};
use loadshare_language::ir::Function;

use super::small_integers;
use crate::exec::Context;
use crate::plan::{DomainId, Number, Numeric};

/// Why a row has no number. A greater reason hides a lesser one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Value,
    Null,
    /// It does not fit the type of a cast.
    OutOfRange,
    Overflow,
    DivisionByZero,
}

/// The rows on which an operation failed, and why.
pub(super) type Failures = Vec<(usize, String)>;

/// Evaluates expressions on a batch, reusing its vectors.
#[derive(Default)]
pub(super) struct Calculator {
    /// For each row, over all the expressions evaluated since `start`.
    pub statuses: Vec<Status>,
    /// Why, for each row that is [out of range](Status::OutOfRange). Those of other rows are stale.
    misfits: HashMap<usize, String>,
    spare: Vec<Vec<u64>>,
}

/// What expressions can read besides the batch.
pub(crate) struct ExpressionContext<'a> {
    pub context: &'a Context,
    pub domains: &'a [DomainId],
    pub iteration: u64,
}

impl Calculator {
    pub fn start(&mut self, len: usize) {
        self.statuses.clear();
        self.statuses.resize(len, Status::Value);
    }

    /// Whether no row's status is greater than this.
    #[inline]
    pub fn is_at_worst(&self, status: Status) -> bool {
        self.statuses.iter().fold(0, |worst, &own| worst.max(own as u8)) <= status as u8
    }

    #[inline]
    pub fn failures(&self) -> Failures {
        if self.is_at_worst(Status::Null) {
            return Failures::new();
        }
        (0..self.statuses.len()).filter_map(|row| Some((row, self.failure(row)?.to_owned()))).collect()
    }

    /// Why a row has failed, if it has.
    pub fn failure(&self, row: usize) -> Option<&str> {
        match self.statuses[row] {
            Status::Value | Status::Null => None,
            Status::OutOfRange => Some(&self.misfits[&row]),
            Status::Overflow => Some("a number overflows 64 bits"),
            Status::DivisionByZero => Some("division by zero"),
        }
    }

    pub fn recycle(&mut self, numbers: Vec<u64>) {
        self.spare.push(numbers);
    }

    fn filled(&mut self, number: u64) -> Vec<u64> {
        let mut numbers = self.unwritten();
        numbers.fill(number);
        numbers
    }

    /// A number for each row, which means nothing.
    #[inline]
    pub fn unwritten(&mut self) -> Vec<u64> {
        let mut numbers = self.spare.pop().unwrap_or_default();
        numbers.resize(self.statuses.len(), 0);
        numbers
    }

    pub fn evaluate(&mut self, numeric: &Numeric, batch: &Batch, scope: &ExpressionContext<'_>) -> Vec<u64> {
        match numeric {
            Numeric::Constant(number) => self.filled(*number),
            Numeric::Iteration => self.filled(scope.iteration),
            Numeric::Null => {
                self.statuses.iter_mut().for_each(|status| *status = Status::Null.max(*status));
                self.filled(0)
            }
            Numeric::Autoinc => {
                let mut numbers = self.filled(0);
                let first = scope.context.autoinc.fetch_add(batch.len as u64, Relaxed);
                numbers.iter_mut().zip(first..).for_each(|(number, next)| *number = next);
                numbers
            }
            Numeric::Variable(variable) | Numeric::Ord(variable) => {
                let domain = &scope.context.values.domains[scope.domains[*variable]];
                let words = batch.column(*variable);
                let mut numbers = self.unwritten();
                if matches!(numeric, Numeric::Ord(_)) {
                    numbers.iter_mut().zip(words).for_each(|(number, &word)| *number = u64::from(word).wrapping_sub(1));
                } else {
                    domain.decode_numbers(words, &mut numbers, |bits| bits);
                }
                if domain.nullable {
                    let nulls = self.statuses.iter_mut().zip(words).filter(|(_, word)| **word == NULL);
                    nulls.for_each(|(status, _)| *status = Status::Null.max(*status));
                }
                numbers
            }
            Numeric::Cast(from, to, operand) => {
                let mut numbers = self.evaluate(operand, batch, scope);
                for (number, status) in numbers.iter_mut().zip(&mut self.statuses) {
                    record(cast(*from, *to, *number), number, status);
                }
                numbers
            }
            Numeric::Abs(kind, operand) => {
                let mut numbers = self.evaluate(operand, batch, scope);
                for (number, status) in numbers.iter_mut().zip(&mut self.statuses) {
                    let outcome = match kind {
                        Number::Signed => (*number as i64).checked_abs().map(|n| n as u64).ok_or(Status::Overflow),
                        Number::Unsigned => Ok(*number),
                        Number::Float => Ok(f64::from_bits(*number).abs().to_bits()),
                    };
                    record(outcome, number, status);
                }
                numbers
            }
            Numeric::Within(operand, range, target) => {
                let numbers = self.evaluate(operand, batch, scope);
                for (row, (&number, status)) in numbers.iter().zip(&mut self.statuses).enumerate() {
                    if !range.contains(&(number as i64)) && *status == Status::Value {
                        *status = Status::OutOfRange;
                        self.misfits.insert(row, format!("cannot convert {} to {target}", number as i64));
                    }
                }
                numbers
            }
            Numeric::Gap(ends) => {
                let [mut later, earlier] = [&ends[0], &ends[1]].map(|end| self.evaluate(end, batch, scope));
                later
                    .iter_mut()
                    .zip(&earlier)
                    .for_each(|(end, &start)| *end = (*end as i64).saturating_sub(start as i64) as u64);
                self.recycle(earlier);
                later
            }
            Numeric::Apply(function, kind, operands) => {
                let mut left = self.evaluate(&operands[0], batch, scope);
                if operands.len() == 1 && !matches!(function, Function::Min | Function::Max) {
                    let zeros = self.filled(0);
                    apply(function, *kind, &mut left, &zeros, &mut self.statuses);
                    self.recycle(zeros);
                }
                for operand in &operands[1..] {
                    let right = self.evaluate(operand, batch, scope);
                    apply(function, *kind, &mut left, &right, &mut self.statuses);
                    self.recycle(right);
                }
                left
            }
        }
    }
}

type Outcome = Result<u64, Status>;

/// A row that has no number already does not fail, as its operands mean nothing.
#[inline(always)]
fn record(outcome: Outcome, number: &mut u64, status: &mut Status) {
    match outcome {
        Ok(result) => *number = result,
        Err(failure) if *status == Status::Value => *status = failure,
        Err(_) => {}
    }
}

fn cast(from: Number, to: Number, bits: u64) -> Outcome {
    const TWO_TO_63: f64 = -(i64::MIN as f64);
    let float = f64::from_bits(bits).trunc();
    match (from, to) {
        (Number::Signed, Number::Float) => Ok((bits as i64 as f64).to_bits()),
        (Number::Unsigned, Number::Float) => Ok((bits as f64).to_bits()),
        (Number::Float, Number::Signed | Number::Unsigned) if (-TWO_TO_63..TWO_TO_63).contains(&float) => {
            Ok(float as i64 as u64)
        }
        (Number::Float, Number::Unsigned) if (0.0..2.0 * TWO_TO_63).contains(&float) => Ok(float as u64),
        (Number::Float, Number::Signed | Number::Unsigned) => Err(Status::Overflow),
        (Number::Unsigned, Number::Signed) if (bits as i64) < 0 => Err(Status::Overflow),
        _ => Ok(bits),
    }
}

fn signed_power(base: i64, exponent: i64) -> Outcome {
    match (base, exponent) {
        (0, ..0) => Err(Status::DivisionByZero),
        (-1..=1, _) if exponent != 0 => Ok(base.pow(2 - (exponent & 1) as u32) as u64),
        (_, ..0) => Ok(0),
        _ => u32::try_from(exponent).ok().and_then(|n| base.checked_pow(n)).map(|n| n as u64).ok_or(Status::Overflow),
    }
}

fn unsigned_power(base: u64, exponent: u64) -> u64 {
    let high = base.wrapping_pow(u32::MAX).wrapping_mul(base).wrapping_pow((exponent >> 32) as u32);
    high.wrapping_mul(base.wrapping_pow(exponent as u32))
}

/// Replaces `left` with the function's results. A function of one operand ignores `right`.
fn apply(function: &Function, kind: Number, left: &mut [u64], right: &[u64], statuses: &mut [Status]) {
    use Function as F;
    use Number::{Float, Signed, Unsigned};
    macro_rules! each {
        ($operation:expr) => {{
            let operation: fn(u64, u64) -> Outcome = $operation;
            for ((left, &right), status) in left.iter_mut().zip(right).zip(statuses.iter_mut()) {
                record(operation(*left, right), left, status);
            }
        }};
    }
    macro_rules! checked {
        ($method:ident) => {
            each!(|a, b| (a as i64).$method(b as i64).map(|n| n as u64).ok_or(Status::Overflow))
        };
    }
    macro_rules! float {
        ($operation:expr) => {
            each!(|a, b| {
                let operation: fn(f64, f64) -> f64 = $operation;
                Ok(operation(f64::from_bits(a), f64::from_bits(b)).to_bits())
            })
        };
    }
    if matches!(function, F::Divide | F::Remainder) && (kind == Float || right.contains(&0)) {
        let ignored = if kind == Float { (-0.0f64).to_bits() } else { 0 };
        for (_, status) in right.iter().zip(statuses.iter_mut()).filter(|(divisor, _)| **divisor & !ignored == 0) {
            record(Err(Status::DivisionByZero), &mut 0, status);
        }
    }
    match (function, kind) {
        (_, Signed) if small_integers::apply(function, left, right) => {}
        (F::Add, Signed) => checked!(checked_add),
        (F::Subtract, Signed) => checked!(checked_sub),
        (F::Multiply, Signed) => checked!(checked_mul),
        (F::Divide, Signed) => checked!(checked_div),
        (F::Remainder, Signed) => each!(|a, b| Ok((a as i64).checked_rem(b as i64).unwrap_or(0) as u64)),
        (F::Negate, Signed) => each!(|a, _| (a as i64).checked_neg().map(|n| n as u64).ok_or(Status::Overflow)),
        (F::Power, Signed) => each!(|a, b| signed_power(a as i64, b as i64)),
        (F::ShiftRight, Signed) => each!(|a, b| Ok((a as i64).wrapping_shr(b as u32) as u64)),
        (F::Add, Unsigned) => each!(|a, b| Ok(a.wrapping_add(b))),
        (F::Subtract, Unsigned) => each!(|a, b| Ok(a.wrapping_sub(b))),
        (F::Multiply, Unsigned) => each!(|a, b| Ok(a.wrapping_mul(b))),
        (F::Divide, Unsigned) => each!(|a, b| Ok(a.checked_div(b).unwrap_or(0))),
        (F::Remainder, Unsigned) => each!(|a, b| Ok(a.checked_rem(b).unwrap_or(0))),
        (F::Negate, Unsigned) => each!(|a, _| Ok(a.wrapping_neg())),
        (F::Power, Unsigned) => each!(|a, b| Ok(unsigned_power(a, b))),
        (F::Add, Float) => float!(|a, b| a + b),
        (F::Subtract, Float) => float!(|a, b| a - b),
        (F::Multiply, Float) => float!(|a, b| a * b),
        (F::Divide, Float) => float!(|a, b| a / b),
        (F::Remainder, Float) => float!(|a, b| a % b),
        (F::Negate, Float) => float!(|a, _| -a),
        (F::Power, Float) => float!(f64::powf),
        (F::BitAnd, _) => each!(|a, b| Ok(a & b)),
        (F::BitOr, _) => each!(|a, b| Ok(a | b)),
        (F::BitXor, _) => each!(|a, b| Ok(a ^ b)),
        (F::BitNot, _) => each!(|a, _| Ok(!a)),
        (F::ShiftLeft, _) => each!(|a, b| Ok(a.wrapping_shl(b as u32))),
        (F::ShiftRight | F::ShiftRightUnsigned, _) => each!(|a, b| Ok(a.wrapping_shr(b as u32))),
        (F::LogicalAnd, _) => each!(|a, b| Ok((a != 0 && b != 0).into())),
        (F::LogicalOr, _) => each!(|a, b| Ok((a != 0 || b != 0).into())),
        (F::LogicalXor, _) => each!(|a, b| Ok(((a != 0) != (b != 0)).into())),
        (F::LogicalNot, _) => each!(|a, _| Ok((a == 0).into())),
        (F::Min | F::Max, _) => {
            let wanted = if *function == F::Min { Ordering::Less } else { Ordering::Greater };
            let beaten =
                left.iter_mut().zip(right).filter(|(a, b)| crate::values::compare_numbers(kind, **b, **a) == wanted);
            beaten.for_each(|(a, b)| *a = *b);
        }
        _ => unreachable!("{function:?} is not numeric"),
    }
}

/// The numbers of Soufflé's `range`: from `start`, up or down, to just before `end`.
pub(super) fn range(kind: Number, start: u64, end: u64, step: Option<u64>) -> impl Iterator<Item = u64> {
    let order = move |left, right| crate::values::compare_numbers(kind, left, right);
    let towards = order(start, end);
    let (direction, step) = match (step, kind) {
        (Some(step), _) => (order(0, step), step),
        (None, Number::Float) => (towards, if towards.is_lt() { 1.0f64 } else { -1.0 }.to_bits()),
        (None, _) => (towards, if towards.is_lt() { 1 } else { u64::MAX }),
    };
    let next = move |&number: &u64| {
        let next = match kind {
            Number::Float => (f64::from_bits(number) + f64::from_bits(step)).to_bits(),
            _ => number.wrapping_add(step),
        };
        // A step of zero, one lost to rounding and one that wraps around all end the range.
        (direction.is_ne() && order(number, next) == direction).then_some(next)
    };
    let is_inside = move |&number: &u64| towards.is_ne() && (direction.is_eq() || order(number, end) == direction);
    std::iter::successors(Some(start), next).take_while(is_inside)
}
