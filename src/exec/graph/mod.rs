//! Graph algorithms over finished relations. They compute a relation in place of rounds, or shorten the rounds.

mod condensation;
mod dependencies;
mod input;
mod labels;
mod levels;

pub(super) use dependencies::{group_levels, show_cycle};
pub(super) use input::nodes_for;
pub(super) use levels::levels;

use loadshare_kernels::graph::{ACYCLIC, Node, Nodes, strong_components};
use loadshare_kernels::{Buffer, NULL, Rows, Word};
use loadshare_language::ir::Algorithm;

pub(crate) use self::condensation::condense;
use self::input::Input;
use self::labels::NO_LABEL;
use super::storage::Database;
use super::tuning::CHUNK_BLOCKS;
use crate::Result;
use crate::plan::GraphPlan;

/// Calls `emit` with the relation's facts, a chunk at a time.
pub(crate) fn compute(database: &Database, plan: &GraphPlan, emit: impl FnMut(Rows) -> Result<()>) -> Result<()> {
    let mut input = Input::new(database, plan.relation, &plan.node, &[&plan.edges[..], &plan.seeds].concat());
    let labels = match plan.algorithm {
        Algorithm::Labels { is_undirected, guard } => labels::pass(&mut input, plan, is_undirected, guard)?,
        _ => name_components(&mut input, plan)?,
    };
    list(database, plan, &input.nodes, &labels, emit)
}

/// Labels each node that is on a cycle with the last word of its component's leader.
fn name_components(input: &mut Input<'_>, plan: &GraphPlan) -> Result<Buffer<Word>> {
    let control = input.control();
    let mut leaders = strong_components(&input.adjacency(&plan.edges)?, &|| control.check())?;
    let last = plan.node.len() - 1;
    for leader in leaders.iter_mut() {
        *leader = if *leader == ACYCLIC { NO_LABEL } else { input.nodes.word(*leader, last) };
    }
    Ok(leaders)
}

/// Makes a fact of each node that has a label.
fn list(
    database: &Database,
    plan: &GraphPlan,
    nodes: &Nodes,
    labels: &[Word],
    mut emit: impl FnMut(Rows) -> Result<()>,
) -> Result<()> {
    let control = &database.context.control;
    let mut labelled = vec![NULL; CHUNK_BLOCKS];
    let mut next = 0;
    while next < labels.len() {
        control.check()?;
        let mut len = 0;
        while len < CHUNK_BLOCKS && next < labels.len() {
            labelled[len] = next as Node;
            len += usize::from(labels[next] != NO_LABEL);
            next += 1;
        }
        let mut rows = Rows { len, ..Rows::new(plan.node.len() + 1, None, &control.memory) };
        for (position, &column) in plan.node.iter().enumerate() {
            rows.columns[column].extend(labelled[..len].iter().map(|&node| nodes.word(node, position)))?;
        }
        rows.columns[plan.label].extend(labelled[..len].iter().map(|&node| labels[node as usize]))?;
        if len > 0 {
            emit(rows)?;
        }
    }
    Ok(())
}
