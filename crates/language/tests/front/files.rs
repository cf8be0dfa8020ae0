//! Program files, includes, goals and parameters.

use std::path::Path;

use loadshare_language::front::{self, Goal, Parameter, Parsed, Preprocessing, Text};
use loadshare_language::ir::{Type, Value};

use crate::world::{Disk, check, parse, show};

fn from_files(files: &[(&'static str, &[u8])], options: &Preprocessing) -> loadshare_language::Result<Parsed> {
    let mut disk = Disk(files.iter().map(|(name, bytes)| (*name, bytes.to_vec())).collect());
    front::parse(Text::File(Path::new(files[0].0)), options, &mut disk)
}

fn from_bytes(bytes: &[u8]) -> String {
    show(from_files(&[("my régles.dl", bytes)], &Preprocessing::default()))
}

#[test]
fn every_encoding_and_line_end_gives_the_same_program() {
    let text = "#define CITY \\\n \"Zürich €\"\n\n// café\nr(CITY, __LINE__).";
    let expected = show(parse(text));
    assert!(expected.contains("Text(\"Zürich €\"), Int(5)"), "{expected}");
    for text in ["\n", "\r\n", "\r"].map(|end| text.replace('\n', end)) {
        for text in [format!("\u{FEFF}{text}"), text] {
            let encodings: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            encodings.iter().for_each(|bytes| assert_eq!(from_bytes(bytes), expected));
        }
    }
}

#[test]
fn a_legacy_code_page_matters_only_outside_comments() {
    assert_eq!(from_bytes(b"// caf\xE9\nr(1)."), show(parse("r(1).")));
    for bytes in [&b"// caf\xE9\nr(\"\xE9\")."[..], b"r(\"\xC3\xA9\").\nr(\xE9).", b"\xFF\xFE\n\0r\0(\0\x00\xD8"] {
        let error = from_bytes(bytes);
        assert!(error.starts_with("my régles.dl:2:3: this is not UTF-8"), "{error}");
    }
}

#[test]
fn an_empty_file_is_no_program() {
    assert_eq!(from_bytes(b""), "the program's file my régles.dl is empty");
}

#[test]
fn includes_are_found_beside_the_file_and_then_in_the_directories() {
    let files: [(_, &[u8]); 4] = [
        (
            "app/main.dl",
            b"#include \"a.dl\"\n.include \"b.dl\"\n#include <b.dl>\n#include \"./a.dl\"\nr(x) :- a(x), b(x).",
        ),
        ("app/a.dl", b"#pragma once\n.decl a(x: number) a(N)."),
        ("lib/a.dl", b"#error the wrong file"),
        ("lib/b.dl", b".once\n.decl b(x: number) b(7)."),
    ];
    let options = Preprocessing { include_directories: vec!["lib".into()], macros: vec![("N".into(), "7".into())] };
    let parsed = from_files(&files, &options).unwrap();
    let expected = show(parse(".decl a, b(x: number) a(7). b(7). r(x) :- a(x), b(x)."));
    assert_eq!(show(parse(&parsed.standalone())), expected);
    assert_eq!(show(Ok(parsed)), expected);
}

#[test]
fn an_error_names_the_file_that_it_is_in() {
    let error =
        |main: &[u8], part: &[u8]| show(from_files(&[("a.dl", main), ("b.dl", part)], &Preprocessing::default()));
    assert!(error(b"#include \"b.dl\"\nr(1).", b"\n\nr(x).").starts_with("b.dl:3:3: "));
    assert!(error(b"#include \"b.dl\"\nr(x).", b"\n\nr(1).").starts_with("a.dl:2:3: "));
    assert!(error(b"#include \"b.dl\"", b"#include \"a.dl\"").contains("deeper than the limit of 32"));
}

#[test]
fn an_argument_is_a_file_if_it_ends_in_dl() {
    assert!(matches!(Text::from_argument("my rules/é.DL"), Text::File(_)));
    assert!(matches!(Text::from_argument("r(1).\n// from a.dl"), Text::Inline(_)));
    assert!(matches!(Text::from_argument("éé"), Text::Inline(_)));
}

#[test]
fn the_default_goal_is_the_query_or_the_output_or_the_unused_relation() {
    let names = |text: &str, goal: Goal| parse(text).unwrap().goal_names(&goal).map(|names| names.join(" "));
    let rules = "a(1). b(x) :- a(x) ; b(x).";
    assert_eq!(names(rules, Goal::Default).unwrap(), "b");
    assert_eq!(names(&format!("{rules} .output a"), Goal::Default).unwrap(), "a");
    assert_eq!(names(&format!("{rules} .output a ?- b(x)."), Goal::Default).unwrap(), "query");
    assert_eq!(names(&format!("{rules} .output a .printsize b, a"), Goal::Outputs).unwrap(), "a b");
    assert_eq!(names(rules, Goal::Named(vec!["A".into(), "a".into()])).unwrap(), "a");
    assert!(names(&format!("{rules} c(2)."), Goal::Default).unwrap_err().0.contains("to return: `b`, `c`"));
    assert!(names(rules, Goal::Named(vec!["z".into()])).unwrap_err().0.contains("no relation `z`"));
}

#[test]
fn inputs_are_the_relations_that_nothing_derives() {
    let parsed = parse(".decl a, b, c(x: number) .input b(IO=stdin) b(1). c(x) :- a(x), b(x), \"d e\"(x).").unwrap();
    let inputs: Vec<_> = parsed.inputs().into_iter().map(|one| (one.name, one.quoted, one.required)).collect();
    assert_eq!(inputs, [("a".into(), false, false), ("b".into(), false, true), ("d e".into(), true, true)]);
}

#[test]
fn a_parameter_is_a_relation_with_its_own_type() {
    let parsed = parse("r(x) :- start(x). r(y) :- r(x), edge(x, y).").unwrap();
    let given = |name: &str| [Parameter { name: name.to_owned(), ty: Type::Int32, values: vec![Value::Int(1)] }];
    let checked = check(&parsed, &given("start"), &Goal::Default).unwrap();
    assert_eq!(checked.program.relations[checked.goals[0].1].columns[0].ty, Type::Int32);
    assert!(check(&parsed, &given("strat"), &Goal::Default).unwrap_err().0.ends_with("did you mean `start`?"));
}
