//! Keeps a rule from deriving the pairs that a subsumption or an `arg_max` would remove at once.
//!
//! With `q(id, s, _) <= q(id, u, _) :- s < u`, the rule `q(id, s, p) :- trade(id, t), quote(s, p), s <= t` only has to
//! derive the last quote of each trade. That fact beats the others, and all that they would have beaten. A fact whose
//! value is NULL may have to stay, and under a subsumption so does one with NULL in its key. Those get rules as written.

use super::open_body::Folding;
use super::split::{Folded, Split};
use crate::ir::{
    Best, Comparison, Expr, Fold, Function, Literal, Merge, NestedFunction, Program, Reshaping, Rule, Term, Type,
    Value, Variable,
};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::edit;
use crate::rewrite::survey::Survey;

pub fn push(program: &mut Program, survey: &Survey) {
    for (relation, rules) in edit::rules_by_head(program).into_iter().enumerate() {
        let (deleting, deriving): (Vec<usize>, Vec<usize>) =
            rules.iter().partition(|&&rule| program.rules[rule].deletes);
        let relation = &program.relations[relation];
        let ranking = match (&relation.merge, &deleting[..]) {
            (&Merge::BestRow { column, greatest }, []) => {
                Some(Ranking { keys: relation.key_columns(), best: Best { column, greatest }, has_rows: true })
            }
            (Merge::Set, &[subsumption]) => Ranking::of(&program.rules[subsumption]),
            _ => None,
        };
        let Some(ranking) = ranking else { continue };
        if deriving.iter().any(|&rule| survey.is_recursive(&program.rules[rule])) {
            continue;
        }
        for index in deriving {
            if let Some(mut rules) = ranking.narrow(&program.rules[index], survey) {
                program.rules[index] = rules.remove(0);
                program.rules.extend(rules);
            }
        }
    }
}

/// An order of the facts that agree on the keys, by one column alone.
struct Ranking {
    keys: Vec<usize>,
    best: Best,
    /// Whether it is that of a [`Merge::BestRow`], and not of a subsumption.
    has_rows: bool,
}

impl Ranking {
    /// That of a subsumption, if it is strict and ignores the other columns.
    fn of(rule: &Rule) -> Option<Ranking> {
        let [Literal::Atom(worse), Literal::Atom(better), test] = &rule.body[..] else { return None };
        let pairs: Vec<(&Term, &Term)> = worse.terms.iter().zip(&better.terms).collect();
        let keys: Vec<usize> = (0..pairs.len()).filter(|&column| pairs[column].0 == pairs[column].1).collect();
        let different: Variables = worse.variables().chain(better.variables()).collect();
        let is_plain = *worse == rule.head
            && better.relation == worse.relation
            && worse.variables().count() == pairs.len()
            && !better.terms.iter().any(|term| matches!(term, Term::Constant(_)))
            && different.len() + keys.len() == pairs.len() + better.variables().count();
        let mut orders = (0..pairs.len()).flat_map(|column| [true, false].map(|greatest| Best { column, greatest }));
        let best = orders.find(|&Best { column, greatest }| {
            let (&Term::Variable(worse), &Term::Variable(better)) = pairs[column] else { return false };
            let comparison = if greatest { Comparison::Less } else { Comparison::Greater };
            let beats = Literal::Compare(comparison, Expr::Variable(worse), Expr::Variable(better));
            worse != better && conjunction::has_test(std::slice::from_ref(test), &beats)
        })?;
        is_plain.then_some(Ranking { keys, best, has_rows: false })
    }

    /// The variable by which the rule's facts compete.
    fn value(&self, rule: &Rule) -> Option<Variable> {
        let ranked = rule.head.terms[self.best.column].variable()?;
        let value = match definition(&rule.body, ranked) {
            _ if !self.has_rows => ranked,
            Some(Expr::Call(Function::Nested(NestedFunction::Ranked(_)), fields, _)) => match fields[0] {
                Expr::Variable(first) => first,
                _ => return None,
            },
            _ => return None,
        };
        (!matches!(rule.variables[value].ty, Type::Composite(_) | Type::Other(_))).then_some(value)
    }

    /// The rules that replace one which derives pairs. The first has the extreme.
    fn narrow(&self, rule: &Rule, survey: &Survey) -> Option<Vec<Rule>> {
        let value = self.value(rule)?;
        let key = edit::pick(0, &rule.head, &self.keys);
        let keys: Vec<Variable> = key.variables().collect();
        let folded = Folded { keys: &keys, values: &[value], outer: &Variables::new() };
        let Split { mut outside, inside, own } = Split::new(rule, &folded, survey)?;
        let is_grouped = keys.iter().all(|key| !own.contains(key)) && !key.terms.contains(&Term::Constant(Value::Null));
        if !is_grouped || !own.contains(&value) {
            return None;
        }
        let function = if self.best.greatest { Fold::Max } else { Fold::Min };
        let ty = rule.variables[value].ty.clone();
        let best = outside.fold(Folding { function, value: Some(value), body: &inside, ty, when_empty: None });
        outside.body.extend(inside);
        outside.body.extend(conjunction::equal_in_order(value, best, &outside.variables));

        let needed: Variables =
            keys.into_iter().filter(|_| !self.has_rows).chain(operands(&rule.body, value)?).collect();
        let mut rules = Vec::new();
        for variable in needed.into_iter().filter(|&variable| !conjunction::is_never_null(&rule.body, variable)) {
            outside.body.push(conjunction::not_null(Expr::Variable(variable), &rule.variables));
            let is_null = conjunction::is_null(Expr::Variable(variable), &rule.variables);
            rules.push(Rule { body: [&rule.body[..], &[is_null]].concat(), ..rule.clone() });
        }
        rules.insert(0, outside.into_rule(rule.head.clone(), rule, Reshaping::Extreme));
        Some(rules)
    }
}

/// What an equation binds the variable to.
fn definition(body: &[Literal], variable: Variable) -> Option<&Expr> {
    body.iter().find_map(|literal| match literal {
        Literal::Bind(own, value) if *own == variable => Some(value),
        _ => None,
    })
}

/// Variables of which one is NULL just where the value is.
fn operands(body: &[Literal], value: Variable) -> Option<Vec<Variable>> {
    use Function::{Add, Cast, Divide, Multiply, Negate, Sql, Subtract};
    let computed = definition(body, value).filter(|_| !conjunction::is_never_null(body, value));
    let Some(computed) = computed else { return Some(vec![value]) };
    let mut is_strict = true;
    computed.walk(&mut |part| {
        is_strict &= match part {
            Expr::Call(Sql(name), ..) => name == "abs",
            Expr::Call(function, ..) => matches!(function, Add | Cast | Divide | Multiply | Negate | Subtract),
            _ => !matches!(part, Expr::Constant(Value::Null, _)),
        }
    });
    is_strict.then(|| computed.variables())
}
