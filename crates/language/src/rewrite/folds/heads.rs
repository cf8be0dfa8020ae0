//! Folds a side that only feeds the aggregates of a head in the body, once for each row of the rest.

use std::collections::HashMap;

use super::disjoint::share_no_fact;
use super::open_body::{Folding, OpenBody};
use super::partials::{self, Partials, Total};
use super::split::{Folded, Split};
use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Literal, Program, RelationId, Reshaping, Role, Rule, Term, Type,
    Value, Variable,
};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::distinct::{self, Separated};
use crate::rewrite::survey::Survey;
use crate::rewrite::{edit, unfold};
use crate::tuning::MOST_RULES_FOLDED;

/// For the relations that keep a minimum or a maximum. They merge the partial results themselves.
pub fn push_best(program: &mut Program, survey: &Survey) {
    for index in 0..program.rules.len() {
        let rule = &program.rules[index];
        let relation = &program.relations[rule.head.relation];
        let Some(best) = relation.merge.best() else { continue };
        let Some(value) = rule.head.terms[best.column].variable() else { continue };
        let keys: Vec<Variable> = edit::pick(0, &rule.head, &relation.key_columns()).variables().collect();
        let folded = Folded { keys: &keys, values: &[value], outer: &Variables::new() };
        let Some(mut split) = Split::new(rule, &folded, survey).filter(|split| split.own.contains(&value)) else {
            continue;
        };
        let mut rule = rule.clone();
        let may_be_null = split.never_null(&[value]).is_empty();
        split.join_once(program, survey, &rule, &[value], false);
        // A group whose values are all NULL has a row, and an aggregate alone cannot tell it from none.
        if may_be_null {
            split.require_some();
        }
        let result = split.outside.fold(Folding {
            function: if best.greatest { Fold::Max } else { Fold::Min },
            value: Some(value),
            body: &split.inside,
            ty: rule.variables[value].ty.clone(),
            when_empty: may_be_null.then_some(Value::Null),
        });
        rule.head.terms[best.column] = Term::Variable(result);
        program.rules[index] = split.outside.into_rule(rule.head.clone(), &rule, Reshaping::Folded);
    }
}

/// For the other aggregates of heads, which fold a relation with a row for each instantiation.
pub fn push_groups(program: &mut Program, survey: &Survey) {
    let by_head = edit::rules_by_head(program);
    let mut readers: HashMap<RelationId, Vec<usize>> = HashMap::new();
    for (index, rule) in program.rules.iter().enumerate() {
        for atom in rule.atoms().into_iter().filter(|atom| program.has_role(atom.relation, Role::Rows)) {
            readers.entry(atom.relation).or_default().push(index);
        }
    }
    for (rows, sources) in by_head.iter().enumerate().filter(|(_, sources)| sources.len() <= MOST_RULES_FOLDED) {
        if let Some(grouping) = readers.get(&rows).and_then(|readers| Grouping::new(program, rows, readers)) {
            grouping.push(program, survey, sources);
        }
    }
}

/// The rules that the checker makes to fold the rows of a head with aggregates.
struct Grouping {
    rows: RelationId,
    /// The indexes of the rule that lists the groups, and of the one that folds them.
    groups: Option<usize>,
    folding: usize,
    /// The columns of the rows that make a group, and the folding rule's variable for each.
    keys: Vec<(usize, Variable)>,
    /// The folding rule's aggregates, and the column that each folds.
    folds: Vec<(usize, Aggregate)>,
}

/// A rule that derives rows, as it derives partial results.
struct Contribution {
    written: Rule,
    partials: Partials,
    totals: Vec<Total>,
    /// The variables that tell apart the partial results of one group.
    others: Variables,
}

