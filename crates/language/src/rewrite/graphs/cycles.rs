//! Answers `path(x, x)`, and `path(x, y), path(y, x)`, from strongly connected components.

use super::closure::{Edges, Graph};
use super::draft::Draft;
use super::factors::{Factors, Half};
use super::sketch::{ANY, CLASS, X, Y, is_loop};
use crate::ir::{Algorithm, Atom, Literal, RelationId, Role, Rule, Term};

/// What a closure's components tell.
#[derive(Clone)]
pub struct Cycles {
    /// The pairs that the closure holds both ways, as edges.
    pub mutual: RelationId,
    pub factors: Factors,
    /// The context and each node that the closure links to itself.
    pub cyclic: RelationId,
}

/// How a body reads a closure both ways.
pub enum BothWays {
    /// An atom has one variable at both ends.
    Loop,
    /// The body has the atom's reverse, at this place.
    Reverse(usize),
    /// The body makes the atom's reverse a step.
    Step,
}

impl BothWays {
    pub fn of(draft: &Draft<'_>, graph: &Graph, rule: &Rule, body: &[Literal], atom: &Atom) -> Option<BothWays> {
        let closure = &graph.closure;
        let [start, end] = closure.ends;
        // Paths must be able to start where they end.
        let can_return = closure.is_transitive || closure.exits.iter().all(is_loop);
        if !can_return || atom.terms[start].variable().is_none() || atom.terms[end].variable().is_none() {
            return None;
        }
        if atom.terms[start] == atom.terms[end] {
            return Some(BothWays::Loop);
        }
        if atom.terms.contains(&Term::Any) {
            return None;
        }
        let mut reverse = atom.clone();
        reverse.terms.swap(start, end);
        let edge = closure.as_edge(atom.relation, &reverse);
        let place = body.iter().position(|literal| matches!(literal, Literal::Atom(other) if *other == reverse));
        place.map(BothWays::Reverse).or_else(|| closure.has_step(draft, rule, body, edge).then_some(BothWays::Step))
    }
}

impl Cycles {
    pub fn new(draft: &mut Draft<'_>, graph: &mut Graph) -> Cycles {
        let Edges { steps, exits, sketch, .. } = graph.edges(draft);
        let closure = &graph.closure;
        let owner = closure.relation;
        let width = closure.context.len();
        let columns = sketch.columns([X, CLASS]);

        let sources = if closure.is_transitive { vec![exits] } else { vec![exits, steps] };
        let edges = sources.into_iter().flat_map(|source| draft.unfold(sketch.rule(&[X, Y], &[(source, &[X, Y])])));
        let edges = edges.collect();
        let mut members = draft.add_defined(owner, Role::Labels, &columns, edges);
        draft.set_algorithm(members, Algorithm::StrongComponents);
        if !closure.is_transitive {
            let starts = sketch.rule(&[X, CLASS], &[(members, &[X, CLASS]), (exits, &[X, ANY])]);
            members = draft.add_defined(owner, Role::Members, &columns, vec![starts]);
        }

        let mut cyclic = vec![sketch.rule(&[X], &[(members, &[X, ANY])])];
        // No path goes on in a context that holds NULL, but an exit fact can be a loop there.
        cyclic.extend((width > 0).then(|| sketch.rule(&[X], &[(exits, &[X, X])])));
        let cyclic = draft.add_defined(owner, Role::Summary, &columns[..=width], cyclic);

        let half = |column| Half { relation: members, columns: vec![column] };
        let factors =
            Factors { context: (0..width).collect(), halves: [half(width), half(width + 1)], are_classes: true };
        let mutual = draft.add(owner, Role::Links, sketch.columns([X, Y]));
        let pairs = factors.pair_rule(draft, mutual, &sketch.rule(&[], &[]));
        draft.define(mutual, vec![pairs]);
        Cycles { mutual, factors, cyclic }
    }
}
