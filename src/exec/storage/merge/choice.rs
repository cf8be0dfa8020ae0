//! `choice-domain`: a fact is dropped if an earlier one agrees with it on a key.

use loadshare_kernels::{BATCH, Batch, Extent, Memory, Payload, Table, Tuples, Word};

use crate::Result;
use crate::plan::Variable;

/// The keys of one relation.
pub(super) struct Choice {
    keys: Vec<Key>,
}

struct Key {
    columns: Vec<usize>,
    /// The values that chosen facts have there.
    taken: Table,
    /// Numbers the values within one batch.
    numbers: Tuples,
}

impl Key {
    fn variables(&self, of_columns: &[Variable]) -> Vec<Variable> {
        self.columns.iter().map(|&column| of_columns[column]).collect()
    }
}

impl Choice {
    pub fn new(keys: &[Vec<usize>], extents: &[Extent], memory: &Memory) -> Self {
        let key = |columns: &Vec<usize>| {
            let extents: Vec<_> = columns.iter().map(|&column| extents[column]).collect();
            let taken = Table::new(&extents, extents.len().checked_sub(1).map_or(Payload::None, Payload::Lane), memory);
            Key { columns: columns.clone(), taken, numbers: Tuples::new(columns.len(), memory) }
        };
        Choice { keys: keys.iter().map(key).collect() }
    }

    pub fn clear(&mut self, window: Word) {
        self.keys.iter_mut().for_each(|key| key.taken.clear(window));
    }

    /// Keeps the rows of the batch that are chosen, taking them in order.
    pub fn choose(&mut self, batch: &mut Batch, variables: &[Variable]) -> Result<()> {
        let mut live = variables.to_vec();
        live.sort_unstable();
        live.dedup();
        if let [key] = &mut self.keys[..] {
            key.taken.insert(batch, &key.variables(variables))?;
            batch.keep_with_bits(&live);
            return Ok(());
        }
        for key in &self.keys {
            key.taken.find(batch, &key.variables(variables), false);
            batch.keep_with_bits(&live);
        }
        self.settle_conflicts(batch, variables)?;
        batch.keep_accepted(&live);
        self.keys.iter_mut().try_for_each(|key| Ok(key.taken.insert(batch, &key.variables(variables))?))
    }

    /// Accepts each row that shares no key with an accepted row before it. A refused row takes none of its keys.
    fn settle_conflicts(&mut self, batch: &mut Batch, variables: &[Variable]) -> Result<()> {
        let mut is_taken = vec![[false; BATCH]; self.keys.len()];
        let mut numbers = Vec::new();
        let mut words = Vec::new();
        self.keys.iter_mut().for_each(|key| key.numbers.clear());
        for row in 0..batch.len {
            numbers.clear();
            for key in &mut self.keys {
                words.clear();
                words.extend(key.columns.iter().map(|&column| batch.columns[variables[column]][row]));
                numbers.push(key.numbers.intern(&words)? as usize);
            }
            batch.accepted[row] = is_taken.iter().zip(&numbers).all(|(is_taken, &number)| !is_taken[number]);
            if batch.accepted[row] {
                is_taken.iter_mut().zip(&numbers).for_each(|(is_taken, &number)| is_taken[number] = true);
            }
        }
        Ok(())
    }
}