impl Grouping {
    /// `readers` has a rule's index for each atom that reads the rows.
    fn new(program: &Program, rows: RelationId, readers: &[usize]) -> Option<Grouping> {
        let lists_groups = |rule: &&usize| program.has_role(program.rules[**rule].head.relation, Role::Groups);
        let groups = readers.iter().find(lists_groups).copied();
        let folding = *readers.iter().find(|rule| !lists_groups(rule))?;
        let mut keys = None;
        let mut folds = Vec::new();
        for literal in &program.rules[folding].body {
            let Literal::Aggregate(aggregate) = literal else { continue };
            let (Literal::Atom(atom), tests) = aggregate.body.split_first()? else { return None };
            let column = |variable: Variable| atom.terms.iter().position(|term| *term == Term::Variable(variable));
            let key = |test: &Literal| match *test {
                Literal::Compare(Comparison::Same, Expr::Variable(own), Expr::Variable(key)) => {
                    Some((column(own)?, key))
                }
                _ => None,
            };
            let own_keys: Vec<(usize, Variable)> = tests.iter().map(key).collect::<Option<_>>()?;
            if atom.relation != rows || *keys.get_or_insert_with(|| own_keys.clone()) != own_keys {
                return None;
            }
            folds.push((column(aggregate.value?)?, aggregate.clone()));
        }
        let keys = keys?;
        let is_whole = readers.len() == folds.len() + groups.iter().count() && groups.is_some() != keys.is_empty();
        is_whole.then_some(Grouping { rows, groups, folding, keys, folds })
    }

    /// `sources` are the indexes of the rules that derive the rows.
    fn push(&self, program: &mut Program, survey: &Survey, sources: &[usize]) {
        let is_apart = |program: &Program, one: usize| {
            let others = sources.iter().filter(|&&other| other != one);
            others.map(|&other| &program.rules[other]).all(|other| share_no_fact(&program.rules[one], other))
        };
        let mut places = Vec::new();
        let mut folded = Vec::new();
        let mut has_rows = false;
        for &index in sources {
            let rule = program.rules[index].clone();
            let is_alone = sources.len() == 1;
            if !is_apart(program, index) {
                has_rows = true;
            } else if let Some(source) = self.source(program, survey, &rule, is_alone) {
                places.push(index);
                folded.push(source);
            } else if let Some((source, repeats)) = self.separated_source(program, survey, &rule, is_alone) {
                places.push(index);
                folded.push(source);
                has_rows |= repeats;
            } else {
                has_rows = true;
            }
        }
        if folded.is_empty() {
            return;
        }
        if sources.len() == 1
            && let Some(rule) = self.in_one_rule(&program.rules[self.folding], &folded[0])
        {
            program.rules[self.folding] = rule;
            return;
        }
        if has_rows {
            folded.push(self.remaining_rows(program));
        }
        let mut rules = self.fold_partials(program, folded).into_iter();
        places.into_iter().zip(&mut rules).for_each(|(place, rule)| program.rules[place] = rule);
        program.rules.extend(rules);
    }

    fn key_terms(&self, source: &Rule) -> Vec<Term> {
        self.keys.iter().map(|&(column, _)| source.head.terms[column].clone()).collect()
    }

    fn counts(&self) -> bool {
        self.folds.iter().any(|(_, aggregate)| conjunction::counts(aggregate.function))
    }

    /// For a rule that may give a row several times: the source of those that it gives once. Adds rules that derive the
    /// others, and says whether there are any.
    fn separated_source(
        &self,
        program: &mut Program,
        survey: &Survey,
        rule: &Rule,
        is_alone: bool,
    ) -> Option<(Contribution, bool)> {
        let Separated { mut once, repeated, helpers } =
            self.counts().then(|| distinct::separate(program, rule, survey))??;
        once.head.terms.extend(conjunction::generated(&once.body).into_iter().map(Term::Variable));
        let repeats = !repeated.is_empty();
        let source = self.source(program, survey, &once, is_alone && !repeats)?;
        program.rules.extend(helpers.into_iter().chain(repeated));
        Some((source, repeats))
    }

