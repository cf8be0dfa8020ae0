//! Holds a closure over symmetric steps as classes.
//!
//! From any node, the steps reach just that node's connected component. So a path is an exit fact and a member of the
//! class where that fact ends. Paths that end at NULL have the class NULL, which keeps the classes disjoint.

use super::closure::{Edges, Graph};
use super::draft::Draft;
use super::factors::{Factors, Half};
use super::sketch::{ANY, CLASS, NULL, X, Y, Z};
use crate::ir::Role;

/// Also gives the closure the one rule that lists its pairs, for the readers that need them.
pub fn factor(draft: &mut Draft<'_>, graph: &mut Graph) -> Factors {
    let Edges { steps, exits, loops, sketch } = graph.edges(draft);
    let closure = &graph.closure;
    let owner = closure.relation;
    let columns = sketch.columns([X, CLASS]);

    // A class is named after one of its members. The row that this has for NULL means nothing.
    let labels = draft.add(owner, Role::Labels, columns.clone());
    draft.keep_best(labels, false);
    let own_label = sketch.rule(&[X, X], &[(loops.unwrap_or(exits), &[ANY, X])]);
    let passed_label = sketch.rule(&[Y, CLASS], &[(labels, &[X, CLASS]), (steps, &[X, Y])]);
    draft.define(labels, vec![own_label, passed_label]);

    let to_null = sketch.testing(sketch.rule(&[CLASS], &[(steps, &[X, Y]), (labels, &[X, CLASS])]), Y, true);
    let to_null = draft.unfold(to_null);
    let mut class_columns = columns.clone();
    class_columns.remove(closure.context.len());
    let reaches_null = draft.add_defined(owner, Role::Summary, &class_columns, to_null);

    let member = sketch.testing(sketch.rule(&[X, CLASS], &[(labels, &[X, CLASS])]), X, false);
    let nulls = sketch.testing(sketch.rule(&[X, X], &[(labels, &[X, ANY])]), X, true);
    let starts = if closure.is_reflexive && closure.context.is_empty() {
        // Each node starts in its own class, which spares a join with the edges.
        let to_null = sketch.rule(&[X, NULL], &[(labels, &[X, CLASS]), (reaches_null, &[CLASS])]);
        vec![member.clone(), nulls.clone(), to_null, sketch.rule(&[NULL, CLASS], &[(reaches_null, &[CLASS])])]
    } else {
        vec![
            sketch.in_any_context(sketch.rule(&[X, CLASS], &[(exits, &[X, Z]), (labels, &[Z, CLASS])])),
            sketch.testing(sketch.rule(&[X, NULL], &[(exits, &[X, Z])]), Z, true),
            sketch.rule(&[X, NULL], &[(exits, &[X, Z]), (labels, &[Z, CLASS]), (reaches_null, &[CLASS])]),
        ]
    };
    let starts = starts.into_iter().flat_map(|rule| draft.unfold(rule)).collect();
    let starts = draft.add_defined(owner, Role::Starts, &columns, starts);

    let members = draft.add_defined(owner, Role::Members, &columns, vec![member, nulls]);

    let half = |relation, end: usize| Half { relation, columns: vec![closure.ends[end]] };
    let halves = [half(starts, 0), half(members, 1)];
    let factors = Factors { context: closure.context.clone(), halves, are_classes: closure.is_transitive };
    let pairs = factors.pair_rule(draft, owner, &sketch.rule(&[], &[]));
    draft.define(owner, vec![pairs]);
    factors
}
