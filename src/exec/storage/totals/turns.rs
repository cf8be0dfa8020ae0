//! The order in which groups are handed to the rules.

use std::collections::BTreeMap;

use loadshare_kernels::graph::{Adjacency, Node, Nodes};
use loadshare_kernels::{Buffer, Memory, Word};
use loadshare_language::ir::RelationId;

use crate::Result;

/// The groups of a stratum that have one turn are handed out together, the least turn first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Turn {
    pub level: i64,
    pub rank: usize,
}

/// The nodes of a stratum's [`Dependencies`](loadshare_language::ir::Dependencies), sorted into levels.
pub(crate) struct GroupLevels {
    pub kinds: Vec<NodeKind>,
    /// By node. An edge leads to a later level unless it lies on a cycle.
    pub levels: Buffer<u32>,
    /// The graph, if it has a cycle.
    pub graph: Option<Adjacency>,
}

/// The nodes of one relation.
pub(crate) struct NodeKind {
    pub relation: RelationId,
    pub columns: Vec<usize>,
    pub nodes: Nodes,
    /// The columns that show the forms of those that hold keys, each with one form for each node.
    pub forms: Vec<(usize, Buffer<Word>)>,
    /// The number of its first node in the graph.
    pub first: Node,
}

impl GroupLevels {
    /// The level of a group that is on a cycle. It comes first, so that the run fails at once.
    pub const ON_CYCLE: u32 = 0;
    /// The level of a node that no edge leads to.
    pub const FIRST: u32 = 1;
}

/// The groups that wait for their turns. Those of one turn are chained, since a million turns may have one group each.
pub(super) struct Queue {
    /// The group that came last for each turn.
    ends: BTreeMap<Turn, Node>,
    /// By group: the one that came before it, or itself.
    earlier: Buffer<Node>,
}

impl Queue {
    pub fn new(memory: &Memory) -> Self {
        Queue { ends: BTreeMap::new(), earlier: Buffer::new(memory) }
    }

    /// Makes room for so many groups.
    pub fn resize(&mut self, groups: usize) -> Result<()> {
        Ok(self.earlier.resize(groups)?)
    }

    /// Adds groups that are not waiting.
    pub fn add(&mut self, groups: &[(Turn, Node)]) {
        for run in groups.chunk_by(|one, next| one.0 == next.0) {
            let end = self.ends.entry(run[0].0).or_insert(run[0].1);
            for &(_, group) in run {
                self.earlier[group as usize] = std::mem::replace(end, group);
            }
        }
    }

    /// The next turn, and one of its groups.
    pub fn peek(&self) -> Option<(Turn, Node)> {
        self.ends.first_key_value().map(|(turn, group)| (*turn, *group))
    }

    /// Fills the empty `due` with the groups of the next turn, in the order in which they came.
    pub fn pop(&mut self, due: &mut Buffer<Node>) -> Result<()> {
        let mut next = self.ends.pop_first().map(|(_, group)| group);
        while let Some(group) = next {
            due.push(group)?;
            next = Some(self.earlier[group as usize]).filter(|&earlier| earlier != group);
        }
        due.reverse();
        Ok(())
    }
}
