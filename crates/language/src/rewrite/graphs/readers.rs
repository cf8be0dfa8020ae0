//! Rewrites the rules that read closures, so that they list no more pairs than they need.

use std::collections::HashMap;

use super::closure::Graph;
use super::cycles::{BothWays, Cycles};
use super::draft::Draft;
use super::extremes::{self, Valued};
use super::factors::Factors;
use super::side::{Consumer, Need, Side};
use super::sketch::{are_distinct, copy_of, null_test, terms_in, twins};
use super::{classes, counts, loops};
use crate::ir::{Aggregate, Atom, Column, Fold, Literal, Nature, RelationId, Role, Rule, Term, Variable};
use crate::tuning::{MOST_GRAPH_LITERALS, MOST_GRAPH_RULES};

/// What has been proved of the strata so far.
#[derive(Default)]
pub struct Known {
    graphs: HashMap<RelationId, Graph>,
    cycles: HashMap<RelationId, Cycles>,
    pub factors: HashMap<RelationId, Factors>,
}

/// The stratum whose rules are being rewritten.
pub struct Recursion<'a> {
    pub members: &'a [RelationId],
    pub nature: Nature,
}

impl Known {
    pub fn add_closure(&mut self, draft: &mut Draft<'_>, mut graph: Graph) {
        let relation = graph.closure.relation;
        if graph.closure.is_symmetric {
            self.factors.insert(relation, classes::factor(draft, &mut graph));
        }
        self.graphs.insert(relation, graph);
    }

    /// Holds a set that is not recursive in halves, if its rules keep those of what they read apart.
    pub fn inherit(&mut self, draft: &mut Draft<'_>, relation: RelationId) {
        let rules = draft.rules(relation);
        if rules.len() > MOST_GRAPH_RULES || !rules.iter().any(|rule| self.is_read_by(rule)) {
            return;
        }
        let mut rules = rules.to_vec();
        let recursion = Recursion { members: &[], nature: Nature::Monotone };
        let mut reader = Reader { known: self, draft, recursion: &recursion, joined: Vec::new() };
        for rule in &mut rules {
            let mut body = std::mem::take(&mut rule.body);
            reader.find_cycles(rule, &mut body);
            rule.body = body;
        }
        let factors = match &rules[..] {
            [rule] => reader.halves_of_one(rule),
            _ => (0..rules.len()).find_map(|copy| reader.halves_with_loops(&rules, copy)),
        };
        self.factors.extend(factors.map(|factors| (relation, factors)));
    }

    pub fn rewrite_stratum(&mut self, draft: &mut Draft<'_>, recursion: &Recursion<'_>) {
        let mut reader = Reader { known: self, draft, recursion, joined: Vec::new() };
        for &relation in recursion.members {
            if reader.become_labels(relation).is_none() {
                reader.relation(relation);
            }
        }
    }

    fn is_read_by(&self, rule: &Rule) -> bool {
        let is_known =
            |atom: &&Atom| self.graphs.contains_key(&atom.relation) || self.factors.contains_key(&atom.relation);
        !(self.graphs.is_empty() && self.factors.is_empty())
            && rule.order_dependence().is_none()
            && rule.atoms().iter().any(is_known)
    }
}

struct Reader<'a, 'p> {
    known: &'a mut Known,
    draft: &'a mut Draft<'p>,
    recursion: &'a Recursion<'a>,
    /// The relations that it has added to the recursion.
    joined: Vec<RelationId>,
}

