//! Relations of pairs that are held as two halves, which meet in a class.

use std::collections::BTreeSet;

use super::draft::Draft;
use super::side::Side;
use super::sketch::{add_variable, are_distinct, can_fail, named, terms_in, twins, variables_of};
use crate::ir::{Aggregate, Atom, Column, Comparison, Expr, Fold, Literal, RelationId, Role, Rule, Term, Type, Value};

/// A relation whose facts are the pairs of a row from each half with the same context and class, where NULL is the
/// same as NULL. The second half's columns decide the class, so each fact is one such pair.
#[derive(Clone)]
pub struct Factors {
    /// The relation's columns that both halves have.
    pub context: Vec<usize>,
    pub halves: [Half; 2],
    /// Whether each half has one node, each class is named after a member, and all members of a class of several are
    /// paired with all.
    pub are_classes: bool,
}

/// A relation of the context, some other columns of the whole, and the class.
#[derive(Clone)]
pub struct Half {
    pub relation: RelationId,
    pub columns: Vec<usize>,
}

impl Half {
    /// Its part of `whole`. The `key` is the context and then the class.
    pub fn atom(&self, whole: &Atom, key: &[Term]) -> Atom {
        keyed(self.relation, key, terms_in(whole, &self.columns))
    }
}

/// An atom with these terms between the context and the class, which are the `key`.
fn keyed(relation: RelationId, key: &[Term], terms: Vec<Term>) -> Atom {
    let (context, class) = key.split_at(key.len() - 1);
    Atom { relation, terms: [context, &terms, class].concat() }
}

impl Factors {
    /// The columns of the context and the class.
    pub fn key_columns(&self, draft: &Draft<'_>) -> Vec<Column> {
        let columns = &draft.program.relations[self.halves[1].relation].columns;
        columns[..self.context.len()].iter().chain(columns.last()).cloned().collect()
    }

    /// The atom's context, and a new variable for its class.
    pub fn key(&self, draft: &Draft<'_>, rule: &mut Rule, atom: &Atom) -> Vec<Term> {
        let terms = [terms_in(atom, &self.context), vec![Term::Any]].concat();
        named(rule, &terms, &self.key_columns(draft))
    }

    /// Whether the atom has a value for all that decides the class.
    pub fn decides_class(&self, atom: &Atom) -> bool {
        self.context.iter().chain(&self.halves[1].columns).all(|&column| atom.terms[column] != Term::Any)
    }

    /// Literals that hold where the atom does.
    pub fn join(&self, draft: &Draft<'_>, rule: &mut Rule, atom: &Atom) -> Vec<Literal> {
        let key = self.key(draft, rule, atom);
        let (twin, tests) = twins(rule, &key);
        let atoms = [self.halves[0].atom(atom, &key), self.halves[1].atom(atom, &twin)];
        atoms.into_iter().map(Literal::Atom).chain(tests).collect()
    }

    /// Literals that hold where the atom does not.
    pub fn exclude(&self, draft: &Draft<'_>, rule: &mut Rule, atom: &Atom) -> Vec<Literal> {
        let outer = |atom: &Atom| Vec::from_iter(BTreeSet::from_iter(atom.variables()));
        if !self.decides_class(atom) {
            let result = add_variable(rule, &Column { name: "pairs".to_owned(), ty: Type::Int64 });
            let body = self.join(draft, rule, atom);
            let zero = Value::Int(0);
            let when_empty = Some(zero.clone());
            let count = Aggregate { result, function: Fold::Count, value: None, outer: outer(atom), body, when_empty };
            let is_zero =
                Literal::Compare(Comparison::Equal, Expr::Variable(result), Expr::Constant(zero, Type::Int64));
            return vec![Literal::Aggregate(count), is_zero];
        }
        // The class of the second half is NULL if it has none, and the first half then has no match.
        let own = self.key(draft, rule, atom);
        let value = rule.variables.len() - 1;
        let found = self.key(draft, rule, atom);
        let result = rule.variables.len() - 1;
        let second = self.halves[1].atom(atom, &own);
        let outer = outer(&second).into_iter().filter(|&variable| variable != value).collect();
        let body = vec![Literal::Atom(second)];
        let class =
            Aggregate { result, function: Fold::Min, value: Some(value), outer, body, when_empty: Some(Value::Null) };
        vec![Literal::Aggregate(class), Literal::Negation(self.halves[0].atom(atom, &found))]
    }

