//! Builds one random rule body, a literal at a time.

use fastrand::Rng;

use super::data::Values;
use crate::naive::syntax::{Atom, Datum, Expr, Fold, Kind, Literal, Relation, Rule};

pub struct Body<'a> {
    pub random: &'a mut Rng,
    pub values: &'a Values,
    relations: &'a [Relation],
    /// The relations below this one are complete.
    lower: usize,
    pub literals: Vec<Literal>,
    /// The variables that later literals may use.
    pub bound: Vec<(usize, Kind)>,
    next: usize,
}

pub fn number(value: i64) -> Expr {
    Expr::Constant(Datum::Number(value))
}

impl<'a> Body<'a> {
    pub fn new(random: &'a mut Rng, values: &'a Values, relations: &'a [Relation], lower: usize) -> Self {
        // Variables below 20 are for callers to place.
        Body { random, values, relations, lower, literals: Vec::new(), bound: Vec::new(), next: 20 }
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }

    /// A variable that no literal uses unless the caller adds it to `bound`.
    pub fn variable(&mut self) -> usize {
        self.next += 1;
        self.next - 1
    }

    pub fn constant(&mut self, kind: Kind) -> Expr {
        Expr::Constant(self.values.common(self.random, kind))
    }

    pub fn known(&mut self, kind: Kind) -> Option<Expr> {
        let variables: Vec<usize> = self.bound.iter().filter(|bound| bound.1 == kind).map(|bound| bound.0).collect();
        self.random.choice(variables).map(Expr::Variable)
    }

    pub fn operand(&mut self, kind: Kind) -> Expr {
        self.known(kind).filter(|_| self.chance(93)).unwrap_or_else(|| self.constant(kind))
    }

    /// A complete relation, more often a recent one.
    pub fn lower(&mut self) -> usize {
        self.random.usize(..self.lower).max(self.random.usize(..self.lower))
    }

    /// An expression that has few values if `is_finite`, so that recursion on it ends.
    pub fn expression(&mut self, kind: Kind, is_finite: bool) -> Expr {
        let (left, right) = (self.operand(kind), self.operand(kind));
        let small = number(self.random.i64(1..5));
        let apply = |name, left, right| Expr::Apply(name, vec![left, right]);
        let open = match (kind, self.random.usize(..8)) {
            (Kind::Number | Kind::Float, 0) => return apply(self.random.choice(["min", "max"]).unwrap(), left, right),
            (Kind::Number, 1) => apply(self.random.choice(["+", "-", "*", "band", "bxor"]).unwrap(), left, right),
            (Kind::Number, 2) => {
                self.literals.push(Literal::Compare("!=", right.clone(), number(0)));
                apply(self.random.choice(["/", "%"]).unwrap(), left, right)
            }
            (Kind::Number, 3) if self.known(Kind::Symbol).is_some() => {
                Expr::Apply("strlen", vec![self.operand(Kind::Symbol)])
            }
            (Kind::Number, _) => apply(self.random.choice(["+", "+", "-", "*", "/", "%"]).unwrap(), left, small),
            (Kind::Float, _) if is_finite => return apply("-", Expr::Constant(Datum::float(0.0)), left),
            (Kind::Float, _) => apply(self.random.choice(["+", "-", "*"]).unwrap(), left, right),
            (Kind::Symbol, _) => apply("cat", left, right),
        };
        match kind {
            Kind::Number if is_finite => apply("%", open, number(self.random.choice([3, 7, 70]).unwrap())),
            Kind::Symbol if is_finite => Expr::Apply("substr", vec![open, number(0), number(2)]),
            _ => open,
        }
    }

    /// An atom that joins with the body so far, and binds its new variables.
    pub fn atom(&mut self, relation: usize) -> Atom {
        let kinds = &self.relations[relation].kinds;
        let joined = self.random.usize(..kinds.len().max(1));
        let mut terms: Vec<Expr> = Vec::new();
        let mut fresh = Vec::new();
        for (column, &kind) in kinds.iter().enumerate() {
            let twin = (0..column).find(|&other| kinds[other] == kind && terms[other] != Expr::Any);
            let term = match (self.known(kind), self.random.usize(..100)) {
                (Some(_), 0..3) if column == joined => self.expression(kind, false),
                (Some(known), _) if column == joined => known,
                (Some(known), 0..12) => known,
                (_, 12..17) => self.constant(kind),
                (_, 17..20) if twin.is_some() => terms[twin.unwrap()].clone(),
                (_, 20..32) => Expr::Any,
                _ => {
                    fresh.push((self.variable(), kind));
                    Expr::Variable(self.next - 1)
                }
            };
            terms.push(term);
        }
        self.bound.extend(fresh);
        Atom { relation, terms }
    }

