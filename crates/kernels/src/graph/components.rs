//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use super::adjacency::Adjacency;
use super::nodes::Node;
use crate::tuning::UNINTERRUPTED_ITEMS;
use crate::{Buffer, OutOfMemory};

/// Stands for the component of a node that is on no cycle.
pub const ACYCLIC: Node = Node::MAX;

const UNSEEN: u32 = 0;
const DONE: u32 = u32::MAX;

/// A node on the search's path.
#[derive(Clone, Copy, Default)]
struct Visit {
    node: Node,
    /// Its place among the open nodes, from 1.
    place: u32,
    next_edge: u32,
}

/// For each node on a cycle, one node of its component, the same for all of them. `check` can stop the search.
pub fn strong_components<E: From<OutOfMemory>>(
    graph: &Adjacency,
    check: &dyn Fn() -> Result<(), E>,
) -> Result<Buffer<Node>, E> {
    let memory = graph.targets.memory();
    let mut leaders = Buffer::new(memory);
    leaders.extend(std::iter::repeat_n(ACYCLIC, graph.nodes()))?;
    // For an open node: the first place among the open nodes that it is known to reach.
    let mut lowest = Buffer::<u32>::filled(graph.nodes(), memory)?;
    let mut open = Buffer::<Node>::new(memory);
    let mut path = Buffer::<Visit>::new(memory);
    let mut steps = 0;
    for root in 0..graph.nodes() as Node {
        let mut entered = (lowest[root as usize] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = entered.take() {
                open.push(node)?;
                let place = open.len() as u32;
                lowest[node as usize] = place;
                path.push(Visit { node, place, next_edge: graph.edges_of(node).start })?;
            }
            let Some(visit) = path.last_mut() else { break };
            steps += 1;
            if steps % UNINTERRUPTED_ITEMS == 0 {
                check()?;
            }
            let node = visit.node;
            if visit.next_edge < graph.edges_of(node).end {
                let target = graph.targets[visit.next_edge as usize];
                visit.next_edge += 1;
                match lowest[target as usize] {
                    UNSEEN => entered = Some(target),
                    _ if target == node => leaders[node as usize] = node,
                    reached => lowest[node as usize] = lowest[node as usize].min(reached),
                }
                continue;
            }
            let place = visit.place;
            path.truncate(path.len() - 1);
            if lowest[node as usize] == place {
                let members = &open[place as usize - 1..];
                members.iter().for_each(|&member| lowest[member as usize] = DONE);
                if members.len() > 1 {
                    members.iter().for_each(|&member| leaders[member as usize] = node);
                }
                open.truncate(place as usize - 1);
            } else if let Some(parent) = path.last() {
                lowest[parent.node as usize] = lowest[parent.node as usize].min(lowest[node as usize]);
            }
        }
    }
    Ok(leaders)
}
