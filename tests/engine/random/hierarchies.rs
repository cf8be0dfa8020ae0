//! Random walks and joins on tables that have keys, or nearly do. Keys let the engine skip deduplication, and a wrong
//! proof would repeat a row or count it twice.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;
use loadshare::Options;

use super::data::Values;
use super::host::{self, Setting};
use super::template::Builder;
use crate::fixture::Database;
use crate::naive::syntax::{Case, Relation};

/// Each defines the pairs `p`.
const WALKS: [&str; 20] = [
    "p(x,y) :- e(x,y). p(x,y) :- p(x,z), e(z,y).",
    "p(x,y) :- e(x,y). p(x,y) :- e(x,z), p(z,y).",
    "p(x,x) :- n(x). p(x,y) :- p(x,z), e(z,y).",
    "p(x,x) :- n(x). p(x,y) :- p(x,z), e(y,z).",
    "p(x,x) :- e(x,_). p(x,y) :- p(x,z), e(z,y), !n(y).",
    "p(x,y) :- f(x,y). p(x,y) :- p(x,z), e(z,y).",
    "p(x,y) :- f(x,y). p(x,y) :- p(x,z), e(y,z).",
    "p(x,y) :- e(x,y) ; f(x,y). p(x,y) :- p(x,z), e(z,y).",
    "p(x,y) :- e(x,y). p(x,y) :- p(x,z), e(z,y), f(y,_).",
    "p(x,y) :- e(x,y). p(x,y) :- p(x,z), e(z,y), v(y,i), i > 0.",
    "p(x,x) :- n(x). p(y,z) :- p(z,_), e(z,y).",
    "p(x,x) :- n(x). p(y,a) :- p(z,b), e(z,y), f(b,a).",
    "s(x,0) :- n(x). s(y,m) :- s(x,i), e(x,y), i < 6, m := i + 2. | p(x,y) :- s(x,i), v(y,i).",
    "s(x,0) :- e(x,_), !e(_,x). s(y,m) :- s(x,i), e(x,y), i < 9, m := i + 2. | p(x,y) :- s(x,i), s(y,i), n(y).",
    "s(x,x,0) :- n(x). s(x,y,m) :- s(x,z,i), e(z,y), i < 8, m := i + 2. | p(x,y) :- s(x,y,_).",
    "p(x,y) :- e(x,z), f(z,y).",
    "p(x,y) :- e(x,z), f(y,z).",
    "p(x,y) :- e(x,y), n(y).",
    "p(x,y) :- e(x,y), v(y,_), !f(x,y).",
    "p(x,y) :- e(x,z), e(z,y), x != y.",
];

/// Each defines the answer `q` from `p`.
const READERS: [&str; 16] = [
    "q(x,y) :- p(x,y).",
    "q(y) :- p(_,y).",
    "q(x,i) :- p(x,y), v(y,i).",
    "q(x,count y) :- p(x,y).",
    "q(y,count x) :- p(x,y), v(x,_).",
    "q(x,sum i) :- p(x,y), v(y,i).",
    "q(y,sum i) :- p(x,y), v(x,i).",
    "q(y,mean i) :- p(x,y), v(x,i), n(x).",
    "q(x,m) :- n(x), m = count : { p(x,_) }.",
    "q(x,m) :- n(x), m = sum i : { p(x,y), v(y,i) }.",
    "q(y,count x) :- p(x,y).",
    "q(y,m) :- n(y), m = count : { p(_,y) }.",
    "q(y,m) :- n(y), !p(_,y), m = count : { p(_,y) }. q(y,m) :- p(_,y), v(y,m).",
    "w(x,y,i) :- p(x,y), v(x,i). | q(y,m) :- n(y), m = sum i : { w(_,y,i) }. q(y,m) :- f(y,_), m = max i : { w(_,y,i) }.",
    "w(x,y,i) :- p(x,y), v(x,i). | q(y,m) :- n(y), m = min i : { w(_,y,i) }. q(y,i) :- w(y,_,i).",
    "q(m) :- n(_), m = count : { p(_,_) }.",
];

