//! Constants, and records as text.

use loadshare_language::front::{Goal, format_float, parse_composite};
use loadshare_language::ir::{Literal, Term, Type, Value};

use crate::world::{check, parse, show};

#[test]
fn floats_are_written_short() {
    let values = [3.0, -1.5, 0.1, 1e-4, 1e-5, 1e16, 1.5e17, -0.0, f64::NEG_INFINITY, f64::NAN];
    let expected = ["3", "-1.5", "0.1", "0.0001", "1e-05", "10000000000000000", "1.5e+17", "-0", "-inf", "nan"];
    assert_eq!(values.map(format_float), expected);
}

#[test]
fn a_date_is_a_constant_only_if_the_calendar_has_it() {
    let days = |date: &str| {
        let checked = check(&parse(&format!("?- sale(day: \"{date}\").")).unwrap(), &[], &Goal::Default).unwrap();
        match &checked.program.rules[0].body[..] {
            [Literal::Atom(atom)] => Some(atom.terms[0].clone()),
            _ => None,
        }
    };
    for (date, expected) in [("1970-01-01", 0), ("1969-12-31", -1), ("2000-02-29", 11_016), ("0001-01-01", -719_162)] {
        assert_eq!(days(date), Some(Term::Constant(Value::Int(expected))), "{date}");
    }
    for date in ["1900-02-29", "2024-04-31", "2024-13-01", "2024-00-10", "2024/01/01", "2024-1-1", "2024é1-01"] {
        assert_eq!(days(date), None, "{date}");
    }
}

#[test]
fn records_and_branches_are_read_from_text() {
    let text = ".type L = [name: symbol, tail: L] .type T = Leaf {} | Node {n: unsigned, l: L} r(1).";
    let composites = check(&parse(text).unwrap(), &[], &Goal::Default).unwrap().program.composites;
    let read = |text: &str, id| parse_composite(text, &Type::Composite(id), &composites).map_err(|error| error.0);
    let made = |constructor, fields: &[Value]| Value::Composite { constructor, fields: fields.to_vec() };
    let list = |name: &str, tail| made(0, &[Value::Text(name.to_owned()), tail]);
    let nil = made(1, &[]);
    assert_eq!(read(r#" [a b, ["x, \"y\"]", nil]] "#, 0), Ok(list("a b", list("x, \"y\"]", nil.clone()))));
    assert_eq!(read("$Node(0x10, nil)", 1), Ok(made(1, &[Value::Unsigned(16), nil])));
    assert_eq!(read("$Leaf", 1), read("$Leaf()", 1));
    assert_eq!(read("[a]", 0), Err("cannot read `[a]`: expected `,` at `]`".to_owned()));
    assert!(read("$Node(-1, nil)", 1).unwrap_err().contains("a value of type unsigned"));
    assert!(read("$Twig", 1).unwrap_err().contains("a branch of `T`"));
    assert!(read("nil]", 0).unwrap_err().contains("expected the end"));
    assert!(read(&"[a, ".repeat(100_000), 0).unwrap_err().contains("limit of 500"));
}

#[test]
fn null_is_a_variable_where_a_positive_atom_binds_it() {
    for text in [
        "r(NULL) :- big(NULL), NULL > 1, NULL is not null.",
        "r(null) :- big(null), !edge(null, _).",
        "r(n) :- n = sum NULL : edge(NULL, _).",
        "?- edge(NULL, x), x < NULL.",
        ".decl edge(a: number, b: number) r(x) :- edge(x, NULL).",
        ".comp C { r(NULL) :- big(NULL). } .init c = C",
    ] {
        let word = if text.contains("NULL") { "NULL" } else { "null" };
        assert_eq!(show(parse(text)).replace(word, "other"), show(parse(&text.replace(word, "other"))), "{text}");
    }
    assert!(show(parse("r(NULL, null) :- big(NULL).")).ends_with("r(NULL, null) :- big(NULL)."));
    assert!(show(parse("r(x, NULL) :- big(x), !edge(x, NULL).")).contains("r(x, null) :- "));
    assert!(show(parse("r(x) :- edge(x, NULL).")).contains("NULL matches nothing"));
}
