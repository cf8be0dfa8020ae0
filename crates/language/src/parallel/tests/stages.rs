//! Pivots, fusion and forced strategies.

use super::*;

#[track_caller]
fn assert_outline(text: &str, outline: &str) {
    assert_eq!(auto(text).outline(), outline, "{text}");
}

#[test]
fn only_exit_rules_are_restricted() {
    assert_eq!(auto(CLOSURE).stratum("t").restriction, "t(x, y) :- e(x, y), hash(x) % k = i.");
}

#[test]
fn pivots_cross_mutual_recursion_and_swap_places() {
    assert_outline("p(x, y) :- e(x, y). q(y, x) :- p(x, z), e(z, y). p(x, y) :- q(z, x), e(z, y).", "p[0] q[1]");
    assert_outline("p(x, y, n) :- e(x, y, n). p(y, x, m) :- p(x, y, n), f(n, m).", "p[0, 1]");
    assert_outline("p(x, y, z) :- e(x, y, z). p(x, y, x) :- p(y, x, y).", "p[0, 1]");
    // The variable goes round the cycle into another column.
    assert_outline("p(x, y) :- e(x, y). q(x, y) :- p(x, z), e(z, y). p(y, x) :- q(x, z), e(z, y).", "p q rounds");
}

#[test]
fn the_pivot_that_fuses_most_is_chosen() {
    let text = "t(a, f, y) :- e(a, f, y). t(a, f, y) :- t(a, f, z), g(z, y).
                u(f, y) :- t(_, f, y). u(f, y) :- u(f, z), g(z, y).";
    assert_outline(text, "t[1] u[0]");
}

#[test]
fn strata_fuse_through_negation_and_aggregates() {
    let negated = auto(&format!("{CLOSURE} u(x, y) :- node(x), node(y), !t(x, y)."));
    assert_eq!(negated.outline(), "t[0] u[0]");
    assert!(negated.stratum("u").restriction.ends_with("hash(x) % k = i."));
    assert_outline(&format!("{CLOSURE} u(x, n) :- node(x), n = count : {{ t(x, _) }}."), "t[0] u[0]");
    assert_outline(&format!("{CLOSURE} u(x, count(y)) :- t(x, y)."), "t[0] u@rows[0] u@groups[0] u[0]");
    assert_outline(&format!("{CLOSURE} u(y, n) :- node(y), n = count : {{ t(_, y) }}."), "t[0] | u[0]");
    assert_outline(&format!("{CLOSURE} u(n) :- n = count : {{ t(_, _) }}."), "t[0] | u rounds");
}

#[test]
fn a_stratum_read_on_another_column_is_stored() {
    assert_outline(&format!("{CLOSURE} u(x, y) :- t(x, y), t(y, x)."), "t[0] | u[0]");
    assert_outline(&format!("{CLOSURE} u(y) :- t(_, y). v(y) :- u(y), f(y)."), "t[0] u | v[0]");
}

#[test]
fn computed_pivots_are_seeded_once() {
    assert_outline("t(x + 1, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y).", "t@seed rounds | t[0]");
    assert_outline("t(1, y) :- e(_, y). t(x, y) :- t(x, z), e(z, y).", "t@seed rounds | t[0]");
}

#[test]
fn a_best_column_is_no_pivot() {
    assert_outline("c(x, min(x)) :- e(x, _). c(y, min(l)) :- c(x, l), e(x, y).", "c rounds");
    assert_outline("d(x, y, min(1)) :- e(x, y). d(x, y, min(n + 1)) :- d(x, z, n), e(z, y).", "d[0]");
}

#[test]
fn order_dependent_strata_are_serial() {
    let declared = ".decl t(x: number, y: number)";
    for text in [
        format!("{declared} choice-domain y {CLOSURE}"),
        format!("{declared} .limitsize t(n=5) {CLOSURE}"),
        format!("{declared} t(x, y) <= t(x, z) :- y + 1 < z. {CLOSURE}"),
        "t(x, autoinc()) :- e(x, _).".to_owned(),
    ] {
        for strategy in [Strategy::Auto, Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline] {
            assert_eq!(plan(&text, strategy, None).unwrap().outline(), "t serial", "{text}");
        }
    }
    assert!(refusal(&format!("{declared} choice-domain y {CLOSURE}"), Strategy::Pivot).contains("choice-domain"));
}

#[test]
fn share_restricts_the_exit_rule_or_the_chain() {
    let share = |text, name| plan(text, Strategy::Share, None).unwrap().stratum(name).restriction.clone();
    assert_eq!(share(SAME_GENERATION, "s"), "s(x, y) :- flat(x, y), hash(x) % k = i.");
    assert_eq!(share(DOUBLING, "t"), "t(x, y) :- t(x, z), t(z, y), hash(x) % k = i.");
}

#[test]
fn refusals_name_the_rule_and_a_way_out() {
    let pivot = refusal(SAME_GENERATION, Strategy::Pivot);
    assert!(pivot.contains("`s(x, y) :- up(x, w), s(w, z), down(z, y).`") && pivot.contains("'share'"), "{pivot}");
    let share = refusal(PATH_SYSTEMS, Strategy::Share);
    assert!(share.contains("provably not sharable") && share.contains("'exchange'"), "{share}");
    assert_eq!(plan("u(x + 1) :- e(x).", Strategy::Pivot, None).unwrap().outline(), "u rounds");
}

#[test]
fn classes_are_those_of_the_rules_as_written() {
    let (written, linear) = (check(DOUBLING).unwrap(), check(CLOSURE).unwrap());
    let request = Request { strategy: Strategy::Pivot, workers: 2, part: None };
    let schedule = schedule(&written.program, linear.program, &[written.goals[0].1], request).unwrap();
    assert_eq!((schedule.stratum("t").class, schedule.outline().as_str()), ("weakly_regular", "t[0]"));
}

#[test]
fn a_thousand_strata_fuse_and_a_cycle_of_them_pivots() {
    let rules: String = (1..=1000).map(|n| format!("p{n}(x, y) :- p{}(x, z), e(z, y). ", n - 1)).collect();
    let chain = auto(&format!("p0(x, y) :- e(x, y). {rules}"));
    assert_eq!((chain.stages.len(), chain.stages[0].strata.len()), (1, 1001));
    let cycle = auto(&format!("p0(x, y) :- e(x, y). {rules} p0(x, y) :- p1000(x, y)."));
    assert_eq!(cycle.stratum("p0").class, "pivoting");
}

#[test]
fn a_stratum_is_stored_if_its_reader_cannot_start_from_it() {
    let outline = |reader: &str| auto(&format!("a(i, t) :- e(i, t). {reader}")).outline();
    assert_eq!(outline("q(i) :- a(i, t), f(s), s < t."), "a[0] q[0]");
    assert_eq!(outline("q(i) :- a(i, t), f(s), t = s * s."), "a[0] q[0]");
    assert_eq!(outline("q(i) :- a(i, t), f(s), t = max x : { g(x, _), x <= s }."), "a[0] | q[0]");
    assert_eq!(outline("q(i) :- a(i, t), g(lo, hi), t = range(lo, hi)."), "a[0] | q[0]");
    assert_outline(&format!("{CLOSURE} u(x) :- t(x, y), g(y, a), g(a, b), x < a + b."), "t[0] u[0]");
    assert_outline(&format!("{CLOSURE} u(x) :- t(x, y), g(lo, hi), y = range(lo, hi)."), "t[0] | u[0]");
}
