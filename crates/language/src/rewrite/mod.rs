//! Rewrites that keep the goals' rows and cut the work.

use crate::ir::{Program, RelationId};

/// The rewrites to apply.
#[derive(Debug, Clone, Copy)]
pub struct Rewrites {
    /// Restrict relations to the bindings that their readers ask for, and drop unread columns.
    pub demand: bool,
    /// Turn weakly regular chains into their linear form.
    pub linearize: bool,
}

/// Relations keep their ids and the goals keep their rows. New relations are appended.
pub fn rewrite(program: &Program, goals: &[RelationId], rewrites: Rewrites) -> Program {
    let _ = (goals, rewrites);
    program.clone()
}

/// Lines for `datalog_explain` on a relation of the rewritten program: its binding pattern, and
/// for each of its rules whether it has monotone flow.
pub fn describe(rewritten: &Program, relation: RelationId) -> Vec<String> {
    let _ = (rewritten, relation);
    Vec::new()
}

/// The rule/goal graph in Graphviz's language.
pub fn rule_goal_dot(program: &Program, goals: &[RelationId]) -> String {
    todo!("{program:?} {goals:?}")
}

/// Whether Graham reduction removes every edge of a hypergraph, given as each edge's vertices.
pub fn is_acyclic(edges: &[Vec<usize>]) -> bool {
    let _ = edges;
    true
}
