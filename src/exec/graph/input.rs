//! Reads an algorithm's edges and seeds as numbered nodes.

use loadshare_kernels::graph::{Adjacency, Node, Nodes};
use loadshare_kernels::{BATCH, Batch, Word};
use loadshare_language::ir::RelationId;

use crate::Result;
use crate::exec::storage::{Database, Feeder};
use crate::exec::{Context, Control, tuning};
use crate::plan::{Variable, View};

/// A graph on its way from relations to an algorithm. Its nodes are numbered as they are read.
pub(super) struct Input<'a> {
    pub database: &'a Database,
    pub nodes: Nodes,
}

impl<'a> Input<'a> {
    /// For nodes like these `columns` of a relation, which will come from the `views`.
    pub fn new(database: &'a Database, relation: RelationId, columns: &[usize], views: &[View]) -> Self {
        let context = &database.context;
        let rows: usize = views.iter().map(|view| database.finished(view.relation).facts).sum();
        Input { database, nodes: nodes_for(context, relation, columns, rows) }
    }

    pub fn control(&self) -> &'a Control {
        &self.database.context.control
    }

    /// Calls `visit` with the starts and the ends of the view's edges, a batch at a time.
    pub fn edges(&mut self, view: &View, mut visit: impl FnMut(&Nodes, &[Node], &[Node]) -> Result<()>) -> Result<()> {
        let [starts, ends] = &mut [[0; BATCH]; 2];
        read(self.database, view, |batch, variables| {
            let (start, end) = variables.split_at(variables.len() / 2);
            let starts = self.nodes.number(batch, start, starts)?;
            let ends = self.nodes.number(batch, end, ends)?;
            visit(&self.nodes, starts, ends)
        })
    }

    /// Calls `visit` with nodes and the labels that they start with, a batch at a time.
    pub fn seeds(
        &mut self,
        views: &[View],
        mut visit: impl FnMut(&Nodes, &[Node], &[Word]) -> Result<()>,
    ) -> Result<()> {
        let scratch = &mut [0; BATCH];
        views.iter().try_for_each(|view| {
            read(self.database, view, |batch, variables| {
                let (node, label) = variables.split_at(variables.len() - 1);
                let nodes = self.nodes.number(batch, node, scratch)?;
                visit(&self.nodes, nodes, batch.column(label[0]))
            })
        })
    }

    /// The edges that a path can take: those that do not start at NULL. It has all the nodes that were read before.
    pub fn adjacency(&mut self, views: &[View]) -> Result<Adjacency> {
        let mut graph = Adjacency::new(&self.control().memory);
        self.passable_edges(views, |nodes, starts, _| Ok(graph.count(starts, nodes.count())?))?;
        graph.allot(self.nodes.count())?;
        self.passable_edges(views, |_, starts, ends| {
            graph.place(starts, ends);
            Ok(())
        })?;
        Ok(graph)
    }

    fn passable_edges(
        &mut self,
        views: &[View],
        mut visit: impl FnMut(&Nodes, &[Node], &[Node]) -> Result<()>,
    ) -> Result<()> {
        views.iter().try_for_each(|view| {
            self.edges(view, |nodes, starts, ends| {
                if !starts.iter().any(|&start| nodes.has_null(start)) {
                    return visit(nodes, starts, ends);
                }
                let passable = starts.iter().zip(ends).filter(|(start, _)| !nodes.has_null(**start));
                let (starts, ends): (Vec<Node>, Vec<Node>) = passable.unzip();
                visit(nodes, &starts, &ends)
            })
        })
    }
}

/// No nodes yet, for those that about so many rows will have in these columns of a relation.
pub(crate) fn nodes_for(context: &Context, relation: RelationId, columns: &[usize], rows: usize) -> Nodes {
    let words = if let [column] = columns { context.values.column(relation, *column).size() } else { u64::MAX };
    if words <= (rows * tuning::WORDS_A_GRAPH_ROW) as u64 {
        Nodes::of_words(words as usize)
    } else {
        Nodes::of_tuples(columns.len(), &context.control.memory)
    }
}

/// Calls `visit` with batches of the view's rows, and the variable of each of its columns.
pub(super) fn read(
    database: &Database,
    view: &View,
    mut visit: impl FnMut(&Batch, &[Variable]) -> Result<()>,
) -> Result<()> {
    let control = &database.context.control;
    let mut loaded = view.columns.clone();
    loaded.sort_unstable();
    loaded.dedup();
    let variables: Vec<_> = view.columns.iter().map(|column| loaded.partition_point(|other| other < column)).collect();
    let relation = database.finished(view.relation);
    let mut feeder = Feeder::default();
    relation.scan(0..relation.blocks, control, |rows, blocks| {
        feeder.feed(rows, blocks, &loaded, None, |batch| control.check().and_then(|()| visit(batch, &variables)))
    })
}
