//! Turns "no other row lies between" into a minimum or a maximum, which an ordered index finds by one seek.
//!
//! In `quote(s, q), q <= t, count : { quote(s, r), q < r, r <= t } = 0`, no `r` that satisfies the rest of the
//! aggregate is above `q`. And `q` satisfies that rest itself, by the literals outside. So `q` is the greatest.

use std::collections::HashMap;

use super::conjunction::{self, Variables};
use super::edit;
use super::survey::Survey;
use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Function, Literal, Program, Reshaping, Rule, Term, Type, Value,
    Variable,
};
use crate::tuning::MOST_ATOMS_MATCHED;

/// Replaces each such count in the program.
pub fn find_all(program: &mut Program, survey: &Survey) {
    for index in 0..program.rules.len() {
        while survey.may_change(&program.rules[index])
            && let Some(mut rules) = find(&program.rules[index])
        {
            program.rules[index] = rules.remove(0);
            program.rules.extend(rules);
        }
    }
}

/// The rules that replace this one, if it has such a count. The first has the extreme.
///
/// A NULL in a variable that the count joins or compares leaves it no rows, so each such case gets a rule without it.
pub fn find(rule: &Rule) -> Option<Vec<Rule>> {
    (0..rule.body.len()).find_map(|place| replace(rule, place))
}

/// The rules that replace this one, if a special case of a count that must be 0 asks for an extreme. The count stays,
/// but is evaluated for few rows.
///
/// In `trade(id, t), count : { trade(id, u), quote(r), q < r, r <= u } = 0`, the row with `u = t` is such a case.
pub fn find_implied(rule: &Rule) -> Option<Vec<Rule>> {
    (0..rule.body.len()).find_map(|place| {
        let (count, around) = absence(rule, place)?;
        let mut extended = rule.clone();
        let mut twin = |variable| (variable, conjunction::add_twin(&mut extended.variables, variable));
        let outer: Variables = count.outer.iter().copied().collect();
        let own = conjunction::bound(&count.body).into_iter().filter(|variable| !outer.contains(variable));
        let mut images: HashMap<Variable, Variable> = own.chain([count.result]).map(&mut twin).collect();
        images.extend(same_rows(&count.body, &outer, &around)?);
        let mut special = vec![Literal::Aggregate(count.clone()), is_zero(count.result)];
        conjunction::rename(&mut special, &images);
        extended.body.extend(special);
        conjunction::tidy(&mut extended.body, &extended.variables);
        replace(&extended, extended.body.iter().rposition(|literal| matches!(literal, Literal::Aggregate(_)))?)
    })
}

/// Variables outside for the body's own, which make atoms of the body the same as those `around` it with which they have
/// an outer variable in common. Any choice gives a special case.
fn same_rows(body: &[Literal], outer: &Variables, around: &[Literal]) -> Option<HashMap<Variable, Variable>> {
    let images = |atom: &Atom, known: &Atom| {
        let mut images = HashMap::new();
        for pair in atom.terms.iter().zip(&known.terms) {
            match pair {
                (&Term::Variable(own), &Term::Variable(image)) if !outer.contains(&own) => {
                    _ = images.insert(own, image)
                }
                (term, known) if *term == Term::Any || term == known => {}
                _ => return None,
            }
        }
        let is_keyed = atom.variables().any(|variable| outer.contains(&variable));
        (atom.relation == known.relation && is_keyed).then_some(images)
    };
    let is_plain =
        |literal: &Literal| matches!(literal, Literal::Atom(_) | Literal::Negation(_) | Literal::Compare(..));
    let pairs = conjunction::atoms(body).flat_map(|atom| conjunction::atoms(around).map(move |known| (atom, known)));
    // The rival must stay the body's own.
    let rivals: Variables = body.iter().filter_map(|test| Some(beats(test, outer)?.1[0])).collect();
    let found = pairs.filter_map(|(atom, known)| images(atom, known));
    let all: HashMap<_, _> = found.filter(|images| !images.keys().any(|own| rivals.contains(own))).flatten().collect();
    (body.iter().all(is_plain) && !all.is_empty()).then_some(all)
}

