//! NULL is carried and deduplicated, joins with nothing, and fails every comparison.

use loadshare::Type::{Int32, Text};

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
