//! Chooses the words of a closed domain of integers or decimals, from all the values that it will have.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::Int32Type;
use loadshare_kernels::{BATCH, Buffer, Rows, Team, Word, vectorized};
use loadshare_language::ir::Type;
use parking_lot::Mutex;

use super::Domain;
use super::encode::widen;
use super::strings::pieces;
use crate::Result;
use crate::exec::Control;
use crate::exec::tuning::{DENSE_RANGE_SHARE, SMALL_RANGE, SURVEYED_RANGE_A_VALUE};
use crate::plan::Number;

/// The other half of the words is left to the dictionary.
const MOST_INLINE: u64 = 1 << 31;

impl Domain {
    /// The integers stand for themselves where they fill their range, or where they are only measured and their range
    /// fits in a word. Else they get ids, in their order if that is cheap to find. The arrays are conformed.
    pub fn survey(&mut self, arrays: &[&ArrayRef], control: &Control) -> Result<()> {
        let is_integer = self.number == Some(Number::Signed);
        if self.size() > 1 || !is_integer && !matches!(self.ty, Type::Decimal { .. }) {
            return Ok(());
        }
        let cells: usize = arrays.iter().map(|array| array.len()).sum();
        let pieces: Vec<Piece<'_>> =
            arrays.iter().flat_map(|&array| pieces(array).map(move |rows| (array, rows))).collect();
        let (least, greatest) = extremes(&pieces, cells, control)?;
        if greatest < least {
            return Ok(());
        }
        let span = greatest.abs_diff(least);
        if self.is_measured {
            let step = if span < MOST_INLINE { 1 } else { common_step(&pieces, least, span, control)? };
            if span / step < MOST_INLINE {
                self.set_inline(least, step, (span / step + 1) as Word);
            }
            return Ok(());
        }
        let cells = cells as u64;
        if span >= (SURVEYED_RANGE_A_VALUE * cells).clamp(SMALL_RANGE, MOST_INLINE) {
            return Ok(());
        }
        let range = span as usize + 1;
        if span < SMALL_RANGE.max(cells / 8) {
            self.set_inline(least, 1, range as Word);
            return Ok(());
        }
        let mut present = Buffer::<u64>::zeroed(range.div_ceil(64), &control.memory)?;
        let bitmap = &mut present[..];
        let mut count = 0;
        for piece in &pieces {
            control.check()?;
            each_batch(piece, |numbers| {
                for offset in numbers.iter().map(|number| number.wrapping_sub(least as u64)) {
                    let bits = &mut bitmap[offset as usize / 64];
                    count += (!*bits >> (offset % 64)) as usize & 1;
                    *bits |= 1 << (offset % 64);
                }
            });
            if count * DENSE_RANGE_SHARE >= range {
                self.set_inline(least, 1, range as Word);
                return Ok(());
            }
        }
        if is_integer { self.enter_in_order(least, &present) } else { Ok(()) }
    }

    /// Gives an id to each integer that has a bit, counted from `least`.
    fn enter_in_order(&mut self, least: i64, present: &[u64]) -> Result<()> {
        let dictionary = &mut self.dictionary.get_mut().numbers;
        let mut numbers = Vec::new();
        for (piece, masks) in present.chunks(BATCH / 64).enumerate() {
            numbers.clear();
            for (block, mut mask) in masks.iter().copied().enumerate() {
                let base = (least as u64).wrapping_add((piece * BATCH + block * 64) as u64);
                while mask != 0 {
                    numbers.push(base.wrapping_add(mask.trailing_zeros().into()));
                    mask &= mask - 1;
                }
            }
            dictionary.intern(&numbers, |_, _| {})?;
        }
        Ok(())
    }
}

/// The greatest step that leads from the least value to all others: a million, for timestamps of whole seconds. It
/// stops looking once that is too small to be of use.
fn common_step(pieces: &[Piece<'_>], least: i64, span: u64, control: &Control) -> Result<u64> {
    let mut step = span;
    for piece in pieces {
        control.check()?;
        if span / step >= MOST_INLINE {
            break;
        }
        each_batch(piece, |numbers| {
            for number in numbers {
                let mut rest = number.wrapping_sub(least as u64) % step;
                while rest != 0 {
                    (step, rest) = (rest, step % rest);
                }
            }
        });
    }
    Ok(step)
}

/// The least and the greatest of so many values. They are in the wrong order if all are NULL.
fn extremes(pieces: &[Piece<'_>], values: usize, control: &Control) -> Result<(i64, i64)> {
    let widest = |(least, greatest): (i64, i64), (low, high): (i64, i64)| (least.min(low), greatest.max(high));
    let extremes = Mutex::new((i64::MAX, i64::MIN));
    control.team(values).each(pieces.iter().collect(), |piece| {
        let mut own = (i64::MAX, i64::MIN);
        match piece.0.as_primitive_opt::<Int32Type>().filter(|array| array.null_count() == 0) {
            // Twice as many of these fit in a vector, which has instructions for their extremes too.
            Some(narrow) => vectorized(
                #[inline(always)]
                || {
                    let numbers = narrow.values()[piece.1.clone()].iter();
                    let (low, high) = numbers.fold((i32::MAX, i32::MIN), |(low, high), &n| (low.min(n), high.max(n)));
                    own = (low.into(), high.into());
                },
            ),
            None => each_batch(piece, |numbers| {
                own = numbers.iter().fold(own, |own, &number| widest(own, (number as i64, number as i64)));
            }),
        }
        let mut extremes = extremes.lock();
        *extremes = widest(*extremes, own);
        Ok(())
    })?;
    Ok(extremes.into_inner())
}

/// Some rows of an array.
type Piece<'a> = (&'a ArrayRef, Range<usize>);

/// Calls `visit` with the numbers that are not NULL, a batch at a time.
#[inline(always)]
fn each_batch((array, rows): &Piece<'_>, mut visit: impl FnMut(&[u64])) {
    let mut numbers = [0; BATCH];
    vectorized(
        #[inline(always)]
        || {
            for rows in Rows::batches(rows.clone()) {
                let mut len = rows.len();
                widen(array, rows.start, &mut numbers[..len]);
                if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
                    len = 0;
                    for row in rows.clone() {
                        numbers[len] = numbers[row - rows.start];
                        len += usize::from(nulls.is_valid(row));
                    }
                }
                visit(&numbers[..len]);
            }
        },
    )
}