fn is_zero(count: Variable) -> Literal {
    Literal::Compare(Comparison::Equal, Expr::Variable(count), Expr::Constant(Value::Int(0), Type::Int64))
}

/// The count at `place`, if it is only tested for 0, and the rule's other literals.
fn absence(rule: &Rule, place: usize) -> Option<(&Aggregate, Vec<Literal>)> {
    let Literal::Aggregate(count @ Aggregate { function: Fold::Count, value: None, .. }) = &rule.body[place] else {
        return None;
    };
    let test = [is_zero(count.result)];
    let mut around = rule.body.clone();
    around.remove(place);
    around.remove(around.iter().position(|literal| conjunction::has_test(&test, literal))?);
    (edit::uses(rule)[count.result] == 2 && count.when_empty == Some(Value::Int(0))).then_some((count, around))
}

fn replace(rule: &Rule, place: usize) -> Option<Vec<Rule>> {
    let (count, mut around) = absence(rule, place)?;
    let uses = edit::uses(rule);
    // Only existence matters, so a variable that stands once is `_`.
    let mut body = count.body.clone();
    for literal in &mut body {
        if let Literal::Atom(atom) = literal {
            let is_single = |term: &&mut Term| term.variable().is_some_and(|variable| uses[variable] == 1);
            atom.terms.iter_mut().filter(is_single).for_each(|term| *term = Term::Any);
        }
    }
    let outer: Variables = count.outer.iter().copied().collect();
    let joined = conjunction::generated(&body);
    let empties = |&variable: &Variable| joined.contains(&variable) || conjunction::is_compared(&body, variable);
    let nullable: Vec<Variable> =
        outer.iter().copied().filter(empties).filter(|&given| !conjunction::is_never_null(&around, given)).collect();
    let with_null = |&variable: &Variable| Rule {
        body: [&around[..], &[conjunction::is_null(Expr::Variable(variable), &rule.variables)]].concat(),
        ..rule.clone()
    };
    let null_cases: Vec<Rule> = nullable.iter().map(with_null).collect();
    around.extend(nullable.iter().map(|&variable| conjunction::not_null(Expr::Variable(variable), &rule.variables)));
    let orders = around.iter().filter_map(|test| implied_order(test, &rule.variables));
    let proved: Vec<Literal> = around.iter().cloned().chain(orders).collect();
    let (rivals, function, [rival, best]) = (0..body.len()).find_map(|test| {
        let mut rivals = body.clone();
        let (function, compared) = beats(&rivals.remove(test), &outer)?;
        rivals.retain(|test| !matches!(test, Literal::Compare(..)) || !conjunction::has_test(&around, test));
        is_among(&rivals, compared, &outer, &proved, &rule.variables).then_some((rivals, function, compared))
    })?;

    let mut rule = rule.clone();
    let result = conjunction::add_twin(&mut rule.variables, best);
    let mut extreme =
        Aggregate { result, function, value: Some(rival), outer: Vec::new(), body: rivals, when_empty: None };
    conjunction::find_outer(&mut extreme, &outer);
    around.push(Literal::Aggregate(extreme));
    around.extend(conjunction::equal_in_order(best, result, &rule.variables));
    let nearest = Rule { body: around, origin: rule.origin.with(Reshaping::Extreme), ..rule };
    Some([nearest].into_iter().chain(null_cases).collect())
}

