//! Searches against the joins that test every pair, on the types and the failures that the naive evaluator lacks.
//!
//! A table of twenty rows is searched only under `eager_parallelism`, so the two runs take different ways.

use fastrand::Rng;
use loadshare::arrow::array::AsArray;
use loadshare::arrow::datatypes::Int64Type;
use loadshare::{TimeUnit, Type};

use crate::fixture::Database;

/// `a` and `b` have the columns `(k, x, y)`, of which the last two take these values.
fn tables(random: &mut Rng, ty: &Type, values: &[&str]) -> Database {
    let columns = [("k", Type::Int64), ("x", ty.clone()), ("y", ty.clone())];
    ["a", "b"].into_iter().fold(Database::default(), |database, name| {
        let row = |_| {
            format!(
                "{}|{}|{}",
                random.u8(..2),
                values[random.usize(..values.len())],
                values[random.usize(..values.len())]
            )
        };
        let rows: Vec<_> = (0..20).map(row).collect();
        database.table(name, &columns, &rows.iter().map(String::as_str).collect::<Vec<_>>())
    })
}

/// A search may spare a run an error, since it skips pairs. It must never cause one.
#[track_caller]
fn agree(ty: Type, values: &[&str], conditions: &[&str]) {
    let shapes = [
        "r(x, y, u, v) :- a(_, x, y), b(_, u, v), CONDITION.",
        "r(k, x, y) :- a(k, x, y), b(k, u, v), CONDITION.",
        "r(x, y, n) :- a(k, x, y), n = count : { b(k, u, v), CONDITION }.",
        "r(x, y, m) :- a(_, x, y), m = max u : { b(_, u, v), CONDITION }.",
        "r(x, y, m) :- a(_, x, y), m = min v : { b(_, u, v), CONDITION }.",
        "r(x, y) :- a(0, x, y). r(u, v) :- r(x, y), b(_, u, v), CONDITION. r(x, v) :- r(x, y), r(u, v), CONDITION.",
    ];
    for (seed, condition) in conditions.iter().enumerate() {
        let mut answered = 0;
        for (shape, program) in shapes.iter().map(|shape| shape.replace("CONDITION", condition)).enumerate() {
            let mut random = Rng::with_seed((seed * shapes.len() + shape) as u64);
            // The last values are the odd ones, which half the cases do without.
            let mut database = tables(&mut random, &ty, &values[..values.len() - 2 * (shape % 2)]);
            database.options.workers = 1 + shape % 3;
            if database.batches(&program).is_ok() {
                let expected = database.rows(&program);
                database.options.eager_parallelism = true;
                assert_eq!(database.rows(&program), expected, "{program}");
                answered += 1;
            }
        }
        assert!(answered > 0, "`{condition}` always fails");
    }
}

#[test]
fn integers_at_their_limits() {
    let values = ["-3", "0", "1", "2", "4", "6", "NULL", "9223372036854775807", "-9223372036854775808"];
    agree(
        Type::Int64,
        &values,
        &["x < u", "u <= x, x < v", "x - u = 2", "2 * u = x + y", "abs(x - u) <= 2", "u + v > x", "u / 2 = x / 3"],
    );
}

#[test]
fn unsigned_integers_that_wrap() {
    let values =
        ["0", "1", "2", "3", "5", "NULL", "9223372036854775808", "18446744073709551615", "18446744073709551614"];
    agree(
        Type::UInt64,
        &values,
        &["u = x + 2", "x = u + 2", "x - u = 1", "u + 2 < x", "x - u < 3", "2 * u = x", "u <= x, x < u + v"],
    );
}

#[test]
fn floats_that_are_rounded_or_not_finite() {
    let values =
        ["0.1", "0.2", "0.30000000000000004", "0.3", "0", "1e16", "-1e16", "NULL", "1e308", "inf", "-inf", "NaN"];
    agree(
        Type::Float64,
        &values,
        &["x < u", "x + 0.1 = u", "u - x <= 0.1", "u - x > 0.1", "abs(x - u) < 0.2", "u + y >= x", "x - u < y"],
    );
}

#[test]
fn timestamps_and_their_differences() {
    let values = [
        "2024-01-31T00:00:00",
        "2024-01-31T00:30:00",
        "2024-01-31T01:00:00",
        "2024-02-29T00:00:00",
        "NULL",
        "1700-01-01T00:00:00",
        "2250-01-01T00:00:00",
    ];
    let conditions = [
        r#"u > x, u <= x + "30 minutes""#,
        r#"u + "1 month" = x"#,
        r#"u - x <= "30 minutes", u >= x"#,
        r#"x - u > "1 hour""#,
        "max(x, u) < min(y, v)",
    ];
    for unit in [TimeUnit::Second, TimeUnit::Nanosecond] {
        agree(Type::Timestamp { unit, zoned: false }, &values, &conditions);
    }
}

