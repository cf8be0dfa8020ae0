//! Keeps a rule from deriving the pairs that a subsumption would remove at once.
//!
//! With `q(id, s, _) <= q(id, u, _) :- s < u`, the rule `q(id, s, p) :- trade(id, t), quote(s, p), s <= t` only has to
//! derive the last quote of each trade. That fact beats the others, and all that they would have beaten. A fact with NULL
//! in its key or its value is beaten by none, so those get a rule as it was written.

use super::open_body::Folding;
use super::split::{Folded, Split};
use crate::ir::{
    Best, Comparison, Expr, Fold, Function, Literal, Program, Reshaping, Rule, Term, Type, Value, Variable,
};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::edit;
use crate::rewrite::survey::Survey;

pub fn push(program: &mut Program, survey: &Survey) {
    for (relation, rules) in edit::rules_by_head(program).into_iter().enumerate() {
        let (deleting, deriving): (Vec<usize>, Vec<usize>) =
            rules.iter().partition(|&&rule| program.rules[rule].deletes);
        let [deleting] = deleting[..] else { continue };
        let Some(ranking) = Ranking::of(&program.rules[deleting]) else { continue };
        if !program.relations[relation].merge.keeps_all()
            || deriving.iter().any(|&rule| survey.is_recursive(&program.rules[rule]))
        {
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

/// A subsumption that strictly orders one column of the facts that agree on the keys, and ignores the others.
struct Ranking {
    keys: Vec<usize>,
    best: Best,
}

impl Ranking {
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
            let is_ordered = worse != better && !matches!(rule.variables[worse].ty, Type::Composite(_));
            is_ordered && conjunction::has_test(std::slice::from_ref(test), &beats)
        })?;
        is_plain.then_some(Ranking { keys, best })
    }

    /// The rules that replace one which derives pairs. The first has the extreme.
    fn narrow(&self, rule: &Rule, survey: &Survey) -> Option<Vec<Rule>> {
        let value = rule.head.terms[self.best.column].variable()?;
        let key = edit::pick(0, &rule.head, &self.keys);
        let keys: Vec<Variable> = key.variables().collect();
        let split = Split::new(rule, &Folded { keys: &keys, values: &[value], outer: &Variables::new() }, survey)?;
        let needed = [keys.clone(), operands(&rule.body, value)?].concat();
        let never_null = split.never_null(&needed);
        let is_grouped =
            keys.iter().all(|key| !split.own.contains(key)) && !key.terms.contains(&Term::Constant(Value::Null));
        if !is_grouped || !split.own.contains(&value) {
            return None;
        }
        let Split { mut outside, inside, .. } = split;
        let function = if self.best.greatest { Fold::Max } else { Fold::Min };
        let ty = rule.variables[value].ty.clone();
        let best = outside.fold(Folding { function, value: Some(value), body: &inside, ty, when_empty: None });
        outside.body.extend(inside);
        outside.body.extend(conjunction::equal_in_order(value, best, &outside.variables));

        let mut rules = Vec::new();
        for variable in &Variables::from_iter(needed) - &never_null {
            outside.body.push(conjunction::not_null(Expr::Variable(variable), &rule.variables));
            let is_null = conjunction::is_null(Expr::Variable(variable), &rule.variables);
            rules.push(Rule { body: [&rule.body[..], &[is_null]].concat(), ..rule.clone() });
        }
        rules.insert(0, outside.into_rule(rule.head.clone(), rule, Reshaping::Extreme));
        Some(rules)
    }
}

/// Variables of which one is NULL just where the value is.
fn operands(body: &[Literal], value: Variable) -> Option<Vec<Variable>> {
    use Function::{Add, Cast, Divide, Multiply, Negate, Sql, Subtract};
    let computed = body.iter().find_map(|literal| match literal {
        Literal::Bind(own, computed) if *own == value => Some(computed),
        _ => None,
    });
    let Some(computed) = computed.filter(|_| !conjunction::is_never_null(body, value)) else {
        return Some(vec![value]);
    };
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
