//! Proofs of random facts of random programs, and failures of facts that do not hold, against a checker that knows
//! only the naive evaluator and the nodes' texts.

mod checker;
mod literals;
mod reference;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;

use super::data::Values;
use super::generate::{self, Family};
use super::host::{self, Setting};
use super::template::Builder;
use crate::naive::syntax::{Case, Datum, Kind, Role, Row};
use crate::naive::{self, text};
use checker::Checker;

const STEPS: u64 = 50_000;

/// Sums along edges without cycles, by a counter, and up to a threshold.
const SUMS: [&str; 10] = [
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), e(x,y), x < y.",
    "s(x,sum #1) :- n(x). s(z,sum i+j) :- s(x,i), s(y,j), e(x,z), f(y,z), x < z, y < z.",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- c(_,y,i). c(x,y,i) :- s(x,i), e(x,y), x > y, !n(y).",
    "s(x,distinct i) :- v(x,i). s(y,distinct i) :- s(x,i), e(x,y), x < y.",
    "p(#0,x,sum i) :- v(x,i). p(m+#1,y,sum i) :- p(m,x,i), e(x,y), m < #4. | s(x,i) :- p(#3,x,i).",
    "c(x) :- n(x). c(x) :- s(x,i), i >= #1. s(y,count #1) :- c(x), e(x,y) ; f(x,y).",
    "s(x,sum #2) :- n(x). s(y,sum j) :- s(x,i), i > #1, e(x,y), v(x,j), j >= #0.",
    "p(x,y,sum #1) :- e(x,y). p(x,z,sum #1) :- c(x,y), f(y,z). c(x,y) :- p(x,y,i), i > #0.",
    "c(x) :- n(x). c(y) :- c(x), e(x,y). c(x) :- s(x,i), i >= #1. s(y,count #1) :- c(x), f(x,y) ; e(y,x).",
    "c(x) :- n(x). c(y) :- c(x), c(z), e(x,y), f(z,y). c(x) :- s(x,i), i >= #2. s(y,distinct x) :- c(x), f(x,y) ; e(y,x).",
];

/// Demand asks each of these recursions from both ends or leaves it whole, so an eager search sweeps it.
const WIDE: [&str; 5] = [
    "s(x) :- n(x). s(y) :- l(_,y). b(x,x) :- s(x). b(x,z) :- b(x,y), e(y,z). l(x,z) :- b(x,y), f(y,z). | q(x,y) :- b(x,y), n(y).",
    "a(x,y) :- e(x,y). a(x,y) :- a(z,x), a(z,y), f(x,y). a(x,z) :- a(x,y), a(y,z), !n(y).",
    "u(x,y) :- e(x,y), x != y. | w(x,y) :- u(x,y) ; f(x,y). | p(x,y) :- w(x,y). p(x,y) :- p(x,z), p(y,z), !u(y,x).",
    "p(x) :- n(x). p(y) :- p(x), p(z), e(x,y), f(z,y). p(x) :- p(_), v(x,#1). | q(x,i) :- p(x), v(x,i). | r(i) :- q(_,i).",
    "a(x,y) :- e(x,y). b(x,y) :- a(x,y). a(x,z) :- b(x,y), a(z,y). a(x,z) :- a(x,y), b(x,y), f(y,z).",
];

#[test]
fn proofs_on_a_few_values() {
    let family = Family { values: 3..9, strata: 1..5, bound: 20, is_rich: false };
    check(
        &|seed| generate::case(seed, &family),
        0..120,
        &["least heights", "repeats", "absent", "test", "aggregate", "furthest attempts", "rivals"],
    );
}

#[test]
fn proofs_on_sqls_types_and_records() {
    let family = Family { values: 3..10, strata: 1..5, bound: 25, is_rich: true };
    check(
        &|seed| generate::case(seed, &family),
        0..120,
        &["least heights", "absent", "test", "aggregate", "furthest attempts", "rivals"],
    );
}

#[test]
fn proofs_of_long_paths() {
    let family = Family { values: 20..50, strata: 1..3, bound: 0, is_rich: false };
    check(&|seed| generate::case(seed, &family), 0..40, &["least heights", "deep proofs"]);
}

