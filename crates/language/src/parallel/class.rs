//! The classes of Wolfson's "Parallel Evaluation of Datalog Programs by Load Sharing".
//!
//! The properties are undecidable, so each test is a sufficient condition.

use std::collections::BTreeSet;

use super::group::{Group, groups};
use super::pivot;
use crate::ir::{Atom, Literal, Program, RelationId, Rule, Term, components};
use crate::tuning::SUBSUMPTION_STEPS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    Nonrecursive,
    Pivoting,
    Linear,
    WeaklyRegular,
    Propagating,
    General,
}

impl Class {
    pub fn name(self) -> &'static str {
        ["nonrecursive", "pivoting", "linear", "weakly_regular", "propagating", "general"][self as usize]
    }

    /// The first that fits. Subsumption rules derive nothing, so they do not count.
    pub fn of(group: &Group) -> Class {
        let rules = group.rules.iter().copied().filter(|rule| !rule.deletes).collect();
        let group = &Group { program: group.program, relations: group.relations.clone(), rules };
        if !group.is_recursive() {
            Class::Nonrecursive
        } else if !pivot::bases(group).is_empty() {
            Class::Pivoting
        } else if group.nonlinear_rule().is_none() {
            Class::Linear
        } else if is_weakly_regular(group) {
            Class::WeaklyRegular
        } else if is_propagating(group) {
            Class::Propagating
        } else {
            Class::General
        }
    }
}

/// The classes of the relations as their author wrote them.
pub(super) struct WrittenClasses(Vec<Option<Class>>);

impl WrittenClasses {
    pub fn new(written: &Program, goals: &[RelationId]) -> Self {
        let goals: Vec<_> = goals.iter().copied().filter(|&goal| goal < written.relations.len()).collect();
        let (groups, group_of) = groups(written, &goals);
        let classes: Vec<_> = groups.iter().map(Class::of).collect();
        WrittenClasses(group_of.into_iter().map(|group| group.map(|group| classes[group])).collect())
    }

    /// The class of what a rewritten stratum stands for. One that only a rewrite made has none.
    pub fn class(&self, group: &Group) -> Option<Class> {
        let written = |&relation: &RelationId| {
            std::iter::successors(Some(relation), |&relation| group.program.relations[relation].stands_for)
                .find(|&relation| relation < self.0.len())
                .and_then(|relation| self.0[relation])
        };
        group.relations.iter().filter_map(written).max()
    }
}

/// The only recursive rule of a stratum of one relation, if its body is positive atoms alone.
fn single_rule<'a>(group: &Group<'a>) -> Option<&'a Rule> {
    let mut recursive = group.rules.iter().filter(|rule| !group.is_exit(rule));
    let rule = recursive.next()?;
    let plain = rule.body.iter().all(|literal| matches!(literal, Literal::Atom(_)));
    (plain && group.relations.len() == 1 && group.holds_sets() && recursive.next().is_none()).then_some(rule)
}

/// Whether the recursive rule is a chain `S u S u ... S`, for one string `u` of other relations.
/// With `B` for the exit rules, it derives the same paths as `S u B u ... B`.
pub(super) fn is_weakly_regular(group: &Group) -> bool {
    let Some(word) = single_rule(group).and_then(chain) else { return false };
    let gaps: Vec<_> = word.split(|&relation| relation == group.relations[0]).collect();
    matches!(gaps.as_slice(), [[], first, rest @ .., []] if rest.iter().all(|gap| gap == first))
}

/// The body's relations in order, if its atoms are a simple path between the head's two variables.
fn chain(rule: &Rule) -> Option<Vec<RelationId>> {
    let ends = |atom: &Atom| match atom.terms[..] {
        [Term::Variable(from), Term::Variable(to)] => Some((from, to)),
        _ => None,
    };
    let (start, end) = ends(&rule.head)?;
    let mut steps = vec![None; rule.variables.len()];
    for atom in rule.positive_atoms() {
        let (from, to) = ends(atom)?;
        steps[from] = Some((atom.relation, to));
    }
    let mut word = Vec::new();
    let mut at = start;
    while at != end {
        let (relation, next) = steps[at].take()?;
        word.push(relation);
        at = next;
    }
    (word.len() == rule.body.len()).then_some(word)
}

