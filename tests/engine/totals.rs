//! Sums through recursion, and bags.

use loadshare::{Strategy, Type};

use crate::fixture::Database;

fn bill() -> Database {
    let component = [("whole", Type::Text), ("part", Type::Text), ("quantity", Type::Int32)];
    let price = [("part", Type::Text), ("price", Type::Decimal { precision: 6, scale: 2 })];
    let lines =
        ["bike|wheel|2", "bike|bolt|4", "wheel|bolt|3", "wheel|bolt|3", "cart|wheel|4", "cart|NULL|1", "NULL|cart|1"];
    Database::default().table("component", &component, &lines).table("price", &price, &["bolt|0.10", "wheel|9.99"])
}

const NEED: &str = "need(p, sum(n * q)) :- need(a, n), component(a, p, q).";

#[test]
fn groups_are_folded_in_the_order_of_the_data() {
    let cost = "cost(p, sum(c)) :- price(p, c). cost(a, sum(c * q)) :- cost(p, c), component(a, p, q).";
    bill().check(&[
        (&format!(r#"need("bike", sum(1)). need("cart", sum(2)). {NEED}"#), "NULL|2; bike|1; bolt|34; cart|2; wheel|10"),
        (&format!(r#".bag component need("bike", sum(1)). {NEED}"#), "bike|1; bolt|16; wheel|2"),
        (&format!(r#"need("bike", 1). need("wheel", 5). {NEED}"#), "bike|1; bolt|25; wheel|7"),
        (cost, "NULL|41.16; bike|20.98; bolt|0.10; cart|41.16; wheel|10.29"),
        (
            &format!(r#".decl cost(p: symbol, c: decimal(9, 0)) {cost} ?- cost("bike", c)."#),
            "20",
        ),
        (
            r#"n("bike", count(*), avg(1), max(0)). n(p, count(*), avg(m + q), max(d + 1)) :- n(a, _, m, d), component(a, p, q)."#,
            "bike|1|1.0|0; bolt|2|5.5|2; wheel|1|3.0|1",
        ),
    ]);
}

#[test]
fn the_paths_through_a_grid_are_counted_and_not_listed() {
    let paths = "paths(0, 0, sum(1)).
        paths(x + 1, y, sum(n)) :- paths(x, y, n), x < 24.
        paths(x, y + 1, sum(n)) :- paths(x, y, n), y < 24.
        ?- paths(24, 24, n).";
    Database::default().check(&[(paths, "32247603683100")]);
}

#[test]
fn a_chain_can_be_very_deep() {
    let below = "below(x, sum(1)) :- edge(x, _). below(y, sum(n)) :- below(x, n), edge(x, y). ?- below(50000, n).";
    Database::default().edges((0..50_000).map(|node| (node, node + 1))).check(&[(below, "50000")]);
}

#[test]
fn a_counter_lets_a_total_end_the_recursion() {
    Database::default().check(&[
        ("owed(0, sum(100)). owed(m + 1, sum(b * 11 / 10 - 40)) :- owed(m, b), b > 0.", "0|100; 1|70; 2|37; 3|0"),
        (
            r#"stock(as("2024-02-28", date), sum(5)). stock(d + 1, sum(s - 2)) :- stock(d, s), s >= 2."#,
            "2024-02-28|5; 2024-02-29|3; 2024-03-01|1",
        ),
        ("fib(0, sum(1)). fib(i + 1, sum(n)), fib(i + 2, sum(n)) :- fib(i, n), i < 50. ?- fib(50, n).", "20365011074"),
    ]);
}

#[test]
fn a_cycle_is_shown() {
    let sum = "n(1, sum(1)). n(y, sum(k)) :- n(x, k), edge(x, y).";
    let database = Database::default().edges([(1, 2), (2, 3), (3, 4), (4, 2), (7, 7)]);
    database.fails(sum, &["`n` needs its own value", "n(2, _) -> n(3, _) -> n(4, _) -> n(2, _)"]);
    Database::default().edges([(1, 2), (7, 7)]).check(&[(sum, "1|1; 2|1")]);
    let long = Database::default().edges((0..100).map(|node| (node, (node + 1) % 100)));
    long.fails(sum, &["n(1, _) -> n(2, _)", "-> 76 more -> n(1, _)"]);
    database.fails("n(sum(1)). n(sum(k)) :- n(k).", &["n(_) -> n(_)"]);
}

#[test]
fn a_threshold_allows_cycles_and_no_negative_addend() {
    let columns = [("owner", Type::Text), ("company", Type::Text), ("share", Type::Int32)];
    let control = "votes(a, c, sum(s)) :- owns(a, c, s).
        votes(a, c, sum(s)) :- votes(a, b, v), 2 * v > 100, owns(b, c, s), a != b.
        ?- votes(a, c, _v), _v > 50.";
    let owns = ["a|b|60", "a|c|30", "b|c|25", "c|b|40", "c|d|51", "x|y|50", "y|x|50"];
    Database::default().table("owns", &columns, &owns).check(&[(control, "a|b; a|c; a|d; c|d")]);
    let short = Database::default().table("owns", &columns, &["a|b|60", "b|c|-1"]);
    short.fails(control, &[r#""c", _) has a negative addend"#]);
    Database::default().check(&[(
        "wants(1, 0). wants(2, 1). wants(3, 2). wants(4, 4). n(count(*)) :- joins(_). joins(x) :- n(c), wants(x, k), c >= k. ?- joins(x).",
        "1; 2; 3",
    )]);
}

#[test]
fn what_cannot_be_folded_is_refused() {
    let database = bill();
    let start = r#"need("bike", sum(1))."#;
    database.fails(r#"need("bike", sum(4611686018427387904)). need("wheel", sum(4611686018427387904)). need(p, sum(n)) :- need(a, n), component(a, p, _)."#, &["a sum overflows in need("]);
    database.fails(&format!("{start} {NEED} .limitsize need(n=2)"), &["aggregated in a recursion", ".limitsize"]);
    database.fails(&format!("{start} {NEED} need(p, a) <= need(p, b) :- a != b."), &["subsumption"]);
    database.fails(r#"m("bike", 1.0). m(p, avg(n)) :- m(a, n), component(a, p, _)."#, &["needs the same aggregates"]);
    database.fails(".bag p p(1). q(count(*)) :- p(_).", &["`p` cannot be a bag"]);
    let mut pivoting = bill();
    pivoting.options.strategy = Strategy::Pivot;
    pivoting.fails(&format!("{start} {NEED}"), &["does not apply", "all its addends"]);
}

#[test]
fn a_bag_counts_equal_rows_wherever_rows_are_counted() {
    bill().check(&[
        (r#".bag component n(count(*), sum(q), count(distinct q)) :- component("wheel", _, q)."#, "2|6|1"),
        (r#".bag component ?- n = count : component(whole: "wheel"), s = sum q : { component(_, p, q), price(p, _) }."#, "2|16"),
        (r#".bag component ?- component("wheel", p, q)."#, "bolt|3"),
        (".decl component(part: symbol) .bag component n(p, count(*)) :- component(p), price(p, _).", "bolt|3; wheel|2"),
        ("bag(1). distinct(2). n(count(distinct), count(distinct distinct)) :- bag(_), distinct(distinct).", "1|1"),
    ]);
}

#[test]
fn a_threshold_can_be_a_share_or_a_rounded_total() {
    let joins = |declaration: &str, test: &str| {
        format!(
            "{declaration} knows(1, 2). knows(2, 1). knows(3, 1). knows(3, 2). knows(4, 3). knows(4, 5). knows(1, 3).
            friends(x, count(y)) :- knows(x, y). weight(x, sum(1)) :- knows(x, _).
            inside(x, sum(1)) :- knows(x, y), joined(y).
            joined(1). joined(x) :- inside(x, n), {test}. ?- joined(x)."
        )
    };
    Database::default().check(&[
        (&joins("", "friends(x, all), n * 1.0 / all > 0.6"), "1; 2; 3"),
        (&joins("", "100 * n / (count : knows(x, _)) >= 50"), "1; 2; 3; 4"),
        (&joins("", "weight(x, all), all > 0, round(to_float(n) / all, 1) > 0.6"), "1; 2; 3"),
        (&joins(".decl inside(x: number, n: unsigned)", "n >= 1"), "1; 2; 3; 4"),
    ]);
    // A negative divisor would turn the test round.
    Database::default().fails(&joins("", "weight(x, all), n / all >= 1"), &["needs its own value", "`2 * t > whole`"]);
}

/// Months and days that are equal, in turns.
fn terms() -> Database {
    let next = [("term", Type::Interval), ("longer", Type::Interval)];
    let fee = [("term", Type::Interval), ("fee", Type::Int64)];
    Database::default()
        .table("next", &next, &["1 month|60 days", "30 days|60 days", "2 months|90 days", "30 days|3 months"])
        .table("fee", &fee, &["1 month|5", "30 days|5", "2 months|1", "3 months|NULL"])
}

#[test]
fn groups_can_differ_only_in_an_interval() {
    let days =
        r#"?- s(_term, n), days = datediff("day", as("2023-01-01", date), as("2023-01-01", date) + _term) / 28."#;
    let with_days = |rules: &str| format!("s(x, sum(f)) :- fee(x, f). {rules} {days}");
    terms().check(&[
        (&with_days("s(y, sum(n)) :- s(x, n), next(x, y)."), "11|3; 5|1; 6|2"),
        (&with_days("s(y, sum(n)) :- b(y, n). b(y, min(n)) :- s(x, n), next(x, y)."), "5|1; 5|3; 6|2"),
        (&with_days("s(y, sum(n)) :- b(y, n, _). b(y, max(n), arg_max(x)) :- s(x, n), next(x, y)."), "5|1; 6|2; 6|3"),
        (&with_days(r#"s(x + "1 month", sum(n)) :- s(x, n), x < "90 days"."#), "5|1; 6|2; 6|3"),
        // Each pair of terms counts once in each direction.
        (&with_days("s(y, sum(10)) :- s(x, n), n > 4, (next(x, y) ; next(y, x))."), "20|3; 21|2; 25|1"),
    ]);
}

#[test]
fn equal_forms_are_one_addend() {
    let zeros = "v(0.0, 5). v(-0.0, 5). e(0.0, 1.0). e(-0.0, 1.0). e(1.0, -0.0).";
    terms().check(&[
        ("q(f, count(x), list(f), count(distinct x)) :- fee(x, f), f = 5.", "5|1|[5]|1"),
        ("b(x, min(f), arg_min(7)) :- fee(x, f). ?- b(x, f, a), f is null.", "3 mons|NULL|NULL"),
        (&format!("{zeros} s(x, sum(i)) :- v(x, i). s(y, sum(i)) :- s(x, i), e(x, y), x < y. ?- s(_, i)."), "5"),
        (&format!("{zeros} s(x, sum(i)) :- v(x, i). s(y, sum(1)) :- s(x, i), i > 0, e(x, y). ?- s(_, i)."), "1; 6"),
    ]);
}

#[test]
fn a_cycle_shows_its_groups_in_the_written_columns() {
    let program = r#"s(avg(1), as("1 day", interval)). s(avg(n), x) :- s(n, x), x < "2 days"."#;
    Database::default().fails(program, &[r#"s(_, "1 day") -> s(_, "1 day")"#]);
}

#[test]
fn a_counted_round_sees_no_fact_of_its_own() {
    let program = r#"a(1). b(0). b(x) :- a(x). c(x) :- a(x), b(x).
        seen(recursive_iteration_cnt()) :- c(_). a(7) :- seen(99). ?- seen(round)."#;
    Database::default().check(&[(program, "3")]);
}
