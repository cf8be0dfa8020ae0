//! What must stay inside the memory limit beside the tables: computed values, results, inputs and long rules.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::Arc;

use loadshare::arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
use loadshare::{Condition, Error, LocalFiles, Options, Preprocessing, Query, Text, Type, parse};

use crate::fixture::Database;

fn numbers(count: i64, megabytes: usize) -> Database {
    let mut database = Database::default().edges((0..count).map(|node| (node, node * 7919 % count)));
    database.options.workers = 2;
    database.options.memory_limit = Some(megabytes << 20);
    database
}

#[test]
fn a_text_made_for_another_call_is_not_kept() {
    let database = numbers(200, 16);
    let total = (0..200).map(|x| 2 * (250_000 + x)).sum::<i64>().to_string();
    for program in [
        r#"q(sum(strlen(repeat("ab", 250000 + x)))) :- edge(x, _)."#,
        r#"q(sum(n)) :- edge(x, _), t = repeat("ab", 250000 + x), u = upper(t), n = strlen(u)."#,
        r#"q(sum(strlen(lpad("", 500000 + 2 * x, "-")))) :- edge(x, _)."#,
    ] {
        assert_eq!(database.rows(program), [total.as_str()], "{program}");
    }
}

#[test]
fn a_value_made_for_a_test_of_a_pair_is_not_kept() {
    let database = numbers(500, 4);
    let name = |x: i64| format!("p{x}");
    let count = |holds: &dyn Fn(i64, i64) -> bool| {
        (0..500).flat_map(|x| (0..500).map(move |y| (x, y))).filter(|&(x, y)| holds(x, y)).count()
    };
    type Reference<'a> = &'a dyn Fn(i64, i64) -> bool;
    let cases: [(&str, Reference); 7] = [
        (r#"contains("77p7", cat(a, b))"#, &|x, y| (name(x) + &name(y)).contains("77p7")),
        (r#"t = cat(a, b), contains("77p7", t)"#, &|x, y| (name(x) + &name(y)).contains("77p7")),
        (r#"cat(a, b) = "p1p23""#, &|x, y| (x, y) == (1, 23)),
        (r#"cat(a, b) < "p0p11""#, &|x, y| (name(x) + &name(y)).as_str() < "p0p11"),
        (r#"name(_, cat(a, substr(b, 1, 9))), x = 4"#, &|x, y| x == 4 && y < 100),
        (r#"!name(_, cat(a, b)), x + y < 2"#, &|x, y| x + y < 2),
        ("sqrt(x * 1000.5 + y) < 3", &|x, y| x == 0 && y < 9),
    ];
    for (test, holds) in cases {
        let program = format!(
            r#"name(x, cat("p", to_string(x))) :- edge(x, _).  q(count(*)) :- name(x, a), name(y, b), {test}."#
        );
        assert_eq!(database.rows(&program), [count(holds).to_string()], "{test}");
    }
}

#[test]
fn a_failure_inside_a_formula_is_guarded_as_any_other() {
    let database = numbers(5, 16);
    assert_eq!(database.rows("q(strlen(to_string(100 / x))) :- edge(x, _), x != 0."), ["2", "3"]);
    database.fails("q(strlen(to_string(100 / x))) :- edge(x, _).", &["division by zero"]);
}

#[test]
fn one_value_too_large_is_an_error() {
    let database = numbers(1, 16);
    for program in [
        r#"q(strlen(repeat("ab", 500000000 + x))) :- edge(x, _)."#,
        ".type T = [a: T, b: T]  .decl t(n: number, v: T)  t(0, nil).  t(n + 1, [v, v]) :- t(n, v), n < 60.  ?- t(60, v).",
        ".type T = [a: T, b: T]  .decl t(n: number, v: T)  t(0, nil).  t(n + 1, [v, v]) :- t(n, v), n < 60.
         q(strlen(to_string(v))) :- t(60, v).",
    ] {
        assert!(matches!(database.fails(program, &["memory_limit"]), Error::Memory(_)));
    }
}

#[test]
fn a_batch_of_long_texts_has_few_rows() {
    let batches = numbers(3000, 16).batches(r#"q(x, repeat("a", 5000)) :- edge(x, _)."#).unwrap();
    assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 3000);
    assert!(batches.iter().all(|batch| batch.column(1).as_string::<i32>().values().len() <= 4 << 20));
}

#[test]
fn a_relation_without_a_pivot_is_computed_in_pieces() {
    let database = numbers(200_000, 6);
    let count = |program: &str| database.batches(program).unwrap().iter().map(RecordBatch::num_rows).sum::<usize>();
    assert_eq!(count("h(x + 1, y + 1) :- edge(x, y)."), 200_000);
    assert_eq!(count("h(x / 2 * 1000, y % 2 + 1, min(y)) :- edge(x, y)."), 200_000);
    assert_eq!(database.rows("h(x + 1, y + 1) :- edge(x, y).  q(count(*)) :- h(_, _)."), ["200000"]);
}

#[test]
fn temporary_files_obey_their_limit() {
    let database = numbers(200_000, 6);
    let query = database.prepare("h(x + 1, y + 1) :- edge(x, y).  q(count(*)) :- h(_, _).").unwrap();
    let error = query.with_spill_limit(10_000).run(database.inputs(&query)).unwrap().collect().unwrap_err();
    assert!(error.to_string().contains("temporary files would exceed"), "{error}");
    assert!(query.with_spill_limit(100 << 20).run(database.inputs(&query)).unwrap().collect().is_ok());
}

#[test]
fn filters_reach_the_scan_whatever_the_size_of_the_rule() {
    let sums: Vec<_> = (1..80).map(|step| format!("v + {step}")).collect();
    for body in ["edge(7, v)", "edge(k, v), k = 7"] {
        let query = numbers(1, 16).prepare(&format!("q({}) :- {body}.", sums.join(", "))).unwrap();
        let alternatives = &query.scans()[0].alternatives;
        assert!(
            matches!(&alternatives[..], [only] if matches!(only[..], [Condition::Equal { column: 0, .. }])),
            "{body}"
        );
    }
}

#[test]
fn long_rules_run_in_little_memory() {
    let database = numbers(1, 32);
    let list = |count: usize, literal: &dyn Fn(usize) -> String| (0..count).map(literal).collect::<Vec<_>>().join(", ");
    let chain = list(500, &|at| format!("edge(x{at}, x{})", at + 1));
    assert_eq!(database.rows(&format!("q(x0, x500) :- {chain}.")), ["0|0"]);
    let negations = list(900, &|at| format!("!edge(x, {})", at + 1));
    assert_eq!(database.rows(&format!("q(x) :- edge(x, _), {negations}.")), ["0"]);
    let computed = list(900, &|at| format!("!edge(x + {}, _)", at + 1));
    assert_eq!(database.rows(&format!("q(x) :- edge(x, _), {computed}.")), ["0"]);
    let recursive = list(150, &|at| format!("p(x{at}, x{})", at + 1));
    assert_eq!(database.rows(&format!("p(x, y) :- edge(x, y).  p(x0, x150) :- {recursive}.")), ["0|0"]);
}

#[test]
fn planning_can_be_interrupted() {
    let rules: String = (0..20_000).map(|at| format!("r{}(x) :- r{at}(x).  r{at}({at}).\n", at + 1)).collect();
    let program = parse(Text::Inline(&rules), &Preprocessing::default(), &mut LocalFiles).unwrap();
    let asked = Cell::new(false);
    let outcome = Query::prepare_interruptibly(&program, &HashMap::new(), &Options::default(), &|| asked.replace(true));
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

#[test]
fn a_loader_takes_more_text_than_the_limit_and_refuses_what_it_must_keep() {
    let batch = |first: i64, distinct: i64| {
        let texts = (first..first + 100).map(|row| format!("{}{}", "x".repeat(5000), row % distinct));
        let texts: ArrayRef = Arc::new(StringArray::from_iter_values(texts));
        vec![
            ("id", Type::Int64, Arc::new(Int64Array::from_iter_values(first..first + 100)) as ArrayRef),
            ("note", Type::Text, texts),
        ]
    };
    let mut database = Database::default().arrays("note", batch(0, 1));
    database.options.memory_limit = Some(4 << 20);
    let query = database.prepare("q(t, count(*)) :- note(_, t).").unwrap();
    let load = |distinct| {
        let mut loader = query.loader()?;
        for first in (0..4000).step_by(100) {
            let columns = batch(first, distinct).into_iter().map(|(name, _, array)| (name, array));
            loader.push(0, &RecordBatch::try_from_iter(columns)?)?;
        }
        loader.run()?.collect()
    };
    let counts = load(4).unwrap().remove(0).iter().map(|batch| batch.column(1).len()).sum::<usize>();
    assert_eq!(counts, 4);
    assert!(matches!(load(4000), Err(Error::Memory(text)) if text.contains("the input `note`")));
}

#[test]
fn endless_paths_are_shown_and_a_cycle_is_suspected() {
    let mut database = numbers(3, 2);
    let paths = r#"walk(1, "1").  walk(y, cat(s, ">", to_string(y))) :- walk(x, s), edge(x, y)."#;
    database.fails(paths, &["`walk`", "memory_limit", "\"1>2>1>2>1", "cycle"]);
    database.options.max_iterations = Some(9);
    database
        .fails("depth(1, 0).  depth(y, n + 1) :- depth(x, n), edge(x, y).", &["max_iterations", "lately 10", "cycle"]);
}

#[test]
fn errors_name_only_written_relations() {
    let mut database = numbers(2000, 1);
    database.options.temp_directory = None;
    let error = database.fails("n(y, sum(x)) :- edge(x, _), y = range(x * 200, x * 200 + 200).", &["`n`"]);
    assert!(!error.to_string().contains('@'), "{error}");
}