/// The methods take a body apart from its rule, which holds the variables.
impl Reader<'_, '_> {
    fn relation(&mut self, relation: RelationId) {
        let has_totals = self.draft.program.relations[relation].merge.totals().is_some();
        if has_totals || !self.draft.rules(relation).iter().any(|rule| self.known.is_read_by(rule)) {
            return;
        }
        let best = self.draft.program.relations[relation].merge.best();
        let mut rules = self.draft.rules(relation).to_vec();
        for rule in rules.iter_mut().filter(|rule| rule.order_dependence().is_none()) {
            let mut consumer = Consumer::default();
            for (column, term) in rule.head.terms.iter().enumerate() {
                match best.filter(|best| best.column == column) {
                    Some(best) => consumer.best = term.variable().map(|variable| (variable, best.greatest)),
                    None => consumer.taken.extend(term.variable()),
                }
            }
            let mut body = std::mem::take(&mut rule.body);
            self.body(rule, &mut body, &consumer);
            rule.body = body;
        }
        self.draft.define(relation, rules);
    }

    fn halves_of_one(&mut self, rule: &Rule) -> Option<Factors> {
        let factors = rule.body.iter().enumerate().find_map(|(place, literal)| {
            let Literal::Atom(atom) = literal else { return None };
            self.known.factors.get(&atom.relation)?.derived(self.draft, rule, place)
        })?;
        factors.halves.iter().for_each(|half| self.relation(half.relation));
        Some(factors)
    }

    fn halves_with_loops(&mut self, rules: &[Rule], copy: usize) -> Option<Factors> {
        let source = self.known.factors.get(&rules[copy].positive_atoms().next()?.relation)?;
        let others = [&rules[..copy], &rules[copy + 1..]].concat();
        let (factors, nodes) = loops::add(self.draft, source, &rules[copy], &others)?;
        self.relation(nodes);
        Some(factors)
    }

    /// Makes a relation such as `label(x, min(y)) :- path(x, y)` pass its own labels on, which saves a copy.
    fn become_labels(&mut self, relation: RelationId) -> Option<()> {
        let own = &self.draft.program.relations[relation];
        let [rule] = self.draft.rules(relation) else { return None };
        let [Literal::Atom(atom)] = &rule.body[..] else { return None };
        let graph = self.known.graphs.get_mut(&atom.relation)?;
        let closure = &graph.closure;
        let layout = |end: usize| [&closure.context[..], &[closure.ends[1 - end], closure.ends[end]]].concat();
        let end = (0..2).find(|&end| rule.head.terms == terms_in(atom, &layout(end)))?;
        if own.merge.best()?.column + 1 != own.columns.len()
            || own.nature() != Nature::Improving
            || !are_distinct(&atom.terms)
        {
            return None;
        }
        let rule = rule.clone();
        let atom = atom.clone();
        let value = rule.head.terms.last()?.variable()?;
        extremes::define(
            self.draft,
            graph,
            &Valued { rule: &rule, atom: &atom, end, literals: Vec::new(), value },
            relation,
        );
        Some(())
    }

    /// Rewrites a body whose instantiations are not counted.
    fn body(&mut self, rule: &mut Rule, body: &mut Vec<Literal>, consumer: &Consumer) {
        self.find_cycles(rule, body);
        self.each_atom(body, |reader, body, place, atom| {
            reader.by_exits(body, place, atom)
                || reader.by_extremes(rule, body, place, atom, consumer)
                || reader.by_class(rule, body, place, atom, consumer)
                || reader.by_halves(rule, body, place, atom)
        });
        self.other_literals(rule, body);
    }

    fn aggregate(&mut self, rule: &mut Rule, aggregate: &mut Aggregate) {
        if matches!(aggregate.function, Fold::Min | Fold::Max) {
            let best = aggregate.value.map(|value| (value, aggregate.function == Fold::Max));
            let consumer = Consumer { outer: aggregate.outer.clone(), taken: Vec::new(), best };
            return self.body(rule, &mut aggregate.body, &consumer);
        }
        self.find_cycles(rule, &mut aggregate.body);
        let mut body = std::mem::take(&mut aggregate.body);
        self.each_atom(&mut body, |reader, body, place, atom| {
            if reader.by_exits(body, place, atom) {
                return true;
            }
            // Only then is each instantiation in one class.
            let Some(factors) = reader.known.factors.get(&atom.relation).filter(|one| one.decides_class(atom)) else {
                return false;
            };
            std::mem::swap(body, &mut aggregate.body);
            let is_nested = counts::nest(reader.draft, factors, rule, aggregate, place, atom);
            std::mem::swap(body, &mut aggregate.body);
            is_nested || reader.by_halves(rule, body, place, atom)
        });
        self.other_literals(rule, &mut body);
        aggregate.body = body;
    }

