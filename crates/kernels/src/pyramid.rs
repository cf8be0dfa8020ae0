//! Summaries of an array's aligned blocks, which answer a question about any range in logarithmic time.

use std::ops::Range;

use crate::{Buffer, OutOfMemory};

/// Each item of a level sums up two to this power of the level below: one cache line of 64-bit items.
const FANOUT_BITS: usize = 3;
const FANOUT: usize = 1 << FANOUT_BITS;

/// Level 0 is the array itself, and the top level has at most [`FANOUT`] items.
pub struct Pyramid<T> {
    levels: Vec<Buffer<T>>,
}

impl<T: Copy + Default> Pyramid<T> {
    /// `combine` must be associative and commutative.
    pub fn new(items: Buffer<T>, combine: impl Fn(T, T) -> T) -> Result<Self, OutOfMemory> {
        let mut levels = vec![items];
        while let Some(below) = levels.last().filter(|below| below.len() > FANOUT) {
            let mut level = Buffer::new(below.memory());
            level.extend(below.chunks(FANOUT).map(|block| block[1..].iter().copied().fold(block[0], &combine)))?;
            levels.push(level);
        }
        Ok(Pyramid { levels })
    }

    /// The array.
    #[inline]
    pub fn items(&self) -> &[T] {
        &self.levels[0]
    }

    /// Calls `visit` with summaries that together cover the range once.
    #[inline]
    pub fn cover(&self, Range { mut start, mut end }: Range<usize>, mut visit: impl FnMut(T)) {
        for level in &self.levels {
            let whole = start.div_ceil(FANOUT)..end / FANOUT;
            if whole.is_empty() || level.len() <= FANOUT {
                return level[start..end].iter().copied().for_each(visit);
            }
            level[start..whole.start * FANOUT]
                .iter()
                .chain(&level[whole.end * FANOUT..end])
                .copied()
                .for_each(&mut visit);
            Range { start, end } = whole;
        }
    }

    /// The first position in the range whose item is `wanted`, or its end. A summary must be wanted just if one of
    /// its items is.
    #[inline]
    pub fn find(&self, Range { start, end }: Range<usize>, wanted: impl Fn(T) -> bool) -> usize {
        let mut position = start;
        let mut height = 0;
        while position << (height * FANOUT_BITS) < end {
            if wanted(self.levels[height][position]) {
                if height == 0 {
                    return position;
                }
                height -= 1;
                position *= FANOUT;
            } else {
                position += 1;
                if position % FANOUT == 0 && height + 1 < self.levels.len() {
                    height += 1;
                    position /= FANOUT;
                }
            }
        }
        end
    }
}
