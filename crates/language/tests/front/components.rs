//! What names mean in components.

use loadshare_language::front::Goal;
use loadshare_language::ir::{Source, Type, Value};

use crate::world::{check, parse, show};

const SHAPES: &str =
    ".comp Shape { .decl r(x: number) r(1). } .comp Square : Shape { r(2). } .comp Other { .decl r(x: number) r(99). }";

/// The facts that the program's text gives the relation.
fn facts(text: &str, relation: &str) -> Vec<i64> {
    let parsed = parse(&format!("{SHAPES} {text}")).unwrap();
    let checked = check(&parsed, &[], &Goal::Named(vec![relation.into()])).unwrap();
    let program = &checked.program;
    let read = program.rules.iter().flat_map(|rule| rule.atoms()).map(|atom| &program.relations[atom.relation].source);
    let rows = read.flat_map(|source| if let Source::Facts(rows) = source { &rows[..] } else { &[] });
    rows.map(|row| if let Value::Int(number) = row[0] { number } else { panic!("{row:?}") }).collect()
}

fn first_type(text: &str, relation: &str) -> Type {
    let checked = check(&parse(text).unwrap(), &[], &Goal::Named(vec![relation.into()])).unwrap();
    checked.program.relations[checked.goals[0].1].columns[0].ty.clone()
}

#[test]
fn a_parameter_does_not_reach_into_the_components_that_its_owner_uses() {
    for holder in [
        ".comp Holder<Shape> { .init it = Square } .init h = Holder<Other>",
        ".comp Holder<Shape> { .init it = Shape } .init h = Holder<Square>",
        ".comp Base { .init it = Square } .comp Holder<Square> : Base {} .init h = Holder<Other>",
        ".comp Pass<T> { .init it = T } .comp Base : Pass<Square> {} .comp Holder<Square> : Base {} .init h = Holder<Other>",
        ".comp Pair<A, B> { .init it = A } .comp Holder<B, A> : Pair<B, A> {} .init h = Holder<Square, Other>",
        ".comp Holder<Square, Other> { .init it = Other } .init h = Holder<Other, Square>",
    ] {
        assert_eq!(facts(holder, "h.it.r"), [1, 2], "{holder}");
    }
}

#[test]
fn a_type_parameter_does_not_either() {
    let inner = ".type T <: symbol .comp Inner { .decl r(x: T) } .comp Generic<U> { .decl r(x: U) }";
    for (outer, relation) in [
        (".comp Outer<T> { .init i = Inner }", "o.i.r"),
        (".comp Outer<T> : Inner {}", "o.r"),
        (".comp Middle : Generic<T> {} .comp Outer<T> : Middle {}", "o.r"),
    ] {
        assert_eq!(first_type(&format!("{inner} {outer} .init o = Outer<float>"), relation), Type::Text, "{outer}");
    }
    let own =
        ".comp Inner { .type T <: symbol .decl r(x: T) } .comp Outer<T> { .init i = Inner } .init o = Outer<float>";
    assert_eq!(first_type(own, "o.i.r"), Type::Text);
}

#[test]
fn a_nested_component_is_seen_by_its_owner_and_its_heirs() {
    let nested = ".comp Shape { .decl r(x: number) r(7). }";
    for (holder, expected) in [
        (format!(".comp Holder {{ {nested} .init it = Shape }}"), vec![7]),
        (format!(".comp Holder {{ {nested} .init it = Square }}"), vec![1, 2]),
        (format!(".comp Base {{ {nested} }} .comp Holder : Base {{ .init it = Shape }}"), vec![7]),
        (format!(".comp Base {{ .init it = Shape }} .comp Holder : Base {{ {nested} }}"), vec![1]),
        (
            format!(".comp Base {{ .comp Shape : Other {{}} }} .comp Holder : Base {{ {nested} .init it = Shape }}"),
            vec![7],
        ),
        (
            format!(".comp Base {{ {nested} }} .comp Both : Base, Shape {{}} .comp Holder {{ .init it = Both }}"),
            vec![1],
        ),
        (
            format!(
                ".comp Pass<T> {{ .init it = T }} .comp Holder : Pass<Mine> {{ .comp Mine : Shape {{}} {nested} }}"
            ),
            vec![7],
        ),
    ] {
        assert_eq!(facts(&format!("{holder} .init h = Holder"), "h.it.r"), expected, "{holder}");
    }
}

#[test]
fn a_nested_component_sees_the_parameters_around_it() {
    let text = ".comp Outer<T> { .comp Inner { .init it = T } .init h = Wrap<Inner, Other> }
                .comp Wrap<W, T> : W {} .init o = Outer<Square>";
    assert_eq!(facts(text, "o.h.it.r"), [1, 2]);
    let typed = ".comp Outer<T> { .comp Inner { .decl r(x: T) } .init i = Inner } .init o = Outer<float>";
    assert_eq!(first_type(typed, "o.i.r"), Type::Float64);
}

#[test]
fn a_name_with_no_other_meaning_is_sought_in_the_user() {
    assert_eq!(facts(".comp Base { .init it = T } .comp Holder<T> : Base {} .init h = Holder<Other>", "h.it.r"), [99]);
    let hook = ".comp Base { .init it = Hook } .comp Holder : Base { .comp Hook : Other {} } .init h = Holder";
    assert_eq!(facts(hook, "h.it.r"), [99]);
    let typed = ".comp G<U> { .decl r(x: U) } .comp Base : G<T> {} .comp Outer<T> : Base {} .init o = Outer<float>";
    assert_eq!(first_type(typed, "o.r"), Type::Float64);
    assert!(show(parse(".comp A<T> { .init it = T } .init a = A<T>")).contains("unknown component `T`"));
}

#[test]
fn an_override_drops_only_the_inherited_heads_of_its_relation() {
    let text = ".comp Base { .decl a, b(x: number) a(1), b(1). .init it = Shape }
                .comp Middle : Base { a(2). } .comp Top : Middle { .override a .override r a(3). } .init t = Top";
    assert_eq!([facts(text, "t.a"), facts(text, "t.b"), facts(text, "t.it.r")], [[3], [1], [1]]);
}

#[test]
fn a_rule_that_is_inherited_along_two_ways_counts_once() {
    let base = ".comp Base { total(sum(x)) :- big(x). } .comp Left : Base {} .comp Right : Base {}";
    let lowered = |bases: &str| show(parse(&format!("{base} .comp Top : {bases} {{}} .init t = Top")));
    assert_eq!(lowered("Left, Right"), lowered("Left"));
}