#[test]
fn decimals_and_texts_with_long_common_starts() {
    let decimals =
        ["-1.50", "0", "0.05", "0.10", "7", "NULL", "99999999999999999999999.99", "99999999999999999999999.98"];
    agree(
        Type::Decimal { precision: 25, scale: 2 },
        &decimals,
        &["x < u", "u <= x, x <= v", "abs(x - u) <= 0.05", "x + 0.05 = u"],
    );
    let texts = [
        "https://example.org/a",
        "https://example.org/a/b/c/d/e/1",
        "https://example.org/a/b/c/d/e/2",
        "HTTPS://example.org/a",
        "NULL",
        "",
        "é",
    ];
    agree(
        Type::Text,
        &texts,
        &["x < u", "u <= x, x < v", "lower(x) = lower(u)", "lower(u) >= x", "substr(u, 0, 22) = x, v > y"],
    );
}

#[test]
fn a_guard_still_protects_a_key_that_fails() {
    let guarded = [
        "x != 0, 12 / x < u",
        "u != 0, 12 / u < x",
        "u != 0, x != 0, 12 / u = 12 / x",
        "u > y, y >= 0, 12 / u < x",
        "x > v, v >= 0, 12 / x >= u",
        "x > v, v >= 0, 12 / x = u + 1",
    ];
    agree(Type::Int64, &["0", "1", "2", "3", "4", "6", "NULL", "12"], &guarded);
}

#[test]
fn a_key_that_fails_without_a_guard_fails_the_run() {
    let mut database = tables(&mut Rng::with_seed(1), &Type::Int64, &["0", "1", "2"]);
    database.options.eager_parallelism = true;
    for condition in ["12 / x < u", "12 / u < x", "12 / u = x % 5", "12 / x = u % 5"] {
        database.fails(&format!("r(x, u) :- a(_, x, _), b(_, u, _), {condition}."), &["division by zero"]);
        database.fails(
            &format!("r(x, n) :- a(_, x, _), n = count : {{ b(_, u, _), {condition} }}."),
            &["division by zero"],
        );
    }
}

#[test]
fn a_range_of_floats_is_summed_without_the_error_of_those_before_it() {
    let rows: Vec<_> = (1..200).map(|time| format!("{time}|{}", if time == 1 { 1e300 } else { 0.25 })).collect();
    let rows: Vec<_> = rows.iter().map(String::as_str).collect();
    let database = Database::default().table("reading", &[("t", Type::Int64), ("v", Type::Float64)], &rows);
    database.check(&[("r(s) :- reading(t, _), t > 50, s = sum v : { reading(u, v), u <= t, u > t - 40 }.", "10.0")]);
}

#[test]
fn facts_that_are_removed_in_one_round_still_remove_others() {
    let database = Database::default().edges((0..300).map(|node| (node, node + 1)));
    database.check(&[("r(x) :- edge(x, _) ; edge(_, x).  r(x) <= r(y) :- edge(x, y).", "300")]);
}

#[test]
fn a_subsumption_whose_rules_read_what_it_carries_goes_round_by_round() {
    let database = Database::default().edges([(0, 1), (1, 2)]);
    let is_best_first = |recursion: &str| {
        let program = format!("d(0, 0, 0). {recursion} d(y, _, a) <= d(y, _, b) :- b < a.");
        database.plan(&program).contains("best first")
    };
    assert!(is_best_first("d(z, y, c + z) :- d(y, _, c), edge(y, z), c < 9."));
    assert!(is_best_first("d(z, h + 1, c + z) :- d(y, h, c), edge(y, z)."));
    assert!(!is_best_first("d(z, h + 1, c + z) :- d(y, h, c), edge(y, z), h < 5."));
    assert!(!is_best_first("d(z, h + 1, max(c, z)) :- d(y, h, c), edge(y, z)."));
    assert!(!is_best_first("d(z, y, 9 - c) :- d(y, _, c), edge(y, z)."));
    assert!(!is_best_first("d(z, y, c + z) :- d(y, _, c), edge(y, z), c > 9."));
}

#[test]
fn a_choice_takes_the_first_partner_that_passes() {
    let database = Database::default().edges((0..400).map(|node| (node, node % 2)));
    let pick =
        ".decl pick(a: number, b: number) choice-domain a\npick(a, b + 1) :- edge(a, k), edge(b, k), b % 100 = 50.";
    assert!(database.plan(&format!("{pick} .output pick")).contains("first match"));
    database.check(&[(
        &format!("{pick} ?- all = count : pick(_, _), right = count : {{ pick(a, b), a % 2 = 0, b % 100 = 51 }}."),
        "200|200",
    )]);
}

#[test]
fn the_longest_ways_along_a_chain_are_each_improved_a_few_times() {
    let database = Database::default().edges((0..3000).map(|node| (node, node + 1)));
    let run = database.start("far(a, max(0)) :- edge(a, _).  far(b, max(d + 2)) :- far(a, d), edge(a, b).").unwrap();
    assert_eq!(run.collect().unwrap()[0].iter().map(|batch| batch.num_rows()).sum::<usize>(), 3001);
    let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
    assert!(derived < 20 * 3000, "{derived}");
}

