//! Keeps a relation that would be a large product from being computed whole.
//!
//! Each atom that reads it gets the relation's body in its place, or a copy of the relation that holds just
//! what that atom asks for. Both derive a subset of the relation's instantiations, so no expression fails that
//! did not before. Relations are taken from the inputs up, as a reader of a product may become one itself.

mod calls;
mod product;

use std::collections::HashMap;

use self::calls::Call;
use self::product::Product;
use super::conjunction::{self, Variables};
use super::crowds::Crowds;
use super::distinct::{self, Separated};
use super::folds::{self, OpenBody, Part};
use super::survey::Survey;
use super::{edit, equalities, extremes, unfold};
use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Literal, Nature, Program, RelationId, Reshaping, Role, Rule, Term,
    Type, Value,
};
use crate::tuning::{
    MOST_LITERALS_RESHAPED, MOST_RULES_UNFOLDED, UNFOLDING_ALLOWANCE, UNFOLDING_GROWTH, UNFOLDING_PASSES,
};

pub fn avoid(program: &mut Program, goals: &[RelationId], crowds: &Crowds) {
    let literals: usize = program.rules.iter().map(|rule| conjunction::size(&rule.body)).sum();
    let mut allowance = UNFOLDING_GROWTH * literals + UNFOLDING_ALLOWANCE;
    extremes::find_all(program, &Survey::new(program, goals));
    // A negation shows that it asks for an extreme only as long as the atoms below it are as written.
    allowance = run(program, goals, crowds, allowance, |pass, relation| pass.find_extremes(relation));
    for _ in 0..UNFOLDING_PASSES {
        let left = run(program, goals, crowds, allowance, |pass, relation| pass.visit(relation));
        if std::mem::replace(&mut allowance, left) == left {
            return;
        }
    }
}

/// Visits each relation that has a stratum to itself and is no goal, and returns what is left of the allowance.
fn run(
    program: &mut Program,
    goals: &[RelationId],
    crowds: &Crowds,
    allowance: usize,
    visit: fn(&mut Pass<'_>, RelationId),
) -> usize {
    let survey = Survey::new(program, goals).with_crowds(crowds);
    let mut pass = Pass::new(program, &survey, allowance);
    for stratum in &survey.strata {
        if let [relation] = stratum[..]
            && !goals.contains(&relation)
        {
            visit(&mut pass, relation);
        }
    }
    let left = pass.allowance;
    program.rules = pass.rules.into_iter().flatten().collect();
    if left != allowance {
        edit::prune(program, goals);
    }
    left
}

struct Pass<'a> {
    /// It has no rules while the pass has them.
    program: &'a mut Program,
    survey: &'a Survey,
    /// `None` where a rule has been replaced.
    rules: Vec<Option<Rule>>,
    /// For each relation, the places in `rules` of those that derive it, and of those that read it.
    writers: HashMap<RelationId, Vec<usize>>,
    readers: HashMap<RelationId, Vec<usize>>,
    /// The copies that hold some columns of a relation, and all of its rows.
    narrowed: HashMap<(RelationId, Vec<usize>), RelationId>,
    /// The literals that may still be written.
    allowance: usize,
}

impl<'a> Pass<'a> {
    fn new(program: &'a mut Program, survey: &'a Survey, allowance: usize) -> Self {
        let rules = std::mem::take(&mut program.rules);
        let [writers, readers] = [HashMap::new(), HashMap::new()];
        let mut pass =
            Pass { program, survey, rules: Vec::new(), writers, readers, narrowed: HashMap::new(), allowance };
        rules.into_iter().for_each(|rule| pass.add(rule));
        pass
    }

    fn add(&mut self, rule: Rule) {
        let index = self.rules.len();
        self.writers.entry(rule.head.relation).or_default().push(index);
        for atom in rule.atoms() {
            let readers = self.readers.entry(atom.relation).or_default();
            readers.extend((readers.last() != Some(&index)).then_some(index));
        }
        self.rules.push(Some(rule));
    }

    fn listed(&self, places: Option<&Vec<usize>>) -> Vec<&Rule> {
        places.into_iter().flatten().filter_map(|&place| self.rules[place].as_ref()).collect()
    }

