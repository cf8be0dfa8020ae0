//! A directed graph as a list of successors for each node.

use std::ops::Range;

use super::nodes::Node;
use crate::{Buffer, Memory, OutOfMemory};

/// It is built in two passes over the same edges: [`Adjacency::count`] them all, [`Adjacency::allot`], and
/// [`Adjacency::place`] them all.
pub struct Adjacency {
    /// Where each node's list starts, and the end of the last. Lists are filled from their ends.
    starts: Buffer<u32>,
    pub(super) targets: Buffer<Node>,
    edges: usize,
}

impl Adjacency {
    /// No nodes.
    pub fn new(memory: &Memory) -> Self {
        Adjacency { starts: Buffer::new(memory), targets: Buffer::new(memory), edges: 0 }
    }

    /// Counts an edge from each of the `sources`, which are below `nodes`.
    pub fn count(&mut self, sources: &[Node], nodes: usize) -> Result<(), OutOfMemory> {
        self.edges += sources.len();
        u32::try_from(self.edges).map_err(|_| OutOfMemory)?;
        self.starts.resize(nodes + 1)?;
        sources.iter().for_each(|&source| self.starts[source as usize] += 1);
        Ok(())
    }

    /// Makes room for the edges that were counted, in a graph of so many nodes.
    pub fn allot(&mut self, nodes: usize) -> Result<(), OutOfMemory> {
        self.starts.resize(nodes + 1)?;
        let mut end = 0;
        for start in self.starts.iter_mut() {
            end += *start;
            *start = end;
        }
        self.targets.resize(self.edges)
    }

    /// Adds an edge from each source to its target.
    pub fn place(&mut self, sources: &[Node], targets: &[Node]) {
        for (&source, &target) in sources.iter().zip(targets) {
            let start = &mut self.starts[source as usize];
            *start -= 1;
            self.targets[*start as usize] = target;
        }
    }

    /// The number of its nodes.
    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    /// The targets of a node's edges.
    #[inline]
    pub fn successors(&self, node: Node) -> &[Node] {
        let Range { start, end } = self.edges_of(node);
        &self.targets[start as usize..end as usize]
    }

    #[inline]
    pub(super) fn edges_of(&self, node: Node) -> Range<u32> {
        self.starts[node as usize]..self.starts[node as usize + 1]
    }
}
