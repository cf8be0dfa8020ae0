//! Runs a linear recursion from the bound end, when its rules work towards that end.
//!
//! For `p(x, y) :- edge(x, z), p(z, y)` with `x` bound, magic sets find the answers for every node
//! on the way. But the rule carries `y` untouched, so each of them is an answer for the start too.
//! It is enough to search for the nodes on the way, and apply the exit rules there:
//!
//! ```text
//! search(s, s) :- demand(s).
//! search(s, z) :- search(s, x), edge(x, z).
//! p(s, y) :- search(s, x), exit(x, y).
//! ```
//!
//! Rules that carry `x` and change `y` commute with those steps, and run on the answers as written.
//!
//! Where paths have a [cost](super::costs), the search keeps the best sum of its steps, which the exit rules add to
//! their own. It enters only the nodes that an exit fact leads to: a cycle elsewhere, on which the sum improves for
//! ever, is one that the rules as written never meet.

use super::costs::PathCost;
use super::{edit, projection, selection};
use crate::ir::{Atom, Cause, Expr, Literal, Merge, Program, RelationId, Role, Rule, Term, change_atoms};

enum RuleKind {
    Exit,
    /// Changes the bound columns. Its recursive atom is at this place.
    Search(usize),
    /// Changes the other columns.
    Answer,
}

/// Whether [`reverse`] applies to the rules of a stratum of one relation, which is monotone or has a `cost`.
pub fn applies(rules: &[Rule], bound: &[usize], cost: Option<&PathCost>) -> bool {
    cost.is_none_or(|cost| cost.zero().is_some()) && rules.iter().all(|rule| kind(rules, rule, bound, cost).is_some())
}

fn kind(rules: &[Rule], rule: &Rule, bound: &[usize], cost: Option<&PathCost>) -> Option<RuleKind> {
    let place = match edit::recursive_places(rule)[..] {
        [] => return bound.iter().all(|&c| edit::is_joinable(rule, &rule.head.terms[c])).then_some(RuleKind::Exit),
        [place] => place,
        _ => return None,
    };
    let mut step = rule.clone();
    let Literal::Atom(atom) = step.body.remove(place) else { return None };
    let mut carried = edit::carried(rule, &atom);
    if bound.iter().all(|&column| carried[column] || selection::persists(rules, column)) {
        return Some(RuleKind::Answer);
    }
    if let Some(cost) = cost {
        carried[cost.best.column] = true;
        step.body.retain(|literal| !cost.is_computed_by(rule, literal));
    }
    let is_known = |term: &Term| {
        *term != Term::Any && (edit::is_joinable(&step, term) || bound.iter().any(|&c| rule.head.terms[c] == *term))
    };
    // A step runs before it is known that the recursive atom holds, so it must not be able to fail.
    let is_safe = step.body.iter().all(|literal| matches!(literal, Literal::Atom(_)) || edit::is_plain_test(literal));
    let is_step = (0..carried.len()).all(|c| if bound.contains(&c) { is_known(&atom.terms[c]) } else { carried[c] });
    (is_safe && is_step).then_some(RuleKind::Search(place))
}

/// Rules that derive exactly those facts of `rules` whose `bound` columns are in `demand`.
pub fn reverse(
    program: &mut Program,
    rules: &[Rule],
    bound: &[usize],
    demand: RelationId,
    cost: Option<&PathCost>,
) -> Vec<Rule> {
    let relation = rules[0].head.relation;
    let search = add_search(program, relation, bound, cost);
    let starts = program.relations[search].columns[..bound.len()].to_vec();
    let visit = |start: &[Term], atom: &Atom, sum: Option<Term>| {
        let terms = start.iter().cloned().chain(edit::pick(search, atom, bound).terms).chain(sum);
        Atom { relation: search, terms: terms.collect() }
    };
    let value = |atom: &Atom| cost.map(|cost| atom.terms[cost.best.column].clone());

    let origin = program.added_origin(Cause::Search, search, rules.first());
    let mut first = Rule { variables: Vec::new(), origin, ..rules[0].clone() };
    let columns = &program.relations[demand].columns;
    let start: Vec<Term> = columns.iter().map(|column| edit::add_variable(&mut first, column)).collect();
    first.head = Atom { relation: search, terms: [&start[..], &start[..]].concat() };
    first.head.terms.extend(cost.and_then(PathCost::zero).map(Term::Constant));
    first.body = vec![Literal::Atom(Atom { relation: demand, terms: start })];
    let mut reversed = vec![first];
    let reached = cost.map(|_| edit::add_helper(program, relation, Role::Search, bound));
    for written in rules {
        let mut rule = written.clone();
        let start: Vec<Term> = starts.iter().map(|column| edit::add_variable(&mut rule, column)).collect();
        match kind(rules, written, bound, cost) {
            Some(RuleKind::Exit) => {
                let sum = cost.map(|cost| add_to_value(program, &mut rule, cost));
                rule.body.insert(0, Literal::Atom(visit(&start, &written.head, sum)));
                bound.iter().zip(start).for_each(|(&column, term)| rule.head.terms[column] = term);
            }
            Some(RuleKind::Search(place)) => {
                let Literal::Atom(next) = &written.body[place] else { continue };
                rule.body[place] = Literal::Atom(visit(&start, &written.head, value(next)));
                rule.body.extend(reached.map(|reached| Literal::Atom(edit::pick(reached, next, bound))));
                rule.head = visit(&start, next, value(&written.head));
            }
            Some(RuleKind::Answer) | None => {
                reversed.push(rule);
                continue;
            }
        }
        reversed.push(rule);
        reversed.extend(reached.map(|reached| projected(written, bound, reached)));
    }
    reversed
}

/// Adds a relation for each start and the nodes on its way, with the best sum if there is a `cost`.
fn add_search(program: &mut Program, relation: RelationId, bound: &[usize], cost: Option<&PathCost>) -> RelationId {
    let columns: Vec<usize> = bound.iter().chain(bound).copied().chain(cost.map(|cost| cost.best.column)).collect();
    let search = edit::add_helper(program, relation, Role::Search, &columns);
    let added = &mut program.relations[search];
    added.columns[..bound.len()].iter_mut().for_each(|column| column.name.insert_str(0, "start_"));
    if let Some(cost) = cost {
        added.merge = Merge::Best { column: 2 * bound.len(), greatest: cost.best.greatest };
    }
    search
}

/// Makes an exit rule add a new variable to its head's value, and returns that.
fn add_to_value(program: &Program, rule: &mut Rule, cost: &PathCost) -> Term {
    let column = program.relations[rule.head.relation].columns[cost.best.column].widest();
    let addend = rule.variables.len();
    let total = addend + 1;
    rule.variables.extend([column.clone(), column]);
    rule.body.push(Literal::Bind(total, cost.join(cost.value_in(&rule.head), Expr::Variable(addend))));
    rule.head.terms[cost.best.column] = Term::Variable(total);
    Term::Variable(addend)
}

/// An exit rule or a step as a rule of `reached`, which has only the `bound` columns of its relation.
fn projected(rule: &Rule, bound: &[usize], reached: RelationId) -> Rule {
    let needed: Vec<bool> = (0..rule.head.terms.len()).map(|column| bound.contains(&column)).collect();
    let mut body = projection::trimmed_body(rule, &needed);
    change_atoms(&mut body, |atom| {
        if atom.relation == rule.head.relation {
            *atom = edit::pick(reached, atom, bound);
        }
    });
    rule.excerpt(edit::pick(reached, &rule.head, bound), body)
}