    fn visit(&mut self, relation: RelationId) {
        let Some(product) = self.product(relation).filter(Product::is_product) else { return };
        let readers = self.listed(self.readers.get(&relation));
        if !readers.iter().all(|reader| self.survey.may_change(reader)) {
            return;
        }
        let calls: Vec<(&Rule, Call)> = (readers.into_iter())
            .flat_map(|reader| calls::find(reader, relation).into_iter().map(move |call| (reader, call)))
            .collect();
        // Projection is enough if all the readers together leave it no product.
        if !product.spans(&Vec::from_iter(calls.iter().flat_map(|(_, call)| call.read.iter().copied()))) {
            return;
        }
        // Where finding its facts costs more than reading them, that is done once or not at all.
        let may_list = !product.is_equijoin() && (calls.len() == 1 || product.is_dense());
        let is_folded = |(reader, call): &(&Rule, Call)| {
            !call.is_negated && (!call.path.is_empty() || self.survey.is_folded(reader))
        };
        let may_fold = product.is_ranged() && calls.iter().any(is_folded);
        // An index finds the facts of a range about as fast as they are read, but a key join may be worth storing.
        let is_served = |pair @ (reader, call): &(&Rule, Call)| {
            may_fold && (is_folded(pair) || !product.is_equijoin()) || self.is_settled(&product, reader, call)
        };
        if !may_list && !calls.iter().all(is_served) {
            return;
        }
        self.replace_calls(relation, |pass, reader, call| pass.serve(&product, reader, call));
    }

    fn find_extremes(&mut self, relation: RelationId) {
        if let Some(product) = self.product(relation) {
            self.replace_calls(relation, |pass, reader, call| pass.as_extreme(&product, reader, call));
        }
    }

    /// Offers each call of the relation to `replace`, which may give the rules that take its reader's place.
    fn replace_calls(&mut self, relation: RelationId, replace: impl Fn(&mut Self, &Rule, &Call) -> Option<Vec<Rule>>) {
        // The list grows as readers are replaced by rules that have one call less.
        let mut next = 0;
        while let Some(&index) = self.readers.get(&relation).and_then(|readers| readers.get(next)) {
            next += 1;
            let Some(reader) = self.rules[index].take() else { continue };
            let calls = if self.survey.may_change(&reader) { calls::find(&reader, relation) } else { Vec::new() };
            match calls.iter().find_map(|call| replace(self, &reader, call)) {
                Some(rules) => rules.into_iter().for_each(|rule| self.add(rule)),
                None => self.rules[index] = Some(reader),
            }
        }
    }

    fn product(&self, relation: RelationId) -> Option<Product> {
        let rules = self.listed(self.writers.get(&relation));
        let role = self.program.relations[relation].purpose.as_ref().map(|purpose| &purpose.role);
        // The rows of a head's aggregates are left to `folds`, and a copy is already as small as it can be made.
        let is_final = matches!(role, Some(Role::Rows | Role::Asked));
        let is_plain = self.survey.nature(relation) == Nature::Monotone
            && rules.iter().all(|rule| self.survey.may_change(rule) && !self.survey.is_recursive(rule));
        (is_plain && !is_final && !rules.iter().all(|rule| self.is_sparse(rule)))
            .then(|| Product::new(relation, &rules, self.survey))?
    }

    /// Whether the data show that the rule has about as many instantiations as its one or two atoms have rows.
    fn is_sparse(&self, rule: &Rule) -> bool {
        match rule.positive_atoms().collect::<Vec<_>>()[..] {
            [one, other] => self.survey.is_sparse(one, other),
            ref atoms => atoms.len() < 2,
        }
    }

    fn is_settled(&self, product: &Product, reader: &Rule, call: &Call) -> bool {
        let settles = |known: &Variables| product.is_settled(call, &call.columns_of(known));
        !product.spans(&call.read)
            || call.bindings(reader, self.survey).iter().any(settles)
            // The pairs within a key are far fewer than all.
            || product.is_free() && !self.survey.is_recursive(reader) && call.tests_keyed_pairs(reader, self.survey)
    }