    /// Calls `change` on each positive atom. It returns whether it took the atom away, and may then have moved others.
    fn each_atom(
        &mut self,
        body: &mut Vec<Literal>,
        mut change: impl FnMut(&mut Self, &mut Vec<Literal>, usize, &Atom) -> bool,
    ) {
        let mut place = 0;
        while let Some(literal) = body.get(place) {
            let atom = if let Literal::Atom(atom) = literal { Some(atom.clone()) } else { None };
            let is_changed = atom.is_some_and(|atom| change(self, body, place, &atom));
            // Only short bodies have sides, so only in those do literals move forward.
            place = if is_changed { place.saturating_sub(MOST_GRAPH_LITERALS) } else { place + 1 };
        }
    }

    /// Rewrites the negations and the aggregates of a body.
    fn other_literals(&mut self, rule: &mut Rule, body: &mut Vec<Literal>) {
        for place in 0..body.len() {
            let Literal::Aggregate(mean @ Aggregate { function: Fold::Mean, .. }) = &body[place] else { continue };
            let is_factored = |literal: &Literal| matches!(literal, Literal::Atom(atom) if self.known.factors.contains_key(&atom.relation));
            let binders = body.iter().filter(|literal| literal.binds().contains(&mean.result));
            if mean.body.iter().any(is_factored) && binders.count() == 1 {
                let literals = counts::split_mean(rule, mean);
                replace(body, place, literals);
            }
        }
        for place in 0..body.len() {
            match &mut body[place] {
                Literal::Aggregate(aggregate) => self.aggregate(rule, aggregate),
                Literal::Negation(atom) => {
                    if let Some(exit) = self.exit_for(atom) {
                        *atom = exit;
                    } else if let Some(factors) = self.known.factors.get(&atom.relation) {
                        let literals = factors.exclude(self.draft, rule, atom);
                        replace(body, place, literals);
                    }
                }
                _ => {}
            }
        }
    }

    /// Reads components where the body reads a closure both ways.
    fn find_cycles(&mut self, rule: &Rule, body: &mut Vec<Literal>) {
        if body.len() > MOST_GRAPH_LITERALS {
            return;
        }
        for place in (0..body.len()).rev() {
            let Some(Literal::Atom(atom) | Literal::Negation(atom)) = body.get(place) else { continue };
            let Some(graph) = self.known.graphs.get_mut(&atom.relation) else { continue };
            let is_positive = matches!(body[place], Literal::Atom(_));
            let closure = &graph.closure;
            if closure.is_symmetric {
                // The reverse of a pair that holds says nothing more.
                let mut reverse = atom.clone();
                reverse.terms.swap(closure.ends[0], closure.ends[1]);
                let is_named = !atom.terms.contains(&Term::Any);
                if is_positive && is_named && closure.is_transitive && body[..place].contains(&Literal::Atom(reverse)) {
                    let tests: Vec<_> = atom.variables().map(|variable| null_test(rule, variable, false)).collect();
                    body.splice(place..=place, tests);
                }
                continue;
            }
            let Some(both_ways) = BothWays::of(self.draft, graph, rule, body, atom) else { continue };
            let cycles = self.known.cycles.entry(atom.relation).or_insert_with(|| Cycles::new(self.draft, graph));
            self.known.factors.entry(cycles.mutual).or_insert_with(|| cycles.factors.clone());
            let mut read = graph.closure.as_edge(cycles.mutual, atom);
            if matches!(both_ways, BothWays::Loop) {
                read.relation = cycles.cyclic;
                read.terms.pop();
            }
            body[place] = if is_positive { Literal::Atom(read) } else { Literal::Negation(read) };
            if let (BothWays::Reverse(reverse), true) = (both_ways, is_positive) {
                body.remove(reverse);
            }
        }
    }

