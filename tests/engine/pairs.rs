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
    let apart = "apart(x, y) :- edge(x, u), edge(y, u), edge(y, x).  apart(x, y) :- edge(x, u), edge(y, w), u != w, !edge(u, w).
                 half(x, x / 2) :- edge(x, _).";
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
        "q(x, sum(v)) :- edge(x, _), edge(y, v), x % 3 = y / 100.".to_owned(),
        "q(x, y, abs(t - s)) :- edge(x, t), edge(s, y).  q(x, _, d) <= q(x, _, e) :- e < d.".to_owned(),
        "known(x, s) :- edge(x, t), edge(s, _), s <= t, s > t - 200.
         stale(x, s) :- known(x, s), known(x, u), s < u.  q(x, s) :- known(x, s), !stale(x, s)."
            .to_owned(),
        format!("{apart} q(v) :- half(x, v), half(y, v), apart(x, y), apart(y, x)."),
        format!("{apart} q(v) :- half(x, v), half(y, v), !apart(x, y)."),
        "q(x, sum(u * v)) :- edge(x, u), edge(y, v), y <= x.".to_owned(),
        "before(x, y) :- edge(x, t), edge(y, s), s < t.  q(x, count(y)) :- before(x, y).".to_owned(),
        "before(x, y) :- edge(x, t), edge(y, s), s < t.  q(x, n) :- edge(x, _), n = count : before(x, _).".to_owned(),
        "known(x, s) :- edge(x, t), edge(s, _), s < to_float(t).  stale(x, s) :- known(x, s), known(x, u), s < u.
         q(x, s) :- known(x, s), !stale(x, s)."
            .to_owned(),
        "q(x, s, y) :- edge(x, t), edge(y, s), s <= t.  q(x, s, _) <= q(x, u, _) :- s < u.".to_owned(),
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

/// Asserts each program's rows, and that its plan has the note.
#[track_caller]
fn check_reshaped(database: &Database, note: &str, cases: &[(&str, &str)]) {
    database.check(cases);
    for (program, _) in cases {
        assert!(database.plan(program).contains(note), "{program}\n{}", database.plan(program));
    }
}

#[test]
fn a_sum_is_factored() {
    let database = tables(&["1|3|2", "1|9|-1", "1|0|5", "2|9|NULL"], &["1|1|10", "1|2|NULL", "1|4|30", "2|1|7"]);
    check_reshaped(
        &database,
        "factored",
        &[
            ("q(k, t, sum(v * w)) :- a(k, t, v), b(k, s, w), s < t.", "1|3|20; 1|9|-40; 2|9|NULL"),
            (
                "q(k, t, count(v * w), avg(w - v)) :- a(k, t, v), b(k, s, w), s < t.",
                "1|3|1|8.0; 1|9|2|21.0; 2|9|0|NULL",
            ),
            ("q(t, n) :- a(1, t, v), n = sum v * (w - s) + t : { b(1, s, w), s < t }.", "0|0; 3|21; 9|-17"),
            // The row that divides by zero has nothing to fold.
            ("q(t, n) :- a(1, t, _), n = sum w * (9 / t) : { b(1, s, w), s < t }.", "0|0; 3|30; 9|40"),
        ],
    );
}

#[test]
fn differences_of_dates_are_factored() {
    let database =
        Database::default().table("a", &[("d", Type::Date)], &["1969-12-30", "1970-01-02", "1970-01-10", "NULL"]);
    let program = "q(d, sum(d - e), avg(e - d)) :- a(d), a(e), e < d.";
    check_reshaped(&database, "factored", &[(program, "1970-01-02|3|-3.0; 1970-01-10|19|-9.5")]);
}

#[test]
fn a_factored_sum_overflows_only_as_a_whole() {
    let most = i64::MAX;
    let database = tables(&[&format!("1|9|{most}"), "2|9|0"], &[&format!("1|1|{most}"), &format!("1|2|{}", most - 3)]);
    database.check(&[
        ("q(k, sum(v - w)) :- a(k, t, v), b(k, s, w), s < t.", "1|3"),
        ("q(sum(v * w)) :- a(2, t, v), b(_, s, w), s < t.", "0"),
    ]);
    assert!(database.batches("q(sum(w - v)) :- a(2, t, v), b(_, s, w), s < t.").is_err());
}

