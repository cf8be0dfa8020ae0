//! Finds a relation of which a stage needs only the transitive closure.
//!
//! A set that is closed under `path(x, y) :- path(x, z), edge(z, y)` is closed under every path of edges, whatever its
//! other rules are. So other edges with the same paths give the same set, also in `path(x, y) :- edge(x, y)`,
//! and where that rule takes only some `x`.

use loadshare_language::ir::RelationId;

use super::clause::{Clause, Operation};
use super::graph::View;
use crate::plan::logical::Head;

/// The edges that the `clauses` of a stage read only to extend paths, or to start them. `is_finished` is false for the
/// stage's own relations.
pub(super) fn closed_edges(
    clauses: &[&Clause],
    heads: &[Head],
    is_finished: impl Fn(RelationId) -> bool,
) -> Option<View> {
    let steps: Vec<_> = clauses.iter().map(|clause| EdgeStep::of(clause, heads)).collect();
    let edges = &steps.iter().flatten().find(|step| is_finished(step.edges.relation))?.edges;
    let is_content = |(clause, step): (&&Clause, &Option<EdgeStep>)| {
        let mut reads_edges = false;
        clause.body.visit_atoms(&mut |atom| reads_edges |= atom.relation == edges.relation);
        let has_those_edges = |step: &&EdgeStep| step.edges == *edges || step.edges == edges.reversed();
        !reads_edges
            || step.as_ref().filter(has_those_edges).is_some()
            || steps.iter().flatten().filter(has_those_edges).any(|step| step.is_started_by(clause))
    };
    clauses.iter().zip(&steps).all(is_content).then(|| edges.clone())
}

/// A clause that moves one column of its head along an edge, and hands the others on.
struct EdgeStep {
    head: RelationId,
    column: usize,
    edges: View,
}

impl EdgeStep {
    fn of(clause: &Clause, heads: &[Head]) -> Option<EdgeStep> {
        let [first, second] = &clause.body.atoms[..] else { return None };
        let [path, edge] = if first.relation == clause.head { [first, second] } else { [second, first] };
        let head = &heads[clause.head];
        if path.relation != clause.head || !head.keeps_all() || head.size_limit.is_some() {
            return None;
        }
        let mut moved =
            (0..clause.outputs.len()).filter(|&column| path.variables[column] != Some(clause.outputs[column]));
        let column = moved.next()?;
        let joint = path.variables[column]?;
        let end = clause.outputs[column];
        let only_moves = moved.next().is_none()
            && !path.has(end)
            && edge.bindings().count() == 2
            && clause.body.operations == [Operation::NotNull(joint)];
        Some(EdgeStep { head: clause.head, column, edges: View::of(edge, &[joint, end]).filter(|_| only_moves)? })
    }

    /// Whether the clause only makes a path of each of this step's edges, or of those whose start other relations have.
    fn is_started_by(&self, clause: &Clause) -> bool {
        let (edges, guards): (Vec<_>, Vec<_>) =
            clause.body.atoms.iter().partition(|atom| atom.relation == self.edges.relation);
        let ([atom], [_, _]) = (&edges[..], &clause.outputs[..]) else { return false };
        if clause.head != self.head {
            return false;
        }
        let ends = [1 - self.column, self.column].map(|column| clause.outputs[column]);
        let start = ends[0];
        let keeps_ends = |operation: &Operation| {
            matches!(operation, Operation::Restrict(_)) || *operation == Operation::NotNull(start)
        };
        View::of(atom, &ends).as_ref() == Some(&self.edges)
            && guards.iter().all(|guard| guard.variables.iter().flatten().all(|&variable| variable == start))
            && clause.body.operations.iter().all(keeps_ends)
    }
}