    /// For an atom of a symmetric closure that ignores one end, the same atom of its exit facts.
    fn exit_for(&mut self, atom: &Atom) -> Option<Atom> {
        let graph = self.known.graphs.get_mut(&atom.relation).filter(|graph| graph.closure.is_symmetric)?;
        let [start, end] = graph.closure.ends.map(|end| atom.terms[end] == Term::Any);
        if !(end || start && graph.closure.is_transitive) {
            return None;
        }
        let exits = graph.edges(self.draft).exits;
        Some(graph.closure.as_edge(exits, atom))
    }

    fn by_exits(&mut self, body: &mut [Literal], place: usize, atom: &Atom) -> bool {
        self.exit_for(atom).map(|exit| body[place] = Literal::Atom(exit)).is_some()
    }

    fn by_halves(&mut self, rule: &mut Rule, body: &mut Vec<Literal>, place: usize, atom: &Atom) -> bool {
        let Some(factors) = self.known.factors.get(&atom.relation) else { return false };
        replace(body, place, factors.join(self.draft, rule, atom));
        true
    }

    /// Reads only the best values at one end of a closure.
    fn by_extremes(
        &mut self,
        rule: &Rule,
        body: &mut Vec<Literal>,
        place: usize,
        atom: &Atom,
        consumer: &Consumer,
    ) -> bool {
        let Some(Graph { closure, .. }) = self.known.graphs.get(&atom.relation) else { return false };
        let context = terms_in(atom, &closure.context);
        let ends = closure.ends.map(|end| [atom.terms[end].clone()]);
        let mut columns = closure.columns(self.draft);
        // From a constant, demand makes one search.
        let found =
            [1, 0].into_iter().filter(|end| ends[1 - end][0].variable().is_some()).find_map(
                |end| match Side::reducible(body, place, [&ends[end], &ends[1 - end]], &context, consumer)? {
                    (side, Need::Extremes(value, extremes)) if self.recursive_atoms(&side.literals(body)) == 0 => {
                        Some((end, side, value, extremes))
                    }
                    _ => None,
                },
            );
        let Some((end, side, value, extremes)) = found else { return false };
        columns[context.len() + 1] = rule.variables[value].clone();
        let valued = Valued { rule, atom, end, literals: side.literals(body), value };
        let mut parts = Vec::new();
        for &greatest in extremes {
            let labels = self.draft.add(atom.relation, Role::Labels, columns.clone());
            self.draft.keep_best(labels, greatest);
            let graph = self.known.graphs.get_mut(&atom.relation).expect("it was just found");
            extremes::define(self.draft, graph, &valued, labels).into_iter().for_each(|defined| self.relation(defined));
            parts.push(labels);
        }
        let relation = self.unite(atom.relation, &parts, rule);
        let terms = [&context[..], &ends[1 - end], &[Term::Variable(value)]].concat();
        side.replace(body, place, vec![Literal::Atom(Atom { relation, terms })]);
        true
    }