/// Each of the values is given to a fold over each pair of them.
#[test]
fn values_that_are_not_finite_fold_as_written() {
    let values = ["-inf", "-2.5", "0", "1", "4", "inf", "NaN", "NULL"];
    let columns = [("k", Type::Int64), ("v", Type::Float64)];
    let pairs = values.iter().flat_map(|one| values.map(|other| [*one, other]));
    let own: Vec<String> =
        (0..).zip(pairs).flat_map(|(key, pair)| pair.map(|value| format!("{key}|{value}"))).collect();
    let given: Vec<String> = values.iter().map(|value| format!("0|{value}")).collect();
    let [own, given] = [&own, &given].map(|rows| rows.iter().map(String::as_str).collect::<Vec<_>>());
    let mut database = Database::default().table("a", &columns, &given).table("b", &columns, &own);
    let extremes = ["w - v", "v - w", "v + w", "abs(v - w)", "(w - v) * (w - v)"]
        .into_iter()
        .flat_map(|value| ["min", "max"].map(|fold| (format!("{fold} {value}"), "monotone")));
    for (fold, note) in extremes.chain(["sum v * w", "mean w * v * 2"].map(|fold| (fold.to_owned(), "factored"))) {
        let program = format!("q(v, k, x) :- a(_, v), b(k, _), x = {fold} : {{ b(k, w) }}.");
        database.options.demand = false;
        let expected = database.rows(&program);
        database.options.demand = true;
        assert_eq!(database.rows(&program), expected, "{program}");
        assert!(database.plan(&program).contains(note), "{program}");
    }
}

#[test]
fn the_nearest_value_is_found_by_two_seeks() {
    let database = tables(&["1|3|2", "1|20|-1", "1|NULL|0", "2|9|0"], &["1|1|10", "1|4|30", "1|9|NULL", "1|NULL|5"]);
    check_reshaped(
        &database,
        "monotone",
        &[
            ("q(t, min(abs(t - s))) :- a(1, t, _), b(_, s, _).", "20|11; 3|1; NULL|NULL"),
            ("q(t, d) :- a(k, t, _), d = max abs(s - t) : b(k, s, _).", "20|19; 3|6"),
            ("q(t, d) :- a(k, t, _), d = min (s - t) * (s - t) : b(k, s, _).", "20|121; 3|1"),
            ("q(t, d) :- a(k, t, v), d = max v * w : b(k, _, w).", "20|-5; 3|60; NULL|0"),
            ("q(t, d) :- a(k, t, v), t > 0, d = min s - 4 / v : b(k, s, _).", "20|5; 3|-1"),
            ("q(t, s) :- a(k, t, _), d = min abs(t - u) : b(k, u, _), b(k, s, _), abs(t - s) = d.", "20|9; 3|4"),
        ],
    );
}

#[test]
fn pairs_that_coincide_count_once() {
    // `1` stands in two groups, and `7` at two times and in both groups.
    let database =
        tables(&["1|5|1", "2|5|1", "1|3|2", "1|4|2", "1|9|NULL", "2|9|NULL"], &["1|1|7", "1|2|7", "2|1|7", "1|4|8"]);
    let before = "before(i, j) :- a(k, t, i), b(k, s, j), s < t.";
    let band = "near(i, j) :- a(k, t, i), b(k, s, j), s < t, s > t - 4.";
    check_reshaped(
        &database,
        "counted apart",
        &[
            (&format!("{before} q(i, count(j), sum(j)) :- before(i, j)."), "1|2|15; 2|1|7; NULL|2|15"),
            (&format!("{before} q(i, n) :- a(_, _, i), n = sum j : before(i, j)."), "1|15; 2|7; NULL|0"),
            (&format!("{band} q(i, count(j)) :- near(i, j)."), "1|2; 2|1"),
        ],
    );
}

#[test]
fn overlaps_are_counted_from_their_ends() {
    // Spans of no length and with their ends reversed are among both.
    let spans = ["1|1|5", "2|4|9", "3|5|5", "4|8|2", "5|3|NULL", "NULL|0|20"];
    check_reshaped(
        &tables(&spans, &spans),
        "in two ranges",
        &[
            ("q(i, n) :- a(i, s, e), n = count : { b(_, l, h), l < e, s < h }.", "1|3; 2|4; 3|2; 4|1; 5|0; NULL|5"),
            ("q(i, sum(j)) :- a(i, s, e), b(j, l, h), l <= e, s <= h, j != i.", "1|5; 2|4; 3|3"),
            ("q(i, count(*)) :- a(i, s, _), b(j, l, _), l <= s, l > s - 3, j != i.", "2|1; 3|2; 5|1"),
        ],
    );
}

#[test]
fn the_first_row_that_fits_stands_for_all() {
    let database = tables(&["1|1|0", "1|4|0", "1|8|0", "2|1|0", "NULL|1|0"], &["1|3|0", "1|6|0", "1|NULL|0", "2|2|0"]);
    check_reshaped(
        &database,
        "first that fits",
        &[
            ("q(k, t) :- a(k, t, _), b(k, s, _), a(k, u, _), t < s, s < u.", "1|1; 1|4"),
            ("q(k, t, max(u)) :- a(k, t, _), b(k, s, _), a(k, u, _), t > s, s > u.", "1|4|1; 1|8|4"),
            ("q(k, t) :- a(k, t, _), b(k, s, _), a(k, u, _), b(k, r, _), t < s, s < u, u < r.", "1|1"),
        ],
    );
}

