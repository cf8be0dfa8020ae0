//! A record is one value: it is ordered by its fields, and in it NULL equals NULL.

use loadshare::Type::{Float64, Int32, Text};

use crate::fixture::Database;

#[test]
fn records_are_ordered_by_their_fields() {
    let rows = ["2.5|x", "1.5|z", "1.5|y", "NULL|a", "-3|NULL", "-3|w"];
    let database = Database::default().table("offer", &[("cost", Float64), ("who", Text)], &rows);
    let start = ".type P = [c: float, w: symbol] .decl r, best(p: P) r([c, w]) :- offer(c, w).";
    let list = ".type L = [h: number, t: L] .decl l(x: L) l([2, nil]). l([1, [9, nil]]). l([1, nil]). l(nil).";
    database.check(&[
        (&format!("{start} best(min(p)) :- r(p). ?- best([c, w])."), "-3.0|w"),
        (&format!("{start} best(max(p)) :- r(p). ?- best([c, w])."), "NULL|a"),
        (&format!("{start} q(w) :- [c, w] = min p : {{ r(p), p > [0, \"\"] }}, c > 0."), "y"),
        (&format!("{start} q(w) :- r(p), p = [_, w], p >= [1.5, \"z\"]."), "a; x; z"),
        ("q(w) :- offer(c, w), offer(d, v), v = \"z\", [c, w] < [d, v].", "NULL; w; y"),
        (
            &format!("{list} q(x, n) :- l(x), n = count : {{ l(y), y < x }}."),
            "[1, [9, nil]]|2; [1, nil]|1; [2, nil]|3; nil|0",
        ),
        (
            ".type T = B {n: number} | A {} .decl t(x: T) t($A). t($B(5)). t($B(-1)). q(min(x), max(x)) :- t(x).",
            "$B(-1)|$A",
        ),
    ]);
}

#[test]
fn a_null_field_matches_null() {
    let database = Database::default().table("pair", &[("a", Int32), ("b", Int32)], &["1|NULL", "2|2"]);
    let start = ".type P = [a: number, b: number] .decl r, s(p: P) r([a, b]) :- pair(a, b). s(p) :- r(p). .output q";
    for (body, rows) in [
        ("pair(a, b), r([a, b])", "1; 2"),
        ("r([a, b]), s([a, b])", "1; 2"),
        ("r([a, null])", "1"),
        ("pair(a, b), r([a, b + 0])", "1; 2"),
        ("pair(a, b), r(p), p = [a, b]", "1; 2"),
        ("pair(a, b), pair(c, d), [a, b] = [c, d]", "1; 2"),
        ("pair(a, b), [a, b] != [a, 2]", "1"),
        ("pair(a, b), !r([a, b])", ""),
        ("pair(a, b), !r([_, b])", ""),
        ("pair(a, _), !r([_, null])", ""),
        ("pair(a, b), r([a, c]), c = b", "2"),
        ("pair(a, b), c = b, r([a, c])", "2"),
    ] {
        database.check(&[(&format!("{start} q(a) :- {body}."), rows)]);
    }
}

#[test]
fn a_field_is_not_rounded_to_be_looked_up() {
    let start = ".type P = [m: decimal(5, 1)] .decl r(p: P) r([0.1]). .decl n(x: decimal(5, 2)) n(0.1). n(0.12).";
    Database::default().check(&[
        (&format!("{start} q(x) :- n(x), r([x])."), "0.10"),
        (&format!("{start} q(x) :- n(x), !r([x])."), "0.12"),
    ]);
}
