//! The limits on programs. Each refusal must come before the stack or the memory runs out.

use std::path::Path;

use loadshare_language::front::{self, Goal, Preprocessing, Text};

use crate::world::{Disk, check, parse};

/// The number of rules, on a stack as small as some hosts' threads have.
fn rules(text: String) -> Result<usize, String> {
    let run = move || Ok(check(&parse(&text)?, &[], &Goal::Outputs)?.program.rules.len());
    let outcome: loadshare_language::Result<_> =
        std::thread::Builder::new().stack_size(512 << 10).spawn(run).unwrap().join().unwrap();
    outcome.map_err(|error| error.0)
}

#[track_caller]
fn refused(text: String, cause: &str) {
    let error = rules(text).unwrap_err();
    assert!(error.contains(cause) && error.len() < 2_000, "{error}");
}

fn lines(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (0..count).map(|index| line(index, index + 1) + "\n").collect()
}

#[test]
fn nesting_works_up_to_the_limit_and_is_refused_past_it() {
    let list = ".type L = [t: L] .type T = N {} | C {t: T} .decl l(x: L) .decl t(x: T) l(nil). t($N).";
    let shapes = [
        ("r(", "(", "1", ")", ")."),
        ("r(", "-", "x", "", ") :- big(x)."),
        ("r(", "", "x", " + 1", ") :- big(x)."),
        ("r(", "1 ^ ", "x", "", ") :- big(x)."),
        ("r(", "max(1, ", "x", ")", ") :- big(x)."),
        ("r(", "upper(", "\"a\"", ")", ")."),
        ("r(", "as(", "1", ", number)", ")."),
        ("r(", "cast(", "1", " as int)", ")."),
        ("r(", "case 1 when 1 then ", "1", " end", ")."),
        ("r(", "[", "1", "]", ")."),
        ("l(", "[", "nil", "]", ")."),
        ("t(", "$C(", "x", ")", ") :- t(x)."),
        ("r(x) :- l(", "[", "x", "]", ")."),
        ("r(1) :- ", "(", "big(1)", ")", "."),
        ("r(1) :- ", "!", "big(1)", "", "."),
        ("", ".comp A {", "", "}", ""),
    ];
    for (start, open, middle, close, end) in shapes {
        let nested = |depth| format!("{list}\n{start}{}{middle}{}{end}", open.repeat(depth), close.repeat(depth));
        rules(nested(125)).unwrap();
        refused(nested(20_000), "deeper than the limit of 128");
    }
    let conditions = |depth| format!("r({}1{}).", "case when not 1 = ".repeat(depth), " then 1 / 1 end".repeat(depth));
    rules(conditions(25)).unwrap();
    refused(conditions(20_000), "deeper than the limit of 128");
    let aggregates = |depth| format!("r(n) :- {} n = 1 {}.", "n = count : { ".repeat(depth), "}".repeat(depth));
    refused(aggregates(9), "deeper than the limit of 8");
    refused(format!("#define F(x) x\nr({}1{}).", "F(".repeat(100), ")".repeat(100)), "deeper than the limit of 32");
    refused(format!("#if {}1\n#endif", "(".repeat(20_000)), "expected a condition");
    let deep = format!("x = {}count : f(x){}", "-(".repeat(50), ")".repeat(50));
    refused(format!(".decl f(x: number) inline f(y) :- {deep}. r(x) :- big(x), f(x)."), "deeper than the limit");
}

#[test]
fn growth_is_refused() {
    refused(lines(40, |this, next| format!("#define M{this} M{next} M{next}")) + "M0", "macros make more");
    let components = lines(25, |this, next| format!(".comp C{this} {{ .init a = C{next} .init b = C{next} }}"));
    refused(components + ".comp C25 {} .init c = C0", "components make more");
    refused(format!("r(x) :- big(x){}.", ", (x = 1 ; x = 2)".repeat(40)), "limit of 4096 rules");
    refused(format!("r(x) :- big(x){}.\n", ", (x = 1 ; x = 2)".repeat(12)).repeat(100), "limit of 2000000 terms");
    refused(format!("r(x) :- big(x){}.", ", big(x)".repeat(1_000)), "limit of 1000 literals");
    refused(
        format!("r({}1{}).", "case ".repeat(40), " when 1 then 1 when 2 then 2 end".repeat(40)),
        "limit of 2000000",
    );
    refused(format!("r(1{}).", ", 1".repeat(1_000)), "longer than the limit of 1000");
    refused(format!("{}(1).", "r".repeat(1_001)), "limit of 1000 bytes");
    refused(".pragma \"\"".repeat(1_000_001), "limit of 1000000 facts");
    refused(" ".repeat(33 << 20), "limit of 32 MiB");
    // Each rule would give the column a deeper type than before.
    refused("r([1]). r([x]) :- r(x).".to_owned(), "type clash");
}

#[test]
fn too_many_includes_are_refused() {
    let includes = |name: &str| format!("#include \"{name}\"\n").repeat(200).into_bytes();
    let mut disk = Disk(vec![("a", includes("b")), ("b", includes("c")), ("c", Vec::new())]);
    let error = front::parse(Text::File(Path::new("a")), &Preprocessing::default(), &mut disk).unwrap_err();
    assert!(error.0.contains("limit of 10000 includes"), "{error}");
}

#[test]
fn long_chains_need_no_stack() {
    let chain = lines(5_000, |this, next| format!("r{next}(x) :- r{this}(x)."));
    assert_eq!(rules(format!("{chain} r0(x) :- big(x) ; r5000(x). .output r0")), Ok(5_002));
    refused(format!("{chain} r0(x) :- big(x), !r5000(x)."), "negation in the cycle r0 -> r5000 -> r4999");
    let types = lines(5_000, |this, next| format!(".type T{this} <: T{next}"));
    assert_eq!(rules(types + ".type T5000 <: number .decl r(x: T0) r(1)."), Ok(1));
    assert_eq!(rules(lines(5_000, |this, next| format!("#define M{this} M{next}")) + "r(M0) :- big(M5000)."), Ok(1));
}
