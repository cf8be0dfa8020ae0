//! Random programs that pair up rows: helper relations that are products, aggregates over comparisons, and
//! negations that ask for the nearest row.

use std::ops::Range;

use fastrand::Rng;

use super::data::Values;
use super::host::{self, Setting};
use crate::naive::syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Kind, Literal, Relation, Role, Rule};

const SEEDS: Range<u64> = 0..500;

#[test]
fn programs_that_pair_up_rows() {
    super::check_cases(&case, SEEDS, 100_000);
}

#[test]
fn pairs_reach_every_reshaping() {
    let plans: Vec<String> = SEEDS.flat_map(|seed| host::plan(&case(seed), Setting::PLAIN)).collect();
    let marks = [
        "unfolded:",
        "on demand:",
        "folded early:",
        "@partial",
        "joined once:",
        "in two ranges:",
        "nearest row:",
        "reduced first:",
        "monotone:",
        "factored:",
        "counted apart:",
        "@repeated",
        "first that fits:",
    ];
    let counts = marks.map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, count)| *count >= 5), "{counts:?}");
}

#[test]
fn pairs_reach_crowded_joins() {
    // Small tables only count as crowded under `eager_parallelism`.
    let folds = |seed, eager_parallelism| {
        let plan = host::plan(&case(seed), Setting { eager_parallelism, ..Setting::PLAIN });
        plan.is_ok_and(|plan| plan.contains("folded early:"))
    };
    assert_eq!(SEEDS.filter(|&seed| folds(seed, true) && !folds(seed, false)).take(5).count(), 5);
}

const TABLES: usize = 3;
/// The columns of a table. Only some have the last.
const ID: usize = 0;
const TIME: usize = 1;
const GROUP: usize = 2;
const AMOUNT: usize = 3;
const END: usize = 4;
const ORDERS: [&str; 4] = ["<", "<=", ">", ">="];
const FOLDS: [Fold; 5] = [Fold::Count, Fold::Min, Fold::Max, Fold::Sum, Fold::Mean];

/// What a column is for. Only values of one sort are joined or compared.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Id,
    Group,
    Time,
    Amount,
    Mean,
}

fn case(seed: u64) -> Case {
    let mut random = Rng::with_seed(seed);
    let is_rich = random.usize(..4) > 0;
    let values = Values::new(&mut random, 3..8, is_rich);
    let amount = [Kind::Decimal, Kind::Float].get(random.usize(..6)).copied().unwrap_or(Kind::Number);
    let time = if random.bool() { Kind::Number } else { values.main };
    let kinds = [Kind::Number, values.kind(&mut random), time, amount, Kind::Float];
    let mut generator =
        Generator { random, values, kinds, case: Case::default(), sorts: Vec::new(), variables: Vec::new() };
    (0..TABLES).for_each(|_| generator.add_table());
    for _ in 0..generator.random.choice([0, 1, 1, 1, 2, 3]).unwrap() {
        if generator.chance(85) { generator.add_helper() } else { generator.add_folded() }
    }
    match generator.random.usize(..17) {
        0..4 => generator.add_folded(),
        10..13 => generator.add_mixed(),
        13 => generator.add_sequence(),
        14 => generator.add_subsumed(),
        15 => generator.add_overlaps(),
        16 => generator.add_counted(),
        4 => generator.add_nearest(),
        5 => generator.add_recursion(),
        _ => generator.add_reader(),
    }
    generator.case.outputs = vec![generator.sorts.len() - 1];
    generator.case
}

struct Generator {
    random: Rng,
    values: Values,
    /// By [`Sort`].
    kinds: [Kind; 5],
    case: Case,
    /// Of each relation's columns, and of each variable.
    sorts: Vec<Vec<Sort>>,
    variables: Vec<Sort>,
}

#[derive(Clone, Default)]
struct Body {
    literals: Vec<Literal>,
    bound: Vec<usize>,
}

