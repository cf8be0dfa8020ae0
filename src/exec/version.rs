//! Which restricted version a binding belongs to.

use loadshare_kernels::{Batch, Word, mix};

use crate::plan::Variable;

/// The hash of a stage's version filter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Split {
    /// One version holds everything.
    Whole,
    /// Words are dense, so a version is a window of two to the `bits` neighbours of the one pivot.
    Windows { bits: u32, count: usize },
    /// A hash that ignores the order of the pivots, modulo this.
    Hashed(usize),
}

/// A version of a [`Split`], or one of several pieces of it where the whole does not fit in memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Version {
    pub index: usize,
    pub piece: u32,
    /// A power of two.
    pub pieces: u32,
}

impl Version {
    pub fn whole(index: usize) -> Self {
        Version { index, piece: 0, pieces: 1 }
    }

    pub fn halves(self) -> [Version; 2] {
        [self.piece, self.piece + self.pieces].map(|piece| Version { piece, pieces: self.pieces * 2, ..self })
    }

    /// Keeps this piece's facts, for a stage that has no pivot to split on. They are told by their `keys` columns, and
    /// by the block of their `lane` column, so that masks stay whole.
    pub fn select_piece(self, batch: &mut Batch, variables: &[Variable], keys: &[usize], lane: Option<usize>) {
        for row in 0..batch.len {
            let hash = keys.iter().fold(0, |hash, &column| {
                let shift = if lane == Some(column) && batch.lane != Some(variables[column]) { 6 } else { 0 };
                mix(hash ^ u64::from(batch.columns[variables[column]][row] >> shift))
            });
            batch.accepted[row] = (hash >> 16) as u32 & (self.pieces - 1) == self.piece;
        }
        let mut live = variables.to_vec();
        live.sort_unstable();
        live.dedup();
        batch.keep_accepted(&live);
    }
}

fn hash(batch: &Batch, variables: &[Variable], row: usize) -> u64 {
    variables.iter().fold(0, |sum, &variable| sum.wrapping_add(mix(batch.columns[variable][row].into())))
}

impl Split {
    pub fn count(self) -> usize {
        match self {
            Split::Whole => 1,
            Split::Windows { count, .. } | Split::Hashed(count) => count,
        }
    }

    /// A word in the version's window.
    pub fn window(self, version: Version) -> Word {
        if let Split::Windows { bits, .. } = self { (version.index << bits) as Word } else { 0 }
    }

    #[inline(always)]
    fn version_of(self, batch: &Batch, variables: &[Variable], row: usize) -> Word {
        match self {
            Split::Whole => 0,
            Split::Windows { bits, .. } => batch.columns[variables[0]][row] >> bits,
            Split::Hashed(count) => (((hash(batch, variables, row) >> 32) * count as u64) >> 32) as Word,
        }
    }

    /// Writes each row's version to the variable `target`.
    pub fn assign(self, batch: &mut Batch, variables: &[Variable], target: Variable) {
        if let (Split::Windows { bits, .. }, Ok([versions, words])) =
            (self, batch.columns.get_disjoint_mut([target, variables.first().copied().unwrap_or(target)]))
        {
            return versions.iter_mut().zip(&words[..batch.len]).for_each(|(version, word)| *version = word >> bits);
        }
        for row in 0..batch.len {
            batch.columns[target][row] = self.version_of(batch, variables, row);
        }
    }

    /// Accepts the rows of this version.
    pub fn select(self, version: Version, batch: &mut Batch, variables: &[Variable]) {
        for row in 0..batch.len {
            let piece = (hash(batch, variables, row) >> 16) as u32 & (version.pieces - 1);
            let belongs = self.version_of(batch, variables, row) as usize == version.index && piece == version.piece;
            batch.accepted[row] = belongs;
        }
    }
}
