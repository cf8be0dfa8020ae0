//! A growing relation's rows, arranged for one way of reading them.

use std::sync::Arc;

use loadshare_kernels::{Extent, Index, Memory, Rows, Table};

use super::feed::Feeder;
use super::shape::Shape;
use crate::Result;
use crate::exec::Control;

/// A set or an index that follows a growing relation.
pub(crate) struct Arrangement {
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
        let has_all_columns = (0..extents.len()).all(|column| shape.columns.contains(&column));
        let is_direct = shape.keys.is_some() && has_all_columns && shape.keeps_lane(lane);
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

    pub fn extend(&mut self, rows: &Rows, feeder: &mut Feeder, control: &Control) -> Result<()> {
        self.add(rows, feeder, control)?;
        self.publish(feeder, control)
    }

    /// Adds rows of the relation. An index behind a set shows them only after `publish`.
    pub fn add(&mut self, rows: &Rows, feeder: &mut Feeder, control: &Control) -> Result<()> {
        feeder.feed(rows, 0..rows.len, &self.shape.columns, self.shape.lane, |batch| {
            control.check()?;
            match (&mut self.set, &mut self.index) {
                (Some(set), _) => Ok(set.insert(batch, &self.variables)?),
                (None, index) => Ok(index.as_mut().expect("it is a set or an index").push(batch, &self.variables)?),
            }
        })
    }

    pub fn publish(&mut self, feeder: &mut Feeder, control: &Control) -> Result<()> {
        let (Some(set), Some(index), rows) = (&mut self.set, &mut self.index, &mut self.gathered) else {
            return Ok(());
        };
        rows.clear();
        set.drain(rows)?;
        feeder.feed(rows, 0..rows.len, &self.variables, self.shape.lane, |batch| {
            control.check()?;
            Ok(index.push(batch, &self.variables)?)
        })
    }
}
