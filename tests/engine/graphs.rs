//! Classes, components and labels at sizes where listing pairs, or passing labels a step at a time, cannot end.

use loadshare::arrow::array::AsArray;
use loadshare::arrow::datatypes::Int64Type;
use loadshare::{Error, Part, Strategy, Type};

use crate::fixture::Database;

const NODES: i64 = 40_000;

const EQREL: &str = ".decl same(a: number, b: number) eqrel same(x, y) :- edge(x, y).";
const EQUIVALENCES: [&str; 5] = [
    EQREL,
    "same(x, y) :- edge(x, y) ; edge(y, x). same(x, z) :- same(x, y), same(y, z).",
    "same(x, y) :- edge(x, y). same(y, x) :- same(x, y). same(x, z) :- same(x, y), same(y, z).",
    "near(x, y) :- edge(x, y) ; edge(y, x). same(x, y) :- near(x, y). same(x, z) :- near(x, y), same(y, z).",
    "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z). same(x, y) :- path(x, y), path(y, x).",
];

/// Two rings, of the even nodes and of the odd ones. A run that takes a round for each step fails, and so does one
/// that stores the pairs.
fn rings() -> Database {
    let mut database = Database::default().edges((0..NODES).map(|node| (node, (node + 2) % NODES)));
    database.options.max_iterations = Some(30);
    database.options.memory_limit = Some(30 << 20);
    database.options.temp_directory = None;
    database
}

fn explain(database: &Database, program: &str, column: &str) -> String {
    database.explain(program)[column].as_string::<i32>().iter().flatten().collect::<Vec<_>>().join("\n")
}

#[test]
fn readers_of_classes_list_no_pairs() {
    let database = rings();
    for rules in EQUIVALENCES {
        for (reader, expected) in [
            ("label(x, min(y)) :- same(x, y). q(l, count(x)) :- label(x, l).", "0|20000; 1|20000"),
            ("label(y, max(x)) :- same(x, y). q(l) :- label(_, l).", "39998; 39999"),
            ("size(x, count(y)) :- same(x, y). q(n, count(x)) :- size(x, n).", "20000|40000"),
            ("q(n) :- n = count : same(_, _).", "800000000"),
            ("q(x, y) :- edge(x, _), x < 2, y = range(6, 8), same(x, y).", "0|6; 1|7"),
            ("q(count(x)) :- edge(x, y), z = y + 1, !same(x, z).", "40000"),
            ("later(x) :- same(x, y), y < x. q(x) :- edge(x, _), !later(x).", "0; 1"),
        ] {
            database.check(&[(&format!("{rules} {reader} .output q"), expected)]);
        }
    }
}

#[test]
fn cycles_take_one_search() {
    let left = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).";
    let doubling = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), path(y, z).";
    let database = rings();
    for rules in [left, doubling] {
        database.check(&[
            (&format!("{rules} q(count(x)) :- path(x, x)."), "40000"),
            (&format!("{rules} q(count(x)) :- edge(x, y), !path(y, x)."), "0"),
            (
                &format!(
                    "{rules} scc(x, x) :- x = -1. scc(x, y) :- path(x, y), path(y, x).
                     label(x, min(y)) :- scc(x, y). q(l) :- label(_, l)."
                ),
                "-1; 0; 1",
            ),
        ]);
    }
}

#[test]
fn a_label_crosses_a_long_path_at_once() {
    let start = "label(x, min(x)) :- edge(x, _). q(l) :- label(_, l).";
    rings().check(&[
        (&format!("{start} label(y, min(l)) :- label(x, l), edge(x, y)."), "0; 1"),
        (&format!("{start} label(y, min(l)) :- label(x, l), (edge(x, y) ; edge(y, x)), l < y."), "0; 1"),
    ]);
}

#[test]
fn a_shared_value_links_its_holders_without_their_pairs() {
    rings().check(&[(
        ".decl same(a: number, b: number) eqrel
         has(x, x % 3) :- edge(x, _). same(x, y) :- has(x, k), has(y, k).
         label(x, min(y)) :- same(x, y). q(l) :- label(_, l).",
        "0; 1; 2",
    )]);
}

#[test]
fn an_equivalence_grows_inside_a_recursion() {
    // Equal nodes have equal halves, so the two rings become one.
    let rules = "half(x, x / 2) :- edge(x, _). same(a, b) :- half(x, a), same(x, y), half(y, b).";
    let program = format!("{EQREL} {rules} label(x, min(y)) :- same(x, y). q(l, count(x)) :- label(x, l).");
    rings().check(&[(&program, "0|40000")]);
}

#[test]
fn a_dense_closure_goes_on_over_stars() {
    const RING: i64 = 2048;
    // One node leads into the ring, and one out of it.
    let ring = (0..RING).map(|node| (node, (node + 1) % RING));
    let mut database = Database::default().edges(ring.chain([(RING, 5), (9, RING + 1)]));
    database.options.workers = 2;
    let run = database.start("path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y).").unwrap();
    let rows: usize = run.collect().unwrap()[0].iter().map(|batch| batch.num_rows()).sum();
    assert_eq!(rows as i64, (RING + 1) * (RING + 1));
    // Each of 32 versions would go round the ring, and only each worker's first does.
    let rounds: i64 = run.profile().unwrap()["iterations"].as_primitive::<Int64Type>().values().iter().sum();
    assert!(rounds < 4 * RING, "{rounds}");
}

