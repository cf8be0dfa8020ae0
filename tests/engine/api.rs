//! `Datalog`, the short way to use the library.

use loadshare::arrow::array::{RecordBatch, record_batch};
use loadshare::{Code, Datalog, Strategy};

const PATH: &str = "path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), edge(y, z).\n";

fn edge() -> RecordBatch {
    record_batch!(("src", Int32, [0, 1]), ("dst", Int32, [1, 2])).unwrap()
}

#[test]
fn inputs_come_by_name_and_in_several_batches() {
    let more = record_batch!(("src", Int32, [2]), ("dst", Int32, [3])).unwrap();
    let program = Datalog::new(format!("{PATH}loop(x) :- path(x, x).")).input("edge", edge()).input("Edge", more);
    let answer = program.outputs(["path", "loop"]).evaluate().unwrap();
    assert_eq!(
        answer.iter().map(|(name, table)| (name, table.num_rows())).collect::<Vec<_>>(),
        [("path", 6), ("loop", 0)]
    );
    assert_eq!(answer.table().to_batch().unwrap().num_rows(), 6);
    assert_eq!(answer.get("loop").unwrap().to_batch().unwrap().schema().field(0).name(), "x");
}

#[test]
fn a_program_comes_from_a_file_and_is_explained() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("path.dl");
    std::fs::write(&path, PATH).unwrap();
    let program = Datalog::from_file(path).input("edge", edge());
    assert_eq!(program.evaluate().unwrap().table().num_rows(), 3);
    assert!(program.explain().unwrap().column_by_name("plan").is_some());
}

#[test]
fn errors_have_a_code_and_a_place() {
    let with = |rule: &str| Datalog::new(format!("{PATH}{rule}")).input("edge", edge());
    let other_columns = record_batch!(("src", Utf8, ["a"]), ("dst", Utf8, ["b"])).unwrap();
    let same_generation = "  r(x, y) :- edge(x, y).  r(x, y) :- path(a, x), r(a, b), path(b, y).";
    let cases = [
        (with("r(x) :- path(x, _)"), Code::Syntax, Some(3)),
        (with("\nr(x, w) :- path(x, _)."), Code::Unbound, Some(4)),
        (with("r(x) :- path(x, _), node(x)."), Code::MissingTable, Some(3)),
        (with("r(y / x) :- path(x, y)."), Code::Evaluation, Some(3)),
        (with(same_generation).with(|options| options.strategy = Strategy::Pivot), Code::Strategy, Some(3)),
        (with("").input("edges", edge()), Code::Argument, None),
        (with("").input("edge", other_columns), Code::Argument, None),
        (with("").outputs(["paths"]), Code::Goal, None),
        (with("").with(|options| options.workers = 0), Code::Argument, None),
        (with("").with(|options| options.memory_limit = Some(10)), Code::Memory, None),
    ];
    for (program, code, line) in cases {
        let error = program.evaluate().unwrap_err();
        assert_eq!((error.code, error.place.as_ref().map(|place| place.line)), (code, line), "{error}");
    }
}