    /// The rules that replace the reader and answer the call without the product.
    fn serve(&mut self, product: &Product, reader: &Rule, call: &Call) -> Option<Vec<Rule>> {
        if let Some(rules) = self.as_extreme(product, reader, call) {
            return Some(rules);
        }
        if !product.spans(&call.read) {
            return self.read_copy(product, reader, call, None);
        }
        let supports = call.supports(reader, self.survey);
        let given = |support: &Vec<Literal>| call.columns_of(&conjunction::bound(support));
        let settling = supports.iter().find(|support| product.is_settled(call, &given(support)));
        let is_settled = self.is_settled(product, reader, call);
        if call.is_negated {
            if settling.is_some() {
                return self.read_copy(product, reader, call, settling);
            }
            // A reader that pairs up the values itself is served best by the stored facts.
            let rule = self.unfold_negation(product, reader, call).filter(|_| is_settled)?;
            return self.spend(vec![rule]);
        }
        // A recursion may ask for the same facts again and again.
        let is_repeated = !is_settled && self.survey.is_recursive(reader);
        let unfolded = if is_repeated { None } else { self.unfold(product, reader, call) };
        if let Some(rules) = unfolded.and_then(|rules| self.spend(rules)) {
            return Some(rules);
        }
        if let Some(rules) = (!is_settled).then(|| self.count_apart(product, reader, call)).flatten() {
            return Some(rules);
        }
        let support =
            settling.or(supports.iter().max_by_key(|support| given(support).len()).filter(|_| !is_repeated))?;
        self.read_copy(product, reader, call, Some(support))
    }

    /// The reader with a minimum or a maximum in place of a negated call, if that is what the call asks for.
    fn as_extreme(&mut self, product: &Product, reader: &Rule, call: &Call) -> Option<Vec<Rule>> {
        let rule = call.is_negated.then(|| self.unfold_negation(product, reader, call))??;
        self.spend(extremes::find(&rule).or_else(|| extremes::find_implied(&rule))?)
    }

    fn spend(&mut self, rules: Vec<Rule>) -> Option<Vec<Rule>> {
        let sizes = || rules.iter().map(|rule| conjunction::size(&rule.body));
        if sizes().any(|size| size > MOST_LITERALS_RESHAPED) {
            return None;
        }
        self.allowance = self.allowance.checked_sub(1 + sizes().sum::<usize>())?;
        Some(rules)
    }

    /// The rules of the product that can answer the call, if they are few.
    fn definitions(&self, product: &Product, call: &Call) -> Option<Vec<Rule>> {
        let mut definitions = Vec::new();
        for rule in product.rules_for(&call.read) {
            definitions.extend(unfold::can_match(&call.atom, &rule)?.then_some(rule));
        }
        (1..=MOST_RULES_UNFOLDED).contains(&definitions.len()).then_some(definitions)
    }

    /// A copy of the reader for each rule of the product, with that rule's body in place of a positive call.
    ///
    /// A reader derives a set, so it does not matter how often a fact is found. That holds for the rows that a head's
    /// aggregate folds too, since those have a column for each variable that is counted as written.
    fn unfold(&self, product: &Product, reader: &Rule, call: &Call) -> Option<Vec<Rule>> {
        let definitions = self.definitions(product, call)?;
        if !call.is_subgoal() && (definitions.len() > 1 || call.is_counted && !product::derives_once(&definitions[0])) {
            return None;
        }
        let siblings = call.siblings(reader);
        let unfolded = definitions.iter().map(|definition| {
            let mut rule = reader.clone();
            let literals = unfold::expand(&call.atom, definition, &siblings, &call.outer, &mut rule.variables)?;
            call.replace(&mut rule, literals);
            self.note(&mut rule, product, definition);
            Some(self.finish(rule))
        });
        unfolded.collect()
    }

    /// For a count or a sum over just the call, whose facts may each have several instantiations: the reader with the total
    /// of two aggregates. One has the body that gives facts once, and the other reads a relation with the rest.
    fn count_apart(&mut self, product: &Product, reader: &Rule, call: &Call) -> Option<Vec<Rule>> {
        let [place] = call.path[..] else { return None };
        let Literal::Aggregate(written) = &reader.body[place] else { return None };
        let [definition] = &self.definitions(product, call)?[..] else { return None };
        let purpose = self.program.relations[product.relation].purpose.as_ref();
        if !call.is_counted
            || conjunction::atoms(&written.body).count() > 1
            || purpose.is_some_and(|purpose| purpose.role == Role::Repeated)
            || !folds::is_replaceable(&reader.body, place, written)
        {
            return None;
        }
        let Separated { once, mut repeated, helpers } = distinct::separate(self.program, definition, self.survey)?;
        let mut scope = OpenBody::without(reader, place);
        let siblings = call.siblings(reader);
        let unfolded = unfold::expand(&call.atom, &once, &siblings, &call.outer, &mut scope.variables)?;
        let mut parts = vec![Part::Added([&siblings[..], &unfolded].concat())];
        if !repeated.is_empty() {
            let rest = edit::add_helper(self.program, product.relation, Role::Repeated, &call.read);
            repeated.iter_mut().for_each(|rule| rule.head = edit::pick(rest, &rule.head, &call.read));
            parts.push(Part::Added([siblings, vec![Literal::Atom(edit::pick(rest, &call.atom, &call.read))]].concat()));
        }
        let total = folds::add_up(&mut scope, written, &parts)?;
        scope.conclude(written, total);
        let mut rule = scope.into_rule(reader.head.clone(), reader, Reshaping::Distinct);
        rule.deletes = reader.deletes;
        self.note(&mut rule, product, definition);
        self.spend([helpers, repeated, vec![rule]].concat())
    }

