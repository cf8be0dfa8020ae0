//! The shapes that rewrites give. The library's tests check their answers.

use super::*;
use crate::testing::check;

const LEFT: &str = "p(x, y) :- e(x, y). p(x, y) :- p(x, z), e(z, y).";
const RIGHT: &str = "p(x, y) :- e(x, y). p(x, y) :- e(x, z), p(z, y).";
const SAME_GENERATION: &str = "p(x, y) :- f(x, y). p(x, y) :- e(a, x), p(a, b), e(b, y).";

/// The rules for the goal `q`, before and after. The table `node` has one column, and others two.
fn rules(text: &str) -> [Vec<String>; 2] {
    let checked = check(text, "q", |name| if name == "node" { 1 } else { 2 }).unwrap();
    let rewritten = rewrite(
        &checked.program,
        &[checked.goals[0].1],
        Rewrites { demand: true, linearize: true, keeps_doubling: false, is_in_parts: false },
    );
    [checked.program, rewritten].map(|program| program.rules.iter().map(|rule| program.show_rule(rule)).collect())
}

#[track_caller]
fn assert_unchanged(text: &str) {
    let [before, after] = rules(text);
    assert_eq!(before, after);
}

#[test]
fn a_bound_closure_becomes_a_search_over_one_column() {
    assert_eq!(
        rules(&format!("{LEFT} q(y) :- p(1, y)."))[1],
        ["q(y) :- p@cf(y).", "p@cf(y) :- e(1, y).", "p@cf(y) :- p@cf(z), e(z, y)."]
    );
}

#[test]
fn a_test_of_one_end_selects_the_exit_facts() {
    let rewritten = |rule: &str| rules(&format!("{LEFT} {rule}"))[1].join(" ");
    assert!(rewritten("q(x, y) :- p(x, y), !e(_, x).").contains("p(x, y) :- e(x, y), !e(_, x)."));
    let turned = rewritten("q(x, y) :- p(x, y), y < 9.");
    assert!(turned.contains("p(x, y) :- e(x, y), y < 9.") && !turned.contains("p(x, y) :- p(x, z)"), "{turned}");
    assert_unchanged(&format!("{LEFT} q(x, y) :- p(x, y), x != y."));
    assert_unchanged(&format!("{LEFT} q(x, y) :- p(x, y), x < 9. q(y, x) :- p(x, y), f(x, y)."));
}

#[test]
fn a_reader_of_one_end_leaves_the_others_their_demand() {
    let [_, after] = rules(&format!("{LEFT} root(x) :- node(x), !p(_, x). q(x, y) :- root(x), p(x, y)."));
    assert!(after.contains(&"p@df(x, y) :- root(x), e(x, y).".into()), "{after:?}");
    assert!(!after.iter().any(|rule| rule.starts_with("p(")), "{after:?}");
}

#[test]
fn the_groups_of_an_aggregate_get_no_recursion_of_their_own() {
    let [_, after] = rules(&format!("{LEFT} q(y, count(x)) :- p(x, y)."));
    assert!(after.contains(&"q@groups(y) :- p(_, y).".into()), "{after:?}");
}

#[test]
fn doubling_reads_its_exit_facts() {
    let doubling = "q(x, y) :- e(x, y). q(x, y) :- q(x, z), q(z, y).";
    assert_eq!(rules(doubling)[1], ["q(x, y) :- e(x, y).", "q(x, y) :- q(x, z), e(z, y)."]);
    let two_exits = rules(&format!("{doubling} q(x, y) :- f(y, x)."));
    assert!(two_exits[1].contains(&"q(x, y) :- q(x, z), q@base(z, y).".into()), "{two_exits:?}");
}

#[test]
fn chains_that_are_not_regular_stay_non_linear() {
    assert_unchanged("q(x, y) :- e(x, y). q(x, y) :- q(x, z), q(z, w), f(w, y).");
    assert_unchanged("q(x, y) :- e(x, y). q(x, y) :- q(x, z), q(z, y), x != y.");
    assert_unchanged("q(x, y) :- e(x, y). q(x, y) :- q(x, z), q(z, y). q(x, y) :- q(y, x), node(x).");
}

#[test]
fn the_least_member_of_a_class_is_a_label_that_passes_along_the_links() {
    let symmetric = "p(x, y) :- e(x, y) ; e(y, x). p(x, y) :- p(x, z), p(z, y). q(x, min(y)) :- p(x, y).";
    let [_, after] = rules(symmetric);
    assert_eq!(after.len(), 4, "{after:?}");
    assert!(
        after.iter().all(|rule| rule.starts_with("q(") && !rule.contains("p(") && !rule.contains('@')),
        "{after:?}"
    );
}

#[test]
fn the_least_member_answers_a_comparison_only_in_its_own_direction() {
    let symmetric = "p(x, y) :- e(x, y) ; e(y, x). p(x, y) :- p(x, z), p(z, y).";
    let lists_pairs = |reader: &str| rules(&format!("{symmetric} {reader}"))[1].concat().contains("@members");
    assert!(!lists_pairs("q(x, min(y)) :- p(x, y), y < x."));
    assert!(lists_pairs("q(x, max(y)) :- p(x, y), y < x."));
}

#[test]
fn a_symmetric_closure_from_a_constant_stays_one_search() {
    let near = "n(x, y) :- e(x, y) ; e(y, x). p(x, y) :- n(x, y). p(x, y) :- p(x, z), n(z, y).";
    let [_, after] = rules(&format!("{near} q(y) :- p(1, y)."));
    assert!(after.contains(&"p@cf(y) :- p@cf(z), n(z, y).".to_owned()), "{after:?}");
}

