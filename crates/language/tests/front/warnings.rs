//! The warnings that a program's text shows. The engine's tests have those that need rows.

use loadshare_language::front::{Environment, Goal, StoredTable};

use crate::world::{FewFunctions, check, parse, tables};

/// The host has a table `road(src, dst)`, which only rules and facts can hide.
#[track_caller]
fn warnings(text: &str) -> Vec<String> {
    let parsed = parse(text).unwrap();
    check(&parsed, &[], &Goal::Outputs).unwrap();
    let road = StoredTable { relation: "road".into(), width: Some(2), names: Some(vec!["src".into(), "DST".into()]) };
    let environment = Environment { tables: &tables(), parameters: &[], signatures: &FewFunctions };
    parsed.review(&environment, &Goal::Outputs, &[road]).unwrap().warnings.iter().map(ToString::to_string).collect()
}

#[track_caller]
fn assert_warns(code: &str, cases: &[(&str, &str)]) {
    for (text, part) in cases {
        let found = warnings(text);
        let is_right = found.iter().all(|warning| warning.ends_with(&format!("[{code}]")));
        assert!(is_right && found.iter().any(|warning| warning.contains(part)), "{text}\n{found:#?}");
    }
}

#[track_caller]
fn assert_silent(texts: &[&str]) {
    for text in texts {
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn a_variable_that_occurs_once_comes_with_what_it_may_stand_for() {
    assert_warns(
        "lone_variable",
        &[
            ("r(p) :-\n  staff(ann, _, p).", "program:2:9: `ann` is a variable that occurs only once"),
            ("r(p) :- staff(ann, _, p).", "write `\"ann\"` if you mean that text, or `_` if any value will do"),
            ("r(p) :- staff(n, _, p), n = ann.", "write `\"ann\"` if you mean that text, or `_ann` if"),
            ("r(p) :- staff(_, A, p).", "write `\"a\"` if"),
            ("s(n) :- staff(name: n). r(1) :- s(ann).", "write `\"ann\"` if"),
            ("r(n) :- staff(n, _, pay), pya in (1, 2).", "write `pay` if you mean that variable"),
            ("r(x, z) :- edge(x, Y), edge(y, z).", "write `y` if you mean that variable"),
            ("r(x, z) :- edge(x, v), edge(w, z).", "write `w` if the two are to join, or `_`"),
            ("r(x) :- edge(x, far).", "anything: write `_` if any"),
            ("f(true). r(1) :- f(v), v = TRUE.", "write `true` if"),
            ("r(count(*)) :- staff(ann, _, _).", "`ann`"),
            ("?- n = count : staff(ann, _, _).", "`ann`"),
            ("r(count : staff(ann, _, _)).", "`ann`"),
            ("r(x, y) :- edge(x, y). r(x, y) <= r(x, other) :- y > 0.", "`other`"),
        ],
    );
    assert_eq!(warnings(".comp C { r(x) :- edge(x, y). } .init a = C .init b = C").len(), 1);
    assert_silent(&[
        "r(x) :- edge(x, _), edge(_y, x), edge(?_z, x).",
        "?- edge(x, y), z = 1.",
        "r(x) :- edge(x, y), !big(y) ; big(x).",
        "r(x) :- x = max y : edge(y, _).",
        "r(n) :- n = count : { i = range(0, 3) }.",
        "r(count(*)) :- big(x), e in list_value(x, 1).",
        ".decl e(a: number, b: number) e(1, 2). r(n) :- n = count : { e(x, y), e(y, z) }.",
        ".decl f(x: number, y: number) inline f(x, y) :- x > 0. r(x) :- big(x), f(x, 1).",
        ".pragma \"allow\" \"every_pair, lone_variable\" r(x) :- edge(x, y).",
    ]);
}

#[test]
fn a_rule_or_a_fact_hides_a_table_that_it_could_have_read() {
    assert_warns(
        "hidden_table",
        &[
            ("r(x) :- road(x, _).\nroad(1, 2).", "program:2:1: this fact hides the table `road`"),
            ("road(1, 2).", "write `.input road`"),
            ("road(1, 2). road(dst, src) :- road(src, dst).", "this fact hides"),
            ("road(src, dst) :- edge(src, dst). ?- road(1, x).", "this rule hides"),
            ("road(x, y) :- edge(x, y).", "this rule hides"),
            (".decl road(dst: number) road(1). ?- road(x).", "this fact hides"),
        ],
    );
    assert_silent(&[
        "road(src, dst) :- edge(src, dst) ; road(src, x), edge(x, dst).",
        "road(1, 2, 3). ?- road(x, _, _).",
        "road(1, 2). ?- big(x).",
    ]);
}

#[test]
fn a_declared_relation_without_rows_is_empty() {
    assert_warns(
        "empty_relation",
        &[
            ("\n.decl banned(x: number) r(x) :- big(x), !banned(x).", "program:2:7: `banned` is empty"),
            (".decl banned(x: number) baned(1). ?- banned(x).", "or rename `baned`"),
            (".decl r(x: number) .output r", "`.input r`"),
        ],
    );
    assert_silent(&[
        ".decl big(id: number) r(x) :- big(x).",
        ".decl unused(x: number) r(1).",
        ".decl debug() r(x) :- big(x), !debug().",
        ".decl none(x: number) none(0) :- false. r(x) :- big(x), !none(x).",
    ]);
}

#[test]
fn contains_is_judged_by_the_programs_own_texts() {
    assert_warns(
        "swapped_contains",
        &[
            ("t('ann lee'). r(n) :- t(n), contains(n, \"lee\").", "write `contains(\"lee\", n)`"),
            ("t('ann'). r(n) :- t(n), p = 'zz', !contains(upper(n), p).", "`contains(p, upper(n))`"),
            ("t('ann lee'). t('bo'). k('lee'). r(n) :- t(n), k(w), contains(n, w).", "`contains(w, n)`"),
            ("t('ann'). r(case when contains(n, 'n') then 1 end) :- t(n).", "`contains('n', n)`"),
        ],
    );
    assert_silent(&[
        "t('ann lee'). r(n) :- t(n), contains('lee', n).",
        "t('a'). t('x'). r(c) :- t(c), contains(c, 'aeiou').",
        "r(n) :- staff(name: n), c = substr(n, 0, 1), contains(c, 'AEIOU').",
        "t('ann lee'). k('lee'). r(n) :- t(n), k(w), contains(w, n).",
        "contains('box', 'pen'). r(x) :- contains(x, 'pen').",
    ]);
}

#[test]
fn the_standalone_text_keeps_the_places() {
    let text = "// A comment.\n\n#define ONE 1\n    r(x) :- /* and\n another */\n  edge(x, y), big(ONE).";
    assert_eq!(warnings(&parse(text).unwrap().standalone()), warnings(text));
}
