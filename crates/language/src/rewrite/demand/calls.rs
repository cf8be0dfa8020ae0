//! Finds the atoms that read a stratum from outside it, and what binds each.

use std::cell::LazyCell;
use std::collections::VecDeque;

use super::draft::Draft;
use crate::ir::{Atom, Literal, Nature, RelationId, Rule, Source};
use crate::rewrite::edit;
use crate::rewrite::sideways::{Binding, Flow, Size, Standing};
use crate::tuning::MOST_STRATA_ASKED_BY_RULE;

/// An atom that reads the stratum. Places are those of [`edit::literals`].
pub struct Call {
    pub rule: usize,
    pub place: usize,
    pub atom: Atom,
    pub binding: Binding,
    /// Whether its support depends on the stratum.
    pub is_looped: bool,
    /// Whether it is a subgoal, and not negated or inside an aggregate.
    pub is_subgoal: bool,
}

/// The calls that one restricted copy serves: those of one relation that bind the same columns.
pub struct CallGroup {
    pub relation: RelationId,
    pub calls: Vec<Call>,
}

/// How a relation depends on the stratum.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    None,
    /// Demand that comes from it makes a cycle, but a harmless one.
    Monotone,
    /// It needs the stratum complete, so no demand for the stratum can come from it.
    Strict,
}

/// Every call of the stratum in its `readers`, unless one has no binding.
pub fn find(draft: &Draft, stratum: &[RelationId], readers: &[usize]) -> Option<Vec<Call>> {
    let is_call = |atom: &Atom| stratum.binary_search(&atom.relation).is_ok();
    let dependences = LazyCell::new(|| dependences(draft, stratum));
    let dependence = |atom: &Atom| match draft.program.relations[atom.relation].source {
        Source::Rules => dependences[atom.relation],
        _ => Dependence::None,
    };
    // A relation that the stratum is made from tends to list all its values, as `known` does.
    let mut own: Vec<RelationId> =
        draft.rules_of(stratum).flat_map(Rule::positive_atoms).map(|atom| atom.relation).collect();
    own.sort_unstable();
    let standing = |atom: &Atom| {
        let is_foreign = !is_call(atom) && own.binary_search(&atom.relation).is_err();
        Standing {
            is_call: is_call(atom),
            small: draft.knowledge[atom.relation].size.filter(|_| is_foreign),
            selects: true,
        }
    };

    let calls_in = |index: usize, rule: &Rule, most: Dependence| {
        let literals = edit::literals(rule);
        let mut calls = Vec::new();
        let conjunctions = conjunctions(rule);
        let passes_bindings = draft.strata_asked[index] <= MOST_STRATA_ASKED_BY_RULE;
        for conjunction in &conjunctions {
            let flow = LazyCell::new(|| {
                let scope = if passes_bindings { conjunction.scope(&conjunctions) } else { Vec::new() };
                Flow::new(&literals, &scope, standing, |atom| dependence(atom) <= most)
            });
            for &place in &conjunction.places {
                let (Literal::Atom(atom) | Literal::Negation(atom)) = literals[place] else { continue };
                if !is_call(atom) {
                    continue;
                }
                let open = |column| draft.program.relations[atom.relation].merge.is_key(column);
                let mut binding = flow.binding(place, atom, open, |atom| dependence(atom) == Dependence::None);
                let depends = |&place: &usize| matches!(literals[place], Literal::Atom(atom) if dependence(atom) != Dependence::None);
                let mut is_looped = binding.support.iter().any(depends);
                // Such a guess is only worth its cost for a recursion that stays a stratum of its own.
                if binding.size == Size::Unknown && (is_looped || !draft.knowledge[atom.relation].is_deep) {
                    binding = Binding { dynamic: Vec::new(), size: Size::Few, support: Vec::new(), ..binding };
                    is_looped = false;
                }
                if binding.columns().is_empty() {
                    return None;
                }
                let is_subgoal = conjunction.parent.is_none() && matches!(literals[place], Literal::Atom(_));
                calls.push(Call { rule: index, place, atom: atom.clone(), binding, is_looped, is_subgoal });
            }
        }
        Some(calls)
    };

    let mut calls = Vec::new();
    for &index in readers {
        let Some(rule) = draft.rules[index].as_ref().filter(|rule| !is_call(&rule.head)) else { continue };
        if draft.knowledge[rule.head.relation].nature == Nature::Ordered {
            return None;
        }
        // A view without recursion is cheaper to compute whole than to draw into its reader's cycle.
        let looped = || draft.knowledge[stratum[0]].is_deep.then(|| calls_in(index, rule, Dependence::Monotone))?;
        calls.extend(calls_in(index, rule, Dependence::None).or_else(looped)?);
    }
    Some(calls)
}