#[test]
fn demand_is_dropped_where_it_would_not_restrict() {
    assert_unchanged(&format!("{RIGHT} q(x, y) :- p(x, y), f(y, x)."));
    assert_unchanged("p(x, y) :- e(x, y). p(x, y) :- p(a, b), e(a, b), f(x, y). q(y) :- p(1, y).");
    // `node` may list every node, and magic sets would then only add work.
    assert_unchanged(&format!("{SAME_GENERATION} q(x, y) :- node(x), p(x, y)."));
    assert_unchanged("p(x, x) :- node(x). p(x, y) :- p(x, z), e(z, y). q(x, y) :- node(x), p(x, y).");
}

#[test]
fn demand_makes_no_cycle_through_negation() {
    let [_, after] = rules(&format!("{LEFT} q(y) :- e(1, y). q(y) :- q(x), f(x, y), !p(x, y)."));
    assert!(after.iter().all(|rule| !rule.contains('@')), "{after:?}");
}

#[test]
fn what_depends_on_order_stays_as_written() {
    let declared = ".decl p(x: number, y: number)";
    assert_unchanged(&format!("{declared} choice-domain y {LEFT} q(y) :- p(1, y)."));
    assert_unchanged(&format!("{declared} .limitsize p(n = 5) {LEFT} q(y) :- p(1, y)."));
    assert_unchanged(&format!("{declared} {LEFT} p(x, y) <= p(a, b) :- f(x, a), f(y, b). q(y) :- p(1, y)."));
    assert_unchanged(&format!("{LEFT} q(n) :- p(1, _), n = autoinc()."));
}

#[test]
fn growth_is_linear_where_patterns_could_double_at_each_layer() {
    let layer = |n: usize| {
        let below = n - 1;
        format!("p{n}(x, y) :- p{below}(x, z), p{below}(y, z). p{n}(x, y) :- p{n}(z, x), p{below}(z, w), e(w, y).\n")
    };
    let layers: String = (1..=500).map(layer).collect();
    let [before, after] = rules(&format!("p0(x, y) :- e(x, y).\n{layers} q(y) :- p500(1, y)."));
    assert!(after.len() <= 17 * before.len(), "{} rules became {}", before.len(), after.len());
}

#[test]
fn the_drawing_shows_names_as_they_are_written() {
    let dot = |text: &str| {
        let checked = check(text, "q", |_| 1).unwrap();
        rule_goal_dot(&checked.program, &[checked.goals[0].1])
    };
    let drawn = dot(r#"q(x) :- "R&amp;D <\"\\N\">\r"(x)."#);
    assert!(drawn.contains(r#"label="R&amp;amp;D <\"\\N\">\\r(f)""#), "{drawn}");
    let long = dot(&format!("q(\"{}\") :- e(_).", "&".repeat(20_000)));
    assert!(long.split('"').all(|string| string.len() < 16_384) && long.matches("&amp;").count() == 20_000);
}

#[test]
fn a_product_is_unfolded_into_its_reader() {
    assert_eq!(rules("p(a, b) :- node(a), f(b, _). q(a) :- e(a, b), p(a, b).")[1], ["q(a) :- e(a, b), node(a), f(b)."]);
}

#[test]
fn joins_and_goals_are_not_unfolded() {
    assert_unchanged("p(a, c) :- e(a, b), f(b, c). q(a, c) :- p(a, c), p(c, a).");
    assert_unchanged("q(a, b) :- node(a), node(b).");
}

#[test]
fn an_extreme_over_a_comparison_is_folded_in_the_body() {
    assert_eq!(
        rules("q(id, max(s)) :- e(id, t), node(s), s <= t.")[1],
        ["q(id, v) :- e(id, t), v = max s : { node(s), s <= t }."]
    );
}

#[test]
fn an_aggregate_over_a_join_is_folded_early_only_where_a_relation_meets_itself() {
    assert_unchanged("q(g, max(v)) :- e(id, g), f(id, v).");
    let [_, after] = rules("q(x, max(y)) :- e(k, x), e(k, y).");
    assert!(after[0].contains("max y"), "{after:?}");
}

#[test]
fn the_nearest_rows_are_no_product() {
    let nearest = "p(id, s) :- e(id, t), node(s), s <= t, count : { node(u), s < u, u <= t } = 0.";
    let [_, after] = rules(&format!("{nearest} q(id, max(s * 2)) :- p(id, s)."));
    assert!(after.iter().any(|rule| rule.starts_with("p(id, s)") && rule.contains("max u")), "{after:?}");
    assert!(after.iter().all(|rule| !rule.contains("count")), "{after:?}");
}

#[test]
fn unfolding_is_linear_where_each_layer_could_double_a_rule() {
    let layer = |n: usize| format!("p{n}(x, y) :- p{0}(x, _), p{0}(_, y), p{0}(y, x).\n", n - 1);
    let layers: String = (1..=300).map(layer).collect();
    let [before, after] = rules(&format!("p0(x, y) :- node(x), node(y).\n{layers} q(x) :- e(x, y), p300(x, y)."));
    let [before, after] = [before, after].map(|rules| rules.concat().matches('(').count());
    assert!(after <= 20 * before, "{before} atoms became {after}");
}
