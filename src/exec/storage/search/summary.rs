//! What a segment keeps to give an aggregate of any run of its entries without reading them.

use loadshare_kernels::{Buffer, Memory, Pyramid, Word};
use loadshare_language::ir::Fold;

use crate::Result;
use crate::plan::Number;
use crate::values::Order;

pub(crate) enum Summary {
    /// A run's length is its count.
    Count,
    /// For each position, the total of the integers or decimals before it.
    Totals(Buffer<i128>),
    /// Not as totals so far: one huge float would leave the differences of all later ones without precision.
    Floats(Pyramid<Compensated>),
    Best(Pyramid<Word>),
}

/// A float total and the rounding error that it has lost, so that it hardly depends on the order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    #[inline]
    pub fn new(float: f64) -> Self {
        Compensated { sum: float, lost: 0.0 }
    }

    #[inline]
    pub fn plus(self, other: Compensated) -> Self {
        let sum = self.sum + other.sum;
        let (large, small) =
            if self.sum.abs() >= other.sum.abs() { (self.sum, other.sum) } else { (other.sum, self.sum) };
        Compensated { sum, lost: self.lost + other.lost + ((large - sum) + small) }
    }

    pub fn total(self) -> f64 {
        if self.sum.is_finite() { self.sum + self.lost } else { self.sum }
    }
}

impl Summary {
    /// Of words that are not NULL. There is none if the totals outgrow 128 bits.
    pub(super) fn new(function: Fold, words: &[Word], order: &Order<'_>, memory: &Memory) -> Result<Option<Summary>> {
        let reading = &order.reading;
        Ok(Some(match (function, order.domain.number) {
            (Fold::Count, _) => Summary::Count,
            (Fold::Min | Fold::Max, _) => {
                let mut items = Buffer::new(memory);
                items.extend_from_slice(words)?;
                let better = |left, right| if order.beats(right, left, function == Fold::Max) { right } else { left };
                Summary::Best(Pyramid::new(items, better)?)
            }
            (Fold::Sum | Fold::Mean, Some(Number::Float)) => {
                let mut items = Buffer::new(memory);
                items.extend(words.iter().map(|&word| Compensated::new(f64::from_bits(reading.number(word)))))?;
                Summary::Floats(Pyramid::new(items, Compensated::plus)?)
            }
            (Fold::Sum | Fold::Mean, kind) => {
                let mut totals = Buffer::<i128>::filled(words.len() + 1, memory)?;
                for (position, &word) in words.iter().enumerate() {
                    let addend = reading.exact(word, kind);
                    // Within half of the range, the difference of two totals cannot overflow either.
                    match totals[position].checked_add(addend).filter(|total| total.unsigned_abs() < 1 << 126) {
                        Some(total) => totals[position + 1] = total,
                        None => return Ok(None),
                    }
                }
                Summary::Totals(totals)
            }
        }))
    }
}
