//! A relation's rows, arranged for one way of reading them.

use std::ops::Range;
use std::sync::Arc;

use loadshare_kernels::{Batch, Cursor, Extent, Index, Memory, Payload, Rows, Table};

use super::Control;
use crate::Result;

/// How a step reads a relation: as a set to test rows against, or through an index.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    /// The relation's columns that are read. An index's keys come first.
    pub columns: Vec<usize>,
    /// How many are keys, for an index.
    pub keys: Option<usize>,
    /// The position in `columns` that is kept as masks. In an index it is the last.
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

/// Feeds some blocks' `columns` to `sink` as the variables `0..columns.len()`. Masks are kept if they
/// are those of position `lane`, and exploded if they are another's.
pub(crate) fn feed(
    rows: &Rows,
    blocks: Range<usize>,
    columns: &[usize],
    lane: Option<usize>,
    [batch, exploded]: &mut [Batch; 2],
    mut sink: impl FnMut(&mut Batch) -> Result<()>,
) -> Result<()> {
    let loads: Vec<_> = columns.iter().copied().zip(0..).collect();
    let carried: Vec<_> = (0..columns.len()).filter(|&position| rows.lane != Some(columns[position])).collect();
    batch.widen(columns.len());
    exploded.widen(columns.len());
    for range in Rows::batches(blocks) {
        rows.load(range, &loads, batch);
        if batch.lane.is_none() || batch.lane == lane {
            sink(batch)?;
            continue;
        }
        let mut cursor = Cursor::default();
        while cursor.row < batch.len {
            batch.explode(&mut cursor, &carried, exploded);
            sink(exploded)?;
        }
    }
    Ok(())
}

/// A set or an index that follows a growing relation.
pub(super) struct Arrangement {
    pub shape: Shape,
    /// Whether it is a round behind, and so lacks the current delta.
    pub lags: bool,
    /// Whether it lags, but was filled with the current delta in it.
    pub is_ahead: bool,
    /// Each step that reads it holds a clone.
    pub readers: Arc<()>,
    /// For an index, this weeds out repeats and gathers masks, where that is needed.
    pub set: Option<Table>,
    pub index: Option<Index>,
    variables: Vec<usize>,
    gathered: Rows,
}

impl Arrangement {
    pub fn new(shape: Shape, lags: bool, extents: &[Extent], lane: Option<usize>, memory: &Memory) -> Self {
        let is_direct = shape.keys.is_some() && shape.columns.len() == extents.len() && shape.keeps_lane(lane);
        Arrangement {
            set: (!is_direct).then(|| shape.set(extents, memory)),
            index: shape.keys.map(|_| shape.index(extents, memory)),
            variables: shape.variables(),
            gathered: Rows::new(shape.columns.len(), shape.lane, memory),
            readers: Arc::default(),
            is_ahead: false,
            shape,
            lags,
        }
    }

    pub fn clear(&mut self, window: u32) {
        self.set.iter_mut().for_each(|set| set.clear(window));
        self.index.iter_mut().for_each(Index::clear);
        self.is_ahead = false;
    }

    pub fn extend(&mut self, rows: &Rows, batches: &mut [Batch; 2], control: &Control) -> Result<()> {
        self.add(rows, batches, control)?;
        self.publish(batches, control)
    }

    /// Adds rows of the relation. An index behind a set shows them only after `publish`.
    pub fn add(&mut self, rows: &Rows, batches: &mut [Batch; 2], control: &Control) -> Result<()> {
        feed(rows, 0..rows.len, &self.shape.columns, self.shape.lane, batches, |batch| {
            control.check()?;
            match (&mut self.set, &mut self.index) {
                (Some(set), _) => Ok(set.insert(batch, &self.variables)?),
                (None, index) => Ok(index.as_mut().expect("it is a set or an index").push(batch, &self.variables)?),
            }
        })
    }

    pub fn publish(&mut self, batches: &mut [Batch; 2], control: &Control) -> Result<()> {
        let (Some(set), Some(index), rows) = (&mut self.set, &mut self.index, &mut self.gathered) else {
            return Ok(());
        };
        rows.clear();
        set.drain(rows)?;
        feed(rows, 0..rows.len, &self.variables, self.shape.lane, batches, |batch| {
            control.check()?;
            Ok(index.push(batch, &self.variables)?)
        })
    }
}