#[test]
fn explain_names_the_algorithm_and_why_it_applies() {
    let database = Database::default().edges([(1, 2)]);
    for (program, algorithm) in [
        (format!("{EQREL} q(x, min(y)) :- same(x, y)."), "union-find"),
        (format!("{} q(x) :- same(x, _).", EQUIVALENCES[4]), "strongly connected components"),
        ("q(x, max(x)) :- edge(x, _). q(y, max(l)) :- q(x, l), edge(x, y).".to_owned(), "search in label order"),
        (format!("{EQREL} same(a, b) :- edge(x, a), same(x, y), edge(y, b)."), "incremental union-find"),
    ] {
        let plan = explain(&database, &program, "plan");
        assert!(plan.lines().any(|line| line.starts_with("Fixpoint:") && line.contains(algorithm)), "{plan}");
        let reason = explain(&database, &program, "reason");
        assert!(reason.contains(&format!("By {algorithm}: ")), "{reason}");
    }
}

#[test]
fn a_named_strategy_keeps_the_written_recursion() {
    let mut database = Database::default().edges([(1, 2)]);
    database.options.strategy = Strategy::Exchange;
    let written = "q(x, min(x)) :- edge(x, _). q(y, min(l)) :- q(x, l), edge(x, y).";
    assert_eq!(explain(&database, written, "strategy"), "exchange");
    assert!(explain(&database, &format!("{EQREL} q(x, min(y)) :- same(x, y)."), "plan").contains("union-find"));
}

#[test]
fn parts_divide_what_an_algorithm_computes() {
    let mut database = Database::default().edges((0..30).map(|node| (node, node + 3)));
    let program = format!("{EQREL} q(x, min(y)) :- same(x, y).");
    let whole = database.rows(&program);
    let parts = [0, 1, 2].map(|index| {
        database.options.part = Some(Part { index, count: 3 });
        database.rows(&program)
    });
    let mut united = parts.concat();
    united.sort();
    assert_eq!(united, whole);
    assert!(parts.iter().all(|part| part.len() < whole.len()));
}

#[test]
fn null_is_in_each_class_that_it_is_linked_to_and_unites_none() {
    let columns = [("a", Type::Int64), ("b", Type::Int64)];
    let database = Database::default().table("edge", &columns, &["1|NULL", "NULL|2", "2|3"]);
    let pairs = "1|1; 1|NULL; 2|2; 2|3; 2|NULL; 3|2; 3|3; 3|NULL; NULL|1; NULL|2; NULL|3; NULL|NULL";
    database.check(&[
        (EQREL, pairs),
        (&format!("{EQREL} same(x, y) :- same(y, x), edge(x, _)."), pairs),
        (&format!("{EQREL} q(x, max(y)) :- same(x, y)."), "1|1; 2|3; 3|3; NULL|3"),
    ]);
}

#[test]
fn the_mean_of_a_classs_decimals_is_rounded_once() {
    let columns = [("x", Type::Int64), ("amount", Type::Decimal { precision: 9, scale: 2 })];
    let database = Database::default().edges([(1, 2), (3, 2)]).table("paid", &columns, &["1|0.05", "2|0.04", "3|0.06"]);
    database.check(&[(&format!("{EQREL} q(x, avg(v)) :- same(x, y), paid(y, v)."), "1|0.05; 2|0.05; 3|0.05")]);
}

#[test]
fn records_have_classes() {
    Database::default().edges([(1, 2), (3, 2), (7, 8)]).check(&[(
        ".type Cell = [row: number, name: symbol]
         .decl same(a: Cell, b: Cell) eqrel
         same([x, \"a\"], [y, \"a\"]) :- edge(x, y).
         q(x, n) :- edge(x, _), n = count : same([x, \"a\"], _).",
        "1|3; 3|3; 7|2",
    )]);
}

#[test]
fn a_choice_among_an_eqrels_pairs_sees_them_all() {
    let database = Database::default().edges([(1, 2), (2, 3), (3, 4)]);
    let rules = ".decl same(a: number, b: number) eqrel choice-domain a, b same(x, y) :- edge(x, y).";
    database.check(&[(&format!("{rules} q(n) :- n = count : same(_, _)."), "4")]);
}

#[test]
fn a_graph_that_does_not_fit_is_named() {
    let mut database = rings();
    // The edges take 320 kB.
    database.options.memory_limit = Some(500_000);
    for (rules, name) in [(EQREL, "`label`"), (EQUIVALENCES[4], "`path`")] {
        let error = database.fails(&format!("{rules} label(x, min(y)) :- same(x, y)."), &["the graph of", name]);
        assert!(matches!(error, Error::Memory(_)));
    }
}
