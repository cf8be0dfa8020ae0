//! Random programs: some inputs, then strata of the shapes that the rewrites and strategies tell apart.

use std::ops::Range;

use fastrand::Rng;

use super::body::{Body, number};
use super::data::Values;
use crate::naive::syntax::{Atom, Case, Expr, Fold, Kind, Literal, Relation, Role, Rule};

/// What a family of cases is like.
#[derive(Clone)]
pub struct Family {
    pub values: Range<usize>,
    pub strata: Range<usize>,
    /// How many cases in a hundred end in a query with bound arguments.
    pub bound: usize,
    /// See [`Values::is_rich`].
    pub is_rich: bool,
}

pub fn case(seed: u64, family: &Family) -> Case {
    let mut random = Rng::with_seed(seed);
    let values = Values::new(&mut random, family.values.clone(), family.is_rich);
    let mut generator = Generator { random, values, case: Case::default(), lower: 0 };
    generator.add_inputs();
    for _ in 0..generator.random.usize(family.strata.clone()) {
        match generator.random.usize(..if family.is_rich { 36 } else { 20 }) {
            0..4 => generator.add_stratum(|generator| generator.add_general(false)),
            4..9 => generator.add_stratum(|generator| generator.add_general(true)),
            9..15 => generator.add_stratum(Generator::add_paths),
            15 => generator.add_stratum(Generator::add_cycle),
            16 | 17 => generator.add_stratum(Generator::add_best),
            20..24 => generator.add_stratum(Generator::add_subsumed),
            24..28 => generator.add_stratum(Generator::add_records),
            _ => generator.add_stratum(Generator::add_grouped),
        }
    }
    let is_bound = generator.chance(family.bound);
    if is_bound {
        generator.add_stratum(Generator::add_question);
    }
    if generator.case.relations[generator.case.relations.len() - 1].kinds.contains(&Kind::Pair) {
        generator.add_stratum(Generator::add_fields);
    }
    let Generator { mut case, mut random, .. } = generator;
    let last = case.relations.len() - 1;
    let is_also_output = |_: &usize| random.usize(..if is_bound { 12 } else { 3 }) == 0;
    case.outputs = case.strata.concat().into_iter().filter(|&id| id != last).filter(is_also_output).collect();
    case.outputs.retain(|&id| !case.relations[id].kinds.contains(&Kind::Pair));
    case.outputs.push(last);
    case
}

struct Generator {
    random: Rng,
    values: Values,
    case: Case,
    /// The first relation of the stratum being made.
    lower: usize,
}

/// The first inputs: a graph, and a list of some of its nodes.
const EDGES: usize = 0;
const STARTS: usize = 1;
/// In a rich case: a number, a symbol and a node.
const PEOPLE: usize = 2;

/// A link between two variables, perhaps within the context that a third names.
type Link = Box<dyn Fn(usize, usize) -> Vec<Literal>>;

const CONTEXT: Expr = Expr::Variable(10);