#[test]
fn an_overlap_is_searched_by_the_ends_of_its_spans() {
    let columns = ["id", "lo", "hi"].map(|name| (name, Type::Int64));
    let rows: Vec<String> = (0..100).map(|id| format!("{id}|{}|{}", 10 * id, 10 * id + 15)).collect();
    let database = Database::default().table("span", &columns, &rows.iter().map(String::as_str).collect::<Vec<_>>());
    for sign in ["<", ">"] {
        let program = format!("q(i, j) :- span(i, a, b), span(j, c, d), i {sign} j, a < d, c < b.");
        let plan = database.plan(&program);
        assert!(plan.contains("index on lo and hi") || plan.contains("index on hi and lo"), "{plan}");
        assert_eq!(database.rows(&program).len(), 99);
    }
}

#[test]
fn a_long_and_narrow_graph_is_searched_best_first() {
    const NODES: i64 = 20_000;
    // Two short steps beat one long one, so each node is first reached at nearly its worst.
    let database = Database::default().edges((0..NODES).flat_map(|node| [(node, node + 1), (node, node + 2)]));
    for rules in [
        "far(0, 0, 0).  far(b, a, d + (b - a) * (b - a)) :- far(a, _, d), edge(a, b).
         far(a, _, d) <= far(a, _, e) :- e < d.  q(max(d)) :- far(_, _, d).",
        "far(0, min(0)).  far(b, min(d + (b - a) * (b - a))) :- far(a, d), (edge(a, b) ; edge(b, a)).
         q(max(d)) :- far(_, d).",
    ] {
        let run = database.start(&format!("{rules} .output q")).unwrap();
        assert_eq!(run.collect().unwrap()[0][0].column(0).as_primitive::<Int64Type>().value(0), NODES + 3);
        let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
        assert!(derived <= 100 * NODES, "{rules}\nderived {derived} facts");
    }
}

#[test]
fn a_difference_of_timestamps_and_a_distance_from_an_aggregate_are_ranges() {
    let columns = [("n", Type::Int64), ("t", Type::Timestamp { unit: TimeUnit::Microsecond, zoned: false })];
    let rows: Vec<String> = (0..60).map(|minute| format!("{}|2024-01-01T00:{minute:02}:00", minute * minute)).collect();
    let database = Database::default().table("a", &columns, &rows.iter().map(String::as_str).collect::<Vec<_>>());
    let window = r#"q(max(c)) :- a(_, t), c = count : { a(_, s), s < t, t - s <= "5 minutes" }."#;
    let nearest = "q(max(m)) :- a(n, _), d = min abs(n - k) : { a(k, _), k != n }, a(m, _), abs(n - m) = d.";
    database.check(&[(window, "5"), (nearest, "3364")]);
    assert!(database.plan(window).contains("fold a range"), "{}", database.plan(window));
    assert!(!database.plan(nearest).contains("testing every pair"), "{}", database.plan(nearest));
}

#[test]
fn both_bounds_of_a_converted_column_are_one_range() {
    let columns = [("d", Type::Decimal { precision: 9, scale: 2 }), ("f", Type::Float64)];
    let rows: Vec<String> = (0..60).map(|row| format!("{row}.25|{row}.5")).collect();
    let database = Database::default().table("a", &columns, &rows.iter().map(String::as_str).collect::<Vec<_>>());
    let window = "q(max(c)) :- a(_, t), c = count : { a(s, _), s < t, s > t - 7 }.";
    let computed = "q(max(c)) :- a(_, t), c = sum 2 * to_number(s) : { a(s, _), s < t, s > t - 2 }.";
    database.check(&[(window, "7"), (computed, "234")]);
    for program in [window, computed] {
        assert!(database.plan(program).contains("fold a range of a()"), "{}", database.plan(program));
    }
}

#[test]
fn a_prefix_is_searched_as_a_range() {
    let texts =
        ["", "a", "ab", "abc", "b", "é", "éa", "\u{10FFFF}", "a\u{10FFFF}", "a\u{10FFFF}b", "a\u{10FFFE}b", "NULL"];
    let tests =
        ["starts_with(x, u)", "starts_with(lower(v), y)", "left(x, length(u)) = u", "u = substr(x, 0, strlen(u))"];
    for (seed, test) in tests.into_iter().enumerate() {
        let mut database = tables(&mut Rng::with_seed(seed as u64), &Type::Text, &texts);
        database.options.eager_parallelism = true;
        let pairs = format!("r(x, y, u, v) :- a(_, x, y), b(_, u, v), {test}.");
        assert!(!database.plan(&pairs).contains("testing every pair"), "{test}");
        for program in [pairs, format!("r(x, y, n) :- a(k, x, y), n = count : {{ b(k, u, v), {test} }}.")] {
            // Without demand no rule is rewritten.
            let [searched, tested] = [true, false].map(|demand| {
                database.options.demand = demand;
                database.rows(&program)
            });
            assert!(searched == tested && !tested.is_empty(), "{program}: {searched:?} and {tested:?}");
        }
    }
}
