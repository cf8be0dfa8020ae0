//! The forms in which a step can ask for a relation.

use loadshare_kernels::{Extent, Index, Memory, Payload, Table};

/// How a step reads a relation: as a set to test rows against, or through an index.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    /// The relation's columns that are read. An index's keys come first.
    pub columns: Vec<usize>,
    /// How many are keys, for an index.
    pub keys: Option<usize>,
    /// The position in `columns` that is kept as masks. In an index it is the last. If its column is a key too, that
    /// key is the block.
    pub lane: Option<usize>,
    /// Whether a repeated row would change an answer, and not only cost time.
    pub exact: bool,
}

impl Shape {
    pub fn variables(&self) -> Vec<usize> {
        (0..self.columns.len()).collect()
    }

    /// Whether rows with this lane need not be gathered into new masks.
    pub fn keeps_lane(&self, lane: Option<usize>) -> bool {
        self.lane.is_none_or(|position| lane == Some(self.columns[position]))
    }

    fn extents(&self, extents: &[Extent]) -> Vec<Extent> {
        self.columns.iter().map(|&column| extents[column]).collect()
    }

    pub fn set(&self, extents: &[Extent], memory: &Memory) -> Table {
        Table::new(&self.extents(extents), self.lane.map_or(Payload::None, Payload::Lane), memory)
    }

    pub fn index(&self, extents: &[Extent], memory: &Memory) -> Index {
        let keys = self.keys.unwrap_or_default();
        Index::new(&self.extents(extents)[..keys], self.columns.len() - keys, self.lane.is_some(), memory)
    }
}
