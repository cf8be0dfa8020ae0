//! Arithmetic on integers so small that it cannot overflow, which then needs no test for each row.

use loadshare_kernels::vectorized;
use loadshare_language::ir::Function;

use crate::exec::tuning::VECTORIZED_ROWS;

/// Replaces the signed integers of `left` with the function's results and returns true, if it can tell from the sizes of
/// the operands that none fails. What it gives for a divisor of zero means nothing.
#[inline]
pub(super) fn apply(function: &Function, left: &mut [u64], right: &[u64]) -> bool {
    left.len() >= VECTORIZED_ROWS
        && vectorized(
            #[inline(always)]
            || match function {
                Function::Add => each_within(1 << 62, 1 << 61, left, right, u64::wrapping_add),
                Function::Subtract => each_within(1 << 62, 1 << 61, left, right, u64::wrapping_sub),
                Function::Multiply => each_within(1 << 32, 1 << 31, left, right, |a, b| {
                    (i64::from(a as i32) * i64::from(b as i32)) as u64
                }),
                Function::Divide => each_within(1 << 31, 0, left, right, quotient),
                Function::Remainder => {
                    each_within(1 << 31, 0, left, right, |a, b| (a as u32 - quotient(a, b) as u32 * b as u32).into())
                }
                _ => false,
            },
        )
}

/// Applies the operation if all operands are among the `count` integers from `-negatives` on. `count` is a power of two.
#[inline(always)]
fn each_within(
    count: u64,
    negatives: u64,
    left: &mut [u64],
    right: &[u64],
    operation: impl Fn(u64, u64) -> u64,
) -> bool {
    let offsets = |numbers: &[u64]| numbers.iter().fold(0, |all, number| all | number.wrapping_add(negatives));
    let are_within = offsets(left) | offsets(right) < count;
    if are_within {
        left.iter_mut().zip(right).for_each(|(left, &right)| *left = operation(*left, right));
    }
    are_within
}

/// Of two natural numbers of 31 bits. Floats divide them exactly enough, and several at a time.
#[inline(always)]
fn quotient(dividend: u64, divisor: u64) -> u64 {
    let exact = f64::from(dividend as i32) / f64::from((divisor as i32).max(1));
    // SAFETY: it is finite, and no further from zero than the dividend.
    u64::from(unsafe { exact.to_int_unchecked::<i32>() } as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_checked_arithmetic_or_declines() {
        type Checked = fn(i64, i64) -> Option<i64>;
        let functions: [(Function, Checked); 5] = [
            (Function::Add, i64::checked_add),
            (Function::Subtract, i64::checked_sub),
            (Function::Multiply, i64::checked_mul),
            (Function::Divide, i64::checked_div),
            (Function::Remainder, i64::checked_rem),
        ];
        let powers = [0, 1, 7, 30, 31, 32, 53, 61, 62, 63].map(|bits| 1i64 << bits);
        let near = |power: i64| [power, power.wrapping_sub(1), power.wrapping_neg(), !power];
        let edges: Vec<i64> = powers.into_iter().flat_map(near).collect();
        for (function, checked) in functions {
            let mut applied = 0;
            for (&a, &b) in edges.iter().flat_map(|a| edges.iter().map(move |b| (a, b))).filter(|(_, b)| **b != 0) {
                let mut left = [a as u64; VECTORIZED_ROWS];
                let is_applied = apply(&function, &mut left, &[b as u64; VECTORIZED_ROWS]);
                assert_eq!(
                    Some(left[0] as i64),
                    if is_applied { checked(a, b) } else { Some(a) },
                    "{function:?} {a} {b}"
                );
                applied += usize::from(is_applied);
            }
            assert!(applied > 50);
        }
    }
}
