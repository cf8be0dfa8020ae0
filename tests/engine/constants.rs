//! A constant means the same by whatever route it reaches a value.

use loadshare::TimeUnit::Second;
use loadshare::Type::*;

use crate::fixture::Database;

/// Asserts the rows of a rule with `#` in a constant's place, for each way to put the constant there.
#[track_caller]
fn by_any_route(database: &Database, rule: &str, constant: &str, rows: &str) {
    let named = rule.replace('#', "c");
    database.check(&[
        (&format!("{}.", rule.replace('#', &format!("({constant})"))), rows),
        (&format!("{named}, c = {constant}."), rows),
        (&format!("{named}, c = b, b = {constant}."), rows),
        (&format!("k({constant}). {named}, k(c)."), rows),
        (&format!("j({constant}). k(c) :- j(c). {named}, k(c)."), rows),
    ]);
}

#[test]
fn beside_a_decimal_it_is_exact() {
    let database = Database::default().table("m", &[("x", Decimal { precision: 3, scale: 2 })], &["0.30"]);
    by_any_route(&database, "q(x + #) :- m(x)", "0.6", "0.90");
    by_any_route(&database, "q(x * #) :- m(x)", "0.10", "0.0300");
    by_any_route(&database, "q(x * (1 + #)) :- m(x)", "0.075", "0.32250");
    by_any_route(&database, "q(x) :- m(x), x = #", "0.1 + 0.2", "0.30");
    by_any_route(&database, "q(x) :- m(x), x >= #", "3 * 0.1", "0.30");
    by_any_route(&database, "q(x) :- m(x), x = abs(#)", "-0.1 - 0.2", "0.30");
    by_any_route(&database, "q(1) :- m(#)", "0.1 + 0.2", "1");
    by_any_route(&database, "q(1) :- m(_), !m(#)", "0.1 + 0.2", "");
    by_any_route(&database, "q(greatest(x, #) + x) :- m(x)", "0.6", "0.90");
    database.check(&[
        ("q(y) :- m(x), r = 0.12345678901234567891, y = x + r.", "0.42345678901234567891"),
        ("r(0.125). r(x) :- m(x). ?- r(x).", "0.125; 0.300"),
        ("q(x) :- x = 0.1 + 0.2.", "0.30000000000000004"),
    ]);
}

#[test]
fn a_decimal_that_recursion_multiplies_becomes_a_float() {
    let database = Database::default().table("m", &[("x", Decimal { precision: 9, scale: 2 })], &["100"]);
    by_any_route(&database, "?- b(2, x). b(0, x) :- m(x). b(n + 1, x * #) :- b(n, x), n < 2", "1.5", "225.0");
}

#[test]
fn beside_a_float_column_or_its_copy_it_is_rounded_alike() {
    let database = Database::default().table("f", &[("x", Float32)], &["0.1"]);
    for constant in ["0.1", "0.05 + 0.05"] {
        by_any_route(&database, "q(1) :- f(x), x <= #", constant, "1");
        by_any_route(&database, "q(1) :- f(#)", constant, "1");
        by_any_route(&database, "q(1) :- f(_), !f(#)", constant, "");
    }
    for copy in [
        "g(x) :- f(x).",
        "g(y) :- f(x), y = x.",
        "g(abs(x)) :- f(x).",
        "g(0.5). g(x) :- f(x).",
        "g(max(x)) :- f(x).",
        "g(y) :- y = min x : f(x).",
        ".decl g(x: float) g(x) :- f(x) ; g(x).",
    ] {
        by_any_route(&database, &format!("{copy} q(1) :- g(x), x = #"), "0.1", "1");
    }
    database.check(&[(".decl g(x: float) g(0.5). q(1) :- g(x), f(_), x <= 0.49999999999.", "")]);
}

#[test]
fn text_keeps_its_fraction_beside_whole_seconds() {
    let seconds = Timestamp { unit: Second, zoned: false };
    let database = Database::default().table("t", &[("x", seconds)], &["2020-01-01T00:00:00"]);
    let later = "\"2020-01-01 00:00:00.5\"";
    by_any_route(&database, "q(1) :- t(x), x < #", later, "1");
    by_any_route(&database, "q(1) :- t(#)", later, "");
    by_any_route(
        &database,
        "?- r(x). r(x) :- t(x). r(#) :- true",
        later,
        "2020-01-01T00:00:00; 2020-01-01T00:00:00.500",
    );
}

#[test]
fn text_is_a_date_or_an_interval_by_its_spelling() {
    let database = Database::default().table("t", &[("x", Date)], &["2020-01-10"]);
    by_any_route(&database, "q(x - #) :- t(x)", "\"1 week\"", "2020-01-03T00:00:00");
    database.check(&[("q(x - c) :- t(x), c = \"2020-01-01\".", "9")]);
}

#[test]
fn floats_that_are_declared_as_text_stay_apart() {
    let database = Database::default().table("t", &[("x", Float64)], &["1e-9", "2e-9"]);
    database.check(&[(".decl t(x: symbol) q(count(*)) :- t(_).", "2")]);
}
