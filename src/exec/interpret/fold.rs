//! The accumulators of aggregates.

use std::collections::BTreeMap;
use std::ops::Range;

use loadshare_kernels::{BATCH, Batch, Buffer, Memory, NULL, Tuples, Word};
use loadshare_language::ir::{Fold, Type};

use crate::Result;
use crate::exec::storage::{Compensated, Summary};
use crate::plan::{Number, Variable};
use crate::values::{Domain, Order};

/// The results of an aggregate so far, by the binding of its outer variables.
pub(crate) struct Memo {
    pub groups: Tuples,
    /// By group. `None` where the literal does not hold.
    pub results: Buffer<Option<Word>>,
    /// The groups that have no result because of an error, and its message.
    pub failed: BTreeMap<u32, String>,
    /// Whether it is kept for the next version.
    pub is_kept: bool,
}

impl Memo {
    pub fn new(width: usize, is_kept: bool, memory: &Memory) -> Self {
        Memo { groups: Tuples::new(width, memory), results: Buffer::new(memory), failed: BTreeMap::new(), is_kept }
    }

    /// Sets `selection` to the number of each row's group. New groups get the next numbers.
    pub fn number(&mut self, batch: &mut Batch, variables: &[Variable]) -> Result<()> {
        let mut key = Vec::with_capacity(variables.len());
        for row in 0..batch.len {
            key.clear();
            key.extend(variables.iter().map(|&variable| batch.columns[variable][row]));
            batch.selection[row] = self.groups.intern(&key)?;
        }
        Ok(())
    }

    /// Takes the results of the next groups, which are words of `domain`.
    pub fn record(
        &mut self,
        accumulators: &[Accumulator],
        function: Fold,
        when_empty: Option<Word>,
        domain: &Domain,
    ) -> Result<()> {
        for piece in accumulators.chunks(BATCH) {
            let results =
                piece.iter().map(|accumulator| accumulator.finish(function, domain)).collect::<Result<Vec<_>>>()?;
            let numbers: Vec<_> =
                results.iter().map(|result| if let Folded::Number(bits) = result { *bits } else { 0 }).collect();
            let mut words = vec![NULL; piece.len()];
            domain.encode_numbers(&numbers, |row| matches!(results[row], Folded::Number(_)), true, &mut words)?;
            for (result, encoded) in results.iter().zip(words) {
                if matches!(result, Folded::Overflow) {
                    self.failed.insert(self.results.len() as u32, "a sum overflows".into());
                }
                self.results.push(match result {
                    Folded::Word(word) => Some(*word),
                    Folded::Number(_) => Some(encoded),
                    Folded::Empty => when_empty,
                    Folded::Overflow => None,
                })?;
            }
        }
        Ok(())
    }

