//! Takes an equivalence out of the recursion that it is part of.
//!
//! The recursion derives only the links, and reads classes that grow with them. The equivalence itself is then a
//! closure of finished links, which later strata read as they would any other.

use super::closure::Closure;
use super::draft::Draft;
use super::factors::{Factors, Half};
use super::readers::{Known, Recursion};
use super::sketch::{ANY, CLASS, X, Y, Z, add_variable, twins};
use crate::ir::{Algorithm, Atom, Literal, Nature, Program, RelationId, Role, Rule, Term};
use crate::rewrite::edit;

pub fn apply(program: &mut Program, goals: &[RelationId]) {
    let strata = program.strata(goals);
    let natures = program.natures(&strata);
    let mut draft = Draft::new(program, &strata);
    for stratum in strata.iter().filter(|stratum| natures[stratum[0]] == Nature::Monotone) {
        let closures: Vec<_> = stratum.iter().filter_map(|&relation| equivalence(&draft, stratum, relation)).collect();
        if !closures.is_empty() {
            separate(&mut draft, stratum, &closures);
        }
    }
    draft.finish();
    edit::prune(program, goals);
}

fn equivalence(draft: &Draft<'_>, stratum: &[RelationId], relation: RelationId) -> Option<Closure> {
    if draft.program.relations[relation].columns.len() != 2 {
        return None;
    }
    let closure = Closure::of(draft, relation, true).filter(|closure| closure.is_transitive && closure.is_symmetric)?;
    let links = || closure.steps.iter().chain(&closure.exits);
    let is_growing = links().flat_map(Rule::positive_atoms).any(|atom| stratum.contains(&atom.relation));
    // Without the reflexive rule, a node whose only neighbour is NULL is in no class of its own. Its links are then left
    // out of the classes, which only a reader that could take NULL would notice.
    let others = stratum.iter().filter(|&&other| other != relation).flat_map(|&other| draft.rules(other));
    let takes_no_null = |rule: &Rule| {
        let mut reads = rule.positive_atoms().filter(|atom| atom.relation == relation);
        reads.all(|atom| atom.terms.iter().all(|term| is_joined(rule, term)))
    };
    (is_growing && (closure.is_reflexive || others.chain(links()).all(takes_no_null))).then_some(closure)
}

/// Whether a term of a positive atom is never NULL.
fn is_joined(rule: &Rule, term: &Term) -> bool {
    match term {
        Term::Variable(_) => {
            rule.positive_atoms().flat_map(|atom| &atom.terms).filter(|other| *other == term).count() > 1
        }
        other => *other != Term::Any,
    }
}

fn separate(draft: &mut Draft<'_>, stratum: &[RelationId], closures: &[Closure]) {
    let mut classes = Vec::new();
    for closure in closures {
        let relation = draft.add(closure.relation, Role::Labels, closure.sketch(draft).columns([X, CLASS]));
        draft.set_algorithm(relation, Algorithm::GrowingClasses);
        classes.push((closure.relation, relation));
    }
    let is_other = |relation: &RelationId| closures.iter().all(|closure| closure.relation != *relation);
    let others: Vec<_> = stratum.iter().copied().filter(is_other).collect();

    // Cliques show only once both members of a pair are atoms, so links are thinned while all rules have that form.
    let written: Vec<_> = others.iter().map(|&other| draft.rules(other).to_vec()).collect();
    for (&other, rules) in others.iter().zip(&written) {
        let rules = rules.iter().map(|rule| by_members(draft, rule, &classes)).collect();
        draft.define(other, rules);
    }
    let mut thinned = Vec::new();
    for closure in closures {
        let rules = closure.steps.iter().chain(&closure.exits).map(|rule| by_members(draft, rule, &classes));
        let rules: Vec<_> = rules.collect();
        thinned.push(draft.thin(closure.relation, &rules, true));
    }
    others.iter().zip(written).for_each(|(&other, rules)| draft.define(other, rules));

    let mut known = Known::default();
    for &(equivalence, relation) in &classes {
        let halves = [0, 1].map(|column| Half { relation, columns: vec![column] });
        known.factors.insert(equivalence, Factors { context: Vec::new(), halves, are_classes: false });
    }
    // The equivalences' own rules are rewritten too, and then replaced.
    known.rewrite_stratum(draft, &Recursion { members: stratum, nature: Nature::Monotone });
    for ((closure, rules), (_, classes)) in closures.iter().zip(thinned).zip(classes) {
        define(draft, closure, rules, classes);
    }
}

/// Gives the classes their links, and makes the equivalence the closure of those.
fn define(draft: &mut Draft<'_>, closure: &Closure, link_rules: Vec<Rule>, classes: RelationId) {
    let owner = closure.relation;
    let sketch = closure.sketch(draft);
    let columns = closure.columns(draft);
    let links = draft.add_defined(owner, Role::Links, &columns, link_rules);
    let copy = |from: RelationId| sketch.rule(&[X, Y], &[(from, &[X, Y])]);
    let mut rules = vec![
        copy(links),
        sketch.rule(&[X, Y], &[(owner, &[Y, X])]),
        sketch.rule(&[X, Y], &[(owner, &[X, Z]), (owner, &[Z, Y])]),
    ];
    let united = if closure.is_reflexive {
        rules.push(sketch.rule(&[X, X], &[(owner, &[X, ANY])]));
        links
    } else {
        let without_null = sketch.testing(sketch.testing(copy(links), X, false), Y, false);
        draft.add_defined(owner, Role::Links, &columns, vec![without_null])
    };
    draft.define(classes, vec![copy(united)]);
    draft.define(owner, rules);
}

/// The rule with two members of one class in place of each pair of an equivalence.
fn by_members(draft: &Draft<'_>, rule: &Rule, classes: &[(RelationId, RelationId)]) -> Rule {
    let mut changed = Rule { body: Vec::new(), ..rule.clone() };
    for literal in &rule.body {
        let found = classes.iter().find_map(|&(equivalence, relation)| match literal {
            Literal::Atom(pair) if pair.relation == equivalence => Some((pair, relation)),
            _ => None,
        });
        let Some((pair, relation)) = found else {
            changed.body.push(literal.clone());
            continue;
        };
        let class = [Term::Variable(add_variable(&mut changed, &draft.program.relations[relation].columns[1]))];
        // Only NULL has the class NULL.
        let may_be_null = !pair.terms.iter().any(|term| is_joined(rule, term));
        let (twin, tests) = if may_be_null { twins(&mut changed, &class) } else { (class.to_vec(), Vec::new()) };
        for (member, class) in pair.terms.iter().zip([&class[0], &twin[0]]) {
            changed.body.push(Literal::Atom(Atom { relation, terms: vec![member.clone(), class.clone()] }));
        }
        changed.body.extend(tests);
    }
    changed
}
