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

use super::{edit, selection};
use crate::ir::{Atom, Cause, Literal, Program, RelationId, Role, Rule, Term};

enum RuleKind {
    Exit,
    /// Changes the bound columns. Its recursive atom is at this place.
    Search(usize),
    /// Changes the other columns.
    Answer,
}

/// Whether [`reverse`] applies to the rules of a monotone stratum of one relation.
pub fn applies(rules: &[Rule], bound: &[usize]) -> bool {
    rules.iter().all(|rule| kind(rules, rule, bound).is_some())
}

fn kind(rules: &[Rule], rule: &Rule, bound: &[usize]) -> Option<RuleKind> {
    let place = match edit::recursive_places(rule)[..] {
        [] => return bound.iter().all(|&c| edit::is_joinable(rule, &rule.head.terms[c])).then_some(RuleKind::Exit),
        [place] => place,
        _ => return None,
    };
    let mut step = rule.clone();
    let Literal::Atom(atom) = step.body.remove(place) else { return None };
    let carried = edit::carried(rule, &atom);
    if bound.iter().all(|&column| carried[column] || selection::persists(rules, column)) {
        return Some(RuleKind::Answer);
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
pub fn reverse(program: &mut Program, rules: &[Rule], bound: &[usize], demand: RelationId) -> Vec<Rule> {
    let search = edit::add_helper(program, rules[0].head.relation, Role::Search, &[bound, bound].concat());
    let columns = program.relations[demand].columns.clone();
    program.relations[search].columns[..bound.len()].iter_mut().for_each(|column| column.name.insert_str(0, "start_"));
    let starts = program.relations[search].columns[..bound.len()].to_vec();
    let visit = |start: &[Term], atom: &Atom| Atom {
        relation: search,
        terms: [start, &edit::pick(search, atom, bound).terms].concat(),
    };

    let origin = program.added_origin(Cause::Search, search, rules.first());
    let mut first = Rule { variables: Vec::new(), origin, ..rules[0].clone() };
    let start: Vec<Term> = columns.iter().map(|column| edit::add_variable(&mut first, column)).collect();
    first.head = Atom { relation: search, terms: [&start[..], &start[..]].concat() };
    first.body = vec![Literal::Atom(Atom { relation: demand, terms: start })];
    let mut reversed = vec![first];
    for written in rules {
        let mut rule = written.clone();
        let start: Vec<Term> = starts.iter().map(|column| edit::add_variable(&mut rule, column)).collect();
        let arrived = Literal::Atom(visit(&start, &written.head));
        match kind(rules, written, bound) {
            Some(RuleKind::Exit) => {
                bound.iter().zip(start).for_each(|(&column, term)| rule.head.terms[column] = term);
                rule.body.insert(0, arrived);
            }
            Some(RuleKind::Search(place)) => {
                if let Literal::Atom(next) = std::mem::replace(&mut rule.body[place], arrived) {
                    rule.head = visit(&start, &next);
                }
            }
            Some(RuleKind::Answer) | None => {}
        }
        reversed.push(rule);
    }
    reversed
}
