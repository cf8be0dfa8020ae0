//! What hosts learn of inputs before they have tables.

use loadshare_language::Code;
use loadshare_language::front::Goal;

use crate::world::{check, parse};

fn needed(text: &str) -> Vec<String> {
    parse(text).unwrap().needed_inputs(&Goal::Outputs).into_iter().map(|input| input.name).collect()
}

#[test]
fn an_input_that_no_goal_needs_needs_no_table() {
    for rest in [
        ".decl spare(x: number)",
        ".decl spare(x: number) other(x) :- spare(x), big(x).",
        "other(x, y) :- spare(name: x), edge(y, _). more(y + 1) :- other(_, y) ; more(y).",
        "other(count : spare(_, _)).",
        "spare(x, y) :- spare(y, x). spare(x, y) <= spare(x, z) :- y < z.",
        "other(x), r(x) :- big(x). other(x) :- spare(x, _).",
    ] {
        let text = format!(".input spare, big  r(x) :- big(x).  .output r  {rest}");
        assert!(!needed(&text).contains(&"spare".to_owned()) && needed(&text).contains(&"big".to_owned()), "{text}");
        let program = check(&parse(&text).unwrap(), &[], &Goal::Outputs).unwrap().program;
        assert!(!program.rules.is_empty(), "{text}");
        assert!(program.rules.iter().all(|rule| program.show_rule(rule) == "r(x) :- big(x)."), "{text}");
    }
}

#[test]
fn an_input_is_needed_however_it_is_read() {
    for rules in [
        "r(x) :- big(x), !gone(x).",
        "r(n) :- n = count : gone(_).",
        "r(count : gone(_)).",
        "r(x) :- big(x). r(x) <= r(y) :- gone(x), gone(y).",
        ".decl view(x: number) inline view(x) :- gone(x). r(x) :- view(x).",
        ".decl r = debug_delta(gone)",
        ".comp C { p(x) :- gone(x). } .init c = C r(x) :- c.p(x).",
    ] {
        let text = format!(".decl gone(x: number) .input gone {rules} .output r");
        assert!(needed(&text).contains(&"gone".to_owned()), "{text}");
        let error = check(&parse(&text).unwrap(), &[], &Goal::Outputs).unwrap_err();
        assert!(error.0.contains("there is no table `gone`"), "{error}");
    }
}

#[test]
fn rules_that_no_goal_needs_are_still_checked() {
    let error = |rest: &str| {
        let text = format!(".decl spare(x: number) .input spare r(1). .output r {rest}");
        check(&parse(&text).unwrap(), &[], &Goal::Outputs).unwrap_err().0
    };
    assert!(error("other(x) :- spare(x, x).").contains("wrong arity"));
    assert!(error("other(x) :- sprae(x).").ends_with("did you mean `spare`?"));
}

#[test]
fn a_missing_table_leads_to_the_fix() {
    for (text, name, help) in [
        ("reach(1). r(x) :-\n raech(x).", "raech", "did you mean `reach`?"),
        (".comp C { reach(1). r(x) :-\n raech(x). } .init graph = C", "raech", "did you mean `reach`?"),
        ("r(x) :-\n flihgt(x).", "flihgt", "did you mean `flight`?"),
        ("r(x) :- t(x),\n rlike(x, \"a\").", "rlike", "write `regexp_like(text, pattern)`"),
        ("r(x) :- t(x),\n start_with(x, \"a\").", "start_with", "did you mean `starts_with`?"),
        ("r(x) :- t(x),\n is_prime(x + 1).", "is_prime", "compare its result: `is_prime(...) = true`"),
    ] {
        let missing = parse(text).unwrap().missing_table(name, &["flight"]);
        assert!(missing.message.starts_with("program:2:2: there is no table"), "{missing}");
        assert!(missing.code == Code::MissingTable && missing.message.contains(help), "{missing}");
    }
    assert!(!parse("r(x) :- t(x), !banned(x).").unwrap().missing_table("banned", &[]).message.contains("help"));
}

#[test]
fn usage_has_the_arity_and_the_named_columns() {
    let parsed = parse("r(x) :- a(id: x), a(x, _, _), a(name: _, id: x), b(x, kind: 1).").unwrap();
    assert_eq!((parsed.usage("a").arity, parsed.usage("a").labels), (Some(3), vec!["id".into(), "name".into()]));
    assert_eq!((parsed.usage("b").arity, parsed.usage("b").labels), (None, vec!["kind".into()]));
}
