//! Sorts the groups of a recursion through sums into levels, and finds the cycle where that cannot be done.

use loadshare_kernels::graph::{ACYCLIC, Node, Nodes};
use loadshare_kernels::{BATCH, Batch, Buffer, NULL, Word};
use loadshare_language::ir::{Dependencies, Edges};

use super::input::{nodes_for, read};
use super::levels::{Layers, layers};
use crate::Result;
use crate::exec::Context;
use crate::exec::storage::{Database, GroupLevels, NodeKind};
use crate::exec::tuning::SHOWN_GROUPS;
use crate::plan::View;

pub(crate) fn group_levels(database: &Database, dependencies: &Dependencies) -> Result<GroupLevels> {
    let context = &database.context;
    let memory = &context.control.memory;
    let rows = dependencies.edges.iter().map(|edges| database.finished(edges.relation).facts).sum();
    let kind = |&(relation, ref listed): &(usize, Vec<usize>)| {
        let totals = context.plan.heads[relation].merge.totals();
        let is_form = |&column: &usize| totals.is_some_and(|totals| totals.is_form(column));
        let (forms, columns): (Vec<_>, Vec<_>) = listed.iter().copied().partition(is_form);
        let forms = forms.into_iter().map(|column| (column, Buffer::new(memory))).collect();
        NodeKind { relation, nodes: nodes_for(context, relation, &columns, rows), columns, forms, first: 0 }
    };
    let mut kinds: Vec<_> = dependencies.nodes.iter().map(kind).collect();
    let mut ends = [(); 2].map(|()| Buffer::<Node>::new(memory));
    let mut spans = Vec::new();
    for edges in &dependencies.edges {
        let start = ends[0].len();
        append_edges(database, dependencies, edges, &mut kinds, &mut ends)?;
        spans.push(start..ends[0].len());
    }
    let mut count = 0;
    for kind in &mut kinds {
        kind.first = Node::try_from(count).map_err(|_| loadshare_kernels::OutOfMemory)?;
        count += kind.nodes.count();
    }
    for (edges, span) in dependencies.edges.iter().zip(spans) {
        for (ends, endpoint) in ends.iter_mut().zip([&edges.from, &edges.to]) {
            ends[span.clone()].iter_mut().for_each(|node| *node += kinds[endpoint.kind].first);
        }
    }
    let Layers { depths: mut levels, cycles } = layers(ends, count, &context.control)?;
    levels.iter_mut().for_each(|level| *level += GroupLevels::FIRST);
    let graph = cycles.map(|(graph, leaders)| {
        let on_cycles = levels.iter_mut().zip(&leaders[..]).filter(|(_, leader)| **leader != ACYCLIC);
        on_cycles.for_each(|(level, _)| *level = GroupLevels::ON_CYCLE);
        graph
    });
    Ok(GroupLevels { kinds, levels, graph })
}

/// Appends the starts and the ends of the edges, each as a node of its own kind.
fn append_edges(
    database: &Database,
    dependencies: &Dependencies,
    edges: &Edges,
    kinds: &mut [NodeKind],
    ends: &mut [Buffer<Node>; 2],
) -> Result<()> {
    let view = View { relation: edges.relation, columns: [&edges.from.columns[..], &edges.to.columns].concat() };
    let scratch = &mut [0; BATCH];
    read(database, &view, |batch, variables| {
        let (from, to) = variables.split_at(edges.from.columns.len());
        let has_null = edges.is_joined && from.iter().any(|&variable| batch.column(variable).contains(&NULL));
        let is_edge = |row: usize| from.iter().all(|&variable| batch.columns[variable][row] != NULL);
        for ((ends, endpoint), variables) in ends.iter_mut().zip([&edges.from, &edges.to]).zip([from, to]) {
            let kind = &mut kinds[endpoint.kind];
            let variable_of =
                |column: &usize| variables[dependencies.nodes[endpoint.kind].1.partition_point(|other| other < column)];
            let nodes = kind.nodes.number(batch, &Vec::from_iter(kind.columns.iter().map(variable_of)), scratch)?;
            for (column, forms) in &mut kind.forms {
                forms.resize(kind.nodes.count())?;
                let rows = nodes.iter().zip(batch.column(variable_of(column))).filter(|(_, form)| **form != NULL);
                rows.for_each(|(&node, &form)| forms[node as usize] = form);
            }
            if has_null {
                (0..batch.len).filter(|&row| is_edge(row)).try_for_each(|row| ends.push(nodes[row]))?;
            } else {
                ends.extend_from_slice(nodes)?;
            }
        }
        Ok(())
    })
}

/// A shortest cycle through the node of this kind that has these words, as its groups from that one back to it.
pub(crate) fn show_cycle(levels: &GroupLevels, kind: &NodeKind, words: &[Word], context: &Context) -> Result<String> {
    let graph = levels.graph.as_ref().expect("a group is on a cycle");
    let mut batch = Batch::new(words.len());
    batch.len = 1;
    batch.columns.iter_mut().zip(words).for_each(|(column, &word)| column[0] = word);
    let found = &mut [0; BATCH];
    kind.nodes.find(&batch, &Vec::from_iter(0..words.len()), found);
    let start = kind.first + found[0];

    let mut came_from = Buffer::new(&context.control.memory);
    came_from.extend((0..graph.nodes()).map(|_| Nodes::UNKNOWN))?;
    let mut reached = Buffer::new(&context.control.memory);
    reached.push(start)?;
    let mut next = 0;
    while came_from[start as usize] == Nodes::UNKNOWN {
        let node = reached[next];
        for &successor in graph.successors(node) {
            if came_from[successor as usize] == Nodes::UNKNOWN {
                came_from[successor as usize] = node;
                reached.push(successor)?;
            }
        }
        next += 1;
    }

    let kind_of = |node: Node| &levels.kinds[levels.kinds.partition_point(|kind| kind.first <= node) - 1];
    let is_group = |node: &Node| context.plan.heads[kind_of(*node).relation].merge.totals().is_some();
    let earlier = |node: &Node| Some(came_from[*node as usize]).filter(|&earlier| earlier != start);
    let mut cycle: Vec<_> = std::iter::successors(Some(start), earlier).chain([start]).filter(is_group).collect();
    cycle.reverse();
    let show = |&node: &Node| {
        let kind = kind_of(node);
        let own = node - kind.first;
        let keys = kind.columns.iter().enumerate().map(|(place, &column)| (column, kind.nodes.word(own, place)));
        let forms = kind.forms.iter().map(|(column, forms)| (*column, forms[own as usize]));
        context.values.show_fact(kind.relation, keys.chain(forms))
    };
    let mut shown: Vec<_> = cycle[..SHOWN_GROUPS.min(cycle.len() - 1)].iter().map(show).collect();
    if shown.len() + 1 < cycle.len() {
        shown.push(format!("{} more", cycle.len() - 1 - shown.len()));
    }
    shown.push(show(&start));
    Ok(shown.join(" -> "))
}
