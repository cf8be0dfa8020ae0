//! Errors for what was written in another language, or only looks right.

use crate::world::{parse, show};

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    let error = show(parse(text));
    assert!(parts.iter().all(|part| error.contains(part)), "{text}\n{error}");
}

#[test]
fn a_stray_character_is_named_wherever_it_stands() {
    let text = ".decl r(x: number) r(x) :- big(x), x >= 10, !edge(x, _). .output r";
    for at in 0..=text.len() {
        let damaged = format!("{}\u{200B}{}", &text[..at], &text[at..]);
        assert_says(&damaged, &[&format!("program:1:{}: this is a zero-width space (U+200B)", at + 1), "delete it"]);
    }
}

#[test]
fn a_character_that_looks_like_another_is_named_with_the_one_to_write() {
    assert_says("r(x) :– big(x).", &["1:7: this is an en dash (U+2013)", "write `-`"]);
    assert_says("r(1). ?— r(x).", &["an em dash (U+2014)"]);
    assert_says("r(−1).", &["a minus sign (U+2212)"]);
    assert_says("r(“a”).", &["a curly quote (U+201C)", "straight double quotes"]);
    assert_says("r(\"a”).", &["no closing `\"`", "a curly quote (U+201D)"]);
    assert_says("r(x) ← big(x).", &["write `:-`"]);
    assert_says("r(x) :- big(x)， x ≤ 1.", &["a full-width character (U+FF0C)", "write `,`"]);
    assert_says("r(1).\0", &["a control character (U+0000)"]);
    assert_says("cafe\u{301}(1).", &["a combining accent (U+0301)"]);
    assert_says("r(€).", &["`€` (U+20AC)"]);
    assert_says("% a comment — of Prolog", &["a comment starts with `//`"]);
}

#[test]
fn a_recursive_query_is_sent_to_the_function_for_sql() {
    assert_says("WITH RECURSIVE r(n) AS (SELECT 1) SELECT * FROM r", &["`datalog_query` runs it"]);
}

#[test]
fn names_that_only_look_the_same_are_told_apart() {
    assert_says("r(x) :- \u{435}dge(x, _).", &["did you mean `edge`?", "here has a Cyrillic letter (U+0435)"]);
    assert_says("r(x) :- big(\u{445}).", &["`x` is unbound", "but has a Cyrillic letter (U+0445)"]);
    assert_says("r(x) :- \"Order\u{A0}Items\"(x).", &["did you mean `Order Items`?", "a no-break space (U+00A0)"]);
    assert_says("r(x) :- big\u{3164}(x).", &["did you mean `big`?", "an invisible character (U+3164)"]);
    // In texts, comments and names that are used alike, they are no mistake.
    assert_says("ребро(\"a\u{200B}–“\"). // :–", &["ребро(column1: symbol)"]);
}

#[test]
fn the_habits_of_prolog_and_sql_get_a_hint() {
    for (literal, help) in [
        ("V is W + 1", "`v = w + 1`"),
        ("V is (W + 1) * 2", "`v = w + 1`"),
        ("W is true", "`x = true`"),
        ("\\+ edge(W, _)", "negation is `!`"),
        ("\\+(edge(W, _))", "negation is `!`"),
        ("W \\= 1", "`!=`"),
        ("W \\== 1", "`!=`"),
        ("W =\\= 1", "`!=`"),
        ("W =:= 1", "equality is `=`"),
        ("W =< 1", "`<=`"),
        ("W => 1", "`>=`"),
        ("V = W mod 2", "`%`"),
        ("V = W ** 2", "`^`"),
        ("V := W", "`=` gives"),
        ("!", "no cut"),
        ("W = [H|T]", "`[head, tail]`"),
        ("W < $limit", "a parameter is a relation, so read it with `limit(x)`"),
        ("W < $1", "a parameter is a relation"),
        ("W < :limit", "a parameter is a relation"),
        ("W < @limit", "a parameter is a relation"),
        ("W < ${limit}", "a parameter is a relation"),
        ("W < {limit}", "a parameter is a relation"),
        ("staff(name = n)", "`staff(name: ...)`"),
        ("staff(pay: W, name => n)", "`staff(name: ...)`"),
        ("staff(name := n)", "`:` alone"),
    ] {
        assert_says(&format!("r(W) :- big(W), {literal}."), &["help: ", help]);
    }
    assert_says("r(x) <- big(x).", &["`:-` goes between"]);
}
