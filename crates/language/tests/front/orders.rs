//! The order of a body's literals changes no type.

use crate::world::{parse, show};

fn orders<'a>(literals: &[&'a str]) -> Vec<Vec<&'a str>> {
    let Some((first, rest)) = literals.split_first() else { return vec![Vec::new()] };
    let mut all = Vec::new();
    for order in orders(rest) {
        all.extend((0..=order.len()).map(|place| [&order[..place], &[*first], &order[place..]].concat()));
    }
    all
}

/// `start` ends with the head and the atoms of a rule for `q`, which the equations follow in every order.
fn assert_columns(start: &str, equations: &[&str], expected: &str) {
    for order in orders(equations) {
        let text = format!("{start}, {}.", order.join(", "));
        let shown = show(parse(&text));
        assert!(shown.lines().any(|line| line == format!("q({expected})")), "{text}\n{shown}");
    }
}

#[test]
fn a_value_that_equals_a_column_has_its_type() {
    let start = "q(n) :- edge(x, y)";
    for other in ["n = count : { big(_) }", "n = sum z : { big(z) }", "n = range(1, 5)", "n = y + 1", "n = 5", "n = y"]
    {
        assert_columns(start, &["x = n", other], "n: INTEGER");
    }
    assert_columns(start, &["n = m", "m = x", "n = y + 1"], "n: INTEGER");
    assert_columns(start, &["n = x", "n = max z : { big(z) }"], "n: number");
    assert_columns(start, &["n > x", "n = y + 1"], "n: number");
    assert_columns("q(n) :- edge(n, _). q(n) :- big(y)", &["n = 5", "n = y + 1"], "n: INTEGER");
}

#[test]
fn a_variable_holds_all_that_it_equals() {
    let equations = ["n = x", "n = z"];
    assert_columns("q(n) :- edge(x, _), big(z)", &equations, "n: number");
    assert_columns("q(n) :- edge(x, _), reading(z)", &equations, "n: REAL");
    assert_columns("q(n) :- edge(x, _), sale(price: z)", &equations, "n: DECIMAL(10,2)");
    let start = "real(w * 2.0) :- reading(w). q(n, x) :- big(x), real(z)";
    assert_columns(start, &equations, "n: float, x: number");
    assert_columns(start, &["n = x", "m = n", "m = z"], "n: float, x: number");
    assert_columns(start, &["n = x", "m = n", "k = m", "k = z"], "n: float, x: number");
}

#[test]
fn a_mere_copy_widens_nothing() {
    assert_columns("q(n, m) :- big(x), reading(z)", &["n = x", "(m = n ; m = z)"], "n: number, m: float");
}