#[test]
fn proofs_of_recursive_sums() {
    let main = |seed: u64| [None, Some(Kind::Interval), Some(Kind::Float)][seed as usize % 3];
    check(&|seed| spelled(seed, &SUMS, main(seed)), 0..90, &["aggregate", "repeats", "growing totals"]);
}

#[test]
fn proofs_where_demand_saves_nothing() {
    check(&|seed| spelled(seed, &WIDE, None), 0..50, &["least heights", "deep proofs", "furthest attempts"]);
}

/// A case with one of the programs, whose nodes are of the kind `main` if that is given.
fn spelled(seed: u64, programs: &[&str], main: Option<Kind>) -> Case {
    let mut random = Rng::with_seed(seed);
    let values = Values::of_kind(&mut random, 4..12, main);
    let mut builder = Builder::new(random, values);
    builder.add(programs[seed as usize % programs.len()]);
    Case { outputs: vec![builder.case.relations.len() - 1], ..builder.case }
}

/// Each of `reached` must have been checked a few times.
fn check(case_of: &dyn Fn(u64) -> Case, seeds: Range<u64>, reached: &[&str]) {
    let mut counts = BTreeMap::new();
    let mut failures = 0;
    for seed in super::chosen_seeds(seeds) {
        let mut case = case_of(seed);
        // The order of the text decides how far an attempt gets.
        case.rules.iter_mut().for_each(|rule| rule.shuffle = 0);
        let Some(facts) = naive::evaluate(&case, STEPS) else { continue };
        let mut checker = Checker::new(&case, &facts, &mut counts);
        let mut random = Rng::with_seed(seed);
        for (relation, pattern) in questions(&case, &facts, &mut random) {
            let setting = Setting {
                workers: random.usize(1..4),
                demand: random.usize(..5) > 0,
                eager_parallelism: random.bool(),
                narrows: random.bool(),
                varies_forms: random.bool(),
                ..Setting::PLAIN
            };
            let arguments = pattern.iter().map(|value| value.as_ref().map_or("_".to_owned(), text::datum));
            let fact = format!("{}({})", literals::name(&case, relation), text::list(arguments));
            let outcome = host::why(&case, setting, &fact).map_err(|error| error.to_string());
            let verdict = outcome
                .and_then(|proof| checker.check(relation, &pattern, &proof).map_err(|flaw| format!("{flaw}\n{proof}")));
            if let Err(flaw) = verdict {
                println!("seed {seed}, {setting:?}\n{}\nwhy {fact}: {flaw}\n", text::program(&case));
                failures += 1;
                break;
            }
        }
        assert!(failures < 5, "stopped at seed {seed}");
    }
    assert_eq!(failures, 0, "the checker refuses some answers");
    println!("{counts:?}");
    assert!(reached.iter().all(|what| counts.get(what).is_some_and(|count| *count >= 3)), "{counts:?}");
}

/// Some facts that hold and some that may not. `None` stands for `_`.
fn questions(case: &Case, facts: &[BTreeSet<Row>], random: &mut Rng) -> Vec<(usize, Vec<Option<Datum>>)> {
    let mentioned = case.mentioned();
    let is_derived = |id: &usize| mentioned[*id] && !matches!(case.relations[*id].role, Role::Table | Role::Parameter);
    let derived: Vec<_> = (0..facts.len()).filter(is_derived).collect();
    let mut questions = Vec::new();
    for is_changed in [false, false, true, true] {
        let relation = derived[random.usize(..derived.len())];
        let row = random.choice(&facts[relation]);
        let kinds = &case.relations[relation].kinds;
        let changed = random.usize(..kinds.len().max(1));
        let argument = |(column, kind)| {
            let alike = facts.iter().zip(&case.relations).flat_map(|(rows, other)| {
                rows.iter().flat_map(move |row| row.iter().zip(&other.kinds).filter(move |cell| cell.1 == kind))
            });
            match row {
                _ if random.usize(..8) == 0 => None,
                Some(row) if !is_changed || column != changed => Some(Datum::clone(&row[column])),
                _ => random.choice(Vec::from_iter(alike.map(|(value, _)| value.clone()))),
            }
        };
        questions.push((relation, kinds.iter().enumerate().map(argument).collect()));
    }
    questions
}