#[test]
fn a_gap_lies_between_neighbours() {
    let database = tables(&["1|1|0", "1|2|0", "1|5|0", "1|6|0", "1|9|0", "1|NULL|0"], &["1|1|1"]);
    let gaps = |test| format!("q(t, u) :- a(_, t, _), a(_, u, _), {test}, count : {{ a(_, s, _), t < s, s < u }} = 0.");
    check_reshaped(&database, "nearest row", &[(&gaps("t + 1 < u"), "2|5; 6|9"), (&gaps("u - t >= 2"), "2|5; 6|9")]);
    database.check(&[(&gaps("t + 0 <= u, u < 3"), "1|1; 1|2; 2|2")]);
}

#[test]
fn a_subsumption_keeps_ties_and_rows_without_a_key() {
    let database = tables(&["1|5|1", "1|2|2", "1|3|NULL"], &["1|1|10", "1|2|20", "1|4|30", "1|4|31"]);
    let program = "q(i, s, p) :- a(k, t, i), b(k, s, p), s <= t.  q(i, s, _) <= q(i, u, _) :- s < u.";
    check_reshaped(&database, "nearest row", &[(program, "1|4|30; 1|4|31; 2|2|20; NULL|1|10; NULL|2|20")]);
    let nearest = "q(i, p, abs(t - s)) :- a(_, t, i), b(_, s, p).  q(i, _, d) <= q(i, _, e) :- e < d.";
    let database = tables(&["1|3|1", "1|NULL|2"], &["1|2|10", "1|4|20", "1|9|30", "1|NULL|40"]);
    let rows = "1|10|1; 1|20|1; 1|40|NULL; 2|10|NULL; 2|20|NULL; 2|30|NULL; 2|40|NULL";
    check_reshaped(&database, "nearest row", &[(nearest, rows)]);
}

#[test]
fn a_join_is_folded_early_only_if_many_rows_meet_many() {
    const ROWS: i64 = 600;
    let table =
        |keys: i64| -> Vec<String> { (0..ROWS).map(|row| format!("{}|{row}|{}", row % keys, row % 2)).collect() };
    let [crowded, unique] = [table(2), table(ROWS)];
    let [crowded, unique] = [&crowded, &unique].map(|rows| rows.iter().map(String::as_str).collect::<Vec<_>>());
    let cases = [
        ("q(k, count(*), sum(v * w)) :- a(k, _, v), b(k, _, w).", "0|90000|0; 1|90000|90000"),
        ("q(v, max(s - t)) :- a(k, t, v), b(k, s, _).", "0|598; 1|598"),
        ("q(n) :- n = count : { a(k, _, _), b(k, _, _), b(k, _, _) }.", "54000000"),
        ("pair(t, s) :- a(k, t, _), b(k, s, _).  q(count(*)) :- pair(_, _).", "180000"),
        ("q(count(*)) :- a(k, _, _), b(k, _, v), a(_, _, v).", "54000000"),
        (
            "pair(t, s) :- a(k, t, _), b(k, s, _).  q(t, n) :- a(_, t, _), t < 2, n = sum s : pair(t, s).",
            "0|89700; 1|90000",
        ),
    ];
    for streams in [false, true] {
        let mut database = tables(&crowded, &crowded);
        database.streams = streams;
        database.check(&cases);
        for (program, _) in cases {
            let run = database.start(program).unwrap();
            run.collect().unwrap();
            let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
            assert!(derived <= 12 * ROWS, "{program}\nderived {derived} facts");
        }
    }
    assert!(tables(&crowded, &crowded).plan(cases[0].0).contains("folded early"));
    assert!(!tables(&crowded, &unique).plan(cases[0].0).contains("folded early"));
    let nearest = "q(i, min(abs(t - s)), arg_min(p)) :- a(k, t, i), b(k, s, p).";
    assert!(tables(&crowded, &crowded).plan(nearest).contains("nearest row"));
}

#[test]
fn the_best_row_of_a_range_is_sought() {
    let database = tables(&["1|5|1", "1|2|NULL", "1|0|2", "2|7|3"], &["1|1|10", "1|2|20", "1|4|NULL", "2|NULL|40"]);
    check_reshaped(
        &database,
        "nearest row",
        &[
            ("q(i, max(s), arg_max(p)) :- a(k, t, i), b(k, s, p), s <= t.", "1|4|NULL; NULL|2|20"),
            ("q(i, min(abs(t - s)), arg_min(p)) :- a(1, t, i), b(1, s, p).", "1|1|NULL; 2|1|10; NULL|0|20"),
        ],
    );
}

#[test]
fn a_self_join_is_stored_if_its_keys_seldom_repeat() {
    const ROWS: usize = 60_000;
    let program = "before(t, s) :- a(k, t, _), a(k, s, _), t < s.  q(t, count(s)) :- before(t, s).";
    let database = |rows_a_key: usize| {
        let rows: Vec<_> = (0..ROWS).map(|row| format!("{}|{row}|0", row / rows_a_key)).collect();
        tables(&rows.iter().map(String::as_str).collect::<Vec<_>>(), &["1|1|1"])
    };
    assert!(database(2).plan(program).contains("Fixpoint: before("));
    assert!(!database(1000).plan(program).contains("Fixpoint: before("));
    let total = program.replace("q(t, count(s))", "q(count(s), max(t))");
    database(2).check(&[(&total, "30000|59998")]);
}
