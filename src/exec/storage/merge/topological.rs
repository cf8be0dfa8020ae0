//! Hands out the facts of a minimum or a maximum in the order of the graph that its rules follow.
//!
//! A node's value is then final before it is passed on, unless the node is on a cycle. In plain rounds, the longest
//! way into each node of a chain is improved once for each node before it.

use std::collections::BTreeMap;

use loadshare_kernels::{BATCH, Batch, Buffer, Numbers, Rows, Table, Word};

use crate::Result;

/// The level of each node of a graph. An edge never leads to an earlier one.
pub(crate) struct Levels {
    /// Numbers the nodes' words.
    pub nodes: Numbers,
    pub of_nodes: Buffer<u32>,
}

pub(crate) struct Topological {
    /// The relation's column that holds the node.
    column: usize,
    levels: Levels,
    /// By level, one fact after another. Some have been beaten since.
    waiting: BTreeMap<u32, Buffer<Word>>,
    batch: Batch,
}

impl Topological {
    pub fn new(column: usize, levels: Levels) -> Self {
        Topological { column, levels, waiting: BTreeMap::new(), batch: Batch::new(0) }
    }

    pub(super) fn clear(&mut self) {
        self.waiting.clear();
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Fills the empty `delta` with the unbeaten facts of the earliest level that has any.
    pub(super) fn drain(&mut self, table: &mut Table, delta: &mut Rows) -> Result<()> {
        table.drain(delta)?;
        self.hold(delta)?;
        delta.clear();
        let columns: Vec<_> = (0..delta.columns.len()).collect();
        let batch = &mut self.batch;
        batch.widen(columns.len());
        while delta.len == 0
            && let Some((_, facts)) = self.waiting.pop_first()
        {
            for piece in facts.chunks(BATCH * columns.len()) {
                batch.len = piece.len() / columns.len();
                for (row, fact) in piece.chunks(columns.len()).enumerate() {
                    batch.columns.iter_mut().zip(fact).for_each(|(column, &word)| column[row] = word);
                }
                table.find_better(batch, &columns, |word, holder| word == holder);
                delta.append_bits(batch, &columns)?;
            }
        }
        Ok(())
    }

    fn hold(&mut self, fresh: &Rows) -> Result<()> {
        for rows in Rows::batches(0..fresh.len) {
            let words: Vec<u64> = fresh.columns[self.column][rows.clone()].iter().map(|&word| word.into()).collect();
            let mut levels = vec![0; words.len()];
            self.levels
                .nodes
                .find(&words, |row, node| levels[row] = node.map_or(0, |node| self.levels.of_nodes[node as usize]));
            for (row, level) in rows.zip(levels) {
                let facts = self.waiting.entry(level).or_insert_with(|| Buffer::new(fresh.masks.memory()));
                facts.extend(fresh.columns.iter().map(|column| column[row]))?;
            }
        }
        Ok(())
    }
}
