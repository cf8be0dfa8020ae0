//! A variable has one type, whatever the order of the literals that bind it.

use loadshare::TimeUnit::Microsecond;
use loadshare::Type::{self, *};

use crate::fixture::Database;

const MONEY: Type = Decimal { precision: 9, scale: 2 };
const TIMESTAMP: Type = Timestamp { unit: Microsecond, zoned: false };

fn database() -> Database {
    Database::default()
        .table("i", &[("x", Int32)], &["3", "4"])
        .table("big", &[("x", Int64)], &["3"])
        .table("u", &[("x", UInt64)], &["3"])
        .table("m", &[("x", MONEY)], &["3.00", "0.10"])
        .table("d", &[("x", Float64)], &["3", "0.5"])
        .table("day", &[("x", Date)], &["2024-01-01"])
        .table("instant", &[("x", TIMESTAMP)], &["2024-01-01T00:00:00"])
}

/// Asserts the rows and the first column's type, for each rotation of the literals, forward and backward.
#[track_caller]
fn in_any_order(start: &str, literals: &[&str], rows: &str, ty: Type) {
    let database = database();
    let mut literals = literals.to_vec();
    for turn in 0..2 * literals.len() {
        if turn == literals.len() {
            literals.reverse()
        } else {
            literals.rotate_left(1)
        }
        let program = format!("{start} :- {}.", literals.join(", "));
        database.check(&[(&program, rows)]);
        assert_eq!(database.prepare(&program).unwrap().outputs()[0].columns[0].ty, ty, "{program}");
    }
}

#[test]
fn a_variable_has_the_type_that_holds_all_its_columns() {
    in_any_order("q(x / 2)", &["i(x)", "d(x)"], "1.5", Float64);
    in_any_order("q(x - 5)", &["u(x)", "i(x)"], "-2", HugeInt);
    in_any_order("q(x)", &["i(x)", "m(x)", "u(x)"], "3.00", MONEY);
    in_any_order("q(x)", &["i(x)", "m(x)", "d(x)", "big(x)"], "3.0", Float64);
    in_any_order("q(x)", &["day(x)", "instant(x)"], "2024-01-01T00:00:00", TIMESTAMP);
    in_any_order("q(x)", &["i(x)", "big(x)"], "3", Int64);
    in_any_order("q(s)", &["s = sum x / 2 : { i(x), d(x) }", "big(_)"], "1.5", Float64);
}

#[test]
fn equations_and_fields_that_bind_it_count_too() {
    in_any_order("q(x / 2)", &["i(a)", "d(b)", "x = a", "x = b"], "1.5", Float64);
    in_any_order("q(y / 2)", &["i(a)", "d(b)", "x = a", "y = x", "x = b"], "1.5", Float64);
    in_any_order("r([3, 1]). q(x / 2)", &["r([x, _])", "d(x)"], "1.5", Float64);
    in_any_order("r([3]). s([3.0]). q(x / 2)", &["r([x])", "s([x])"], "1.5", Float64);
    in_any_order("q(a / k)", &["big(a)", "d(b)", "k = 2", "b / k > 1"], "1", Int64);
}

#[test]
fn a_test_does_not_change_its_type() {
    in_any_order("q(x / 2)", &["i(x)", "d(y)", "x = y"], "1", Int64);
    in_any_order("q(x / 2)", &["i(x)", "!d(x)"], "2", Int64);
    in_any_order("q(x / 2)", &["i(x)", "1 = count : d(x)"], "1", Int64);
}

#[test]
fn it_is_the_integer_that_it_joins_where_the_rule_needs_one() {
    in_any_order(".decl q(x: number, half: float) q(x, x / 2)", &["i(x)", "d(x)"], "3|1.5", Int32);
    in_any_order(".decl q(x: number) q(x + 1)", &["i(x)", "d(x)"], "4", Int64);
    in_any_order("q(x band 1)", &["i(x)", "u(x)"], "1", Int64);
}

#[test]
fn alternatives_share_a_variable_that_stands_outside_them() {
    database().check(&[
        ("q(x / 2) :- big(x) ; d(x).", "0.25; 1.5"),
        ("q(y) :- (big(x) ; d(x)), y = x / 2.", "0.25; 1.5"),
        ("q(y) :- big(x), y = to_string(x) ; d(x), x > 1, y = to_string(x).", "3; 3.000000"),
        (
            ".decl big(x: number) .decl d(x: float) .decl q(y: symbol) q(to_string(x)) :- big(x) ; d(x), x > 1.",
            "3; 3.000000",
        ),
        ("q(x - 1) :- u(x) ; x = 1.", "0; 2"),
    ]);
}
