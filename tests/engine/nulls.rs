//! NULL is carried and deduplicated, joins with nothing, and fails every comparison.

use loadshare::Parameter;
use loadshare::Type::{self, Date, Int32, Text};

use crate::fixture::Database;

fn database() -> Database {
    Database::default()
        .table("t", &[("k", Text), ("v", Int32)], &["a|1", "a|NULL", "a|NULL", "a|3", "b|NULL", "NULL|5", "NULL|NULL"])
        .table("u", &[("k", Text)], &["a", "NULL"])
        .table("link", &[("src", Int32), ("dst", Int32)], &["1|2", "2|NULL", "NULL|3", "NULL|NULL"])
}

#[test]
fn null_is_carried_and_deduplicated() {
    database().check(&[
        ("out(k) :- t(k, _).", "NULL; a; b"),
        ("out(v + 1) :- t(_, v).", "2; 4; 6; NULL"),
        ("out(cat(k, \"!\")) :- u(k).", "NULL; a!"),
        ("out(k) :- u(k). out(k) :- t(k, 5).", "NULL; a"),
    ]);
}

#[test]
fn null_joins_with_nothing() {
    database().check(&[
        ("out(k) :- t(k, _), u(k).", "a"),
        ("out(k) :- u(k), u(k).", "a"),
        ("out(x) :- link(x, x).", ""),
        (
            "p(x, y) :- link(x, y). p(x, z) :- p(x, y), link(y, z). ?- p(x, y).",
            "1|2; 1|NULL; 2|NULL; NULL|3; NULL|NULL",
        ),
        ("p(x, y) :- link(x, y). p(x, z) :- p(x, y), p(y, z). ?- p(1, y).", "2; NULL"),
    ]);
}

#[test]
fn null_fails_every_comparison() {
    database().check(&[
        ("out(v) :- t(_, v), v != 1.", "3; 5"),
        ("out(v) :- t(_, v), v = v.", "1; 3; 5"),
        ("out(v) :- t(_, v), (v < 3; v >= 3).", "1; 3; 5"),
        ("out(k) :- u(k), u(j), k = j.", "a"),
        ("out(k) :- t(k, _), !match(\"a\", k).", "b"),
        ("out(k) :- t(k, _), !contains(\"a\", k).", "b"),
        ("out(k) :- t(k, v), v is null.", "NULL; a; b"),
        ("out(v) :- t(k, v), k is null, v is not null.", "5"),
    ]);
}

#[test]
fn negation_is_not_exists() {
    database().check(&[("out(k) :- t(k, _), not u(k).", "NULL; b"), ("out(k) :- u(k), not t(k, _).", "NULL")]);
}

#[test]
fn aggregates_skip_null_and_group_by_it() {
    database().check(&[
        ("out(k, count(v)) :- t(k, v).", "NULL|1; a|2; b|0"),
        ("out(k, sum(v)) :- t(k, v), k != \"b\".", "a|4"),
        ("out(avg(v)) :- t(_, v).", "3.0"),
        ("out(min(v)) :- t(_, v).", "1"),
        ("out(n) :- n = max v : t(_, v).", "5"),
        ("out(k, n) :- u(k), n = count : t(k, _).", "NULL|0; a|3"),
    ]);
}

#[test]
fn functions_on_null_see_it() {
    database().check(&[
        ("out(coalesce(v, 0)) :- t(\"a\", v).", "0; 1; 3"),
        ("out(coalesce(k, \"none\")) :- u(k).", "a; none"),
        ("out(nullif(v, 1)) :- t(\"a\", v).", "3; NULL"),
    ]);
}

#[test]
fn a_row_with_null_neither_subsumes_nor_is_subsumed() {
    let least = "r(k, worse) <= r(k, better) :- better < worse. ?- r(k, v).";
    database().check(&[
        (&format!("r(k, v) :- t(k, v). {least}"), "NULL|5; NULL|NULL; a|1; a|NULL; b|NULL"),
        (&format!("r(null, 1). r(null, 2). r(7, null). r(7, 3). r(7, 4). {least}"), "7|3; 7|NULL; NULL|1; NULL|2"),
        (&format!("r(nullif(k, 1), v) :- k = range(1, 3), v = range(5, 7). {least}"), "2|5; NULL|5; NULL|6"),
    ]);
}

#[test]
fn a_loader_keeps_the_rows_before_the_first_null_of_a_subsumption() {
    let mut database = Database::default().table("t", &[("k", Text), ("v", Int32)], &["a|2", "a|1", "a|NULL", "b|4"]);
    database.streams = true;
    database.check(&[("r(k, v) :- t(k, v). r(k, v) <= r(k, w) :- w < v. ?- r(k, v).", "a|1; a|NULL; b|4")]);
}

#[test]
fn a_part_refuses_only_the_null_that_a_subsumption_reads() {
    let mut database = database().edges([(1, 2), (1, 3)]);
    database.options.part = Some(loadshare::Part { index: 0, count: 1 });
    let least = "r(k, v) <= r(k, w) :- w < v. out(v, k) :- r(_, v), u(k).";
    database.check(&[(&format!("r(k, v) :- edge(k, v). {least}"), "2|NULL; 2|a")]);
    database.fails(&format!("r(k, v) :- t(k, v). {least}"), &["`part`", "NULL"]);
}

#[test]
fn a_column_of_only_null_has_the_type_that_each_rule_needs() {
    let mut database = database().table("none", &[("id", Int32), ("x", Type::untyped())], &["1|NULL"]);
    database = database.table("day", &[("d", Date)], &["2024-01-01"]);
    database.check(&[
        ("out(k) :- u(k), !none(_, k).", "NULL; a"),
        ("out(k) :- u(k), none(_, k).", ""),
        ("out(d, k) :- day(d), u(k), !none(_, d), !none(_, k), k = \"a\".", "2024-01-01|a"),
        ("out(upper(x), x + 1, cat(x, \"!\"), coalesce(x, \"none\")) :- none(_, x).", "NULL|NULL|NULL|none"),
        ("out(i) :- none(i, x), day(d), (x < d ; x = \"a\" ; x > 1.5).", ""),
        ("out(i) :- none(i, x), x is null.", "1"),
        ("out(x) :- none(_, x) ; u(x).", "NULL; a"),
        ("out(count(x), sum(x), count(*)) :- none(_, x).", "0|NULL|1"),
        (".decl none(id: number, x: uuid) ?- none(i, x).", "1|NULL"),
        (".input none none(2, d) :- day(d). ?- none(i, x).", "1|NULL; 2|2024-01-01"),
        ("n(null). out(k) :- u(k), !n(k), k is not null.", "a"),
        ("p(a, a) :- day(a). s(a, c) :- p(a, b), s(b, c). p(a, c) :- s(a, b), p(b, c). ?- p(a, _).", "2024-01-01"),
    ]);
    database.options.parameters = vec![Parameter { name: "skip".into(), ty: Type::untyped(), values: Vec::new() }];
    database.check(&[("out(k) :- u(k), !skip(k).", "NULL; a"), ("out(d + s) :- day(d), skip(s).", "")]);
}
