//! Programs whose atoms meet in comparisons and computed keys, and relations that keep only their best facts.

use fastrand::Rng;

use super::data::Values;
use super::host::{self, Setting};
use crate::naive::syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Kind, Literal, Relation, Role, Rule};

const SEEDS: std::ops::Range<u64> = 0..240;

#[test]
fn atoms_that_meet_in_comparisons() {
    super::check_cases(&case, SEEDS, 400_000);
}

#[test]
fn comparisons_reach_every_kind_of_search() {
    let eager = Setting { eager_parallelism: true, ..Setting::PLAIN };
    let plans: Vec<String> = SEEDS.flat_map(|seed| host::plan(&case(seed), eager)).collect();
    let marks = [
        "by a computed key",
        "ordered index on c1 and",
        "first match",
        "seek",
        "fold a range",
        "that tie",
        "best first",
        "Remove",
    ];
    let counts = marks.map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    assert!(counts.iter().all(|(_, count)| *count >= 3), "{counts:?}");
}

/// Every relation has a key, two columns of the compared kind and a number. The atom `n` of a rule has the
/// variables from `4 * n` on.
struct Maker {
    random: Rng,
    values: Values,
    kind: Kind,
    case: Case,
}

fn case(seed: u64) -> Case {
    use Kind::{Date, Decimal, Float, Interval, Number, Symbol};
    let mut random = Rng::with_seed(seed);
    let values = Values::new(&mut random, 4..30, true);
    let kind = random.choice([Number, Number, Number, Float, Float, Symbol, Decimal, Date, Interval]).unwrap();
    let mut maker = Maker { random, values, kind, case: Case::default() };
    let tables = [maker.table(), maker.table()];
    let output = match maker.random.usize(..12) {
        0..=3 => maker.join(tables),
        10 => maker.sequence(tables),
        11 => maker.longest_paths(),
        4..=6 => maker.aggregate(tables),
        7 => maker.recursion(tables),
        8 => maker.subsumption(tables),
        _ => maker.shortest_paths(),
    };
    maker.case.outputs.push(output);
    maker.case
}

fn variables(atom: usize) -> Vec<Expr> {
    (4 * atom..4 * atom + 4).map(Expr::Variable).collect()
}

fn apply(name: &'static str, arguments: impl Into<Vec<Expr>>) -> Expr {
    Expr::Apply(name, arguments.into())
}

fn number(number: i64) -> Expr {
    Expr::Constant(Datum::Number(number))
}

impl Maker {
    fn kinds(&self) -> Vec<Kind> {
        vec![Kind::Number, self.kind, self.kind, Kind::Number]
    }

    fn add(&mut self, kinds: Vec<Kind>, role: Role) -> usize {
        let id = self.case.relations.len();
        self.case.relations.push(Relation { kinds, role, rows: Vec::new(), is_declared: false, dominance: Vec::new() });
        if role != Role::Table {
            self.case.strata.push(vec![id]);
        }
        id
    }

    fn table(&mut self) -> usize {
        let id = self.add(self.kinds(), Role::Table);
        let count = self.random.usize(3..60);
        let mut rows = self.values.rows(&mut self.random, &[self.kind; 2], count, self.values.has_nulls);
        for row in &mut rows {
            let mut small = |most| {
                if self.values.has_nulls && self.random.usize(..12) == 0 {
                    Datum::Null
                } else {
                    Datum::Number(self.random.i64(0..most))
                }
            };
            row.insert(0, small(3));
            row.push(small(9));
        }
        rows.extend_from_within(..2);
        self.case.relations[id].rows = rows;
        id
    }

    fn rule(&mut self, relation: usize, terms: Vec<Expr>, body: Vec<Literal>) {
        self.case.rules.push(Rule { head: Atom { relation, terms }, body, shuffle: self.random.u64(..) });
    }

    /// A constant that a value of the kind can be moved by.
    fn step(&mut self) -> Expr {
        let steps = self.random.i64(0..4);
        Expr::Constant(match self.kind {
            Kind::Float => Datum::float(steps as f64 * 0.25),
            Kind::Decimal => Datum::Decimal(i128::from(steps) * 50),
            Kind::Interval => Datum::Interval(steps * 15),
            Kind::Date => Datum::Number(steps * 10),
            _ => Datum::Number(steps),
        })
    }

