//! Builds one random rule body, a literal at a time.

use fastrand::Rng;

use super::data::Values;
use crate::naive::syntax::{Aggregate, Atom, Datum, Expr, Fold, Kind, Literal, Relation, Rule};

pub struct Body<'a> {
    pub random: &'a mut Rng,
    pub values: &'a Values,
    relations: &'a [Relation],
    /// The relations below this one are complete.
    lower: usize,
    pub literals: Vec<Literal>,
    /// The variables that later literals may use.
    pub bound: Vec<(usize, Kind)>,
    /// Those of them that no atom binds.
    computed: Vec<usize>,
    /// The variables that only the head may use, since another literal would change what they mean.
    exported: Vec<(usize, Kind)>,
    next: usize,
}

pub fn number(value: i64) -> Expr {
    Expr::Constant(Datum::Number(value))
}

impl<'a> Body<'a> {
    pub fn new(random: &'a mut Rng, values: &'a Values, relations: &'a [Relation], lower: usize) -> Self {
        // Variables below 20 are for callers to place.
        Body {
            random,
            values,
            relations,
            lower,
            literals: Vec::new(),
            bound: Vec::new(),
            computed: Vec::new(),
            exported: Vec::new(),
            next: 20,
        }
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }

    /// A chance that only rich cases take.
    pub fn rich_chance(&mut self, percent: usize) -> bool {
        self.values.is_rich && self.chance(percent)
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
        if kind == Kind::Pair && self.known(kind).is_none() {
            return self.expression(kind, true);
        }
        self.known(kind).filter(|_| self.chance(93)).unwrap_or_else(|| self.constant(kind))
    }

    /// A complete relation, more often a recent one.
    pub fn lower(&mut self) -> usize {
        self.random.usize(..self.lower).max(self.random.usize(..self.lower))
    }

