//! The warnings that need rows. The language crate tests those that a program's text shows.

use std::sync::Arc;

use loadshare::arrow::array::{ArrayRef, Int64Array, RecordBatch, record_batch};
use loadshare::{Code, Datalog, Warning, WarningCode};

fn numbers(columns: &[Vec<i64>]) -> RecordBatch {
    let column = |(place, values): (usize, &Vec<i64>)| {
        (format!("c{place}"), Arc::new(Int64Array::from(values.clone())) as ArrayRef)
    };
    RecordBatch::try_from_iter(columns.iter().enumerate().map(column)).unwrap()
}

/// The warnings, on which a check, a run and a strict run must agree.
#[track_caller]
fn warnings(program: &Datalog) -> Vec<Warning> {
    let found = program.check().unwrap();
    assert_eq!(program.evaluate().unwrap().warnings(), found, "{program:?}");
    match program.clone().strict(true).evaluate() {
        Ok(_) => assert_eq!(found, []),
        Err(error) => {
            assert_eq!(error.code, Code::Warning, "{error}");
            assert!(found.iter().any(|warning| Some(&warning.place) == error.place.as_ref()), "{error}");
        }
    }
    found
}

#[track_caller]
fn assert_warns(program: &Datalog, code: WarningCode, part: &str) {
    let found = warnings(program);
    assert!(matches!(&found[..], [one] if one.code == code && one.to_string().contains(part)), "{part}: {found:#?}");
}

fn sales(program: &str) -> Datalog {
    let sale = record_batch!(
        ("shop", Utf8, ["north", "north", "south", "south"]),
        ("amount", Int64, [Some(5), Some(5), None, Some(7)]),
        ("paid", Boolean, [true, true, true, false])
    );
    Datalog::new(program).input("sale", sale.unwrap())
}

#[test]
fn equal_rows_under_an_aggregate_that_counts_them() {
    for (program, part) in [
        ("t(s, sum(n)) :- sale(s, n, _).", "1:17: `sale` has equal rows, such as (\"north\", 5, true), and `sum`"),
        ("t(count(*)) :- sale(_, _, _).", "write `.bag sale`"),
        ("t(avg(n)) :- sale(amount: n).", "`avg`"),
        ("t(sum(n)) :- sale('north', n, true).", "`sum`"),
        ("?- n = count : sale(_, _, _).", "`count`"),
        (".decl sale(paid: boolean) t(count(*)) :- sale(_).", "equal in its declared columns, such as (true)"),
    ] {
        assert_warns(&sales(program), WarningCode::EqualRows, part);
    }
    for program in [
        ".bag sale t(s, sum(n)) :- sale(s, n, _).",
        "t(s, max(n)) :- sale(s, n, _).",
        "t(count(distinct s)) :- sale(s, _, _).",
        "t(sum(n)) :- sale('south', n, _).",
        "shop(s) :- sale(s, _, _). t(count(*)) :- shop(_).",
        "n(1). t(count(*)) :- n(x), !sale(_, x, _).",
        ".pragma \"allow\" \"equal_rows\" t(count(*)) :- sale(_, _, _).",
    ] {
        assert_eq!(warnings(&sales(program)), [], "{program}");
    }
}

#[test]
fn a_check_finds_the_one_repeated_row_of_a_large_table() {
    let count = |last| {
        let ids = Vec::from_iter((0..200_000).chain([last]));
        Datalog::new("t(count(*)) :- big(_).").input("big", numbers(&[ids])).with(|options| options.workers = 2)
    };
    assert!(count(77).check().unwrap()[0].message.contains("such as (77)"));
    assert_eq!(count(77).strict(true).evaluate().unwrap_err().code, Code::Warning);
    assert_eq!(count(-1).check().unwrap(), []);
}

#[test]
fn contains_is_judged_by_the_rows() {
    let people = |program: &str| {
        let person =
            record_batch!(("name", Utf8, ["ann lee", "bo lee", "cy young"]), ("initial", Utf8, ["a", "b", "c"]));
        Datalog::new(program).input("person", person.unwrap())
    };
    for (program, part) in [
        ("r(n) :- person(n, _), contains(n, 'lee').", "write `contains('lee', n)`"),
        ("r(n) :- person(n, i), contains(n, i).", "write `contains(i, n)`"),
    ] {
        assert_warns(&people(program), WarningCode::SwappedContains, part);
    }
    for program in [
        "r(n) :- person(n, _), contains('lee', n).",
        "r(n) :- person(n, i), contains(i, n).",
        "r(i) :- person(_, i), contains(i, 'aeiou').",
    ] {
        assert_eq!(warnings(&people(program)), [], "{program}");
    }
}

/// A table that `eager_parallelism` takes for large.
fn points(program: &str, workers: usize) -> Datalog {
    let point = numbers(&[(0..100).collect(), (0..100).map(|id| id * 37 % 101).collect()]);
    Datalog::new(program).input("point", point).with(|options| {
        options.eager_parallelism = true;
        options.workers = workers;
    })
}

#[test]
fn a_rule_that_tests_every_pair() {
    for workers in [1, 3] {
        for (program, part) in [
            (
                "r(a, b) :- point(a, x), point(b, y), x * y % 7 = 3.",
                "1:1: this rule tests every pair of a row of `point`",
            ),
            ("p(a, x + 1) :- point(a, x).\nr(a, b) :- p(a, x), point(b, y), x * y % 7 = 3.", "2:1: "),
            ("r(a, n) :- point(a, x), n = count : { point(_, y), x * y % 7 = 3 }.", "every pair"),
        ] {
            assert_warns(&points(program, workers), WarningCode::EveryPair, part);
        }
        for program in [
            "r(a, b) :- point(a, x), point(x, b).",
            "r(a, b) :- point(a, x), point(b, y), x + 1 = y.",
            "r(a, b) :- point(a, x), point(b, y), y between x and x + 2.",
            "r(a, b) :- point(a, x), point(b, y), a < 3, x * y % 7 = 3.",
            "k(2). k(3). k(5). k(7). k(9). r(a, k) :- point(a, x), k(k), x % k = 0.",
            "r(a) :- point(a, _), point(_, _).",
            ".pragma \"allow\" \"every_pair\" r(a, b) :- point(a, x), point(b, y), x * y % 7 = 3.",
        ] {
            assert_eq!(warnings(&points(program, workers)), [], "{program}");
        }
    }
}

#[test]
fn a_small_product_is_no_mistake() {
    let program = points("r(a, b) :- point(a, _), point(b, _).", 2).with(|options| options.eager_parallelism = false);
    assert_eq!(warnings(&program), []);
}

#[test]
fn a_check_does_not_run_what_cannot_warn() {
    assert_eq!(Datalog::new("n(0). n(x + 1) :- n(x).").check().unwrap(), []);
}

#[test]
fn a_warning_changes_no_answer() {
    let program = sales("shop(s) :- sale(s, seven, _).");
    assert_warns(&program, WarningCode::LoneVariable, "`seven`");
    assert_eq!(program.evaluate().unwrap().table().num_rows(), 2);
}

#[test]
fn an_input_that_a_fact_would_hide_is_refused() {
    let error = sales("sale('west', 1, true). shop(s) :- sale(s, _, _).").evaluate().unwrap_err();
    assert!(error.message.contains("`.input sale`"), "{error}");
}