    /// Computes one side once for each class.
    fn by_class(
        &mut self,
        rule: &mut Rule,
        body: &mut Vec<Literal>,
        place: usize,
        atom: &Atom,
        consumer: &Consumer,
    ) -> bool {
        let Some(factors) = self.known.factors.get(&atom.relation).cloned() else { return false };
        let context = terms_in(atom, &factors.context);
        let ends = factors.halves.each_ref().map(|half| terms_in(atom, &half.columns));
        let found = [1, 0].into_iter().find_map(|end| {
            let (side, need) = Side::reducible(body, place, [&ends[end], &ends[1 - end]], &context, consumer)?;
            let literals = side.literals(body);
            let is_growing = self.recursion.members.contains(&atom.relation);
            let is_recursive = is_growing || self.recursive_atoms(&literals) > 0;
            // A new member of a recursion must not change how that can run.
            let fits = match &need {
                _ if !is_recursive => true,
                _ if !is_growing && self.recursive_atoms(&literals) < self.recursive_atoms(body) => false,
                Need::Values(_) => self.recursion.nature == Nature::Monotone,
                Need::Extremes(value, _) => {
                    self.recursion.nature == Nature::Improving && consumer.best.is_some_and(|(best, _)| best == *value)
                }
            };
            // A side with many joins may be far larger than the part of it that the other side asks for.
            let joins = literals.iter().filter(|literal| matches!(literal, Literal::Atom(_))).count();
            let is_small = joins <= 1 || !matches!(&need, Need::Values(values) if !values.is_empty());
            (fits && is_small).then_some((end, side, need, is_recursive))
        });
        let Some((end, side, need, is_recursive)) = found else { return false };

        let (values, extremes): (Vec<Variable>, Vec<Option<bool>>) = match need {
            Need::Values(values) => (values, vec![None]),
            Need::Extremes(value, extremes) => (vec![value], extremes.iter().copied().map(Some).collect()),
        };
        let key = factors.key(self.draft, rule, atom);
        let columns: Vec<Column> = (factors.key_columns(self.draft).into_iter())
            .chain(values.iter().map(|&value| rule.variables[value].clone()))
            .collect();
        let summary = |relation, key: &[Term]| Atom {
            relation,
            terms: key.iter().cloned().chain(values.iter().copied().map(Term::Variable)).collect(),
        };
        let literals = [vec![Literal::Atom(factors.halves[end].atom(atom, &key))], side.literals(body)].concat();
        let side_rule = rule.excerpt(summary(atom.relation, &key), literals);
        let mut parts = Vec::new();
        for greatest in extremes {
            let part = self.draft.add_defined(atom.relation, Role::Summary, &columns, vec![side_rule.clone()]);
            greatest.into_iter().for_each(|greatest| self.draft.keep_best(part, greatest));
            if is_recursive {
                self.joined.push(part);
                self.draft.set_has_partners(part);
                self.draft.set_has_partners(self.recursion.members[0]);
            }
            self.relation(part);
            parts.push(part);
        }
        let relation = self.unite(atom.relation, &parts, rule);
        let (twin, tests) = twins(rule, &key);
        let atoms = [factors.halves[1 - end].atom(atom, &key), summary(relation, &twin)];
        side.replace(body, place, atoms.into_iter().map(Literal::Atom).chain(tests).collect());
        true
    }

    fn recursive_atoms(&self, literals: &[Literal]) -> usize {
        let is_member = |relation| self.recursion.members.contains(&relation) || self.joined.contains(&relation);
        literals.iter().filter(|literal| matches!(literal, Literal::Atom(atom) if is_member(atom.relation))).count()
    }

    /// A relation with the rows of all the `parts`, which have the same columns.
    fn unite(&mut self, owner: RelationId, parts: &[RelationId], like: &Rule) -> RelationId {
        if let [only] = parts {
            return *only;
        }
        let columns = self.draft.program.relations[parts[0]].columns.clone();
        let copies = parts.iter().map(|&part| copy_of(part, &columns, like)).collect();
        self.draft.add_defined(owner, Role::Summary, &columns, copies)
    }
}

/// Puts the first of the literals at `place` and the others at the end, so that no other moves.
fn replace(body: &mut Vec<Literal>, place: usize, literals: Vec<Literal>) {
    let first = body.len();
    body.extend(literals);
    body.swap(place, first);
    body.remove(first);
}