    /// An expression that has few values if `is_finite`, so that recursion on it ends.
    pub fn expression(&mut self, kind: Kind, is_finite: bool) -> Expr {
        if kind == Kind::Pair {
            return Expr::Pair(Kind::FIELDS.map(|field| self.operand(field)).into());
        }
        let left = self.operand(kind);
        let right = self.operand(kind);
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
            _ if is_finite => apply(self.random.choice(["min", "max"]).unwrap(), left, right),
            (Kind::Date, _) => apply(self.random.choice(["+", "-"]).unwrap(), left, number(10)),
            _ => apply(self.random.choice(["+", "-"]).unwrap(), left, right),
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
            let is_copyable = |term: &Expr| !matches!(term, Expr::Any | Expr::Pair(_));
            let twin = (0..column).find(|&other| kinds[other] == kind && is_copyable(&terms[other]));
            let term = match (self.known(kind), self.random.usize(..100)) {
                _ if kind == Kind::Pair && self.chance(50) => self.pattern(true),
                (Some(_), 0..3) if column == joined && kind != Kind::Pair => self.expression(kind, false),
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

    /// A record to match. If it `binds`, it can give the head a field.
    fn pattern(&mut self, binds: bool) -> Expr {
        let field = |kind| {
            // An equation for a variable of an atom is a test, which NULL would fail.
            let known = self.known(kind).filter(|known| !self.computed.contains(&known.variables()[0]));
            match (known, self.random.usize(..10)) {
                (Some(known), 0..5) => known,
                (_, 0..8) if binds => {
                    let variable = self.variable();
                    self.exported.push((variable, kind));
                    Expr::Variable(variable)
                }
                (_, 8) if self.values.has_nulls => Expr::Constant(Datum::Null),
                _ => Expr::Any,
            }
        };
        Expr::Pair(Kind::FIELDS.map(field).into())
    }

    pub fn join(&mut self, relation: usize) -> Atom {
        let atom = self.atom(relation);
        self.literals.push(Literal::Holds(atom.clone()));
        atom
    }

    /// Two atoms that have a new variable in columns of different numeric kinds, if there are such.
    fn mixed_atoms(&mut self) -> Option<([Literal; 2], (usize, Kind))> {
        let kinds = self.relations[..self.lower].iter().map(|relation| relation.kinds.iter().copied().enumerate());
        let columns = kinds.enumerate().flat_map(|(relation, kinds)| kinds.map(move |column| (relation, column)));
        let columns: Vec<_> = columns.filter(|(_, (_, kind))| kind.is_numeric()).collect();
        let first = *self.random.choice(&columns)?;
        let others: Vec<_> = columns.into_iter().filter(|(_, (_, kind))| *kind != first.1.1).collect();
        let second = self.random.choice(others)?;
        let common = first.1.1.common(second.1.1);
        let variable = self.variable();
        let atoms = [first, second].map(|(relation, (column, _))| {
            let mut terms = vec![Expr::Any; self.relations[relation].kinds.len()];
            terms[column] = Expr::Widened(common, Expr::Variable(variable).into());
            Literal::Holds(Atom { relation, terms })
        });
        Some((atoms, (variable, common)))
    }

    /// Joins columns of different numeric kinds, or with `either` takes the values of both.
    pub fn add_mixed(&mut self, either: bool) {
        let Some(([first, second], variable)) = self.mixed_atoms() else { return };
        self.literals.extend(if either {
            vec![Literal::Either(vec![first], vec![second])]
        } else {
            vec![first, second]
        });
        self.bound.push(variable);
    }

    /// A known number of another kind, as it is compared with one of this.
    fn other_number(&mut self, kind: Kind) -> Option<Expr> {
        let is_other = |(variable, other): &&(usize, Kind)| {
            kind.is_numeric() && other.is_numeric() && *other != kind && !self.computed.contains(variable)
        };
        let others: Vec<_> = self.bound.iter().filter(is_other).copied().collect();
        let (variable, other) = self.random.choice(others)?;
        Some(Expr::Widened(kind.common(other), Expr::Variable(variable).into()))
    }

    /// Forgets the other variables.
    pub fn keep_only(&mut self, variables: &[usize]) {
        self.bound.retain(|bound| variables.contains(&bound.0));
        self.exported.retain(|bound| variables.contains(&bound.0));
    }

    /// Lets the head use the variables that are only for it.
    pub fn release(&mut self) {
        self.bound.append(&mut self.exported);
    }

    /// An atom that binds nothing.
    fn probe(&mut self) -> Atom {
        let relation = self.lower();
        let kinds = &self.relations[relation].kinds;
        let term = |&kind: &Kind| match kind {
            _ if self.random.usize(..kinds.len() + 1) >= 2 => Expr::Any,
            Kind::Pair => self.known(kind).unwrap_or_else(|| self.pattern(false)),
            _ => self.operand(kind),
        };
        Atom { relation, terms: kinds.iter().map(term).collect() }
    }

    /// A literal that binds nothing, and is no positive atom.
    pub fn test(&mut self) -> Literal {
        let kind = self.random.choice(&self.bound).map_or(Kind::Number, |bound| bound.1);
        let left = self.operand(kind);
        if self.rich_chance(15)
            && let Some(test) = self.mixed_test(kind, &left)
        {
            return test;
        }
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

    /// A comparison, or a negation, of numbers of two kinds.
    fn mixed_test(&mut self, kind: Kind, left: &Expr) -> Option<Literal> {
        if self.chance(50) {
            let relation = self.lower();
            let kinds = &self.relations[relation].kinds;
            let column = self.random.choice(0..kinds.len())?;
            let mut terms = vec![Expr::Any; kinds.len()];
            terms[column] = self.other_number(kinds[column])?;
            return Some(Literal::Not(Atom { relation, terms }));
        }
        let right @ Expr::Widened(common, _) = self.other_number(kind)? else { return None };
        let left = Expr::Widened(common, left.clone().into());
        Some(Literal::Compare(self.random.choice(["!=", "<", ">="]).unwrap(), left, right))
    }

    /// The negation of some tests, of which one is a negation itself.
    pub fn add_nested_negation(&mut self, most_parts: usize) {
        let mut parts = vec![Literal::Not(self.probe())];
        for _ in 1..self.random.usize(1..=most_parts) {
            // Under two negations an atom is positive, and would give a mixed variable its kind.
            let test = self.test();
            let is_mixed =
                matches!(&test, Literal::Not(atom) if atom.terms.iter().any(|t| matches!(t, Expr::Widened(..))));
            parts.extend((!is_mixed).then_some(test));
        }
        self.literals.push(Literal::NotAll(parts));
    }

    /// A disjunction of which one side tests an aggregate.
    pub fn add_aggregate_alternative(&mut self) {
        let outside = std::mem::take(&mut self.literals);
        let known = (self.bound.len(), self.exported.len());
        self.add_aggregate();
        let (result, kind) = self.bound[known.0];
        let limit = self.constant(kind);
        self.literals.push(Literal::Compare(">=", Expr::Variable(result), limit));
        self.bound.truncate(known.0);
        self.exported.truncate(known.1);
        let left = std::mem::replace(&mut self.literals, outside);
        let right = self.test();
        self.literals.push(Literal::Either(left, vec![right]));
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
        let value = self.expression(kind, is_finite);
        let variable = self.variable();
        self.computed.push(variable);
        self.literals.push(Literal::Let(variable, value));
        self.bound.push((variable, kind));
    }

    pub fn add_aggregate(&mut self) {
        let outer_literals = std::mem::take(&mut self.literals);
        let outer = self.bound.len();
        let outer_exported = self.exported.len();
        for _ in 0..self.random.choice([1, 1, 1, 2]).unwrap() {
            let relation = self.lower();
            self.join(relation);
        }
        if self.rich_chance(10) {
            self.add_mixed(false);
        }
        if self.chance(8) || self.rich_chance(12) {
            self.add_aggregate();
        }
        if self.rich_chance(15) {
            self.add_nested_negation(1);
        }
        if self.chance(25) {
            self.add_test();
        }
        if self.literals.len() > 1 {
            // Whether `_` counts in a longer body depends on how the relation is declared.
            for literal in &mut self.literals {
                let Literal::Holds(atom) = literal else { continue };
                atom.terms.iter_mut().for_each(|term| name_wildcards(term, &mut self.next));
            }
        }
        self.exported.truncate(outer_exported);
        let own = self.bound.split_off(outer);
        let (fold, value, kind) = match (self.random.choice(own.clone()), self.random.usize(..6)) {
            (Some((variable, kind)), 0) => (Fold::Min, Expr::Variable(variable), kind),
            (Some((variable, kind)), 1) => (Fold::Max, Expr::Variable(variable), kind),
            (Some((variable, Kind::Number)), 2 | 3) => (Fold::Sum, Expr::Variable(variable), Kind::Number),
            (Some((variable, Kind::Float | Kind::Decimal)), 2 | 3) => {
                (Fold::Mean, Expr::Variable(variable), Kind::Float)
            }
            _ => (Fold::Count, Expr::Any, Kind::Number),
        };
        let body = std::mem::replace(&mut self.literals, outer_literals);
        let result = self.variable();
        let group = if self.rich_chance(40) { self.random.choice(own) } else { None };
        let exported = group.map(|(own, kind)| {
            let copy = self.variable();
            self.exported.push((copy, kind));
            (own, copy)
        });
        self.literals.push(Literal::Aggregate(Aggregate { result, fold, value, body, exported }));
        self.computed.push(result);
        self.bound.push((result, kind));
    }

    /// Perhaps a literal or two that are not atoms.
    pub fn add_extras(&mut self, is_finite: bool) {
        if self.rich_chance(15) {
            self.add_mixed(false);
        }
        if self.rich_chance(10) {
            self.add_nested_negation(3);
        }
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
        self.release();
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

fn name_wildcards(term: &mut Expr, next: &mut usize) {
    match term {
        Expr::Any => {
            *term = Expr::Variable(*next);
            *next += 1;
        }
        Expr::Pair(fields) => fields.iter_mut().for_each(|field| name_wildcards(field, next)),
        _ => {}
    }
}
