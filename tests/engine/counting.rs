//! `count`, `sum` and `avg` fold the instantiations of a rule as it is written, and a declared type
//! applies to their result.

use loadshare::Type::*;

use crate::fixture::Database;

fn database() -> Database {
    Database::default()
        .table("o", &[("id", Int32), ("vip", Bool)], &["1|true", "2|true", "3|false"])
        .table("k", &[("id", Int32), ("note", Text)], &["1|a", "1|b", "1|c", "3|a"])
        .table("pay", &[("who", Text), ("amount", Int32)], &["NULL|5", "NULL|6", "b|3"])
        .table("i", &[("x", Int32)], &["3"])
        .table("d", &[("x", Float64)], &["3"])
}

#[test]
fn what_stands_only_under_negations_is_not_counted() {
    database().check(&[
        ("q(count(*)) :- o(id, vip), !(vip = true, !k(id, _)).", "2"),
        ("q(sum(id)) :- o(id, _), !!k(id, _).", "4"),
        ("q(count(*)) :- o(id, _), !(!k(id, n) ; n = \"c\").", "2"),
        ("q(c) :- c = count : { o(id, _), !!k(id, _) }.", "2"),
        ("q(c) :- c = sum id : { o(id, _), !(!k(id, n) ; n = \"c\") }.", "4"),
    ]);
}

#[test]
fn an_instantiation_that_satisfies_two_alternatives_counts_once() {
    database().check(&[
        ("q(count(*)) :- o(id, _), (count : k(id, _) > 0 ; id = 1).", "2"),
        ("q(count(*)) :- o(id, _), (n = count : k(id, _), n > 0 ; id = 1).", "2"),
        ("q(count(*)) :- o(id, _), (y = id + 1, y < 3 ; z = id * 2, z < 5).", "2"),
        ("q(count(*)) :- i(x) ; d(x).", "1"),
        ("q(sum(x / 2)) :- i(x) ; d(x).", "1.5"),
        ("q(count(*)) :- x = range(0, 3) ; x = range(1, 4).", "4"),
        ("q(count(*)) :- i(_), (x = 1 ; x = 2 ; x = 1).", "2"),
        ("q(sum(p)) :- pay(_, p) ; pay(_, p).", "28"),
    ]);
}

#[test]
fn the_rows_behind_a_group_or_a_witness_are_not_counted_again() {
    database().check(&[
        ("q(id, sum(n)) :- n = count : k(id, _).", "1|3; 3|1"),
        ("q(id, count(*)) :- n = count : { k(id, note), note != \"c\" }, n > 0.", "1|1; 3|1"),
        ("q(count(*)) :- m = min id : k(id, note), note is not null.", "3"),
        ("q(id, count(*)) :- m = max v : { k(id, _), v = 1 }.", "1|1; 3|1"),
        ("q(t) :- t = sum n : { n = count : k(id, _), id > 0 }.", "4"),
        ("q(t) :- t = sum n : { n = count : { k(id, note), note != \"c\" }, id > 0 }.", "3"),
    ]);
}

#[test]
fn the_variables_of_an_inlined_rule_are_not_counted() {
    let start = ".decl noted(id: number, least: number) inline noted(id, least) :- k(id, n), n != \"\", id >= least.";
    database().check(&[
        (&format!("{start} q(count(*)) :- o(id, _), noted(id, 1)."), "2"),
        (&format!("{start} q(c) :- c = count : {{ o(id, _), noted(id, 1) }}."), "2"),
    ]);
}

#[test]
fn null_is_a_group_in_a_body_too() {
    database().check(&[
        ("q(who, s) :- s = sum p : pay(who, p).", "NULL|11; b|3"),
        ("q(who, s, n) :- s = sum p : pay(who, p), n = count : pay(who, _).", "NULL|11|2; b|3|1"),
        ("q(who, a) :- a = mean p : pay(who, p).", "NULL|5.5; b|3.0"),
        ("q(who, m) :- m = max p : pay(who, p).", "NULL|6"),
    ]);
}

#[test]
fn the_name_of_an_aggregates_result_is_its_own_inside_it() {
    database().check(&[
        ("q(t) :- t = max m : { pay(_, t), m = t }.", "6"),
        ("q(t) :- t = count : k(t, _).", "4"),
        ("q(u) :- t = 1 + sum m : { pay(_, u), m = u }, u = 2 * t.", "30"),
        ("q(t) :- o(t, _), t = count : k(t, \"a\").", "1"),
    ]);
}

#[test]
fn a_declared_type_applies_to_the_result() {
    let line = [("id", Int32), ("price", Decimal { precision: 3, scale: 2 }), ("rate", Float64)];
    let database = Database::default()
        .table("line", &line, &["1|0.99|0.004", "2|0.99|0.004", "3|0.99|0.004"])
        .table("n", &[("x", Int64)], &["-1", "5"])
        .table("big", &[("x", Int64)], &["9223372036854775807", "-9223372036854775806"])
        .table("high", &[("x", Int64)], &["9223372036854775807", "9223372036854775806"]);
    database.check(&[
        (".decl t(v: decimal(18, 2)) t(sum(p * 0.075)) :- line(_, p, _).", "0.22"),
        (".decl t(v: decimal(18, 2)) t(sum(r)) :- line(_, _, r).", "0.01"),
        (".decl t(v: decimal(18, 2)) t(sum(0.004)) :- line(_, _, _). t(sum(x)) :- n(x).", "4.01"),
        (".decl t(v: decimal(18, 0)) t(avg(p)) :- line(_, p, _).", "1"),
        (".decl t(v: decimal(18, 2)) t(s) :- s = sum p * 0.075 : line(_, p, _).", "0.22"),
        (".decl t(v: unsigned) t(sum(x)) :- n(x).", "4"),
        (".decl t(v: unsigned) t(max(x)) :- n(x).", "5"),
        (".decl t(v: unsigned, c: float) t(max(x), count(*)) :- n(x).", "5|2.0"),
        (".decl t(v: float) t(sum(x)) :- big(x).", "1.0"),
        (".decl t(v: hugeint) t(sum(x)) :- high(x).", "18446744073709551613"),
    ]);
    database.fails(".decl t(v: unsigned) t(min(x)) :- n(x).", &["-1"]);
}

#[test]
fn a_mean_is_rounded_once() {
    let database = Database::default()
        .table("big", &[("x", Int64)], &["9223372036854775807", "-9223372036854775806"])
        .table("u", &[("x", UInt64)], &["18446744073709551615", "1"])
        .table("m", &[("x", Decimal { precision: 30, scale: 2 })], &["1e20", "0.30", "-1e20"]);
    database.check(&[
        ("q(avg(x)) :- big(x).", "0.5"),
        ("q(a) :- a = mean x : big(x).", "0.5"),
        ("q(avg(x)) :- u(x).", "9.223372036854776e18"),
        ("q(avg(x)) :- m(x).", "0.1"),
    ]);
}
