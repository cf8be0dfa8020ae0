//! Random programs in which SQL's spellings take the place of some comparisons, and follow some atoms.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::body::number;
use super::generate::{self, Family};
use crate::naive::conditions::{FORMS, HOLDS};
use crate::naive::syntax::{Case, Datum, Expr, Kind, Literal, Relation};

fn case(seed: u64) -> (Case, BTreeSet<&'static str>) {
    let family = Family { values: 3..10, strata: 1..4, bound: 25, is_rich: seed.is_multiple_of(2) };
    let mut case = generate::case(seed, &family);
    let mut speller = Speller { random: Rng::with_seed(seed), relations: &case.relations, used: BTreeSet::new() };
    case.rules.iter_mut().for_each(|rule| speller.body(&mut rule.body));
    let used = speller.used;
    (case, used)
}

#[test]
fn programs_with_sqls_spellings() {
    super::check_cases(&|seed| case(seed).0, 0..120, 100_000);
    let used: BTreeSet<_> = (0..120).flat_map(|seed| case(seed).1).collect();
    assert_eq!(used, FORMS.into());
}

struct Speller<'a> {
    random: Rng,
    relations: &'a [Relation],
    used: BTreeSet<&'static str>,
}

/// The variables that the body's atoms have bound so far.
type Known = [(usize, Kind)];

impl Speller<'_> {
    fn body(&mut self, body: &mut Vec<Literal>) {
        let mut known = Vec::new();
        // These also join a column of another kind, and then have the kind that holds both.
        let mut widened = Vec::new();
        for literal in body.iter() {
            let (Literal::Holds(atom) | Literal::Not(atom)) = literal else { continue };
            widened
                .extend(atom.terms.iter().filter(|term| matches!(term, Expr::Widened(..))).flat_map(Expr::variables));
        }
        for mut literal in std::mem::take(body) {
            match &mut literal {
                Literal::Holds(atom) => {
                    for (term, &kind) in atom.terms.iter().zip(&self.relations[atom.relation].kinds) {
                        if let Expr::Variable(variable) = *term
                            && !matches!(kind, Kind::Pair | Kind::List)
                            && !widened.contains(&variable)
                        {
                            known.push((variable, kind));
                        }
                    }
                }
                Literal::Aggregate(aggregate) => self.body(&mut aggregate.body),
                Literal::Compare("<" | "<=" | ">" | ">=", ..) if !known.is_empty() => literal = self.literal(&known),
                Literal::Let(_, value) if !known.is_empty() => {
                    let condition = self.condition(&known, 1);
                    *value = self.apply("case", vec![condition, value.clone()]);
                }
                _ => {}
            }
            let is_atom = matches!(literal, Literal::Holds(_));
            body.push(literal);
            if is_atom && !known.is_empty() && self.random.usize(..4) == 0 {
                body.push(self.literal(&known));
            }
        }
    }

    fn apply(&mut self, name: &'static str, arguments: Vec<Expr>) -> Expr {
        self.used.insert(name);
        Expr::Apply(name, arguments)
    }

    fn literal(&mut self, known: &Known) -> Literal {
        let (variable, kind) = known[self.random.usize(..known.len())];
        let literal = match self.random.usize(..3) {
            0 => Literal::Compare(
                self.random.choice(["!=", "<=", ">="]).unwrap(),
                self.choice(known, kind),
                Expr::Variable(variable),
            ),
            _ => Literal::Compare(HOLDS, self.test(known, variable, kind), number(1)),
        };
        if self.random.usize(..5) == 0 { Literal::NotAll(vec![literal]) } else { literal }
    }

    fn operand(&mut self, known: &Known, kind: Kind) -> Expr {
        let variables = Vec::from_iter(known.iter().filter(|other| other.1 == kind).map(|other| other.0));
        let cells = self
            .relations
            .iter()
            .flat_map(|relation| relation.rows.iter().flat_map(|row| row.iter().zip(&relation.kinds)));
        let constants = Vec::from_iter(cells.filter(|cell| *cell.1 == kind).map(|cell| cell.0));
        match self.random.choice(constants).filter(|_| self.random.usize(..4) > 0) {
            Some(constant) => Expr::Constant(constant.clone()),
            None => Expr::Variable(self.random.choice(variables).unwrap()),
        }
    }

    fn test(&mut self, known: &Known, variable: usize, kind: Kind) -> Expr {
        let mut arguments = vec![Expr::Variable(variable)];
        let (names, operands) = match (kind, self.random.usize(..4)) {
            (Kind::Symbol | Kind::Number, 0) => {
                let pattern = self.random.choice(["%", "%1%", "_%", "%_2", "N%", "%é%", "_", "%t_x%o%"]).unwrap();
                arguments = vec![self.apply("cast", arguments), Expr::Constant(Datum::Symbol(pattern.into()))];
                (&["like", "not like", "ilike"][..], 0)
            }
            (_, 1) => (&["between", "not between"][..], 2),
            _ => (&["in", "not in"][..], self.random.usize(1..6)),
        };
        arguments.extend((0..operands).map(|_| self.operand(known, kind)));
        let name = *self.random.choice(names).unwrap();
        self.apply(name, arguments)
    }

    fn condition(&mut self, known: &Known, depth: usize) -> Expr {
        let (variable, kind) = known[self.random.usize(..known.len())];
        let (name, arguments) = match self.random.usize(..if depth > 0 { 7 } else { 4 }) {
            0 | 1 => return self.test(known, variable, kind),
            2 => ("is null", vec![Expr::Variable(variable)]),
            3 => (
                self.random.choice(["=", "!=", "<", ">="]).unwrap(),
                vec![Expr::Variable(variable), self.operand(known, kind)],
            ),
            4 => ("not", vec![self.condition(known, depth - 1)]),
            choice => (["and", "or"][choice - 5], (0..2).map(|_| self.condition(known, depth - 1)).collect()),
        };
        self.apply(name, arguments)
    }

    /// A `case`, which on numbers may have a branch that fails where it is not taken.
    fn choice(&mut self, known: &Known, kind: Kind) -> Expr {
        let first = self.operand(known, kind);
        if kind == Kind::Number && self.random.bool() {
            let divisor = Expr::Apply("%", vec![first.clone(), number(3)]);
            let is_zero = self.apply("=", vec![divisor.clone(), number(0)]);
            return self.apply("case", vec![is_zero, first, Expr::Apply("/", vec![number(7), divisor])]);
        }
        let has_subject = self.random.bool();
        let mut arguments = Vec::from_iter(has_subject.then_some(first));
        for _ in 0..self.random.usize(1..3) {
            arguments.push(if has_subject { self.operand(known, kind) } else { self.condition(known, 2) });
            arguments.push(self.operand(known, kind));
        }
        if self.random.usize(..4) > 0 {
            arguments.push(self.operand(known, kind));
        }
        self.apply(if has_subject { "case of" } else { "case" }, arguments)
    }
}