    /// An expression over one atom.
    fn side(&mut self, atom: usize) -> Expr {
        let own = Expr::Variable(4 * atom + self.random.usize(1..3));
        match (self.random.usize(..9), self.kind) {
            (0 | 1, Kind::Symbol) => apply("cat", [own, Expr::Constant(Datum::Symbol("1".into()))]),
            (0, _) => apply("+", [own, self.step()]),
            (1, _) => apply("-", [own, self.step()]),
            (2, Kind::Number) => apply("*", [own, number(self.random.i64(-2..4))]),
            (3, Kind::Number) => apply(self.random.choice(["%", "/"]).unwrap(), [own, number(3)]),
            (4, Kind::Number) => apply("+", [own, Expr::Variable(4 * atom + 3)]),
            _ => own,
        }
    }

    /// The second atom of a rule, and its comparisons with the first.
    fn linked(&mut self, relation: usize) -> Vec<Literal> {
        let mut terms = variables(1);
        if self.random.bool() {
            terms[0] = Expr::Variable(0);
        }
        let mut body = vec![Literal::Holds(Atom { relation, terms })];
        let has_difference = matches!(self.kind, Kind::Number | Kind::Float | Kind::Decimal | Kind::Date);
        for _ in 0..self.random.usize(1..4) {
            let sign = self.random.choice(["<", "<=", ">", ">=", "<", ">=", "=", "!="]).unwrap();
            let mut ends = [Expr::Variable(1), Expr::Variable(self.random.usize(5..7))];
            self.random.shuffle(&mut ends);
            let pair = |name, column: usize| apply(name, [Expr::Variable(column), Expr::Variable(column + 4)]);
            body.push(match self.random.usize(..12) {
                0 if has_difference => Literal::Compare(sign, apply("-", ends), self.step()),
                1 if has_difference => Literal::Compare("<=", apply("abs", [apply("-", ends)]), self.step()),
                2 => Literal::Compare(sign, pair("max", 1), pair("min", 2)),
                3 => Literal::Compare(sign, Expr::Variable(7), number(4)),
                4 => Literal::Compare(
                    "=",
                    apply("%", [Expr::Variable(3), number(2)]),
                    apply("%", [Expr::Variable(7), number(3)]),
                ),
                _ => Literal::Compare(sign, self.side(0), self.side(1)),
            });
        }
        body
    }

    fn first(relation: usize) -> Literal {
        Literal::Holds(Atom { relation, terms: variables(0) })
    }

    /// A copy of a table, which a stage may compute beside its reader.
    fn maybe_derived(&mut self, table: usize) -> usize {
        if self.random.bool() {
            return table;
        }
        let id = self.add(self.kinds(), Role::Derived);
        self.rule(id, variables(0), vec![Self::first(table), Literal::Compare("!=", Expr::Variable(3), number(0))]);
        id
    }

    fn join(&mut self, tables: [usize; 2]) -> usize {
        let [left, right] = tables.map(|table| self.maybe_derived(table));
        let body = [vec![Self::first(left)], self.linked(right)].concat();
        let outputs = self.random.choice([[0, 1, 2, 3], [0, 1, 2, 3], [0, 1, 5, 7], [3, 5, 6, 7]]).unwrap();
        let id = self.add(self.kinds(), Role::Derived);
        self.rule(id, outputs.map(Expr::Variable).into(), body);
        id
    }

    /// Three rows in order, the first and the last of which are near each other.
    fn sequence(&mut self, [outer, inner]: [usize; 2]) -> usize {
        let times = [1, 5, 9].map(Expr::Variable);
        let mut body: Vec<_> = [outer, inner, outer]
            .into_iter()
            .enumerate()
            .map(|(atom, relation)| Literal::Holds(Atom { relation, terms: variables(atom) }))
            .collect();
        body.insert(1, Literal::Compare("=", Expr::Variable(0), number(1)));
        body.insert(3, Literal::Compare(self.random.choice(["<", "<="]).unwrap(), times[0].clone(), times[1].clone()));
        body.push(Literal::Compare(self.random.choice([">", ">="]).unwrap(), times[2].clone(), times[1].clone()));
        body.push(Literal::Compare("<=", times[2].clone(), self.side(0)));
        let id = self.add(self.kinds(), Role::Derived);
        let outputs = self.random.choice([[3, 1, 5, 11], [3, 1, 2, 0], [7, 5, 9, 8]]).unwrap();
        self.rule(id, outputs.map(Expr::Variable).into(), body);
        id
    }

