//! The codes and places of errors.

use loadshare_language::front::{Checked, Environment, Goal, Preprocessing, Text, parse_diagnosed};
use loadshare_language::parallel::{Part, Request, Strategy, schedule_diagnosed};
use loadshare_language::{Code, Diagnostic};

use crate::snapshots::programs;
use crate::world::{Disk, FewFunctions, parse, show, tables};

fn check(text: &str, goal: &Goal) -> Result<Checked, Diagnostic> {
    let parsed = parse_diagnosed(Text::Inline(text), &Preprocessing::default(), &mut Disk(Vec::new()))?;
    parsed.check_diagnosed(&Environment { tables: &tables(), parameters: &[], signatures: &FewFunctions }, goal)
}

#[test]
fn each_kind_of_mistake_has_its_code() {
    for (text, code) in [
        ("#include \"gone.dl\"", Code::File),
        ("r(x) :- big(x)", Code::Syntax),
        (".comp A : A {} .init a = A", Code::Limit),
        (".decl r(x: number) .decl r(x: number)", Code::Declaration),
        (".decl r(x: int)", Code::UnknownName),
        (".init a = A", Code::UnknownName),
        ("r(x) :- edge(source: x).", Code::UnknownName),
        ("r(x) :- edeg(x, _).", Code::MissingTable),
        ("a(1). b(2).", Code::Goal),
        ("r(x) :- edge(x).", Code::Arity),
        ("r(y) :- big(x).", Code::Unbound),
        ("r(x) :- big(x), x = \"a\".", Code::Type),
        ("r(uper(\"a\")).", Code::Function),
        ("r(x) :- big(x), !r(x).", Code::Stratification),
        ("r(min(x)) :- big(x). r(max(x)) :- big(x).", Code::Rule),
    ] {
        assert_eq!(check(text, &Goal::Default).unwrap_err().code, code, "{text}");
    }
}

#[test]
fn a_diagnostic_has_the_text_of_the_error_and_the_place_that_it_starts_with() {
    for text in programs(include_str!("errors.txt")) {
        let diagnostic = check(text, &Goal::Outputs).unwrap_err();
        assert_eq!(diagnostic.message, show(parse(text)));
        assert!(diagnostic.message.starts_with(&format!("{}: ", diagnostic.place.unwrap())), "{text}");
    }
    let place = check("\nr(\"é\", y).", &Goal::Default).unwrap_err().place.unwrap();
    assert_eq!((place.file.as_str(), place.line, place.column), ("program", 2, 8));
    assert_eq!(check("r(1).", &Goal::Named(vec!["z".into()])).unwrap_err().place, None);
}

#[test]
fn a_refused_schedule_points_at_a_rule() {
    let refusal = |policy: &str, strategy, part| {
        let text = format!("{policy} s(x) :- big(x).\ns(x) :- s(y), s(z), edge(x, y), edge(x, z).");
        let Checked { program, goals } = check(&text, &Goal::Default).unwrap();
        let request = Request { strategy, workers: 2, part };
        let refusal = schedule_diagnosed(&program, program.clone(), &[goals[0].1], request).unwrap_err();
        (refusal.code, refusal.place.map(|place| place.line))
    };
    assert_eq!(refusal("", Strategy::Pivot, None), (Code::Strategy, Some(2)));
    assert_eq!(refusal("", Strategy::Auto, Some(Part { index: 0, count: 2 })), (Code::Part, Some(2)));
    assert_eq!(refusal("", Strategy::Auto, Some(Part { index: 2, count: 2 })), (Code::Part, None));
    assert_eq!(refusal(".policy s(consume=x)", Strategy::Auto, None), (Code::Policy, Some(2)));
}