    pub fn join(&mut self, relation: usize) -> Atom {
        let atom = self.atom(relation);
        self.literals.push(Literal::Holds(atom.clone()));
        atom
    }

    /// An atom that binds nothing.
    fn probe(&mut self) -> Atom {
        let relation = self.lower();
        let kinds = &self.relations[relation].kinds;
        let term = |&kind: &Kind| if self.random.usize(..kinds.len() + 1) < 2 { self.operand(kind) } else { Expr::Any };
        Atom { relation, terms: kinds.iter().map(term).collect() }
    }

    /// A literal that binds nothing, and is no positive atom.
    pub fn test(&mut self) -> Literal {
        let kind = self.random.choice(&self.bound).map_or(Kind::Number, |bound| bound.1);
        let left = self.operand(kind);
        match self.random.usize(..10) {
            0..4 => Literal::Not(self.probe()),
            4 if self.values.has_nulls => Literal::IsNull(left, self.chance(30)),
            choice => {
                let right = match choice {
                    5 => self.expression(kind, false),
                    6 => self.constant(kind),
                    _ => self.known(kind).filter(|right| *right != left).unwrap_or_else(|| self.constant(kind)),
                };
                Literal::Compare(self.random.choice(["=", "!=", "!=", "<", "<=", ">", ">="]).unwrap(), left, right)
            }
        }
    }

    pub fn add_test(&mut self) {
        let test = self.test();
        self.literals.push(test);
    }

    pub fn add_disjunction(&mut self) {
        let left = if self.chance(50) { Literal::Holds(self.probe()) } else { self.test() };
        let right = self.test();
        self.literals.push(Literal::Either(vec![left], vec![right]));
    }

    pub fn add_computed(&mut self, is_finite: bool) {
        let kind = self.values.kind(self.random);
        let (value, variable) = (self.expression(kind, is_finite), self.variable());
        self.literals.push(Literal::Let(variable, value));
        self.bound.push((variable, kind));
    }

    pub fn add_aggregate(&mut self) {
        let (outer_literals, outer) = (std::mem::take(&mut self.literals), self.bound.len());
        for _ in 0..self.random.choice([1, 1, 1, 2]).unwrap() {
            let relation = self.lower();
            self.join(relation);
        }
        if self.chance(8) {
            self.add_aggregate();
        }
        if self.chance(25) {
            self.add_test();
        }
        if self.literals.len() > 1 {
            // Whether `_` counts in a longer body depends on how the relation is declared.
            for literal in &mut self.literals {
                let Literal::Holds(atom) = literal else { continue };
                for term in atom.terms.iter_mut().filter(|term| **term == Expr::Any) {
                    *term = Expr::Variable(self.next);
                    self.next += 1;
                }
            }
        }
        let own = self.random.choice(self.bound.split_off(outer));
        let (fold, value, kind) = match (own, self.random.usize(..6)) {
            (Some((variable, kind)), 0) => (Fold::Min, Expr::Variable(variable), kind),
            (Some((variable, kind)), 1) => (Fold::Max, Expr::Variable(variable), kind),
            (Some((variable, Kind::Number)), 2 | 3) => (Fold::Sum, Expr::Variable(variable), Kind::Number),
            (Some((variable, Kind::Float)), 2 | 3) => (Fold::Mean, Expr::Variable(variable), Kind::Float),
            _ => (Fold::Count, Expr::Any, Kind::Number),
        };
        let (body, result) = (std::mem::replace(&mut self.literals, outer_literals), self.variable());
        self.literals.push(Literal::Aggregate(result, fold, value, body));
        self.bound.push((result, kind));
    }

    /// Perhaps a literal or two that are not atoms.
    pub fn add_extras(&mut self, is_finite: bool) {
        while self.chance(35) {
            match self.random.usize(..10) {
                0..5 => self.add_test(),
                5 => self.add_disjunction(),
                6 | 7 => self.add_computed(is_finite),
                _ => self.add_aggregate(),
            }
        }
    }

    /// Terms for a head, with different variables while they last.
    pub fn head_terms(&mut self, kinds: &[Kind], is_finite: bool) -> Vec<Expr> {
        let mut terms = Vec::new();
        for &kind in kinds {
            let mut term = if self.chance(6) { self.expression(kind, is_finite) } else { self.operand(kind) };
            for _ in 0..4 {
                if terms.contains(&term) {
                    term = self.operand(kind);
                }
            }
            terms.push(term);
        }
        terms
    }

    pub fn finish(self, relation: usize, terms: Vec<Expr>) -> Rule {
        Rule { head: Atom { relation, terms }, body: self.literals, shuffle: self.random.u64(..) }
    }
}