/// `a < b`, if the test says that `b` is some way beyond `a`, as `a + 1 < b` and `b - a >= 5` do.
fn implied_order(test: &Literal, variables: &[Column]) -> Option<Literal> {
    use Function::{Add, Subtract};
    let Literal::Compare(comparison, left, right) = test else { return None };
    let (lesser, greater) = match comparison {
        Comparison::Less | Comparison::LessOrEqual => (left, right),
        Comparison::Greater | Comparison::GreaterOrEqual => (right, left),
        _ => return None,
    };
    let (low, high, gap) = match (lesser, greater) {
        (Expr::Call(Add, terms, _), high) => (&terms[0], high, &terms[1]),
        (gap @ Expr::Constant(..), Expr::Call(Subtract, ends, _)) => (&ends[1], &ends[0], gap),
        (low, Expr::Call(Subtract, terms, _)) => (low, &terms[0], &terms[1]),
        _ => return None,
    };
    let is_strict = matches!(comparison, Comparison::Less | Comparison::Greater);
    // Adding to an infinite date leaves it as it is.
    let is_beyond = match (low.ty(variables), gap) {
        (Type::Int64, &Expr::Constant(Value::Int(gap), _)) => gap >= i64::from(!is_strict),
        (Type::Date, &Expr::Constant(Value::Int(gap), Type::Int64)) => is_strict && gap >= 0,
        _ => false,
    };
    is_beyond.then(|| Literal::Compare(Comparison::Less, low.clone(), high.clone()))
}

/// For a test that an own variable is strictly beyond an outer one: the fold that finds the farthest, and the two.
fn beats(test: &Literal, outer: &Variables) -> Option<(Fold, [Variable; 2])> {
    let Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)) = *test else { return None };
    let (comparison, compared) = match [left, right].map(|variable| outer.contains(&variable)) {
        [false, true] => (comparison, [left, right]),
        [true, false] => (comparison.mirrored(), [right, left]),
        _ => return None,
    };
    match comparison {
        Comparison::Greater => Some((Fold::Max, compared)),
        Comparison::Less => Some((Fold::Min, compared)),
        _ => None,
    }
}

/// Whether the literals `around` prove that `rivals` holds with `best` for `rival`, and `rivals` does not depend
/// on `best`.
fn is_among(
    rivals: &[Literal],
    [rival, best]: [Variable; 2],
    outer: &Variables,
    around: &[Literal],
    variables: &[Column],
) -> bool {
    let is_allowed = |literal: &Literal| match literal {
        // More rivals are looked at than before, so nothing that is computed from one may fail.
        Literal::Compare(_, left, right) => [left, right].into_iter().all(|side| {
            !conjunction::expr_can_fail(side, variables)
                || side.variables().iter().all(|variable| outer.contains(variable))
        }),
        Literal::Atom(_) | Literal::Negation(_) => true,
        _ => false,
    };
    let atoms: Vec<&Atom> = conjunction::atoms(rivals).collect();
    let images = outer.iter().map(|&variable| (variable, variable)).chain([(rival, best)]).collect();
    atoms.len() <= MOST_ATOMS_MATCHED
        && rivals.iter().all(|literal| is_allowed(literal) && !conjunction::mentioned(literal).contains(&best))
        && embeds(&atoms, rivals, around, &images)
}

/// Whether the images can be extended so that each of `atoms`, and then each test of `rivals`, is in `around`.
fn embeds(atoms: &[&Atom], rivals: &[Literal], around: &[Literal], images: &HashMap<Variable, Variable>) -> bool {
    let Some((atom, others)) = atoms.split_first() else {
        let mut tests: Vec<Literal> = rivals.iter().filter(|own| !matches!(own, Literal::Atom(_))).cloned().collect();
        conjunction::rename(&mut tests, images);
        let keeps_join = |(&own, &image): (&Variable, &Variable)| {
            !conjunction::is_never_null(rivals, own) || conjunction::is_never_null(around, image)
        };
        return tests.iter().all(|test| conjunction::has_test(around, test)) && images.iter().all(keeps_join);
    };
    conjunction::atoms(around).filter(|known| known.relation == atom.relation).any(|known| {
        let mut images = images.clone();
        let agrees = |pair| match pair {
            (&Term::Variable(own), &Term::Variable(image)) => *images.entry(own).or_insert(image) == image,
            (term, known) => *term == Term::Any || term == known,
        };
        atom.terms.iter().zip(&known.terms).all(agrees) && embeds(others, rivals, around, &images)
    })
}