    pub fn clear(&mut self) {
        self.groups.clear();
        self.results.clear();
        self.failed.clear();
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Accumulator {
    count: u64,
    /// An integer total is this, plus `wraps` times two to the 128.
    total: i128,
    wraps: i64,
    /// How many digits of the total follow the point.
    scale: u8,
    float: Compensated,
    best: Word,
}

/// Folds a batch into the accumulators of its groups. Only a count may meet masks.
pub(super) fn fold(
    function: Fold,
    group: Variable,
    value: Option<(Variable, Order<'_>)>,
    batch: &Batch,
    accumulators: &mut [Accumulator],
) {
    let groups = batch.column(group).iter().map(|&group| group as usize).enumerate();
    let weight = |row: usize| if batch.lane.is_some() { batch.masks[row].count_ones().into() } else { 1 };
    let Some((value, order)) = value else {
        return groups.for_each(|(row, group)| accumulators[group].count += weight(row));
    };
    let words = batch.column(value);
    let Order { domain, reading, .. } = &order;
    for (row, group) in groups.filter(|(row, _)| words[*row] != NULL) {
        let accumulator = &mut accumulators[group];
        let word = words[row];
        accumulator.count += weight(row);
        match (function, domain.number) {
            (Fold::Count, _) => {}
            (Fold::Min | Fold::Max, _) if order.beats(word, accumulator.best, function == Fold::Max) => {
                accumulator.best = word
            }
            (Fold::Min | Fold::Max, _) => {}
            (_, Some(Number::Float)) => accumulator.add_floats(Compensated::new(f64::from_bits(reading.number(word)))),
            (_, Some(Number::Signed)) => accumulator.total += i128::from(reading.number(word) as i64),
            (_, Some(Number::Unsigned)) => accumulator.total += i128::from(reading.number(word)),
            (_, None) => accumulator.add_exact(reading.digits(word), &domain.ty),
        }
    }
}

enum Folded {
    Word(Word),
    Number(u64),
    Empty,
    Overflow,
}

impl Accumulator {
    /// Folds some entries of a search index at once. `order` is that of the folded variable, if there is one.
    pub fn add_range(&mut self, function: Fold, summary: &Summary, entries: Range<usize>, order: Option<&Order<'_>>) {
        self.count += entries.len() as u64;
        match (summary, order) {
            (Summary::Count, _) | (_, None) => {}
            (Summary::Totals(totals), Some(order)) => {
                self.add_exact(totals[entries.end] - totals[entries.start], &order.domain.ty)
            }
            (Summary::Floats(totals), _) => totals.cover(entries, |total| self.add_floats(total)),
            (Summary::Best(words), Some(order)) => words.cover(entries, |word| {
                if order.beats(word, self.best, function == Fold::Max) {
                    self.best = word;
                }
            }),
        }
    }

    fn add_floats(&mut self, total: Compensated) {
        self.float = self.float.plus(total);
    }

    /// Adds an integer, or the digits of a decimal of this type.
    fn add_exact(&mut self, addend: i128, ty: &Type) {
        let (total, wrapped) = self.total.overflowing_add(addend);
        self.total = total;
        self.scale = if let Type::Decimal { scale, .. } = ty { *scale } else { 0 };
        self.wraps += i64::from(wrapped) * addend.signum() as i64;
    }

    /// The mean of integers or decimals, whose total is rounded only after it is divided.
    fn exact_mean(&self) -> f64 {
        let unit = 10i128.pow(self.scale.into());
        let is_float = |integer: i128| integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS;
        match unit.checked_mul(self.count.into()).filter(|_| self.wraps == 0) {
            Some(divisor) if is_float(self.total) && is_float(divisor) => self.total as f64 / divisor as f64,
            Some(divisor) => (self.total / divisor) as f64 + (self.total % divisor) as f64 / divisor as f64,
            None => (self.total as f64 + self.wraps as f64 * 2f64.powi(128)) / self.count as f64 / unit as f64,
        }
    }

    fn finish(&self, function: Fold, result: &Domain) -> Result<Folded> {
        let float = self.float.total();
        let is_too_long = matches!(result.ty, Type::Decimal { .. }) && self.total.unsigned_abs() >= 10u128.pow(38);
        Ok(match (function, result.number) {
            _ if self.count == 0 => Folded::Empty,
            (Fold::Min | Fold::Max, _) => Folded::Word(self.best),
            (Fold::Count, _) => Folded::Number(self.count),
            (Fold::Mean, _) => Folded::Number((float / self.count as f64 + self.exact_mean()).to_bits()),
            (Fold::Sum, Some(Number::Float)) => Folded::Number(float.to_bits()),
            (Fold::Sum, Some(Number::Signed)) if i64::try_from(self.total).is_err() => Folded::Overflow,
            (Fold::Sum, Some(_)) => Folded::Number(self.total as u64),
            (Fold::Sum, None) if self.wraps != 0 || is_too_long => Folded::Overflow,
            (Fold::Sum, None) => {
                let mut word = [NULL];
                result.encode_digits(|_| Some(self.total), &mut word)?;
                Folded::Word(word[0])
            }
        })
    }
}
