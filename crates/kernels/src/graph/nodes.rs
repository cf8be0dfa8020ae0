//! Numbers the nodes of a graph from 0.

use super::pairs::Pairs;
use crate::{BATCH, Batch, Buffer, Memory, NULL, OutOfMemory, Word};

/// The number of a node: a tuple of words.
pub type Node = u32;

/// The nodes that have been met so far.
pub struct Nodes(Form);

enum Form {
    /// A node is one word below this bound, and is its own number.
    Words(usize),
    Tuples {
        width: usize,
        /// Each numbers the pairs of a prefix and the next word. A prefix is a word at first, and then a number.
        levels: Vec<Pairs>,
        has_null: Buffer<bool>,
    },
}

impl Nodes {
    /// Stands for a node that has not been met.
    pub const UNKNOWN: Node = Node::MAX;

    /// A node for each word below `bound`.
    pub fn of_words(bound: usize) -> Self {
        Nodes(Form::Words(bound))
    }

    /// No nodes yet. Each will have `width` words.
    pub fn of_tuples(width: usize, memory: &Memory) -> Self {
        if width == 0 {
            return Nodes::of_words(1);
        }
        let levels = (0..width.max(2) - 1).map(|_| Pairs::new(memory)).collect();
        Nodes(Form::Tuples { width, levels, has_null: Buffer::new(memory) })
    }

    /// All numbers are below this.
    pub fn count(&self) -> usize {
        match &self.0 {
            Form::Words(bound) => *bound,
            Form::Tuples { has_null, .. } => has_null.len(),
        }
    }

    /// The number of each row's node, whose words are in the `variables`. It may write them to `scratch`.
    pub fn number<'a>(
        &mut self,
        batch: &'a Batch,
        variables: &[usize],
        scratch: &'a mut [Node; BATCH],
    ) -> Result<&'a [Node], OutOfMemory> {
        if let (Form::Words(_), &[variable]) = (&self.0, variables) {
            return Ok(batch.column(variable));
        }
        self.write_numbers(batch, variables, scratch)?;
        Ok(&scratch[..batch.len])
    }

    /// As [`Nodes::number`], but it always writes them.
    pub fn write_numbers(
        &mut self,
        batch: &Batch,
        variables: &[usize],
        out: &mut [Node; BATCH],
    ) -> Result<(), OutOfMemory> {
        let nodes = &mut out[..batch.len];
        let rest = self.start(batch, variables, nodes);
        let Form::Tuples { levels, has_null, .. } = &mut self.0 else { return Ok(()) };
        let mut keys = [0; BATCH];
        for (level, &variable) in levels.iter_mut().zip(rest) {
            pair(nodes, batch.column(variable), &mut keys);
            level.intern(&keys[..batch.len], nodes)?;
        }
        has_null.resize(levels[levels.len() - 1].keys().len())?;
        for &variable in variables.iter().filter(|&&variable| batch.column(variable).contains(&NULL)) {
            for (&node, _) in nodes.iter().zip(batch.column(variable)).filter(|(_, word)| **word == NULL) {
                has_null[node as usize] = true;
            }
        }
        Ok(())
    }

    /// Writes the number of each row's node, or [`Nodes::UNKNOWN`].
    pub fn find(&self, batch: &Batch, variables: &[usize], out: &mut [Node; BATCH]) {
        let nodes = &mut out[..batch.len];
        let rest = self.start(batch, variables, nodes);
        let Form::Tuples { levels, .. } = &self.0 else { return };
        let mut keys = [0; BATCH];
        for (level, &variable) in levels.iter().zip(rest) {
            pair(nodes, batch.column(variable), &mut keys);
            level.find(&keys[..batch.len], |row, number| nodes[row] = number.unwrap_or(Nodes::UNKNOWN));
        }
    }

    /// Writes the prefixes that the first level pairs with a word, and returns the variables of the levels.
    fn start<'v>(&self, batch: &Batch, variables: &'v [usize], nodes: &mut [Node]) -> &'v [usize] {
        let levels = if let Form::Tuples { levels, .. } = &self.0 { levels.len() } else { 0 };
        let (prefix, rest) = variables.split_at(variables.len() - levels);
        match prefix.first() {
            Some(&variable) => nodes.copy_from_slice(batch.column(variable)),
            None => nodes.fill(0),
        }
        rest
    }

    /// Whether one of the node's words is NULL.
    #[inline]
    pub fn has_null(&self, node: Node) -> bool {
        match &self.0 {
            Form::Words(_) => node == NULL,
            Form::Tuples { has_null, .. } => has_null[node as usize],
        }
    }

    /// Appends the word that each of the nodes has at this position.
    pub fn append_words(&self, nodes: &[Node], position: usize, out: &mut Buffer<Word>) -> Result<(), OutOfMemory> {
        match &self.0 {
            Form::Words(_) => out.extend_from_slice(nodes),
            Form::Tuples { width: width @ (1 | 2), levels, .. } => {
                let keys = levels[0].keys();
                let shift = if position + 1 == *width { 0 } else { Word::BITS };
                out.extend(nodes.iter().map(|&node| (keys[node as usize] >> shift) as Word))
            }
            Form::Tuples { .. } => out.extend(nodes.iter().map(|&node| self.word(node, position))),
        }
    }

    /// The node's word at this position.
    #[inline]
    pub fn word(&self, node: Node, position: usize) -> Word {
        let Form::Tuples { width, levels, .. } = &self.0 else { return node };
        let mut prefix = node;
        for (level, last) in levels.iter().rev().zip((0..*width).rev()) {
            let key = level.keys()[prefix as usize];
            if position == last {
                return key as Word;
            }
            prefix = (key >> 32) as u32;
        }
        prefix
    }
}

#[inline]
fn pair(prefixes: &[Node], words: &[Word], keys: &mut [u64]) {
    for ((key, &prefix), &word) in keys.iter_mut().zip(prefixes).zip(words) {
        *key = (u64::from(prefix) << 32) | u64::from(word);
    }
}
