//! Fewer edges with the same paths: each strongly connected component becomes a star around one of its nodes.
//!
//! A search then crosses a component in two steps, and all the sources of a mask cross it together.

use std::sync::Arc;

use loadshare_kernels::graph::{ACYCLIC, Node, Nodes, strong_components};
use loadshare_kernels::{BATCH, Batch, Payload, Rows, Table};

use super::input::Input;
use crate::Result;
use crate::exec::storage::{Database, Finished, FinishedBuilder};
use crate::exec::tuning;
use crate::plan::View;

/// A relation to take the place of the one that has the `edges`, if enough of those are inside components. Its other
/// columns are NULL.
pub(crate) fn condense(database: &Database, edges: &View) -> Result<Option<Arc<Finished>>> {
    let context = &database.context;
    let control = &context.control;
    let views = std::slice::from_ref(edges);
    let mut input = Input::new(database, edges.relation, &edges.columns[..1], views);
    let graph = input.adjacency(views)?;
    let leaders = strong_components(&graph, &|| control.check())?;
    let cyclic = (0..graph.nodes() as Node).filter(|&node| leaders[node as usize] != ACYCLIC);
    let edges_from_cycles: usize = cyclic.clone().map(|node| graph.successors(node).len()).sum();
    if edges_from_cycles * tuning::CONDENSED_SHARE < database.finished(edges.relation).facts {
        return Ok(None);
    }
    drop(graph);

    let extents = context.values.extents(edges.relation);
    let table = Table::new(&extents, Payload::None, &control.memory);
    let mut stars = Stars { table, batch: Batch::new(extents.len()), edges };
    for node in cyclic {
        control.check()?;
        let leader = leaders[node as usize];
        stars.add(&input.nodes, node, leader)?;
        stars.add(&input.nodes, leader, node)?;
    }
    let hub = |node: Node| if leaders[node as usize] == ACYCLIC { node } else { leaders[node as usize] };
    input.edges(edges, |nodes, starts, ends| {
        let mut crossing = starts.iter().zip(ends).filter(|(start, end)| hub(**start) != hub(**end) || start == end);
        crossing.try_for_each(|(&start, &end)| stars.add(nodes, hub(start), hub(end)))
    })?;
    stars.flush()?;

    let mut rows = Rows::new(extents.len(), None, &control.memory);
    stars.table.drain(&mut rows)?;
    let mut builder = FinishedBuilder::new(edges.relation, extents.len(), None, true);
    builder.hold(Arc::new(rows));
    Ok(Some(builder.finish()))
}

/// The distinct new edges, and a batch of those that are still to be added.
struct Stars<'a> {
    table: Table,
    batch: Batch,
    edges: &'a View,
}

impl Stars<'_> {
    fn add(&mut self, nodes: &Nodes, start: Node, end: Node) -> Result<()> {
        for (&column, node) in self.edges.columns.iter().zip([start, end]) {
            self.batch.columns[column][self.batch.len] = nodes.word(node, 0);
        }
        self.batch.len += 1;
        if self.batch.len == BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let variables: Vec<_> = (0..self.batch.columns.len()).collect();
        self.table.insert(&mut self.batch, &variables)?;
        self.batch.len = 0;
        Ok(())
    }
}
