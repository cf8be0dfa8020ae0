//! Finds the least or greatest value at one end of a closure's paths, for each node at the other, without the paths.
//!
//! The best value of a union is the best of its parts' best values. So it can be passed along the steps as a label.

use super::closure::{Edges, Graph};
use super::draft::Draft;
use super::sketch::{LABEL, X, Y, Z, add_variable, named, terms_in};
use crate::ir::{Atom, Literal, RelationId, Role, Rule, Term, Variable};

/// A side of a rule, which gives values to one end of an atom of the closure.
pub struct Valued<'a> {
    pub rule: &'a Rule,
    pub atom: &'a Atom,
    pub end: usize,
    pub literals: Vec<Literal>,
    pub value: Variable,
}

/// Gives `target` the rules for the context, each node at the other end, and its best value. `target` keeps the best
/// value of its last column. Returns the relations whose rules hold the side's literals.
pub fn define(draft: &mut Draft<'_>, graph: &mut Graph, side: &Valued<'_>, target: RelationId) -> Vec<RelationId> {
    let Edges { steps, exits, loops, sketch } = graph.edges(draft);
    let closure = &graph.closure;
    let sketch = sketch.with_label(&side.rule.variables[side.value]);
    let first_labels = |draft: &Draft<'_>, edges: RelationId| {
        let mut rule = side.rule.clone();
        let columns = closure.columns(draft);
        let context = named(&mut rule, &terms_in(side.atom, &closure.context), &columns);
        let node = Term::Variable(add_variable(&mut rule, &columns[context.len()]));
        let mut ends = vec![node.clone(); 2];
        ends[side.end] = side.atom.terms[closure.ends[side.end]].clone();
        let edge = Literal::Atom(Atom { relation: edges, terms: [&context[..], &ends].concat() });
        let head = Atom { relation: target, terms: [context, vec![node, Term::Variable(side.value)]].concat() };
        rule.excerpt(head, [vec![edge], side.literals.clone()].concat())
    };
    let backwards = |labels, edges| sketch.rule(&[X, LABEL], &[(labels, &[Z, LABEL]), (edges, &[X, Z])]);

    let mut defined = vec![target];
    let passed = if side.end == 0 {
        sketch.rule(&[Y, LABEL], &[(target, &[Z, LABEL]), (steps, &[Z, Y])])
    } else if closure.is_transitive {
        backwards(target, steps)
    } else {
        // The steps come after the exit fact, so labels go back along them first.
        let ahead = draft.add(closure.relation, Role::Labels, sketch.columns([X, LABEL]));
        draft.keep_best(ahead, draft.program.relations[target].merge.best().is_some_and(|best| best.greatest));
        draft.define(ahead, vec![first_labels(draft, steps), backwards(ahead, steps)]);
        defined.push(ahead);
        backwards(ahead, exits)
    };
    // Each node's own value comes to its neighbours in one step, unless it is NULL or its context is.
    let is_own_value = side.literals.is_empty() && closure.context.is_empty();
    let first = loops.filter(|_| is_own_value).unwrap_or(exits);
    draft.define(target, vec![first_labels(draft, first), passed]);
    defined
}