    /// The rule's head starts with the columns of the rows, and may go on with more that tell them apart.
    fn source(&self, program: &mut Program, survey: &Survey, rule: &Rule, is_alone: bool) -> Option<Contribution> {
        let keys: Vec<Variable> = self.key_terms(rule).iter().filter_map(Term::variable).collect();
        let values: Vec<Variable> =
            self.folds.iter().filter_map(|(column, _)| rule.head.terms[*column].variable()).collect();
        let mut split = Split::new(rule, &Folded { keys: &keys, values: &values, outer: &Variables::new() }, survey)?;

        // The rows are told apart by their columns, which need not be all the variables of the rule.
        let columns: Variables = rule.head.variables().collect();
        let counts = self.counts();
        let given = split.given();
        let outside = &columns - &split.own;
        let tells_apart = given.is_subset(&conjunction::determined(&split.outside.body, outside.clone()))
            && (&conjunction::generated(&split.inside) - &given).is_subset(&columns);
        // If the group says what the aggregates are given, all its partial results are the same.
        let of_group = conjunction::determined(&split.outside.body, keys.iter().copied().collect());
        let is_fixed = |variable: &Variable| of_group.contains(variable) || split.own.contains(variable);
        let is_uniform = is_alone && given.iter().chain(&values).all(is_fixed);
        let overflows = |(column, aggregate): &(usize, Aggregate)| {
            partials::may_overflow(aggregate.function, &program.relations[self.rows].columns[*column].ty)
        };
        if survey.is_recursive(rule) || counts && !tells_apart || !is_uniform && self.folds.iter().any(overflows) {
            return None;
        }
        let rule = rule.clone();
        let never_null = split.never_null(&values);
        split.join_once(program, survey, &rule, &values, counts);
        Some(self.with_totals(program, rule, Partials::new(split, never_null, is_uniform), &outside - &of_group))
    }

    fn with_totals(&self, program: &Program, written: Rule, mut partials: Partials, others: Variables) -> Contribution {
        let total = |(column, aggregate): &(usize, Aggregate)| {
            let value = match &written.head.terms[*column] {
                Term::Constant(value) => {
                    Expr::Constant(value.clone(), program.relations[self.rows].columns[*column].ty.widest())
                }
                term => Expr::Variable(term.variable().expect("a head has no wildcard")),
            };
            partials.add(aggregate.function, &value, &program.rules[self.folding].variables[aggregate.result].ty)
        };
        let totals = self.folds.iter().map(total).collect();
        Contribution { written, partials, totals, others }
    }

    /// The rows that the other rules still derive, with one partial result for each group.
    fn remaining_rows(&self, program: &Program) -> Contribution {
        let mut written = program.rules[self.folding].clone();
        let inside = self.folds[0].1.body.clone();
        let mut any_row = conjunction::atoms(&inside).next().expect("it reads the rows").clone();
        written.head = any_row.clone();
        any_row.terms.fill(Term::Any);
        for &(column, key) in &self.keys {
            any_row.terms[column] = Term::Variable(key);
            written.head.terms[column] = Term::Variable(key);
        }
        let body = vec![Literal::Atom(any_row)];
        let outside = OpenBody { body, outer: Variables::new(), variables: written.variables.clone() };
        let split = Split { outside, own: conjunction::bound(&inside), inside };
        self.with_totals(program, written, Partials::new(split, Variables::new(), false), Variables::new())
    }

