//! Replaces the edges that link all of one set to all of another by stars, which have the same components.
//!
//! `link(x, y) :- email(x, e), email(y, e)` gives the square of each address's users. If direction does not matter,
//! it is enough to link each of them to one, the *hub*.

use std::collections::BTreeSet;

use super::draft::Draft;
use super::sketch::{add_variable, are_distinct, can_fail, copy_of, null_test, variables_of};
use crate::ir::{Atom, Comparison, Expr, Literal, Merge, RelationId, Role, Rule, Term, Variable};
use crate::tuning::MOST_GRAPH_LITERALS;

/// Rules with the same nodes and components as this one, if it links groups. `is_growing` says that it is inside a
/// recursion.
pub fn of(draft: &mut Draft<'_>, owner: RelationId, rule: &Rule, is_growing: bool) -> Option<Vec<Rule>> {
    let Product { sides, has_loops } = Product::of(draft, rule)?;
    let context = rule.head.terms.len() - 2;
    let groups: Vec<_> = sides.into_iter().map(|side| Groups::new(draft, owner, side, is_growing)).collect();
    let mut rules = Vec::new();
    for (own, other) in groups.iter().zip(groups.iter().rev()) {
        let (mut spoke, [member, hub]) = own.joined_with(other.hubs, context);
        if has_loops {
            // NULL is no hub, as no path passes through it.
            let (mut dead_end, [_, end]) = own.joined_with(other.members, context);
            dead_end.body.push(null_test(&dead_end, end, true));
            rules.push(dead_end);
        } else {
            spoke.body.push(Literal::Compare(Comparison::NotEqual, Expr::Variable(member), Expr::Variable(hub)));
        }
        rules.push(spoke);
    }
    Some(rules)
}

/// Relations of a group, which starts with the context, and a node.
struct Groups {
    members: RelationId,
    hubs: RelationId,
    /// The view of `members`.
    copy: Rule,
}

impl Groups {
    /// `side` derives a group and a member.
    fn new(draft: &mut Draft<'_>, owner: RelationId, side: Rule, is_growing: bool) -> Groups {
        let columns: Vec<_> = side.head.variables().map(|one| side.variables[one].clone()).collect();
        let member = columns.len() - 1;
        let members = draft.add_defined(owner, Role::Members, &columns, vec![side.clone()]);
        let copy = copy_of(members, &columns, &side);
        let mut candidates = copy.clone();
        candidates.body.push(null_test(&copy, member, false));
        let hubs = draft.add_defined(owner, Role::Summary, &columns, vec![candidates]);
        if is_growing {
            // The least member can change in every round, and the first cannot.
            draft.program.relations[hubs].merge = Merge::Choice(vec![(0..member).collect()]);
            draft.set_has_partners(members);
        } else {
            draft.keep_best(hubs, false);
        }
        Groups { members, hubs, copy }
    }

    /// The rule that links each member to the nodes that `other` has for its group, and the variables of its ends.
    fn joined_with(&self, other: RelationId, context: usize) -> (Rule, [Variable; 2]) {
        let mut rule = self.copy.clone();
        let member = rule.variables.len() - 1;
        let node = add_variable(&mut rule, &self.copy.variables[member]);
        rule.head.terms = (0..context).chain([member, node]).map(Term::Variable).collect();
        let terms = (0..member).chain([node]).map(Term::Variable).collect();
        rule.body.push(Literal::Atom(Atom { relation: other, terms }));
        (rule, [member, node])
    }
}

/// A rule whose edge has ends that are tied only by the variables of their group.
struct Product {
    /// For each end, a rule that derives the group and that end. There is one if the body says the same of both.
    sides: Vec<Rule>,
    /// False if the rule tests that its ends differ.
    has_loops: bool,
}

impl Product {
    fn of(draft: &Draft<'_>, rule: &Rule) -> Option<Product> {
        let [context @ .., Term::Variable(x), Term::Variable(y)] = &rule.head.terms[..] else { return None };
        if !are_distinct(&rule.head.terms) || rule.body.len() > MOST_GRAPH_LITERALS || rule.body.iter().any(can_fail) {
            return None;
        }
        let tells_apart = |literal: &&Literal| {
            use Comparison::{Greater, Less, NotEqual};
            matches!(literal, Literal::Compare(NotEqual | Less | Greater, Expr::Variable(left), Expr::Variable(right))
                if [(x, y), (y, x)].contains(&(left, right)))
        };
        let (tests, literals): (Vec<_>, Vec<_>) = rule.body.iter().partition(tells_apart);
        let Halves { own, common, shared } = Halves::of(literals, [*x, *y])?;
        let context = variables_of(context);
        let group: Vec<_> = context.iter().chain(shared.iter().filter(|one| !context.contains(one))).copied().collect();
        // Each half binds the whole group, which is therefore never NULL.
        let binds = |half: &[&Literal], variable| {
            half.iter().any(|literal| matches!(literal, Literal::Atom(_)) && literal.binds().contains(variable))
        };
        let is_bound = group.iter().all(|variable| own.iter().all(|half| binds(half, variable)));
        if tests.len() > 1 || group.is_empty() || !is_bound || !binds(&own[0], x) || !binds(&own[1], y) {
            return None;
        }
        let side = |end: usize, member: Variable| {
            let terms = group.iter().copied().chain([member]).map(Term::Variable).collect();
            let body = own[end].iter().chain(&common).map(|&literal| literal.clone()).collect();
            rule.excerpt(Atom { relation: RelationId::MAX, terms }, body)
        };
        let mut sides = vec![side(0, *x), side(1, *y)];
        if draft.covers(&sides[..1], &sides[1..]) && draft.covers(&sides[1..], &sides[..1]) {
            sides.pop();
            return Some(Product { sides, has_loops: tests.is_empty() });
        }
        // A side that is a join may be far larger than the part of it that the other side matches.
        let is_small = |side: &Rule| {
            side.positive_atoms().filter(|atom| draft.program.relations[atom.relation].algorithm.is_none()).count() <= 1
        };
        (tests.is_empty() && sides.iter().all(is_small)).then_some(Product { sides, has_loops: true })
    }
}

/// The literals of a body, by which of two variables they are nearer to.
struct Halves<'a> {
    own: [Vec<&'a Literal>; 2],
    /// Those that only shared variables lead to.
    common: Vec<&'a Literal>,
    shared: BTreeSet<Variable>,
}

impl<'a> Halves<'a> {
    /// `None` if a literal ties the halves together.
    fn of(mut common: Vec<&'a Literal>, ends: [Variable; 2]) -> Option<Self> {
        let mut own = [Vec::new(), Vec::new()];
        let mut reached = ends.map(|end| BTreeSet::from([end]));
        loop {
            let private = [&reached[0] - &reached[1], &reached[1] - &reached[0]];
            let waiting = common.len();
            for literal in std::mem::take(&mut common) {
                let variables = [literal.reads(), literal.binds()].concat();
                let end = match private.each_ref().map(|private| variables.iter().any(|one| private.contains(one))) {
                    [true, true] => return None,
                    [false, false] => {
                        common.push(literal);
                        continue;
                    }
                    [_, is_second] => usize::from(is_second),
                };
                own[end].push(literal);
                reached[end].extend(variables);
            }
            if common.len() == waiting {
                return Some(Halves { own, common, shared: &reached[0] & &reached[1] });
            }
        }
    }
}