/// The body of a rule or of an aggregate.
struct Conjunction {
    places: Vec<usize>,
    /// The index of the conjunction that has the aggregate.
    parent: Option<usize>,
}

impl Conjunction {
    /// The places of the literals around it, and then its own.
    fn scope(&self, all: &[Conjunction]) -> Vec<usize> {
        let mut scope = self.parent.map(|parent| all[parent].scope(all)).unwrap_or_default();
        scope.extend(&self.places);
        scope
    }
}

/// The rule's body, and then each aggregate's.
fn conjunctions(rule: &Rule) -> Vec<Conjunction> {
    let mut waiting = VecDeque::from([(&rule.body, 0, None)]);
    let mut found = Vec::new();
    while let Some((body, mut place, parent)) = waiting.pop_front() {
        let mut places = Vec::with_capacity(body.len());
        for literal in body {
            places.push(place);
            if let Literal::Aggregate(aggregate) = literal {
                waiting.push_back((&aggregate.body, place + 1, Some(found.len())));
            }
            literal.walk(&mut |_| place += 1);
        }
        found.push(Conjunction { places, parent });
    }
    found
}

fn dependences(draft: &Draft, stratum: &[RelationId]) -> Vec<Dependence> {
    let mut found = vec![Dependence::None; draft.knowledge.len()];
    let mut open: Vec<(RelationId, bool)> = stratum.iter().map(|&relation| (relation, true)).collect();
    while let Some((relation, is_monotone)) = open.pop() {
        let known = &draft.knowledge[relation];
        let is_monotone = is_monotone && known.nature == Nature::Monotone;
        let dependence = if is_monotone { Dependence::Monotone } else { Dependence::Strict };
        if found[relation] < dependence {
            found[relation] = dependence;
            for &(rule, is_subgoal) in &known.readers {
                open.extend(draft.rules[rule].as_ref().map(|rule| (rule.head.relation, is_monotone && is_subgoal)));
            }
        }
    }
    found
}

impl Call {
    fn reader<'a>(&self, draft: &'a Draft) -> &'a Rule {
        draft.rules[self.rule].as_ref().expect("a stratum's readers outlast it")
    }

    pub fn size_of(&self, column: usize) -> Size {
        if self.binding.constants.contains(&column) { Size::Few } else { self.binding.size }
    }

    pub fn may_ask_for_all(&self) -> bool {
        self.binding.constants.is_empty() && self.binding.size == Size::Unknown
    }

    /// The rule that puts the values which the call has in `columns` into `demand`.
    pub fn demand_rule(&self, draft: &Draft, demand: RelationId, columns: &[usize]) -> Rule {
        let reader = self.reader(draft);
        let literals = edit::literals(reader);
        let head = edit::pick(demand, &self.atom, columns);
        let support = self.binding.support.iter().filter(|_| head.variables().next().is_some());
        let body = support.map(|&place| literals[place].clone()).collect();
        reader.excerpt(head, body)
    }

    /// Whether the support does nothing in the rule but select on the call's `columns`.
    pub fn only_selects(&self, draft: &Draft, columns: &[usize]) -> bool {
        let selected = edit::pick(self.atom.relation, &self.atom, columns);
        if selected.variables().next().is_none() {
            return true;
        }
        let reader = self.reader(draft);
        let literals = edit::literals(reader);
        let everywhere = edit::uses(reader);
        let mut selecting = edit::occurrences(reader, self.binding.support.iter().map(|&place| literals[place]));
        selected.variables().for_each(|variable| selecting[variable] += 1);
        self.is_subgoal && selecting.iter().zip(everywhere).all(|(&inside, all)| inside == 0 || inside == all)
    }
}