    /// The folding rule with the source's body, if each group has one partial result, which is its total.
    fn in_one_rule(&self, folding: &Rule, source: &Contribution) -> Option<Rule> {
        let Contribution { written, partials, .. } = source;
        if !partials.is_uniform || self.keys.is_empty() || !source.others.is_empty() {
            return None;
        }
        let results = partials.results.iter().copied().map(Term::Variable);
        let head = Atom { relation: self.rows, terms: self.key_terms(written).into_iter().chain(results).collect() };
        let definition = partials.split.outside.clone().into_rule(head, written, Reshaping::Folded);
        let totals = self.folds.iter().map(|(_, aggregate)| aggregate.result);
        let terms = self.keys.iter().map(|&(_, key)| key).chain(totals).map(Term::Variable).collect();
        let call = Atom { relation: self.rows, terms };

        let mut rule = Rule { origin: definition.origin.clone(), ..folding.clone() };
        rule.body.retain(|literal| !matches!(literal, Literal::Atom(_) | Literal::Aggregate(_)));
        let body = unfold::expand(&call, &definition, &rule.body, &Variables::new(), &mut rule.variables)?;
        rule.body.splice(..0, body);
        conjunction::tidy(&mut rule.body, &rule.variables);
        Some(rule)
    }

    /// Adds a relation for the partial results, makes the groups and their totals read it, and returns its rules. It
    /// has the keys, the results, the source's number, and then columns of its own for each source.
    fn fold_partials(&self, program: &mut Program, sources: Vec<Contribution>) -> Vec<Rule> {
        let relation = edit::add_helper(program, self.rows, Role::Partial, &[]);
        let described =
            |source: &Contribution, variable: &Variable| source.partials.split.outside.variables[*variable].clone();
        let mut columns: Vec<Column> =
            self.keys.iter().map(|&(column, _)| program.relations[self.rows].columns[column].clone()).collect();
        columns.extend(sources[0].partials.results.iter().map(|result| described(&sources[0], result)));
        let results = self.keys.len()..columns.len();
        let is_numbered = sources.len() > 1;
        columns.extend(is_numbered.then(|| Column { name: "rule".to_owned(), ty: Type::Int64 }));
        let totals = sources[0].totals.clone();
        let mut rules = Vec::new();
        for (number, source) in (0..).zip(sources) {
            let mut terms = self.key_terms(&source.written);
            terms.extend(source.partials.results.iter().copied().map(Term::Variable));
            terms.extend(is_numbered.then_some(Term::Constant(Value::Int(number))));
            terms.resize(columns.len(), Term::Constant(Value::Null));
            terms.extend(source.others.iter().copied().map(Term::Variable));
            columns.extend(source.others.iter().map(|other| described(&source, other)));
            let outside = source.partials.split.outside;
            rules.push(outside.into_rule(Atom { relation, terms }, &source.written, Reshaping::Folded));
        }
        rules.iter_mut().for_each(|rule| rule.head.terms.resize(columns.len(), Term::Constant(Value::Null)));

        if let Some(groups) = self.groups {
            let rule = &mut program.rules[groups];
            let mut terms = rule.head.terms.clone();
            terms.resize(columns.len(), Term::Any);
            rule.body = vec![Literal::Atom(Atom { relation, terms })];
        }
        let folding = &mut program.rules[self.folding];
        let first = folding.variables.len();
        folding.variables.extend(columns.iter().map(|column| Column { ty: column.ty.widest(), ..column.clone() }));
        let atom = Atom { relation, terms: (first..folding.variables.len()).map(Term::Variable).collect() };
        let same = |(own, &(_, key)): (Variable, &(usize, Variable))| {
            Literal::Compare(Comparison::Same, Expr::Variable(own), Expr::Variable(key))
        };
        let group: Vec<Literal> =
            [Literal::Atom(atom)].into_iter().chain((first..).zip(&self.keys).map(same)).collect();
        let results: Vec<Variable> = results.map(|column| first + column).collect();
        folding.body.retain(|literal| !matches!(literal, Literal::Aggregate(_)));
        let body = std::mem::take(&mut folding.body);
        let mut scope = OpenBody { body, outer: Variables::new(), variables: folding.variables.clone() };
        for (total, (_, written)) in totals.into_iter().zip(&self.folds) {
            let value = total.add_to(&mut scope, &group, &results, written.function == Fold::Count);
            scope.conclude(written, value);
        }
        folding.body = scope.body;
        folding.variables = scope.variables;
        program.relations[relation].columns = columns;
        rules
    }
}