/// The four requirements of section 5, for a program of one recursive rule and one copying exit rule.
fn is_propagating(group: &Group) -> bool {
    let (Some(rule), 2) = (single_rule(group), group.rules.len()) else { return false };
    let Some(exit) = group.rules.iter().find(|rule| group.is_exit(rule)) else { return false };
    let [Literal::Atom(source)] = &exit.body[..] else { return false };
    let (recursive, others): (Vec<_>, Vec<_>) = rule.positive_atoms().partition(|a| a.relation == rule.head.relation);

    // A column with one constant throughout changes nothing.
    let fixed = |column: usize| {
        let term = &rule.head.terms[column];
        matches!(term, Term::Constant(_)) && recursive.iter().chain([&&exit.head]).all(|a| a.terms[column] == *term)
    };
    let columns: Vec<_> = (0..rule.head.terms.len()).filter(|&column| !fixed(column)).collect();
    let distinct_variables = |atoms: &[&Atom]| {
        let all = atoms.iter().map(|atom| pivot::key(atom, &columns)).collect::<Option<Vec<_>>>()?;
        Some(all.concat().into_iter().collect::<BTreeSet<_>>()).filter(|set| set.len() == atoms.len() * columns.len())
    };
    let (Some(carried), Some(_)) = (distinct_variables(&recursive), distinct_variables(&[&exit.head])) else {
        return false;
    };
    let symbols: BTreeSet<_> = others.iter().chain([&source]).map(|atom| atom.relation).collect();
    if recursive.len() < 2
        || columns.is_empty()
        || symbols.len() <= others.len()
        || !carried.iter().all(|&variable| others.iter().any(|atom| atom.variables().any(|v| v == variable)))
    {
        return false;
    }

    // The extensional graph, with a node for each atom to join its variables. Every atom must reach
    // a variable of the head, which also shows that it has a variable outside the recursive atoms.
    let first_atom = rule.variables.len();
    let mut edges = vec![Vec::new(); first_atom + others.len()];
    for (index, atom) in others.iter().enumerate() {
        for variable in atom.variables().filter(|variable| !carried.contains(variable)) {
            edges[variable].push(first_atom + index);
            edges[first_atom + index].push(variable);
        }
    }
    let reached = components(&edges, &rule.head.variables().collect::<Vec<_>>()).concat();
    reached.into_iter().filter(|&node| node >= first_atom).count() == others.len()
}

/// Whether some exit rule's body is provably not subsumed by the inputs of another rule. Then there
/// are inputs on which the versions of a linear stratum share the work evenly (Theorem 2).
pub(super) fn has_distinct_exit(group: &Group) -> bool {
    let mut steps = SUBSUMPTION_STEPS;
    group.rules.iter().filter(|rule| group.is_exit(rule)).any(|&exit| {
        let target: Vec<_> = exit.positive_atoms().collect();
        group.rules.iter().filter(|&&other| !std::ptr::eq(other, exit)).all(|other| {
            let inputs: Vec<_> =
                other.positive_atoms().filter(|atom| group.position(atom.relation).is_none()).collect();
            !may_subsume(&inputs, &target, &vec![None; other.variables.len()], &mut steps)
        })
    })
}

/// Whether a substitution that extends `bound` maps `atoms` into `target`. True once `steps` run out.
fn may_subsume<'a>(atoms: &[&Atom], target: &[&'a Atom], bound: &[Option<&'a Term>], steps: &mut usize) -> bool {
    let (Some((atom, rest)), 1..) = (atoms.split_first(), *steps) else { return true };
    *steps -= 1;
    target.iter().filter(|image| image.relation == atom.relation).any(|image| {
        let mut bound = bound.to_vec();
        let fits = atom.terms.iter().zip(&image.terms).all(|(term, image)| match term {
            Term::Variable(variable) => *bound[*variable].get_or_insert(image) == image,
            Term::Constant(_) => term == image,
            Term::Any => true,
        });
        fits && may_subsume(rest, target, &bound, steps)
    })
}
