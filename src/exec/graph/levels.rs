//! Sorts a graph's nodes into levels, so that each edge leads to a later one or stays within a strong component.

use loadshare_kernels::graph::{ACYCLIC, Adjacency, Node, strong_components};
use loadshare_kernels::{BATCH, Buffer, Numbers, Word};

use super::input::read;
use crate::Result;
use crate::exec::Control;
use crate::exec::storage::{Database, Levels};
use crate::exec::tuning::UNCHECKED_NODES;
use crate::plan::View;

/// Each view has two columns: the start of an edge and its end.
pub(crate) fn levels(database: &Database, views: &[View]) -> Result<Levels> {
    let control = &*database.context.control;
    let mut nodes = Numbers::new(&control.memory);
    let mut ends = [(); 2].map(|()| Buffer::<Node>::new(&control.memory));
    for view in views {
        read(database, view, |batch, variables| {
            for (&variable, ends) in variables.iter().zip(&mut ends) {
                let words: Vec<u64> = batch.column(variable).iter().map(|&word: &Word| word.into()).collect();
                let start = ends.len();
                ends.resize(start + words.len())?;
                nodes.intern(&words, |row, node| ends[start + row] = node)?;
            }
            Ok(())
        })?;
    }
    let of_nodes = layers(ends, nodes.values().len(), control)?.depths;
    Ok(Levels { nodes, of_nodes })
}

pub(super) struct Layers {
    /// By node: the longest way to its strong component.
    pub depths: Buffer<u32>,
    /// If there are cycles: the graph, and the leader of each node's component.
    pub cycles: Option<(Adjacency, Buffer<Node>)>,
}

/// `ends` has the start of each edge, and its end.
pub(super) fn layers(mut ends: [Buffer<Node>; 2], nodes: usize, control: &Control) -> Result<Layers> {
    let edges = || ends[0].iter().copied().zip(ends[1].iter().copied());
    let in_order = depths_in_order(edges(), nodes, control)?;
    if let Some(depths) =
        in_order.map_or_else(|| depths_in_order(edges().rev(), nodes, control), |found| Ok(Some(found)))?
    {
        return Ok(Layers { depths, cycles: None });
    }
    let graph = adjacency(&ends, nodes, control)?;
    let from = |start: Node| graph.successors(start).iter().map(move |&end| (start, end));
    let found = if edges().all(|(start, end)| start < end) {
        depths_in_order((0..nodes as Node).flat_map(from), nodes, control)?
    } else if edges().all(|(start, end)| start > end) {
        depths_in_order((0..nodes as Node).rev().flat_map(from), nodes, control)?
    } else {
        depths(&graph, &ends[1], control)?
    };
    if let Some(depths) = found {
        return Ok(Layers { depths, cycles: None });
    }
    let leaders = strong_components(&graph, &|| control.check())?;
    let component = |node: Node| if leaders[node as usize] == ACYCLIC { node } else { leaders[node as usize] };
    let mut kept = 0;
    for edge in 0..ends[0].len() {
        let [start, end] = [ends[0][edge], ends[1][edge]].map(component);
        ends[0][kept] = start;
        ends[1][kept] = end;
        kept += usize::from(start != end);
    }
    ends.iter_mut().for_each(|ends| ends.truncate(kept));
    let of_components =
        depths(&adjacency(&ends, nodes, control)?, &ends[1], control)?.expect("components form no cycle");
    let mut depths = Buffer::new(&control.memory);
    depths.extend((0..nodes as Node).map(|node| of_components[component(node) as usize]))?;
    Ok(Layers { depths, cycles: Some((graph, leaders)) })
}

/// The longest way to each node, if all the edges into a node come before those out of it. Rows often lie so, or the
/// other way round, since what they refer to was made before them.
fn depths_in_order(
    edges: impl Iterator<Item = (Node, Node)>,
    nodes: usize,
    control: &Control,
) -> Result<Option<Buffer<u32>>> {
    /// Marks a node that an edge has left.
    const LEFT: u32 = 1 << 31;
    let mut depths = Buffer::<u32>::zeroed(nodes, &control.memory)?;
    let known = &mut depths[..];
    for (count, (start, end)) in edges.enumerate() {
        if count % UNCHECKED_NODES == 0 {
            control.check()?;
        }
        let depth = (known[start as usize] & !LEFT) + 1;
        known[start as usize] |= LEFT;
        if (known[end as usize] | depth) & LEFT != 0 {
            return Ok(None);
        }
        known[end as usize] = depth.max(known[end as usize]);
    }
    known.iter_mut().for_each(|depth| *depth &= !LEFT);
    Ok(Some(depths))
}

fn adjacency([starts, ends]: &[Buffer<Node>; 2], nodes: usize, control: &Control) -> Result<Adjacency> {
    let mut graph = Adjacency::new(&control.memory);
    starts.chunks(BATCH).try_for_each(|starts| control.check().and_then(|()| Ok(graph.count(starts, nodes)?)))?;
    graph.allot(nodes)?;
    for (starts, ends) in starts.chunks(BATCH).zip(ends.chunks(BATCH)) {
        control.check()?;
        graph.place(starts, ends);
    }
    Ok(graph)
}

/// The longest way to each node, by Kahn's algorithm, unless the graph has a cycle. `ends` has the end of each edge.
fn depths(graph: &Adjacency, ends: &[Node], control: &Control) -> Result<Option<Buffer<u32>>> {
    let nodes = graph.nodes();
    let mut awaited = Buffer::<u32>::filled(nodes, &control.memory)?;
    ends.iter().for_each(|&end| awaited[end as usize] += 1);
    let mut ready = Buffer::<Node>::zeroed(nodes + 1, &control.memory)?;
    let mut found = Buffer::<u32>::zeroed(nodes, &control.memory)?;
    let [awaited, ready, depths] = [&mut awaited[..], &mut ready[..], &mut found[..]];
    let mut count = 0;
    for (node, &edges) in (0..).zip(&*awaited) {
        ready[count] = node;
        count += usize::from(edges == 0);
    }
    let mut next = 0;
    // Nodes become ready in the order of their depths, so the last edge into a node is on its longest way.
    while next < count {
        control.check()?;
        let depth = depths[ready[next] as usize] + 1;
        for &end in graph.successors(ready[next]) {
            awaited[end as usize] -= 1;
            depths[end as usize] = depth;
            ready[count] = end;
            count += usize::from(awaited[end as usize] == 0);
        }
        next += 1;
    }
    Ok((count == nodes).then_some(found))
}