impl Generator {
    fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }

    fn body(&mut self) -> Body<'_> {
        Body::new(&mut self.random, &self.values, &self.case.relations, self.lower)
    }

    fn kinds(&mut self) -> Vec<Kind> {
        let width = self.random.choice([1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 4, 5, 6]).unwrap();
        (0..width).map(|_| self.values.kind(&mut self.random)).collect()
    }

    fn add_relation(&mut self, kinds: Vec<Kind>, role: Role) -> usize {
        let is_declared = match role {
            Role::Parameter | Role::Query => false,
            _ => kinds.is_empty() || self.chance(60),
        };
        self.case.relations.push(Relation { kinds, role, rows: Vec::new(), is_declared, dominance: Vec::new() });
        self.case.relations.len() - 1
    }

    fn add_stratum(&mut self, add: impl FnOnce(&mut Self)) {
        self.lower = self.case.relations.len();
        add(self);
        self.case.strata.push((self.lower..self.case.relations.len()).collect());
    }

    fn add_inputs(&mut self) {
        let main = self.values.main;
        let count = self.values.count();
        for input in 0..self.random.usize(3..6) + usize::from(self.values.is_rich) {
            let (kinds, role) = match input {
                EDGES => (vec![main; 2], Role::Table),
                STARTS => (vec![main], self.random.choice([Role::Table, Role::Parameter, Role::Derived]).unwrap()),
                PEOPLE if self.values.is_rich => (vec![Kind::Number, Kind::Symbol, main], Role::Table),
                _ => (self.kinds(), Role::Table),
            };
            let rows = match kinds.len() {
                _ if role != Role::Table => self.random.usize(1..5),
                _ if self.chance(2) => 0,
                1 => self.random.usize(1..=count),
                _ => self.random.usize(count..=2 * count + 4),
            };
            let has_nulls = self.values.has_nulls && role != Role::Derived;
            let mut rows = self.values.rows(&mut self.random, &kinds, rows, has_nulls);
            if self.chance(30) {
                rows.sort();
            }
            let relation = self.add_relation(kinds, role);
            self.case.relations[relation].rows = rows;
        }
    }

    /// Up to three relations whose rules have no set shape. Recursive atoms often hand a column on
    /// to the head, which gives pivots.
    fn add_general(&mut self, is_recursive: bool) {
        let count = if is_recursive { self.random.choice([1, 1, 1, 2, 2, 3]).unwrap() } else { 1 };
        for _ in 0..count {
            let kinds = if self.chance(4) { Vec::new() } else { self.kinds() };
            self.add_relation(kinds, Role::Derived);
        }
        let stratum = self.lower..self.case.relations.len();
        for relation in stratum.clone() {
            let kinds = self.case.relations[relation].kinds.clone();
            let exits = self.random.usize(1..3);
            for index in 0..exits + if is_recursive { self.random.usize(1..3) } else { 0 } {
                let calls = if index < exits { 0 } else { self.random.choice([1, 1, 1, 2, 2, 3]).unwrap() };
                let callees: Vec<usize> = (0..calls).map(|_| self.random.usize(stratum.clone())).collect();
                let callee_kinds = callees.first().map(|&callee| self.case.relations[callee].kinds.clone());
                let mut body = self.body();
                let first = callees.iter().map(|&callee| body.join(callee)).collect::<Vec<_>>().into_iter().next();
                for _ in 0..body.random.usize(usize::from(calls < 2)..if calls == 0 { 4 } else { 3 }) {
                    let lower = body.lower();
                    body.join(lower);
                    body.add_extras(calls > 0);
                }
                let mut terms = body.head_terms(&kinds, calls > 0);
                for (column, term) in first.iter().flat_map(|atom| &atom.terms).enumerate().take(kinds.len()) {
                    let fits = callee_kinds.as_ref().is_some_and(|callee| callee[column] == kinds[column]);
                    if fits && matches!(term, Expr::Variable(_)) && body.chance(45) {
                        terms[column] = term.clone();
                    }
                }
                let rule = body.finish(relation, terms);
                self.case.rules.push(rule);
            }
            if self.case.relations[relation].is_declared && self.chance(15) {
                self.case.relations[relation].rows = self.values.rows(&mut self.random, &kinds, 2, false);
            }
        }
    }

    /// A random way to get from one node to another through a complete relation.
    fn link(&mut self, has_context: bool) -> Link {
        let main = self.values.main;
        let relation = self.body().lower();
        let nodes = |relation: usize| {
            let kinds = &self.case.relations[relation].kinds;
            (0..kinds.len()).filter(|&column| kinds[column] == main).collect::<Vec<_>>()
        };
        let (relation, mut columns) =
            if nodes(relation).len() < 2 { (EDGES, vec![0, 1]) } else { (relation, nodes(relation)) };
        self.random.shuffle(&mut columns);
        let kinds = self.case.relations[relation].kinds.clone();
        let mut body = self.body();
        let mut terms: Vec<Expr> =
            kinds.iter().map(|&kind| if body.chance(15) { body.constant(kind) } else { Expr::Any }).collect();
        let mut context = Vec::new();
        match columns.get(2) {
            Some(&column) if has_context => terms[column] = CONTEXT,
            _ if has_context => context.push(Literal::Holds(Atom { relation: STARTS, terms: vec![CONTEXT] })),
            _ => {}
        }
        let variety = self.random.usize(..12);
        Box::new(move |from, to| {
            let atom = |from, to| {
                let mut terms = terms.clone();
                terms[columns[0]] = Expr::Variable(from);
                terms[columns[1]] = Expr::Variable(to);
                Literal::Holds(Atom { relation, terms })
            };
            let [start, end] = [from, to].map(Expr::Variable);
            let literals = match variety {
                0 => vec![Literal::Either(vec![atom(from, to)], vec![atom(to, from)])],
                1 => vec![atom(from, to), Literal::Compare("!=", start, end)],
                2 => vec![atom(from, to), Literal::Not(Atom { relation: STARTS, terms: vec![end] })],
                3 => vec![atom(from, 11 + from), atom(11 + from, to)],
                _ => vec![atom(from, to)],
            };
            [literals, context.clone()].concat()
        })
    }

    /// A closure in any of its forms, or a near miss.
    fn add_paths(&mut self) {
        let has_context = self.chance(25);
        let mut order: Vec<usize> = (0..2 + usize::from(has_context)).collect();
        self.random.shuffle(&mut order);
        let relation = self.add_relation(vec![self.values.main; order.len()], Role::Derived);
        let atom = |from, to| {
            let terms = [Expr::Variable(from), Expr::Variable(to), CONTEXT];
            Atom { relation, terms: order.iter().map(|&index| terms[index].clone()).collect() }
        };
        let path = |from, to| vec![Literal::Holds(atom(from, to))];
        let links: Vec<Link> = (0..self.random.choice([1, 1, 2]).unwrap()).map(|_| self.link(has_context)).collect();
        let mut rules: Vec<(Atom, Vec<Literal>)> = links.iter().map(|link| (atom(0, 1), link(0, 1))).collect();
        if self.chance(12) {
            rules[0].0 = atom(0, 0);
        }
        let mut form = self.random.usize(..12);
        for index in 0..links.len() + usize::from(self.chance(20)) {
            let other = self.link(has_context);
            let link = links.get(index).filter(|_| self.chance(75)).unwrap_or(&other);
            let mut body = match form {
                0..3 => [path(0, 2), link(2, 1)].concat(),
                3..6 => [link(0, 2), path(2, 1)].concat(),
                6 | 7 => [path(0, 2), path(2, 1)].concat(),
                8 => [path(0, 2), link(2, 3), path(3, 1)].concat(),
                9 => [path(0, 2), path(2, 3), if self.chance(60) { path(3, 1) } else { link(3, 1) }].concat(),
                10 => [path(2, 3), link(2, 0), link(3, 1)].concat(),
                _ => [path(1, 2), link(2, 0)].concat(),
            };
            if self.chance(15) {
                let main = self.values.main;
                let mut extra = self.body();
                extra.bound = (0..3).map(|variable| (variable, main)).collect();
                extra.add_test();
                body.append(&mut extra.literals);
            }
            rules.push((atom(0, 1), body));
            if self.chance(30) {
                form = self.random.usize(..12);
            }
        }
        let shuffle = self.random.u64(..);
        self.case.rules.extend(rules.into_iter().map(|(head, body)| Rule { head, body, shuffle }));
    }

    /// A body that is a ring of links, with chords.
    fn add_cycle(&mut self) {
        let length = self.random.usize(3..5);
        let main = self.values.main;
        let mut pairs: Vec<(usize, usize)> = (0..length).map(|node| (node, (node + 1) % length)).collect();
        pairs.extend([(0, 2), (1, 3)].into_iter().filter(|_| length == 4 && self.chance(40)));
        let width = self.random.usize(1..=length);
        let link = self.link(false);
        let relation = self.add_relation(vec![main; width], Role::Derived);
        let mut literals: Vec<Literal> = pairs.iter().flat_map(|&(from, to)| link(from, to)).collect();
        let mut body = self.body();
        body.literals.append(&mut literals);
        body.bound = (0..length).map(|variable| (variable, main)).collect();
        body.add_extras(false);
        let rule = body.finish(relation, (0..width).map(Expr::Variable).collect());
        self.case.rules.push(rule);
        if width == 2 {
            let own = |from, to| Atom { relation, terms: vec![Expr::Variable(from), Expr::Variable(to)] };
            let body = [vec![Literal::Holds(own(0, 2))], link(2, 1), link(0, 1)].concat();
            self.case.rules.push(Rule { head: own(1, 0), body, shuffle: self.random.u64(..) });
        }
    }

    /// A recursive minimum or maximum. A better value never leads to a worse one, so the order of
    /// evaluation does not matter.
    fn add_best(&mut self) {
        let main = self.values.main;
        let fold = self.random.choice([Fold::Min, Fold::Max]).unwrap();
        let keys = self.random.usize(1..3);
        let is_label = self.chance(35);
        let column = self.random.usize(..=keys);
        let mut kinds = vec![main; keys];
        kinds.insert(column, if is_label { main } else { Kind::Number });
        let as_subsumption = !self.values.has_nulls && self.chance(40);
        let role = if as_subsumption { Role::Subsumed(column, fold) } else { Role::Folded(column, fold) };
        let relation = self.add_relation(kinds, role);
        let atom = |from, to, value| {
            let mut terms = [from, to].map(Expr::Variable)[2 - keys..].to_vec();
            terms.insert(column, value);
            Atom { relation, terms }
        };
        let [old, other] = [8, 9].map(Expr::Variable);
        let weight = match main {
            Kind::Number if self.chance(50) => Expr::Apply("band", vec![Expr::Variable(2), number(7)]),
            _ => number(self.random.i64(0..3)),
        };
        let (worse, sign, limit) = if fold == Fold::Min { ("+", "<", 9) } else { ("-", ">", -9) };
        let new = if is_label { old.clone() } else { Expr::Apply(worse, vec![old.clone(), weight]) };
        let start = if is_label { Expr::Variable(1) } else { number(0) };
        let link = self.link(false);
        let holds = |atom| vec![Literal::Holds(atom)];
        let (head, mut body) = match self.random.usize(..4) {
            0 if keys == 2 => (atom(0, 1, new), [link(0, 2), holds(atom(2, 1, old.clone()))].concat()),
            1 if keys == 2 && !is_label => {
                let sum = Expr::Apply("+", vec![new, other.clone()]);
                (atom(0, 1, sum), [holds(atom(0, 2, old.clone())), holds(atom(2, 1, other))].concat())
            }
            _ => (atom(0, 1, new), [holds(atom(0, 2, old.clone())), link(2, 1)].concat()),
        };
        if !is_label && self.chance(25) {
            body.push(Literal::Compare(sign, old, number(limit)));
        }
        let mut exit = self.link(false)(0, 1);
        let shuffle = self.random.u64(..);
        if self.chance(40) {
            exit.push(Literal::Holds(Atom { relation: STARTS, terms: vec![Expr::Variable(0)] }));
        }
        self.case.rules.extend([Rule { head: atom(0, 1, start), body: exit, shuffle }, Rule { head, body, shuffle }]);
    }

    /// An aggregate in a head.
    fn add_grouped(&mut self) {
        let relation = self.case.relations.len();
        let mut body = self.body();
        while body.bound.is_empty() || body.chance(25) {
            let lower = body.lower();
            body.join(lower);
        }
        if body.chance(30) {
            body.add_test();
        }
        let is_mixed = body.rich_chance(25);
        if is_mixed {
            let either = body.chance(60);
            body.add_mixed(either);
        }
        while body.rich_chance(45) {
            match body.random.usize(..4) {
                0 => body.add_disjunction(),
                1 => body.add_nested_negation(3),
                2 => body.add_aggregate_alternative(),
                _ => body.add_aggregate(),
            }
        }
        body.release();
        let mut bound = body.bound.clone();
        body.random.shuffle(&mut bound);
        bound.truncate(body.random.usize(1..4));
        let column = body.random.usize(..bound.len());
        let rule = body.finish(relation, bound.iter().map(|bound| Expr::Variable(bound.0)).collect());
        let mut kinds: Vec<Kind> = bound.iter().map(|bound| bound.1).collect();
        let folds = [Fold::Count, Fold::Min, Fold::Max, Fold::Sum, Fold::Mean];
        let fold = folds[self.random.usize(..if kinds[column].is_numeric() { 5 } else { 3 })];
        kinds[column] = match fold {
            Fold::Count => Kind::Number,
            Fold::Mean => Kind::Float,
            _ => kinds[column],
        };
        self.add_relation(kinds, Role::Folded(column, fold));
        // As in Soufflé, the alternatives of a rule on declared relations would each have their own kinds.
        self.case.relations[relation].is_declared &= !is_mixed;
        self.case.rules.push(rule);
    }

    /// A relation with a subsumption.
    fn add_subsumed(&mut self) {
        let relation = self.case.relations.len();
        let mut body = self.body();
        while body.bound.is_empty() {
            let lower = body.lower();
            body.join(lower);
        }
        let bound: Vec<_> = body.bound.iter().copied().take(3).collect();
        let signs = bound.iter().map(|_| body.random.choice(["=", "=", "=", "<=", ">=", "<"]).unwrap());
        let mut dominance: Vec<_> = signs.collect();
        if dominance.iter().all(|sign| *sign == "=") {
            dominance[0] = ">";
        }
        let rule = body.finish(relation, bound.iter().map(|bound| Expr::Variable(bound.0)).collect());
        self.add_relation(bound.iter().map(|bound| bound.1).collect(), Role::Derived);
        self.case.relations[relation].dominance = dominance;
        self.case.rules.push(rule);
    }

    /// A relation of records and nodes.
    fn add_records(&mut self) {
        let relation = self.add_relation(vec![Kind::Pair, self.values.main], Role::Derived);
        let [number, symbol, node] = [0, 1, 2].map(Expr::Variable);
        let head = Atom { relation, terms: vec![Expr::Pair(vec![number, symbol]), node] };
        let body = vec![Literal::Holds(Atom { relation: PEOPLE, terms: (0..3).map(Expr::Variable).collect() })];
        self.case.rules.push(Rule { head, body, shuffle: 0 });
    }

    /// The last relation with its records taken apart, as a result has them only as text.
    fn add_fields(&mut self) {
        let source = self.case.relations.len() - 1;
        let mut kinds = Vec::new();
        let mut variable = |kind| {
            kinds.push(kind);
            Expr::Variable(kinds.len() - 1)
        };
        let term = |&kind: &Kind| match kind {
            Kind::Pair => Expr::Pair(Kind::FIELDS.map(&mut variable).into()),
            _ => variable(kind),
        };
        let terms = self.case.relations[source].kinds.iter().map(term).collect();
        let head = Atom { relation: source + 1, terms: (0..kinds.len()).map(Expr::Variable).collect() };
        self.add_relation(kinds, Role::Derived);
        self.case.rules.push(Rule { head, body: vec![Literal::Holds(Atom { relation: source, terms })], shuffle: 0 });
    }

    /// A narrow question about the last stratum.
    fn add_question(&mut self) {
        let main = self.values.main;
        let relation = self.case.relations.len();
        let asked = relation - 1;
        let first = self.case.relations[asked].kinds.clone();
        let mut body = self.body();
        match body.random.usize(..6) {
            0 | 1 => drop(body.join(STARTS)),
            2 => {
                let terms = vec![body.constant(main), Expr::Variable(0)];
                body.literals.push(Literal::Holds(Atom { relation: EDGES, terms }));
                body.bound.push((0, main));
            }
            _ => {}
        }
        let is_constant = body.bound.is_empty();
        let mut atom = body.atom(asked);
        if is_constant && !first.is_empty() {
            let column = body.random.usize(..first.len());
            let constant = body.constant(first[column]);
            match atom.terms[column].clone() {
                variable @ Expr::Variable(_) if body.chance(20) => {
                    body.literals.extend([Literal::Holds(atom.clone()), Literal::Compare("=", variable, constant)]);
                }
                _ => atom.terms[column] = constant,
            }
            body.keep_only(&atom.variables());
        }
        if !matches!(body.literals.last(), Some(Literal::Compare("=", ..))) {
            body.literals.push(Literal::Holds(atom));
        }
        while body.chance(25) {
            let next = if body.chance(50) { asked } else { body.lower() };
            body.join(next);
        }
        body.add_extras(false);
        body.release();
        let mut bound = body.bound.clone();
        let is_query = body.literals.len() == 1 && !bound.is_empty() && !first.contains(&Kind::Pair) && body.chance(40);
        if !is_query {
            bound.retain(|_| body.chance(70));
            bound.truncate(6);
        }
        let rule = body.finish(relation, bound.iter().map(|bound| Expr::Variable(bound.0)).collect());
        let kinds = bound.iter().map(|bound| bound.1).collect();
        self.add_relation(kinds, if is_query { Role::Query } else { Role::Derived });
        self.case.rules.push(rule);
    }
}
