//! Union-find, for a graph whose edges all come before its components are asked for.

use super::nodes::Node;
use crate::processor::prefetch;
use crate::tuning::SLOTS_AHEAD;
use crate::{Buffer, Memory, OutOfMemory};

/// A tree for each connected component. No node's parent has a greater number than the node.
pub struct Forest {
    parents: Buffer<Node>,
}

impl Forest {
    /// No nodes.
    pub fn new(memory: &Memory) -> Self {
        Forest { parents: Buffer::new(memory) }
    }

    /// Makes each new node below `count` a tree of its own.
    pub fn cover(&mut self, count: usize) -> Result<(), OutOfMemory> {
        self.parents.extend((self.parents.len()..count).map(|node| node as Node))
    }

    /// Unites each source with its target.
    pub fn unite(&mut self, sources: &[Node], targets: &[Node]) {
        let parents = &mut self.parents[..];
        for (edge, (&source, &target)) in sources.iter().zip(targets).enumerate() {
            if let Some((&source, &target)) = sources.get(edge + SLOTS_AHEAD).zip(targets.get(edge + SLOTS_AHEAD)) {
                prefetch(parents, source as usize);
                prefetch(parents, target as usize);
            }
            // Rem's algorithm: climb on the side with the greater parent, and hang each node left behind on the other.
            let mut climber = source as usize;
            let mut other = target as usize;
            while parents[climber] != parents[other] {
                if parents[climber] < parents[other] {
                    std::mem::swap(&mut climber, &mut other);
                }
                let lower = parents[other];
                climber = std::mem::replace(&mut parents[climber], lower) as usize;
            }
        }
    }

    /// For each node, the least node of its component.
    pub fn into_roots(mut self) -> Buffer<Node> {
        let parents = &mut self.parents[..];
        for node in 0..parents.len() {
            parents[node] = parents[parents[node] as usize];
        }
        self.parents
    }
}
