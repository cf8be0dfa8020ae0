//! The example programs of the three papers, each with the class that its paper gives it.

use super::*;

#[track_caller]
fn assert_class(class: &str, text: &str) {
    let schedule = auto(text);
    assert_eq!(schedule.stages.last().unwrap().strata.last().unwrap().class, class, "{text}");
}

fn is_distinct(text: &str) -> bool {
    plan(text, Strategy::Share, None).unwrap().stages.last().unwrap().strata[0]
        .reason
        .contains("with a distinct exit rule")
}

#[test]
fn load_sharing_pivoting_sirup() {
    let text = "s(a, b, c, d, e) :- base(a, b, c, d, e).
                s(w, x, x, y, z) :- s(u, y, x, x, w), s(v, x, y, x, w), arc(u, v, z).";
    assert_class("pivoting", text);
    assert_eq!(auto(text).outline(), "s[1, 2, 3]");
}

#[test]
fn load_sharing_linear_programs() {
    let buys = "buys(x, y) :- idol(x, w), buys(w, y).
                buys(x, y) :- buys(x, z), cheaper(y, z).
                buys(x, y) :- perfect_for(x, y).";
    let generation = "sg(x, x) :- h(x). sg(x, y) :- parent(x, xp), parent(y, yp), sg(xp, yp).";
    let magic_sets = "magic(1). magic(xp) :- magic(x), parent(x, xp).
                      sg(x, x) :- h(x). sg(x, y) :- magic(xp), parent(x, xp), parent(y, yp), sg(xp, yp).";
    // The paper's seed has a variable, which stands for every value.
    let magic_templates = "magic(1, z) :- value(z). magic(w, z) :- magic(x, _), up(x, w), value(z).
                           s(x, y) :- magic(x, y), flat(x, y). s(x, y) :- magic(x, y), up(x, w), s(w, z), down(z, y).";
    let shift = "s(x, y, z) :- b(x, y, z). s(x, y, z) :- s(w, x, y), a(w, z).";
    for text in [SAME_GENERATION, buys, generation, magic_sets, magic_templates, shift] {
        assert_class("linear", text);
        assert!(is_distinct(text), "{text}");
    }
}

/// The paper shows that restricting this program's exit rule on x shares no work. It keeps y, which is a pivot.
#[test]
fn load_sharing_linear_program_that_is_not_distinct() {
    let text = "s(x, y) :- b(x, z), b(y, w), s(v, y). s(x, y) :- b(x, z), b(y, w).";
    assert!(!is_distinct(text));
    assert_eq!(auto(text).outline(), "s[1]");
}

#[test]
fn load_sharing_chains() {
    for (class, body) in [
        ("general", "a(x, z1), s(z1, z2), s(z2, z3), c(z3, z4), d(z4, y)"),
        ("weakly_regular", "s(x, z1), a(z1, z2), s(z2, y)"),
        ("pivoting", "s(x, z1), a(z1, z2), b(z2, y)"),
        ("weakly_regular", "s(x, z1), s(z1, z2), s(z2, z3), s(z3, y)"),
        ("pivoting", "s(x, z1), b(z1, z2), b(z2, z3), b(z3, y)"),
        ("weakly_regular", "s(z, y), s(x, z)"),
        // Brackets, which replacing the later s by b would keep from nesting.
        ("general", "s(x, z1), s(z1, z2), a(z2, y)"),
        ("general", "s(x, z1), a(z1, z2), s(z2, z3), c(z3, z4), s(z4, y)"),
        ("general", "s(x, z), s(z, y), x != y"),
        ("general", "s(x, z), s(y, z)"),
    ] {
        assert_class(class, &format!("s(x, y) :- b(x, y). s(x, y) :- {body}."));
    }
}

#[test]
fn load_sharing_propagating_sirups() {
    for text in [
        PATH_SYSTEMS,
        "bbf(x) :- french(x). bbf(x) :- bbf(m), bbf(f), mother(x, m), father(x, f).",
        "s(x, y) :- b(x, y). s(x, u) :- h1(x, y, u), h2(x, z, w), s(y, u), s(z, w).",
        "s(x, y) :- b(x, y). s(x, u) :- h(x, y, z, u, w), s(y, u), s(z, w).",
        "s(x) :- b(x). s(x) :- h0(x, w), h1(w, y), h2(w, z), s(y), s(z).",
        // The paper has x for the last y, which leaves y unbound.
        "s(x, y, z) :- b(x, y, z). s(x, w, y) :- up(x, t, u), s(t, u, v), flat(v, w, z), s(z, r, q), down(r, q, y).",
        "s(x, y) :- b(x, y). s(x, y) :- h0(x, w, z), h1(u, v, y), s(w, z), s(u, v).",
        "s(x, y) :- b(x, y). s(x, y) :- h0(w0, w, z), h1(u, v, u0), h2(x, w0), h3(u0, y), s(w, z), s(u, v).",
        "s(5, x) :- b(x). s(5, x) :- s(5, y), s(5, z), h(x, y, z).",
    ] {
        assert_class("propagating", text);
    }
}

