//! The rows of a search index, with their keys, before they are sorted.

use loadshare_kernels::{Batch, Buffer, Memory, Rows};

use super::shape::SearchShape;
use crate::Result;
use crate::plan::Variable;

pub(crate) struct Collected {
    /// The plain keys, the computed keys, the values, and the folded variable if there is one.
    pub(super) rows: Rows,
    /// For each sort key: its number, or its word where it is a [`Measure::Word`](crate::plan::Measure::Word).
    pub(super) keys: Vec<Buffer<u64>>,
    /// The plain keys and the values of the rows on which an operation failed. Every search of their group finds
    /// them, so that the failure is raised just if the other literals hold.
    pub(super) strays: Rows,
}

impl Collected {
    pub fn new(shape: &SearchShape, memory: &Memory) -> Self {
        let plain = shape.plain_keys.len() + shape.values.len();
        let width = plain + shape.computed_width() + usize::from(shape.folded_variable().is_some());
        Collected {
            rows: Rows::new(width, None, memory),
            keys: shape.sort_keys.iter().map(|_| Buffer::new(memory)).collect(),
            strays: Rows::new(plain, None, memory),
        }
    }

    /// Makes room for so many rows at once, if there is that much. Growing step by step copies them.
    pub fn expect(&mut self, rows: usize) {
        self.rows.columns.iter_mut().for_each(|column| _ = column.reserve(rows));
        self.keys.iter_mut().for_each(|column| _ = column.reserve(rows));
    }

    /// Takes the rows of the batch that are `accepted`. `variables` has one for each column of `rows`.
    pub fn add(&mut self, batch: &mut Batch, variables: &[Variable], keys: &[Vec<u64>]) -> Result<()> {
        let accepted = &batch.accepted[..batch.len];
        if !accepted.contains(&false) {
            self.keys.iter_mut().zip(keys).try_for_each(|(column, keys)| column.extend_from_slice(keys))?;
            return Ok(self.rows.append(batch, variables)?);
        }
        for (column, keys) in self.keys.iter_mut().zip(keys) {
            keys.iter().zip(accepted).filter(|(_, accepted)| **accepted).try_for_each(|(&key, _)| column.push(key))?;
        }
        batch.bits.iter_mut().zip(accepted).for_each(|(bits, &accepted)| *bits = accepted.into());
        Ok(self.rows.append_bits(batch, variables)?)
    }

    /// Takes the rows of the batch that have some `bits` as strays.
    pub fn add_strays(&mut self, batch: &mut Batch, shape: &SearchShape) -> Result<()> {
        Ok(self.strays.append_bits(batch, &[&shape.plain_keys[..], &shape.values].concat())?)
    }

    /// Appends the rows of another.
    pub fn take_over(&mut self, other: Collected) -> Result<()> {
        if self.rows.len + self.strays.len == 0 {
            *self = other;
            return Ok(());
        }
        self.keys.iter_mut().zip(&other.keys).try_for_each(|(own, more)| own.extend_from_slice(more))?;
        self.rows.extend(&other.rows)?;
        Ok(self.strays.extend(&other.strays)?)
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.keys.iter_mut().for_each(Buffer::clear);
        self.strays.clear();
    }
}