    /// From every node, on a graph whose cycles have no length.
    fn longest_paths(&mut self) -> usize {
        let task = self.add(vec![Kind::Number; 3], Role::Table);
        let nodes = self.random.i64(3..40);
        let edge = |_| {
            let from = self.random.i64(0..nodes);
            let to = from / 2 * 2 + self.random.i64(0..7);
            [from, to, if from / 2 == to / 2 { 0 } else { self.random.i64(-2..6) }].map(Datum::Number).to_vec()
        };
        self.case.relations[task].rows = (0..2 * nodes).map(edge).collect();
        let id = self.add(vec![Kind::Number; 2], Role::Folded(1, Fold::Max));
        let [from, to, length, so_far] = [0, 1, 2, 3].map(Expr::Variable);
        let step = Literal::Holds(Atom { relation: task, terms: vec![from.clone(), to.clone(), length.clone()] });
        self.rule(id, vec![from.clone(), number(0)], vec![step.clone()]);
        let known = Literal::Holds(Atom { relation: id, terms: vec![from, so_far.clone()] });
        self.rule(id, vec![to, apply("+", [so_far, length])], vec![known, step]);
        id
    }

    fn aggregate(&mut self, tables: [usize; 2]) -> usize {
        let [left, right] = tables.map(|table| self.maybe_derived(table));
        let fold = self
            .random
            .choice([Fold::Count, Fold::Sum, Fold::Mean, Fold::Min, Fold::Max, Fold::Min, Fold::Max])
            .unwrap();
        let (value, kind) = match fold {
            Fold::Count => (Expr::Any, Kind::Number),
            Fold::Sum => (Expr::Variable(7), Kind::Number),
            Fold::Mean => (Expr::Variable(if self.kind.is_numeric() { 6 } else { 7 }), Kind::Float),
            _ if self.random.usize(..4) == 0 => (Expr::Variable(7), Kind::Number),
            _ => (Expr::Variable(5), self.kind),
        };
        let folded = Literal::Aggregate(Aggregate { result: 8, fold, value, body: self.linked(right), exported: None });
        let id = self.add(vec![Kind::Number, self.kind, kind], Role::Derived);
        self.rule(id, [0, 1, 8].map(Expr::Variable).into(), vec![Self::first(left), folded]);
        id
    }

    /// It searches a table from its new facts, or itself.
    fn recursion(&mut self, [seeds, table]: [usize; 2]) -> usize {
        let id = self.add(self.kinds(), Role::Derived);
        self.rule(id, variables(0), vec![Self::first(seeds), Literal::Compare("<", Expr::Variable(3), number(3))]);
        let (first, second, outputs) = match self.random.usize(..3) {
            0 => (id, table, [0, 5, 6, 7]),
            1 => (table, id, [0, 1, 2, 3]),
            _ => (id, id, [0, 1, 6, 3]),
        };
        let body = [vec![Self::first(first)], self.linked(second)].concat();
        self.rule(id, outputs.map(Expr::Variable).into(), body);
        id
    }

    fn subsumption(&mut self, [table, _]: [usize; 2]) -> usize {
        // Which form of an interval is left is not what is tested here.
        self.kind = if self.kind == Kind::Interval { Kind::Number } else { self.kind };
        let table = if self.case.relations[table].kinds == self.kinds() { table } else { self.table() };
        let id = self.add(self.kinds(), Role::Derived);
        self.rule(id, variables(0), vec![Self::first(table)]);
        let key = self.random.choice(["=", "any"]).unwrap();
        let mut sign = |signs: [&'static str; 2]| self.random.choice(signs).unwrap();
        let dominance = match sign(["ties", "skyline"]) {
            "ties" => vec![key, sign(["<", ">"]), "any", sign(["=", "any"])],
            _ => vec![key, sign(["<", "<="]), sign([">=", "<="]), sign([">=", "any"])],
        };
        self.case.relations[id].dominance = dominance;
        id
    }

    /// Distances with the last node before each, or with the number of steps as a second aim.
    fn shortest_paths(&mut self) -> usize {
        let road = self.add(vec![Kind::Number; 3], Role::Table);
        let nodes = self.random.i64(3..40);
        let leg = |_| [0..nodes, 0..nodes, 1..6].map(|range| Datum::Number(self.random.i64(range))).to_vec();
        self.case.relations[road].rows = (0..3 * nodes).map(leg).collect();
        let id = self.add(vec![Kind::Number; 3], Role::Derived);
        let counts_steps = self.random.usize(..3) == 0;
        self.case.relations[id].rows = vec![vec![Datum::Number(0); 3]];
        self.case.relations[id].dominance = if counts_steps { vec!["=", "<=", "<="] } else { vec!["=", "any", "<"] };
        let [from, carried, cost, to, length] = [0, 1, 2, 3, 4].map(Expr::Variable);
        let next = if counts_steps { apply("+", [carried.clone(), number(1)]) } else { from.clone() };
        let body = vec![
            Literal::Holds(Atom { relation: id, terms: vec![from.clone(), carried, cost.clone()] }),
            Literal::Holds(Atom { relation: road, terms: vec![from, to.clone(), length.clone()] }),
        ];
        self.rule(id, vec![to, next, apply("+", [cost, length])], body);
        id
    }
}