    /// The reader with `count : { body } = 0` for each rule of the product, in place of a negated call.
    fn unfold_negation(&self, product: &Product, reader: &Rule, call: &Call) -> Option<Rule> {
        let mut rule = reader.clone();
        let outer: Variables = call.atom.variables().collect();
        let mut literals = Vec::new();
        for definition in self.definitions(product, call)? {
            let body = unfold::expand(&call.atom, &definition, &[], &outer, &mut rule.variables)?;
            let result = rule.variables.len();
            rule.variables.push(Column { name: "_".to_owned(), ty: Type::Int64 });
            let when_empty = Some(Value::Int(0));
            let count = Aggregate { result, function: Fold::Count, value: None, outer: Vec::new(), body, when_empty };
            let zero = Expr::Constant(Value::Int(0), Type::Int64);
            literals
                .extend([Literal::Aggregate(count), Literal::Compare(Comparison::Equal, Expr::Variable(result), zero)]);
            self.note(&mut rule, product, &definition);
        }
        call.replace(&mut rule, literals);
        Some(self.finish(rule))
    }

    fn note(&self, rule: &mut Rule, product: &Product, definition: &Rule) {
        let name = self.program.written_name(product.relation).to_owned();
        let can_fail = definition.body.iter().any(|literal| conjunction::can_fail(literal, &definition.variables));
        rule.origin = rule.origin.with_unfolded(name, &definition.origin, can_fail);
    }

    fn finish(&self, mut rule: Rule) -> Rule {
        conjunction::tidy(&mut rule.body, &rule.variables);
        equalities::simplify(self.program, &mut rule);
        rule.excerpt(rule.head.clone(), rule.body.clone())
    }

    /// The reader with a copy of the product in place of the call, and the rules of that copy. It has the columns
    /// that the call reads and, given a `support`, only the facts that agree with one of its rows.
    fn read_copy(
        &mut self,
        product: &Product,
        reader: &Rule,
        call: &Call,
        support: Option<&Vec<Literal>>,
    ) -> Option<Vec<Rule>> {
        let pattern = (product.relation, call.read.clone());
        let shared = self.narrowed.get(&pattern).copied().filter(|_| support.is_none());
        let mut rules = self.spend(if shared.is_some() { Vec::new() } else { product.rules_for(&call.read) })?;
        let copy = shared.unwrap_or_else(|| edit::add_helper(self.program, product.relation, Role::Asked, &call.read));
        let guard = support.map(|support| {
            let given = [call.columns_of(&conjunction::bound(support)), call.constants()].concat();
            let demand = edit::add_helper(self.program, product.relation, Role::Demand, &given);
            (reader.excerpt(edit::pick(demand, &call.atom, &given), support.clone()), given)
        });
        for rule in &mut rules {
            if let Some((demand, given)) = &guard {
                let mut asked = edit::pick(demand.head.relation, &rule.head, given);
                asked.terms.iter_mut().filter(|term| !edit::is_joinable(rule, term)).for_each(|term| *term = Term::Any);
                rule.body.insert(0, Literal::Atom(asked));
            }
            rule.head = edit::pick(copy, &rule.head, &call.read);
            rule.origin = rule.origin.with(Reshaping::Asked);
        }
        match guard {
            Some((demand, _)) => rules.push(demand),
            None => _ = self.narrowed.insert(pattern, copy),
        }
        let atom: Atom = edit::pick(copy, &call.atom, &call.read);
        let mut reader = reader.clone();
        call.replace(&mut reader, vec![if call.is_negated { Literal::Negation(atom) } else { Literal::Atom(atom) }]);
        rules.push(reader);
        Some(rules)
    }
}
