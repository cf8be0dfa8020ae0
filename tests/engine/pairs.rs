//! Rules that pair up rows get right answers without listing the pairs.

use loadshare::Type;
use loadshare::arrow::array::AsArray;
use loadshare::arrow::datatypes::Int64Type;

use crate::fixture::Database;

/// `a(k, t, v)` and `b(k, t, v)`.
fn tables(a: &[&str], b: &[&str]) -> Database {
    let columns = [("k", Type::Int64), ("t", Type::Int64), ("v", Type::Int64)];
    Database::default().table("a", &columns, a).table("b", &columns, b)
}

#[test]
fn pairs_are_not_derived() {
    const ROWS: i64 = 300;
    let database = Database::default().edges((0..ROWS).map(|row| (row, row * 7 % ROWS)));
    let product = "pair(x, y, u + w) :- edge(x, u), edge(y, w).";
    let known = "known(x, s) :- edge(x, t), edge(s, _), s <= t.";
    for program in [
        format!("{product} q(z) :- edge(x, y), pair(x, y, z)."),
        format!("{product} q(x) :- edge(x, y), !pair(x, y, 14)."),
        format!("{product} q(x, n) :- edge(x, y), n = sum z : pair(x, y, z)."),
        format!("{product} q(0). q(z % 300) :- q(x), edge(x, y), pair(x, y, z)."),
        format!("{product} .decl q(x: number) choice-domain x  q(x) :- edge(x, y), pair(x, y, _)."),
        "before(x, t, s) :- edge(x, t), edge(s, _), s <= t.  q(x, count(*), avg(s)) :- before(x, _, s).".to_owned(),
        format!("{known} stale(x, s) :- known(x, s), known(x, u), s < u.  q(x, s) :- known(x, s), !stale(x, s)."),
        "newer(x, s) :- edge(x, t), edge(s, _), edge(u, _), s < u, u <= t.
         q(x, s) :- edge(x, t), edge(s, _), s <= t, !newer(x, s)."
            .to_owned(),
        "less(x, y) :- edge(x, _), edge(y, _), x < y.  far(x, z) :- less(x, y), less(y, z).
         q(x, y) :- less(x, y), !far(x, y)."
            .to_owned(),
        "q(t, sum(v)) :- edge(t, _), edge(s, v), s <= t.".to_owned(),
        "q(x, count(*)) :- edge(x, t), edge(y, s), (s < t ; s = t, y < x).".to_owned(),
        "q(x, sum(v)) :- edge(x, _), edge(y, v), x != y.  q(x, sum(v)) :- edge(x, v).".to_owned(),
    ] {
        let run = database.start(&format!("{program} .output q")).unwrap();
        assert!(run.collect().unwrap()[0].iter().any(|batch| batch.num_rows() > 0), "{program}");
        let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
        assert!(derived <= 12 * ROWS, "{program}\nderived {derived} facts");
    }
}

#[test]
fn groups_and_nulls_are_as_written() {
    tables(&["1|1|0", "1|5|0", "2|5|0", "3|NULL|0"], &["1|2|10", "1|2|20", "1|4|NULL", "2|3|NULL"]).check(&[
        (
            "q(k, t, count(*), count(v), sum(v), avg(v), min(v)) :- a(k, t, _), b(k, s, v), s < t.",
            "1|5|3|2|30|15.0|10; 2|5|1|0|NULL|NULL|NULL",
        ),
        ("q(k, max(v)) :- a(k, t, _), b(k, s, v), s < t.", "1|20; 2|NULL"),
        ("q(count(*), sum(v)) :- a(_, t, _), b(_, s, v), s > t + 9.", "0|NULL"),
        // Each row of `a` with a time folds the same rows again.
        ("q(t, sum(v)) :- a(_, t, _), b(_, s, v), s < t.", "5|60"),
        ("older(k, t) :- a(k, t, _), a(k, u, _), t < u.  q(k, t) :- a(k, t, _), !older(k, t).", "1|5; 2|5; 3|NULL"),
        ("q(k, n) :- a(k, 5, _), n = sum v : { b(j, _, v), j != k }.", "1|0; 2|30"),
        ("q(t, n) :- a(_, t, _), n = count : { b(_, lo, hi), lo <= t, t < hi }.", "1|0; 5|2; NULL|0"),
    ]);
}

#[test]
fn a_comparison_searches_the_rows_that_pass_a_join() {
    let database =
        tables(&["1|3|0", "1|9|0", "2|9|0", "NULL|9|0"], &["1|1|4", "1|5|7", "2|1|NULL", "2|2|0", "NULL|1|7"])
            .table("real", &[("x", Type::Float64)], &["7.0", "4.5", "NULL"])
            .table("whole", &[("x", Type::Int64)], &["7", "0", "NULL"]);
    let mixed = "q(k, t) :- a(k, t, _), b(k, s, v), real(v), s < t.";
    database.check(&[
        (mixed, "1|9"),
        ("q(k, t) :- a(k, t, _), b(k, s, v), whole(v), s < t.", "1|9; 2|9"),
        // The comparison guards the division.
        ("q(k, t) :- a(k, t, _), b(k, s, v), whole(v), s > t, 14 / v = 2.", "1|3"),
    ]);
    assert!(database.plan(mixed).contains("reduced first"), "{}", database.plan(mixed));
}

#[test]
fn parts_of_a_sum_may_exceed_its_type() {
    let rows =
        ["1|1|9223372036854775807", "1|2|9223372036854775806", "2|1|-9223372036854775807", "2|2|-9223372036854775805"];
    let database = tables(&["1|3|0", "2|3|0"], &rows);
    database.check(&[
        ("q(sum(v)) :- a(k, t, _), b(k, s, v), s < t.", "1"),
        ("q(n) :- n = sum v : { a(k, t, _), b(k, s, v), s < t }.", "1"),
    ]);
    assert!(database.batches("q(k, sum(v)) :- a(k, t, _), b(k, s, v), s < t.").is_err());
}

#[test]
fn an_expression_fails_only_where_it_did() {
    let database = tables(&["1|5|0", "2|0|0"], &["1|2|5", "1|9|0", "2|3|0"]);
    database.check(&[
        ("q(k, sum(10 / v)) :- a(k, t, _), b(k, s, v), s < t.", "1|2"),
        ("q(10 / t, count(*)) :- a(k, t, _), b(k, s, _), s < t.", "2|1"),
        ("q(k, n) :- a(k, t, _), n = max 10 / v : { b(k, s, v), s < t }.", "1|2"),
    ]);
    let product = "p(k, s, t / v) :- a(k, t, _), b(_, s, v).\nq(x) :- b(k, s, _), p(k, s, x).";
    database.fails(product, &["zero", "p(k, s, t / v)"]);
}