/// Keeps one row for each value of a random column, and mostly only those that lead upward to the next column in a
/// random order of the values. Then it may spoil that with one of the rows that it had.
fn give_key(table: &mut Relation, random: &mut Rng) {
    let key = random.usize(..table.kinds.len());
    let parent = (0..table.kinds.len()).find(|&column| column != key && table.kinds[column] == table.kinds[key]);
    let parent = parent.filter(|_| random.usize(..4) > 0);
    let spoiler = random.choice(&table.rows).filter(|_| random.usize(..6) == 0).cloned();
    let mut heights = BTreeMap::new();
    let mut seen = BTreeSet::new();
    table.rows.retain(|row| {
        let mut height = |column: usize| *heights.entry(row[column].clone()).or_insert_with(|| random.u32(..));
        parent.is_none_or(|parent| height(key) < height(parent)) && seen.insert(row[key].clone())
    });
    table.rows.extend(spoiler);
}

fn case(seed: u64, values: Range<usize>) -> Case {
    let mut random = Rng::with_seed(seed);
    let is_rich = random.usize(..3) == 0;
    let values = Values::new(&mut random, values, is_rich);
    let program = format!("{} | {}", random.choice(WALKS).unwrap(), random.choice(READERS).unwrap());
    let mut builder = Builder::new(random, values);
    builder.case.relations.iter_mut().for_each(|table| give_key(table, &mut builder.random));
    builder.add(&program);
    let Builder { mut case, mut random, .. } = builder;
    case.outputs = case.strata.concat();
    let last = case.relations.len() - 1;
    case.outputs.retain(|&relation| relation == last || random.bool());
    case
}

const FEW_VALUES: Range<usize> = 6..30;
const SEEDS: Range<u64> = 0..150;

#[test]
fn hierarchies_of_a_few_nodes() {
    super::check_cases(&|seed| case(seed, FEW_VALUES), SEEDS, 200_000);
}

#[test]
fn hierarchies_of_hundreds_of_nodes() {
    super::check_cases(&|seed| case(seed, 200..900), 1000..1020, 2_000_000);
}

#[test]
fn hierarchies_reach_both_kinds_of_list_and_early_folds() {
    let setting = Setting { eager_parallelism: true, ..Setting::PLAIN };
    let plans: Vec<String> = SEEDS.flat_map(|seed| host::plan(&case(seed, FEW_VALUES), setting)).collect();
    let marks = ["let no fact come twice", "is not deduplicated unless", "fold all groups as"];
    let counts = marks.map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, count)| *count >= 5), "{counts:?}");
}

/// Paths as text, against a plain search. Their lookups are skipped while no node is reached twice.
#[test]
fn texts_that_a_walk_builds_are_told_apart() {
    const NODES: i64 = 3000;
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let mut edges: Vec<_> = (1..NODES).map(|node| (random.i64(node / 4..=node / 2), node)).collect();
        // More roots, or a way back to the root, reach some nodes again with the same text.
        let roots = if seed % 3 == 0 { vec![0, 40, 41] } else { vec![0] };
        edges.extend((seed % 3 == 1).then_some((NODES - 1, 0)));
        let mut expected = BTreeSet::new();
        let mut open: Vec<_> = roots.iter().map(|&root| (root, root, String::new())).collect();
        let keeps_root = seed % 2 == 0;
        while let Some((root, node, text)) = open.pop() {
            if expected.insert(if keeps_root { format!("{root}|{node}|{text}") } else { format!("{node}|{text}") }) {
                let children = edges.iter().filter(|edge| edge.0 == node);
                open.extend(children.map(|&(_, child)| (root, child, format!("{child}/{node}"))));
            }
        }
        let root = if keeps_root { "r, " } else { "" };
        let program = format!(
            "root({}). t({root}r, \"\") :- root(r). t({root}b, cat(to_string(b), \"/\", to_string(a))) :- t({root}a, _), edge(a, b).",
            Vec::from_iter(roots.iter().map(i64::to_string)).join("). root(")
        );
        let mut database = Database::default().edges(edges);
        database.options =
            Options { workers: 1 + seed as usize % 4, eager_parallelism: true, demand: false, ..Options::default() };
        assert_eq!(database.rows(&program), Vec::from_iter(expected), "seed {seed}");
    }
}
