//! Lists the rows of a batch that pass a test, without a branch for each.

use crate::batch::ROOM;
use crate::tuning::SELECTED_IN_GROUPS;
use crate::{BATCH, vectorized};

/// The positions of the set bits of each byte.
pub(crate) static BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut rest = byte as u8;
        let mut count = 0;
        while rest != 0 {
            table[byte][count] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            count += 1;
        }
        byte += 1;
    }
    table
};

/// Lists the rows whose mark passes in `selection`, and returns their number.
#[inline(always)]
pub(crate) fn select_if<T: Copy>(marks: &[T], selection: &mut [u32; ROOM], passes: impl Fn(T) -> bool) -> usize {
    let mut kept = 0;
    if marks.len() < SELECTED_IN_GROUPS {
        for (row, &mark) in marks.iter().enumerate() {
            selection[kept % BATCH] = row as u32;
            kept += usize::from(passes(mark));
        }
        return kept;
    }
    vectorized(
        #[inline(always)]
        move || {
            let mut verdicts = [0u8; BATCH];
            verdicts.iter_mut().zip(marks).for_each(|(verdict, &mark)| *verdict = passes(mark).into());
            let groups = &verdicts.as_chunks::<8>().0[..marks.len().div_ceil(8)];
            for (&group, first) in groups.iter().zip((0u32..).step_by(8)) {
                // The product has each byte's lowest bit in its top byte.
                let byte = (u64::from_le_bytes(group).wrapping_mul(0x0102_0408_1020_4080) >> 56) as usize;
                selection[kept % BATCH..][..8].copy_from_slice(&BITS[byte].map(|bit| first + u32::from(bit)));
                kept += byte.count_ones() as usize;
            }
            kept
        },
    )
}

/// Lists the rows whose mark is not the default.
#[inline(always)]
pub(crate) fn select<T: Copy + Default + PartialEq>(marks: &[T], selection: &mut [u32; ROOM]) -> usize {
    select_if(marks, selection, |mark| mark != T::default())
}