#[test]
fn each_requirement_of_propagation_counts() {
    for body in [
        "s(y), s(z), h(x, y), h(x, z)",
        "s(y), s(z), h(x, y)",
        "s(y), s(z), h(x, y), g(y, z)",
        "s(y), s(z), h(x, y), g(w, z)",
        "s(y), s(z), h(x, y, z), b(x)",
    ] {
        assert_class("general", &format!("s(x) :- b(x). s(x) :- {body}."));
    }
}

#[test]
fn data_reduction_examples() {
    assert_class("pivoting", CLOSURE);
    assert_class("linear", "s(y) :- a(1, y). s(y) :- s(z), a(z, y).");
    let two_ways = "s(x, y) :- flat(x, y).
                    s(x, y) :- up1(x, z), s(z, w), down1(w, y).
                    s(x, y) :- up2(x, z), s(z, w), down2(w, y).";
    assert_class("linear", two_ways);
    assert!(plan(two_ways, Strategy::Exchange, None).unwrap().stratum("s").reason.contains("a unique destination"));
}

#[test]
fn data_reduction_decomposability() {
    let decomposable = "r(x, y, z) :- c(x, y, z). r(x, y, z) :- r(x, y, w), b(w, z).
                        q(x, y, z) :- r(y, x, z). q(x, y, z) :- q(x, y, w), a(w, z).";
    assert_eq!(auto(decomposable).outline(), "r[1] q[0]");
    let not_decomposable = "r(x, y) :- g(x, y). q(x, y) :- e(x, w), r(w, v), f(v, y).";
    assert_eq!(auto(not_decomposable).outline(), "r[0] | q[0]");
}

#[test]
fn data_reduction_negation() {
    let asynchronous = "s(x, y) :- a(x, y). s(x, y) :- s(x, z), a(z, y).
                        t(x, y) :- b(x, y), !s(x, y). t(x, y) :- t(x, z), b(z, y), !s(x, y).";
    assert_eq!(auto(asynchronous).outline(), "s[0] t[0]");
    let synchronous = format!("{asynchronous} u(x, y) :- c(x, y), !t(_, y).");
    assert_eq!(auto(&synchronous).outline(), "s[0] t[0] | u[0]");
}

#[test]
fn distribution_policies_examples() {
    assert_class("nonrecursive", "v() :- r(x, y), s(z, w), s(w, z). u() :- v(), r(x, y), s(z, w).");
    assert_class("linear", "t(x) :- a(x). t(x) :- b(x), t(y).");
    assert_class("linear", "r(x, x) :- s(x, x). t(x, y) :- r(x, y). t(x, y) :- t(z, x), r(z, y).");
    // Weakly pivoting: the last reader has no pivot.
    for reader in ["o(y) :- t(x, y), s(x).", "o(y) :- t(x, y)."] {
        let schedule = auto(&format!("{CLOSURE} {reader}"));
        assert_eq!(schedule.outline(), "t[0] o");
        assert_eq!((schedule.stratum("t").class, schedule.stratum("o").class), ("pivoting", "nonrecursive"));
    }
}

/// Examples 4.3 and 7.3.
#[test]
fn distribution_policies_own_policies() {
    let by_source = auto(&format!(".policy t(produce=x, consume=x) {CLOSURE}"));
    assert!(by_source.stratum("t").reason.contains("It is one-round: no derived fact is sent. It is disjoint"));
    let by_join = auto(&format!(".policy e(consume=c0) .policy t(consume=y) {CLOSURE}"));
    assert!(by_join.stratum("t").reason.contains("not one-round"));
    assert!(by_join.stratum("t").reason.contains("not disjoint"));
    let incorrect = ".policy b(consume=c0) .policy t(consume=x) t(x) :- a(x). t(x) :- b(x), t(y).";
    assert!(refusal(incorrect, Strategy::Auto).contains("does not support the rule `t(x) :- b(x), t(y).`"));
}
