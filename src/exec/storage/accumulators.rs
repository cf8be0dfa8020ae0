//! The running results of an aggregate, by group.

use std::ops::Range;

use loadshare_kernels::{BATCH, Batch, Buffer, Memory, NULL, Word, prefetch, vectorized};
use loadshare_language::ir::{Fold, Type};

use super::search::{Compensated, Summary};
use crate::Result;
use crate::exec::tuning;
use crate::plan::{Number, Variable};
use crate::values::{Domain, Order};

pub(crate) struct Accumulators {
    function: Fold,
    /// How many digits of an exact total follow the point.
    scale: u8,
    groups: Groups,
}

/// Each kind keeps only what it needs, as there can be millions of groups.
enum Groups {
    Counts(Buffer<u64>),
    Exact(Buffer<Exact>),
    Floats(Buffer<(Compensated, u64)>),
    Best(Buffer<Word>),
}

/// The sum of `count` integers, or of the digits of decimals: `total`, plus `wraps` times two to the 128.
#[derive(Clone, Copy, Default)]
struct Exact {
    total: i128,
    wraps: i64,
    count: u64,
}

impl Exact {
    #[inline(always)]
    fn add(&mut self, addend: i128, count: u64) {
        let (total, wrapped) = self.total.overflowing_add(addend);
        self.total = total;
        self.count += count;
        if wrapped {
            self.wraps += addend.signum() as i64;
        }
    }

    /// The total is rounded only after it is divided.
    fn mean(&self, scale: u8) -> f64 {
        let unit = 10i128.pow(scale.into());
        let is_float = |integer: i128| integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS;
        match unit.checked_mul(self.count.into()).filter(|_| self.wraps == 0) {
            Some(divisor) if is_float(self.total) && is_float(divisor) => self.total as f64 / divisor as f64,
            Some(divisor) => (self.total / divisor) as f64 + (self.total % divisor) as f64 / divisor as f64,
            None => (self.total as f64 + self.wraps as f64 * 2f64.powi(128)) / self.count as f64 / unit as f64,
        }
    }

    fn fits(&self, result: &Domain) -> bool {
        match (&result.ty, result.number) {
            (_, Some(Number::Signed)) => i64::try_from(self.total).is_ok(),
            // Unsigned integers wrap around.
            (_, Some(_)) => true,
            (Type::Decimal { .. }, _) => self.wraps == 0 && self.total.unsigned_abs() < 10u128.pow(38),
            _ => self.wraps == 0,
        }
    }
}

impl Accumulators {
    /// `folded` is the domain of the values, unless rows are only counted.
    pub fn new(function: Fold, folded: Option<&Domain>, memory: &Memory) -> Self {
        let groups = match (function, folded.and_then(|domain| domain.number)) {
            (Fold::Count, _) => Groups::Counts(Buffer::new(memory)),
            (Fold::Min | Fold::Max, _) => Groups::Best(Buffer::new(memory)),
            (Fold::Sum | Fold::Mean, Some(Number::Float)) => Groups::Floats(Buffer::new(memory)),
            (Fold::Sum | Fold::Mean, _) => Groups::Exact(Buffer::new(memory)),
        };
        let scale = if let Some(Type::Decimal { scale, .. }) = folded.map(|domain| &domain.ty) { *scale } else { 0 };
        Accumulators { function, scale, groups }
    }

    /// Cuts it to so many groups, or adds empty ones.
    pub fn resize(&mut self, count: usize) -> Result<()> {
        Ok(match &mut self.groups {
            Groups::Counts(groups) => groups.resize(count),
            Groups::Exact(groups) => groups.resize(count),
            Groups::Floats(groups) => groups.resize(count),
            Groups::Best(groups) => groups.resize(count),
        }?)
    }

