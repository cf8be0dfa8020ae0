//! Chooses the words of a closed domain of integers, from all the values that it will have.

use arrow::array::{Array, ArrayRef};
use loadshare_kernels::{BATCH, Buffer, Memory, Rows, Word, count_bits, vectorized};

use super::Domain;
use super::encode::widen;
use crate::Result;
use crate::exec::tuning::{DENSE_RANGE_SHARE, SMALL_RANGE, SURVEYED_RANGE_A_VALUE};
use crate::plan::Number;

/// The other half of the words is left to the dictionary.
const MOST_INLINE: u64 = 1 << 31;

impl Domain {
    /// The integers stand for themselves where they fill their range, or where they are only measured and their range
    /// fits in a word. Else they get ids, in their order if that is cheap to find. The arrays are conformed.
    pub fn survey(&mut self, arrays: &[&ArrayRef], memory: &Memory, check: &dyn Fn() -> Result<()>) -> Result<()> {
        if self.open || self.number != Some(Number::Signed) {
            return Ok(());
        }
        let mut least = i64::MAX;
        let mut greatest = i64::MIN;
        each_piece(arrays, check, |numbers| {
            (least, greatest) =
                numbers.iter().fold((least, greatest), |(low, high), &n| (low.min(n as i64), high.max(n as i64)));
        })?;
        if greatest < least {
            return Ok(());
        }
        let span = greatest.abs_diff(least);
        if self.is_measured {
            let step = if span < MOST_INLINE { 1 } else { common_step(arrays, least, span, check)? };
            if span / step < MOST_INLINE {
                self.set_inline(least, step, (span / step + 1) as Word);
            }
            return Ok(());
        }
        let cells: u64 = arrays.iter().map(|array| array.len() as u64).sum();
        if span >= (SURVEYED_RANGE_A_VALUE * cells).clamp(SMALL_RANGE, MOST_INLINE) {
            return Ok(());
        }
        let range = span as usize + 1;
        if span < SMALL_RANGE.max(cells / 8) {
            self.set_inline(least, 1, range as Word);
            return Ok(());
        }
        let mut present = Buffer::<u64>::filled(range.div_ceil(64), memory)?;
        let bitmap = &mut present[..];
        each_piece(arrays, check, |numbers| {
            for offset in numbers.iter().map(|number| number.wrapping_sub(least as u64)) {
                bitmap[offset as usize / 64] |= 1 << (offset % 64);
            }
        })?;
        if count_bits(&present) * DENSE_RANGE_SHARE >= range {
            self.set_inline(least, 1, range as Word);
            return Ok(());
        }
        self.enter_in_order(least, &present)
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
fn common_step(arrays: &[&ArrayRef], least: i64, span: u64, check: &dyn Fn() -> Result<()>) -> Result<u64> {
    let mut step = span;
    each_piece(arrays, check, |numbers| {
        let is_useful = span / step < MOST_INLINE;
        for number in numbers.iter().filter(|_| is_useful) {
            let mut rest = number.wrapping_sub(least as u64) % step;
            while rest != 0 {
                (step, rest) = (rest, step % rest);
            }
        }
    })?;
    Ok(step)
}

/// Calls `visit` with the numbers that are not NULL, a piece at a time.
#[inline(always)]
fn each_piece(arrays: &[&ArrayRef], check: &dyn Fn() -> Result<()>, mut visit: impl FnMut(&[u64])) -> Result<()> {
    let mut numbers = [0; BATCH];
    vectorized(
        #[inline(always)]
        || {
            for array in arrays {
                for rows in Rows::batches(0..array.len()) {
                    check()?;
                    let mut len = rows.len();
                    widen(array, rows.start, &mut numbers[..len]);
                    if array.null_count() > 0 {
                        len = 0;
                        for row in rows.clone().filter(|&row| array.is_valid(row)) {
                            numbers[len] = numbers[row - rows.start];
                            len += 1;
                        }
                    }
                    visit(&numbers[..len]);
                }
            }
            Ok(())
        },
    )
}