    /// The rule that lists the relation's facts. It takes its origin from `like`.
    pub fn pair_rule(&self, draft: &Draft<'_>, relation: RelationId, like: &Rule) -> Rule {
        let mut rule = like.excerpt(Atom { relation, terms: Vec::new() }, Vec::new());
        let columns = &draft.program.relations[relation].columns;
        let head = Atom { relation, terms: named(&mut rule, &vec![Term::Any; columns.len()], columns) };
        rule.body = self.join(draft, &mut rule, &head);
        Rule { head, ..rule }
    }

    /// The halves of a relation whose only rule reads this one at `place`, and does not tie its halves together.
    /// The rules of the new halves are left to be rewritten.
    pub fn derived(&self, draft: &mut Draft<'_>, rule: &Rule, place: usize) -> Option<Factors> {
        let Literal::Atom(atom) = &rule.body[place] else { return None };
        let in_head = |term: &Term| rule.head.terms.iter().position(|other| other == term);
        let context_terms = terms_in(atom, &self.context);
        let context: Vec<_> = context_terms.iter().map(in_head).collect::<Option<_>>()?;
        let [near, far] = self.halves.each_ref().map(|half| terms_in(atom, &half.columns));
        let side = Side::of(&rule.body, place, [&far, &near], &context_terms, None)?;
        let is_far =
            |column: &usize| rule.head.terms[*column].variable().is_some_and(|one| side.variables.contains(&one));
        let columns = (0..rule.head.terms.len()).filter(|column| !context.contains(column));
        let (far_columns, near_columns): (Vec<_>, Vec<_>) = columns.partition(is_far);
        let is_near = |other: &usize| *other != place && !side.places.contains(other);
        let near_body: Vec<_> = (0..rule.body.len()).filter(is_near).map(|other| rule.body[other].clone()).collect();
        // The first half is computed without the second, so it must be safe and cheap.
        let joins = near_body.iter().filter(|literal| matches!(literal, Literal::Atom(_))).count();
        let has_pairs =
            !variables_of(&terms_in(&rule.head, &near_columns)).is_empty() && !variables_of(&far).is_empty();
        let keeps_class = far.iter().all(|term| matches!(term, Term::Constant(_)) || in_head(term).is_some());
        if !has_pairs || !keeps_class || !are_distinct(&context_terms) || joins > 1 || near_body.iter().any(can_fail) {
            return None;
        }

        let mut rule = rule.clone();
        let owner = rule.head.relation;
        let key = self.key(draft, &mut rule, atom);
        let key_columns = self.key_columns(draft);
        let mut add = |rule: &Rule, end: usize, columns: Vec<usize>, rest: Vec<Literal>| {
            let head = keyed(owner, &key, terms_in(&rule.head, &columns));
            let body = [vec![Literal::Atom(self.halves[end].atom(atom, &key))], rest].concat();
            let own = columns.iter().map(|&column| &draft.program.relations[owner].columns[column]);
            let mut all = key_columns.clone();
            all.splice(context.len()..context.len(), own.map(Column::widest));
            Half { relation: draft.add_defined(owner, Role::Members, &all, vec![rule.excerpt(head, body)]), columns }
        };
        let first = add(&rule, 0, near_columns, near_body);
        let mut far_body = side.literals(&rule.body);
        if !far_body.is_empty() {
            // It runs only for the classes that the whole rule would reach.
            let (twin, tests) = twins(&mut rule, &key);
            far_body.push(Literal::Atom(keyed(first.relation, &twin, vec![Term::Any; first.columns.len()])));
            far_body.extend(tests);
        }
        let second = add(&rule, 1, far_columns, far_body);
        Some(Factors { context, halves: [first, second], are_classes: false })
    }
}
