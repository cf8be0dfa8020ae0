//! Sorts a graph's nodes into levels, so that each edge leads to a later one or stays within a strong component.

use loadshare_kernels::graph::{ACYCLIC, Adjacency, Node, strong_components};
use loadshare_kernels::{BATCH, Buffer, Numbers, Word};

use super::input::read;
use crate::Result;
use crate::exec::Control;
use crate::exec::storage::{Database, Levels};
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
    let count = nodes.values().len();
    let leaders = strong_components(&adjacency(&ends, count, control)?, &|| control.check())?;
    let component = |node: Node| if leaders[node as usize] == ACYCLIC { node } else { leaders[node as usize] };
    ends.iter_mut().for_each(|ends| ends.iter_mut().for_each(|node| *node = component(*node)));
    let depths = depths(&ends, count, control)?;
    let mut of_nodes = Buffer::new(&control.memory);
    of_nodes.extend((0..count as Node).map(|node| depths[component(node) as usize]))?;
    Ok(Levels { nodes, of_nodes })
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

/// The longest way to each node of a graph whose only cycles are loops, by Kahn's algorithm.
fn depths(edges: &[Buffer<Node>; 2], nodes: usize, control: &Control) -> Result<Buffer<u32>> {
    let graph = adjacency(edges, nodes, control)?;
    let mut awaited = Buffer::<u32>::filled(nodes, &control.memory)?;
    edges[0].iter().zip(&edges[1][..]).for_each(|(start, &end)| awaited[end as usize] += u32::from(*start != end));
    let mut ready = Buffer::<Node>::new(&control.memory);
    (0..nodes as Node).filter(|&node| awaited[node as usize] == 0).try_for_each(|node| ready.push(node))?;
    let mut depths = Buffer::<u32>::filled(nodes, &control.memory)?;
    let mut next = 0;
    while let Some(&node) = ready.get(next) {
        control.check()?;
        for &end in graph.successors(node).iter().filter(|&&end| end != node) {
            depths[end as usize] = depths[end as usize].max(depths[node as usize] + 1);
            awaited[end as usize] -= 1;
            if awaited[end as usize] == 0 {
                ready.push(end)?;
            }
        }
        next += 1;
    }
    Ok(depths)
}