impl Generator {
    fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }

    fn kind(&self, sort: Sort) -> Kind {
        self.kinds[sort as usize]
    }

    fn add_relation(&mut self, sorts: Vec<Sort>, role: Role) -> usize {
        let relation = self.sorts.len();
        let kinds = sorts.iter().map(|&sort| self.kind(sort)).collect();
        self.case.relations.push(Relation { kinds, role, rows: Vec::new(), is_declared: false, dominance: Vec::new() });
        self.case.strata.extend((role != Role::Table).then(|| vec![relation]));
        self.sorts.push(sorts);
        relation
    }

    fn add_rule(&mut self, relation: usize, terms: Vec<Expr>, body: Body) {
        self.case.rules.push(Rule {
            head: Atom { relation, terms },
            body: body.literals,
            shuffle: self.random.u64(..),
        });
    }

    fn add_table(&mut self) {
        let mut sorts = vec![Sort::Id, Sort::Time, Sort::Group, Sort::Amount];
        sorts.extend(self.chance(30).then_some(Sort::Time));
        let table = self.add_relation(sorts, Role::Table);
        let count = self.random.usize(4..16);
        let table = &mut self.case.relations[table];
        table.rows = self.values.rows(&mut self.random, &table.kinds, count, self.values.has_nulls);
    }

    fn variable(&mut self, sort: Sort) -> usize {
        self.variables.push(sort);
        self.variables.len() - 1
    }

    fn of_sort(&mut self, among: &[usize], sort: Sort) -> Option<usize> {
        let fitting: Vec<usize> = among.iter().copied().filter(|&variable| self.variables[variable] == sort).collect();
        self.random.choice(fitting)
    }

    fn constant(&mut self, sort: Sort) -> Expr {
        let kind = self.kind(sort);
        Expr::Constant(self.values.common(&mut self.random, kind))
    }

    /// The latest relation, more often than not.
    fn relation(&mut self) -> usize {
        if self.chance(65) { self.sorts.len() - 1 } else { self.random.usize(..self.sorts.len()) }
    }

    /// An atom that joins on so many columns in a hundred, and on most groups. It binds the others if `binds`.
    fn atom(&mut self, body: &mut Body, relation: usize, joined: usize, binds: bool) -> Atom {
        let known = body.bound.clone();
        let sorts = self.sorts[relation].clone();
        let term = |sort| match self.of_sort(&known, sort) {
            Some(variable) if self.chance(joined) || sort == Sort::Group && self.chance(50) => Expr::Variable(variable),
            _ if self.chance(3) => self.constant(sort),
            _ if !binds || self.chance(20) => Expr::Any,
            _ => {
                body.bound.push(self.variable(sort));
                Expr::Variable(self.variables.len() - 1)
            }
        };
        Atom { relation, terms: sorts.into_iter().map(term).collect() }
    }

    /// Adds an atom, and returns the variables that it binds.
    fn join(&mut self, body: &mut Body, relation: usize, joined: usize) -> Vec<usize> {
        let before = body.bound.len();
        let atom = self.atom(body, relation, joined, true);
        body.literals.push(Literal::Holds(atom));
        body.bound[before..].to_vec()
    }

    /// The variable, or now and then a value near it.
    fn near(&mut self, variable: usize) -> Expr {
        let is_shifted = matches!(self.kind(self.variables[variable]), Kind::Number | Kind::Date) && self.chance(20);
        let operands = vec![Expr::Variable(variable), Expr::Constant(Datum::Number(self.random.i64(1..3)))];
        if is_shifted {
            Expr::Apply(self.random.choice(["+", "-"]).unwrap(), operands)
        } else {
            Expr::Variable(variable)
        }
    }

    /// Adds a relation that comparisons tie to the body, and perhaps a filter, a join or a computed value.
    fn add_side(&mut self, body: &mut Body, relation: usize) {
        let is_joined = self.chance(20);
        self.add_joined_side(body, relation, is_joined);
    }

    fn add_joined_side(&mut self, body: &mut Body, relation: usize, is_joined: bool) {
        let earlier = body.bound.clone();
        let mut own = self.join(body, relation, 4);
        if is_joined {
            let table = self.random.usize(..TABLES);
            let mut side = Body { literals: Vec::new(), bound: own };
            self.join(&mut side, table, 30);
            own = side.bound;
            body.bound = [&earlier[..], &own].concat();
            body.literals.extend(side.literals);
        }
        let times: Vec<usize> =
            own.iter().copied().filter(|&variable| self.variables[variable] == Sort::Time).collect();
        if let ([low, high], Some(point)) = (&times[..], self.of_sort(&earlier, Sort::Time))
            && self.chance(50)
        {
            for (left, right) in [(*low, point), (point, *high)] {
                let sign = ORDERS[self.random.usize(..2)];
                body.literals.push(Literal::Compare(sign, Expr::Variable(left), Expr::Variable(right)));
            }
            return;
        }
        for _ in 0..self.random.choice([0, 1, 1, 1, 2]).unwrap() {
            let sort = self.random.choice([Sort::Time, Sort::Time, Sort::Time, Sort::Id]).unwrap();
            if let (Some(left), Some(right)) = (self.of_sort(&own, sort), self.of_sort(&earlier, sort)) {
                let sign = if self.chance(20) { "!=" } else { self.random.choice(ORDERS).unwrap() };
                body.literals.push(Literal::Compare(sign, self.near(left), self.near(right)));
            }
        }
        if self.chance(12) {
            let table = self.random.usize(..TABLES);
            let absent = self.atom(body, table, 70, false);
            body.literals.push(Literal::Not(absent));
        }
        if self.chance(30) {
            self.add_equation(body, &own);
        }
    }

    /// A division fails where the tests before it let a zero through. Then the case has no answer.
    fn add_equation(&mut self, body: &mut Body, own: &[usize]) {
        let Some(left) = self.random.choice(own).copied() else { return };
        let sort = self.variables[left];
        let right = self.of_sort(&body.bound, sort).unwrap_or(left);
        let operators: &[&str] = match self.kind(sort) {
            Kind::Number => &["+", "-", "-", "/", "%", "max"],
            Kind::Float | Kind::Decimal => &["+", "-"],
            Kind::Symbol => &["cat"],
            _ => return,
        };
        let mut operands = vec![Expr::Variable(left), Expr::Variable(right)];
        self.random.shuffle(&mut operands);
        let operator = *self.random.choice(operators).unwrap();
        if ["/", "%"].contains(&operator) && self.chance(50) {
            body.literals.push(Literal::Compare("!=", operands[1].clone(), Expr::Constant(Datum::Number(0))));
        }
        let result = self.variable(sort);
        body.literals.push(Literal::Let(result, Expr::Apply(operator, operands)));
        body.bound.push(result);
    }

    /// A body of two sides or of three, and the number of variables that the first binds.
    fn pairs(&mut self) -> (Body, usize) {
        let mut body = Body::default();
        let first = self.random.usize(..self.sorts.len());
        let count = self.join(&mut body, first, 0).len();
        for _ in 0..1 + usize::from(self.chance(8)) {
            let relation = if self.chance(40) { first } else { self.random.usize(..self.sorts.len()) };
            self.add_side(&mut body, relation);
        }
        (body, count)
    }

    /// Up to `most` of the variables, and one at least if there is any.
    fn some(&mut self, variables: &[usize], most: usize) -> Vec<usize> {
        let mut chosen = variables.to_vec();
        self.random.shuffle(&mut chosen);
        chosen.truncate(self.random.usize(1..=most));
        chosen
    }

    /// Adds a relation with these variables for its head. Without any, it has a constant.
    fn conclude(&mut self, head: &[usize], body: Body) -> usize {
        let mut sorts: Vec<Sort> = head.iter().map(|&variable| self.variables[variable]).collect();
        let mut terms: Vec<Expr> = head.iter().copied().map(Expr::Variable).collect();
        if head.is_empty() || self.chance(8) {
            sorts.push(Sort::Id);
            terms.push(self.constant(Sort::Id));
        }
        let relation = self.add_relation(sorts, Role::Derived);
        self.add_rule(relation, terms, body);
        relation
    }

    /// Adds another rule for a relation, if the body binds a variable for each of the `sorts` but a few.
    fn add_further_rule(&mut self, relation: usize, sorts: &[Sort], body: Body) {
        let term = |&sort: &Sort| match self.of_sort(&body.bound, sort) {
            Some(variable) => Some(Expr::Variable(variable)),
            None => (sort == Sort::Id).then(|| self.constant(sort)),
        };
        if let Some(terms) = sorts.iter().map(term).collect() {
            self.add_rule(relation, terms, body);
        }
    }

    /// A body for a further rule, which reads nothing that comes after `relation`.
    fn body_below(&mut self, relation: usize) -> Body {
        let later = self.sorts.split_off(relation);
        let mut body = Body::default();
        if self.chance(50) {
            body = self.pairs().0;
        } else {
            let table = self.random.usize(..TABLES);
            self.join(&mut body, table, 0);
        }
        self.sorts.extend(later);
        body
    }

    fn add_helper(&mut self) {
        let (body, first) = self.pairs();
        let head = [self.some(&body.bound[..first], 3), self.some(&body.bound[first..], 3)].concat();
        let relation = self.conclude(&head, body);
        while self.chance(25) {
            let body = self.body_below(relation);
            self.add_further_rule(relation, &self.sorts[relation].clone(), body);
        }
    }

    /// A fold that takes the variable, and the sort of its result.
    fn fold_of(&mut self, value: usize) -> (Fold, Sort) {
        let sort = self.variables[value];
        let fold = FOLDS[self.random.usize(..if self.kind(sort).is_numeric() { 5 } else { 3 })];
        match fold {
            Fold::Count => (fold, Sort::Id),
            Fold::Mean => (fold, Sort::Mean),
            _ => (fold, sort),
        }
    }

    fn add_folded(&mut self) {
        let (mut body, mut first) = self.pairs();
        if self.sorts.len() > TABLES && self.chance(50) {
            body = Body::default();
            first = self.join(&mut body, self.sorts.len() - 1, 0).len().div_ceil(2);
        }
        let is_of_any = first == body.bound.len() || self.chance(20);
        let Some(&value) = self.random.choice(&body.bound[if is_of_any { 0 } else { first }..]) else {
            return self.add_helper();
        };
        let mut head = if self.chance(15) { Vec::new() } else { self.some(&body.bound[..first], 4) };
        if let (Some(left), Some(right)) =
            (self.of_sort(&body.bound[..first], Sort::Id), self.of_sort(&body.bound[first..], Sort::Id))
            && self.chance(20)
        {
            let [one, other] = [(); 2].map(|()| {
                let sign = self.random.choice(["<", "<=", "=", "=", ">", "!="]).unwrap();
                vec![Literal::Compare(sign, Expr::Variable(left), Expr::Variable(right))]
            });
            body.literals.push(Literal::Either(one, other));
        }
        head.push(value);
        let (fold, sort) = self.fold_of(value);
        let given: Vec<Sort> = head.iter().map(|&variable| self.variables[variable]).collect();
        let column = head.len() - 1;
        let relation = self.add_relation([&given[..column], &[sort]].concat(), Role::Folded(column, fold));
        self.add_rule(relation, head.into_iter().map(Expr::Variable).collect(), body);
        while self.chance(20) {
            let body = self.body_below(relation);
            self.add_further_rule(relation, &given, body);
        }
    }

    /// Adds an atom, a negation or an aggregate that reads the latest relations.
    fn add_call(&mut self, body: &mut Body) {
        let relation = self.relation();
        match self.random.usize(..5) {
            0 => _ = self.join(body, relation, 60),
            4 => {
                // Nothing else uses what it binds.
                let known = body.bound.len();
                self.add_joined_side(body, relation, true);
                body.bound.truncate(known);
            }
            1 => {
                let absent = self.atom(body, relation, 85, false);
                body.literals.push(Literal::Not(absent));
            }
            _ => self.add_aggregate(body, relation),
        }
    }

    fn add_aggregate(&mut self, body: &mut Body, relation: usize) {
        let mut inner = Body { literals: Vec::new(), bound: body.bound.clone() };
        if relation >= TABLES && self.chance(70) {
            self.join(&mut inner, relation, 40);
        } else {
            self.add_side(&mut inner, relation);
        }
        if self.chance(20) {
            let table = self.random.usize(..TABLES);
            self.add_side(&mut inner, table);
        }
        let Some(&value) = self.random.choice(&inner.bound[body.bound.len()..]) else { return };
        let (mut fold, sort) = self.fold_of(value);
        if fold == Fold::Sum && self.kind(sort) != Kind::Number {
            fold = Fold::Max;
        }
        let result = self.variable(sort);
        let value = if fold == Fold::Count { Expr::Any } else { Expr::Variable(value) };
        body.literals.push(Literal::Aggregate(Aggregate { result, fold, value, body: inner.literals, exported: None }));
        if let Some(other) = self.of_sort(&body.bound, sort).filter(|_| self.chance(15)) {
            body.literals.push(Literal::Compare("=", Expr::Variable(other), Expr::Variable(result)));
        }
        body.bound.push(result);
    }

    fn add_reader(&mut self) {
        let mut body = Body::default();
        let table = self.random.usize(..TABLES);
        self.join(&mut body, table, 0);
        self.add_call(&mut body);
        while self.chance(25) {
            self.add_call(&mut body);
        }
        let mut head = self.some(&body.bound, 3);
        head.extend(body.bound.last());
        self.conclude(&head, body);
    }

    fn add_recursion(&mut self) {
        let mut start = Body::default();
        self.join(&mut start, 0, 0);
        let head = self.some(&start.bound, 2);
        let relation = self.conclude(&head, start);
        let mut body = Body::default();
        self.join(&mut body, relation, 0);
        self.join(&mut body, 1, 30);
        let sorts = self.sorts.split_off(relation);
        self.add_call(&mut body);
        self.sorts.extend(sorts);
        // Computed values could grow without end.
        let in_atoms = body.literals.iter().filter(|literal| matches!(literal, Literal::Holds(_)));
        body.bound = in_atoms.flat_map(Literal::variables).collect();
        self.add_further_rule(relation, &self.sorts[relation].clone(), body);
    }

    /// Adds a row of a table with a variable for each column, and returns those. It may be in the given group.
    fn add_row(&mut self, body: &mut Body, group: Option<usize>) -> Vec<usize> {
        let relation = self.random.usize(..TABLES);
        let group = group.filter(|_| self.chance(60));
        let sorts = self.sorts[relation].clone();
        let variable = |sort| group.filter(|_| sort == Sort::Group).unwrap_or_else(|| self.variable(sort));
        let row: Vec<usize> = sorts.into_iter().map(variable).collect();
        body.bound.extend(row.iter().filter(|&&variable| Some(variable) != group));
        body.literals.push(Literal::Holds(Atom { relation, terms: row.iter().copied().map(Expr::Variable).collect() }));
        row
    }

    fn order(&mut self, left: usize, right: usize) -> Literal {
        Literal::Compare(self.random.choice(ORDERS).unwrap(), self.near(left), Expr::Variable(right))
    }

    /// Adds a relation with a fold of `value` for each row of `outside`, in its head or in its body.
    fn conclude_with_fold(&mut self, mut outside: Body, inside: Body, value: usize) {
        let (fold, sort) = self.fold_of(value);
        let mut head = self.some(&outside.bound, 4);
        if self.chance(50) || fold == Fold::Sum && self.kind(sort) != Kind::Number {
            let sorts = head.iter().map(|&variable| self.variables[variable]).chain([sort]).collect();
            let relation = self.add_relation(sorts, Role::Folded(head.len(), fold));
            outside.literals.extend(inside.literals);
            return self.add_rule(relation, head.into_iter().chain([value]).map(Expr::Variable).collect(), outside);
        }
        let result = self.variable(sort);
        let value = if fold == Fold::Count { Expr::Any } else { Expr::Variable(value) };
        outside.literals.push(Literal::Aggregate(Aggregate {
            result,
            fold,
            value,
            body: inside.literals,
            exported: None,
        }));
        head.push(result);
        self.conclude(&head, outside);
    }

    /// A fold of a value that needs both rows of a pair.
    fn add_mixed(&mut self) {
        let [mut outside, mut inside] = [Body::default(), Body::default()];
        let given = self.add_row(&mut outside, None);
        let own = self.add_row(&mut inside, Some(given[GROUP]));
        if self.chance(65) {
            inside.literals.push(self.order(own[TIME], given[TIME]));
        }
        if self.chance(15) {
            let bucket =
                |row: &[usize]| Expr::Apply("/", vec![Expr::Variable(row[ID]), Expr::Constant(Datum::Number(3))]);
            inside.literals.push(Literal::Compare("=", bucket(&own), bucket(&given)));
        }
        if self.chance(20) {
            inside.literals.push(Literal::Compare("!=", Expr::Variable(own[ID]), Expr::Variable(given[ID])));
        }
        let kind = self.kind(Sort::Amount);
        let operators = &["-", "+", "-", "*", "*"][..if kind == Kind::Decimal { 3 } else { 5 }];
        let mut value = Expr::Variable(own[AMOUNT]);
        for step in 0..self.random.choice([1, 1, 2, 3]).unwrap() {
            let other = match self.random.usize(..6) {
                0 if step > 0 => Expr::Variable(own[if kind == Kind::Number { ID } else { AMOUNT }]),
                1 if step > 0 => self.constant(Sort::Amount),
                2 => self.near(given[AMOUNT]),
                _ => Expr::Variable(given[AMOUNT]),
            };
            let mut operands = vec![value, other];
            self.random.shuffle(&mut operands);
            let operator = *self.random.choice(operators).unwrap();
            value = Expr::Apply(operator, operands);
            if operator == "-" && self.chance(40) {
                let is_squared = kind != Kind::Decimal && self.chance(25);
                value = if is_squared { Expr::Apply("*", vec![value; 2]) } else { Expr::Apply("abs", vec![value]) };
            }
        }
        let result = self.variable(Sort::Amount);
        inside.literals.push(Literal::Let(result, value));
        self.conclude_with_fold(outside, inside, result);
    }

    /// A fold over the spans that overlap one, or over a window, perhaps without the row itself.
    fn add_overlaps(&mut self) {
        let [mut outside, mut inside] = [Body::default(), Body::default()];
        let given = self.add_row(&mut outside, None);
        let own = self.add_row(&mut inside, Some(given[GROUP]));
        let ends = |row: &[usize]| match row.get(END) {
            Some(&end) => [row[TIME], end],
            None if self.kind(Sort::Time) == self.kind(Sort::Amount) => [row[TIME], row[AMOUNT]],
            None => [row[TIME]; 2],
        };
        let [[start, end], [low, high]] = [ends(&given), ends(&own)];
        inside.literals.push(Literal::Compare(ORDERS[self.random.usize(..2)], Expr::Variable(low), self.near(end)));
        inside.literals.push(Literal::Compare(ORDERS[self.random.usize(..2)], self.near(start), Expr::Variable(high)));
        if self.chance(50) {
            inside.literals.push(Literal::Compare("!=", Expr::Variable(own[ID]), Expr::Variable(given[ID])));
        }
        self.conclude_with_fold(outside, inside, own[AMOUNT]);
    }

    /// A fold over pairs that lack the columns that they were compared on.
    fn add_counted(&mut self) {
        let mut pairs = Body::default();
        let first = self.add_row(&mut pairs, None);
        let second = self.add_row(&mut pairs, Some(first[GROUP]));
        for _ in 0..self.random.choice([1, 1, 2]).unwrap() {
            pairs.literals.push(self.order(second[TIME], first[TIME]));
        }
        let head = [vec![first[ID], second[AMOUNT]], self.some(&[second[ID], second[GROUP], first[TIME]], 2)].concat();
        let relation = self.conclude(&head, pairs);
        let [mut outside, mut inside] = [Body::default(), Body::default()];
        let mut row: Vec<usize> = self.sorts[relation].clone().into_iter().map(|sort| self.variable(sort)).collect();
        row[0] = self.add_row(&mut outside, None)[ID];
        let value = row[1];
        inside.literals.push(Literal::Holds(Atom { relation, terms: row.into_iter().map(Expr::Variable).collect() }));
        self.conclude_with_fold(outside, inside, value);
    }

    /// Rows that each come before or after the last, of which the head has the first and perhaps another.
    fn add_sequence(&mut self) {
        let mut body = Body::default();
        let first = self.add_row(&mut body, None);
        let mut last = first.clone();
        for _ in 0..self.random.usize(2..4) {
            let next = self.add_row(&mut body, Some(first[GROUP]));
            body.literals.push(self.order(last[TIME], next[TIME]));
            last = next;
        }
        let mut head = self.some(&first, 3);
        head.extend(self.chance(40).then_some(last[TIME]));
        self.conclude(&head, body);
    }

    /// Pairs of which a subsumption keeps the latest or the earliest.
    fn add_subsumed(&mut self) {
        let mut body = Body::default();
        let first = self.add_row(&mut body, None);
        let second = self.add_row(&mut body, Some(first[GROUP]));
        body.literals.push(self.order(second[TIME], first[TIME]));
        let ranked = if self.chance(80) && self.kind(Sort::Time) != Kind::Interval { TIME } else { AMOUNT };
        let mut value = second[ranked];
        if self.chance(30) {
            let difference = Expr::Apply("-", [&first, &second].map(|row| Expr::Variable(row[AMOUNT])).into());
            value = self.variable(Sort::Amount);
            body.literals.push(Literal::Let(value, Expr::Apply("abs", vec![difference])));
        }
        let relation = self.conclude(&[first[ID], value, second[ID]], body);
        let mut dominance = vec!["=", self.random.choice(["<", ">"]).unwrap()];
        dominance.resize(self.sorts[relation].len(), "any");
        self.case.relations[relation].dominance = dominance;
    }

    /// The rows of a relation that no rival beats, with now and then a twist that makes them no extreme.
    fn add_nearest(&mut self) {
        let relation = self.relation();
        let mut candidate = Body::default();
        let point = if self.chance(50) { self.join(&mut candidate, 0, 0) } else { Vec::new() };
        let own = self.join(&mut candidate, relation, 0);
        let Some(best) = self.of_sort(&own, Sort::Time) else { return self.add_reader() };
        let Some(Literal::Holds(atom)) = candidate.literals.last().cloned() else { unreachable!("it was just added") };
        let rival = self.variable(Sort::Time);
        let term = |term: &Expr| match term {
            Expr::Variable(variable) if *variable == best => Expr::Variable(rival),
            Expr::Variable(variable) if own.contains(variable) && self.chance(70) => Expr::Any,
            _ => term.clone(),
        };
        let mut rivals = vec![Literal::Holds(Atom { relation, terms: atom.terms.iter().map(term).collect() })];
        if let Some(point) = self.of_sort(&point, Sort::Time) {
            let sign = self.random.choice(ORDERS).unwrap();
            candidate.literals.push(Literal::Compare(sign, self.near(best), Expr::Variable(point)));
            let sign = if self.chance(75) { sign } else { self.random.choice(ORDERS).unwrap() };
            rivals.push(Literal::Compare(sign, Expr::Variable(rival), Expr::Variable(point)));
        }
        let sign = self.random.choice(["<", "<", ">", ">", "<="]).unwrap();
        rivals.push(Literal::Compare(sign, Expr::Variable(best), Expr::Variable(rival)));

        let mut body = candidate.clone();
        if self.chance(30) {
            let result = self.variable(Sort::Id);
            let count = Aggregate { result, fold: Fold::Count, value: Expr::Any, body: rivals, exported: None };
            body.literals.push(Literal::Aggregate(count));
            body.literals.push(Literal::Compare("=", Expr::Variable(result), Expr::Constant(Datum::Number(0))));
        } else {
            let used: Vec<usize> = rivals.iter().flat_map(Literal::variables).collect();
            let mut head = candidate.bound.clone();
            head.retain(|variable| used.contains(variable) && (*variable == best || self.chance(90)));
            candidate.literals.extend(rivals);
            self.conclude(&head, candidate);
            let beaten = self.case.rules[self.case.rules.len() - 1].head.clone();
            body.literals.push(Literal::Not(beaten));
        }
        self.conclude(&body.bound.clone(), body);
    }
}