    /// Folds a batch, whose variable `group` numbers the groups. Only a count may meet masks.
    pub fn add(&mut self, group: Variable, value: Option<(Variable, Order<'_>)>, batch: &Batch) {
        let groups = batch.column(group).iter().map(|&group| group as usize).enumerate();
        let weight = |row: usize| if batch.lane.is_some() { batch.masks[row].count_ones().into() } else { 1 };
        let Some((value, order)) = value else {
            let Groups::Counts(counts) = &mut self.groups else { unreachable!("only a count has no value") };
            return vectorized(
                #[inline(always)]
                || groups.for_each(|(row, group)| counts[group] += weight(row)),
            );
        };
        let words = batch.column(value);
        let rows = groups.filter(|(row, _)| words[*row] != NULL);
        let later = &batch.columns[group][tuning::GROUPS_AHEAD..];
        let Order { domain, reading, .. } = &order;
        match (&mut self.groups, domain.number) {
            (Groups::Counts(counts), _) => rows.for_each(|(row, group)| counts[group] += weight(row)),
            (Groups::Best(best), _) => {
                for (row, group) in rows {
                    let wins = order.beats(words[row], best[group], self.function == Fold::Max);
                    best[group] = if wins { words[row] } else { best[group] };
                }
            }
            (Groups::Floats(totals), _) => {
                for (row, group) in rows {
                    let (total, count) = totals[group];
                    totals[group] =
                        (total.plus(Compensated::new(f64::from_bits(reading.number(words[row])))), count + 1);
                }
            }
            (Groups::Exact(totals), kind) => {
                let totals = &mut totals[..];
                if kind == Some(Number::Unsigned) || !reading.is_sorted() {
                    return rows.for_each(|(row, group)| totals[group].add(reading.exact(words[row], kind), 1));
                }
                let mut numbers = [0; BATCH];
                domain.decode_numbers(words, &mut numbers, |bits| bits as i64);
                for (row, group) in rows {
                    prefetch(totals, later[row] as usize);
                    totals[group].add(numbers[row % BATCH].into(), 1);
                }
            }
        }
    }

    /// Folds some entries of a search index at once. `order` is that of the folded variable, if there is one.
    #[inline]
    pub fn add_range(&mut self, group: usize, summary: &Summary, entries: Range<usize>, order: Option<&Order<'_>>) {
        let count = entries.len() as u64;
        match (&mut self.groups, summary, order) {
            (Groups::Counts(counts), ..) => counts[group] += count,
            (Groups::Exact(groups), Summary::Totals(totals), _) => {
                groups[group].add(totals[entries.end] - totals[entries.start], count)
            }
            (Groups::Floats(groups), Summary::Floats(totals), _) => {
                groups[group].1 += count;
                totals.cover(entries, |total| groups[group].0 = groups[group].0.plus(total));
            }
            (Groups::Best(best), Summary::Best(words), Some(order)) => words.cover(entries, |word| {
                if order.beats(word, best[group], self.function == Fold::Max) {
                    best[group] = word;
                }
            }),
            _ => unreachable!("a summary is made for its aggregate"),
        }
    }

    /// Writes the results of at most [`BATCH`] groups from `first` on as words of `result`, and NULL for a group that
    /// has had no value. Returns the places of those whose sum overflows.
    pub fn finish(&self, first: usize, result: &Domain, words: &mut [Word]) -> Result<Vec<usize>> {
        let range = first..first + words.len();
        let encode = |number: &dyn Fn(usize) -> Option<u64>, words: &mut [Word]| {
            let mut numbers = [0; BATCH];
            let mut is_valid = [false; BATCH];
            for place in 0..words.len() {
                (is_valid[place], numbers[place]) = number(first + place).map_or((false, 0), |bits| (true, bits));
            }
            result.encode_numbers(&numbers[..words.len()], |place| is_valid[place], true, words)
        };
        let is_mean = self.function == Fold::Mean;
        match &self.groups {
            Groups::Best(best) => words.copy_from_slice(&best[range]),
            Groups::Counts(counts) => encode(&|group| Some(counts[group]).filter(|&count| count > 0), words)?,
            Groups::Floats(totals) => {
                let float = |(total, count): (Compensated, u64)| {
                    (count > 0).then(|| if is_mean { total.total() / count as f64 + 0.0 } else { total.total() })
                };
                encode(&|group| float(totals[group]).map(f64::to_bits), words)?
            }
            Groups::Exact(totals) if is_mean => {
                encode(&|group| (totals[group].count > 0).then(|| totals[group].mean(self.scale).to_bits()), words)?
            }
            Groups::Exact(totals) => {
                let total = |group: usize| Some(totals[group]).filter(|sum| sum.count > 0 && sum.fits(result));
                match result.number {
                    Some(_) => encode(&|group| total(group).map(|sum| sum.total as u64), words)?,
                    None => result.encode_digits(|place| total(first + place).map(|sum| sum.total), words)?,
                }
                return Ok((0..words.len()).filter(|place| !totals[first + place].fits(result)).collect());
            }
        }
        Ok(Vec::new())
    }
}
