//! Limits on iterations and memory, spilling, and cancelling.

use std::path::Path;
use std::time::Duration;

use loadshare::{Error, Next, Strategy};

use crate::fixture::Database;

const ENDLESS: &str = "counter(0). counter(x + 1) :- counter(x). ?- counter(x).";
const CLOSURE: &str = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).";

#[test]
fn max_iterations_names_the_relation_that_still_grows() {
    for strategy in [Strategy::Auto, Strategy::Serial, Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline] {
        let mut database = Database::default().edges((0..20).map(|node| (node, node + 1)));
        (database.options.strategy, database.options.max_iterations) = (strategy, Some(100));
        assert!(matches!(database.fails(ENDLESS, &["counter", "100", "max_iterations"]), Error::Evaluation(_)));
        let closure = format!("{CLOSURE} ?- path(x, y).");
        assert_eq!(database.rows(&closure).len(), 210, "{strategy:?}");
        database.options.max_iterations = Some(5);
        database.fails(&closure, &["path", "max_iterations"]);
    }
}

#[test]
fn cancelling_ends_an_endless_run() {
    for strategy in [Strategy::Auto, Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline] {
        let mut database = Database::default();
        database.options.strategy = strategy;
        let run = database.start(ENDLESS).unwrap();
        run.reader(64, None).next(Duration::from_millis(20)).unwrap();
        run.cancel();
        assert_eq!(run.collect().unwrap_err(), Error::Cancelled, "{strategy:?}");
    }
}

#[test]
fn cancelling_ends_one_long_join() {
    let database = Database::default().edges((0..20_000).map(|node| (node, node)));
    let run = database.start("out(a) :- edge(a, _), edge(b, _), edge(c, _), a + b + c < 0.").unwrap();
    assert!(matches!(run.reader(64, None).next(Duration::from_millis(50)), Ok(Next::Pending)));
    run.cancel();
    assert_eq!(run.collect().unwrap_err(), Error::Cancelled);
}

#[test]
fn what_cannot_fit_fails_with_its_name() {
    let mut database = Database::default();
    database.options.memory_limit = Some(2 << 20);
    assert!(matches!(database.fails(ENDLESS, &["counter", "memory_limit"]), Error::Memory(_)));
    let text = "word(\"a\"). word(cat(w, w)) :- word(w). ?- word(w).";
    assert!(matches!(database.fails(text, &["word", "memory_limit"]), Error::Memory(_)));
}

const NODES: i64 = 12_000;
const RING: i64 = 100;

/// Rings of scattered nodes, in scattered order, so that their closure is too sparse for bitmaps and
/// several times the memory limit.
fn rings(temp_directory: Option<&Path>) -> Database {
    let mut random = fastrand::Rng::with_seed(1);
    let mut nodes: Vec<i64> = (0..NODES).collect();
    random.shuffle(&mut nodes);
    let mut edges: Vec<_> =
        (0..NODES).map(|at| (nodes[at as usize], nodes[(at / RING * RING + (at + 1) % RING) as usize])).collect();
    random.shuffle(&mut edges);
    let mut database = Database::default().edges(edges);
    database.options.workers = 2;
    database.options.memory_limit = Some(4 << 20);
    database.options.temp_directory = temp_directory.map(Path::to_owned);
    database
}

/// The closure, then `rest`, which cannot start until all of it has been counted.
fn after_closure(rest: &str) -> String {
    format!("{CLOSURE} total(count(x)) :- path(x, y). {rest}")
}

const LOOPS: &str = "loop(x, n) :- total(n), path(x, y), x + n = y + n. out(n, count(x)) :- loop(x, n).";

/// The files in the directory, and on Linux those that are open there without a name.
fn files_in(directory: &Path) -> usize {
    let open = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let unnamed = open.filter(|file| std::fs::read_link(file.path()).is_ok_and(|path| path.starts_with(directory)));
    unnamed.count() + std::fs::read_dir(directory).unwrap().count()
}

#[test]
fn a_large_intermediate_relation_spills_and_leaves_no_file() {
    let parent = tempfile::tempdir().unwrap();
    let directory = parent.path().join("made when needed");
    assert_eq!(rings(Some(&directory)).rows(&after_closure(LOOPS)), [format!("{}|{NODES}", NODES * RING)]);
    assert!(directory.exists(), "it did not spill");
    assert_eq!(files_in(&directory), 0);
}

#[test]
fn a_relation_that_is_only_aggregated_is_not_stored() {
    let program = format!("{CLOSURE} reached(y, count(x)) :- path(x, y). ?- reached(y, n), y < 2.");
    assert_eq!(rings(None).rows(&after_closure("?- total(n).")), [(NODES * RING).to_string()]);
    let mut database = rings(None);
    database.options.demand = false;
    assert_eq!(database.rows(&program), [format!("0|{RING}"), format!("1|{RING}")]);
}

#[test]
fn a_large_result_streams_without_spilling() {
    let run = rings(None).start(&format!("{CLOSURE} ?- path(x, y).")).unwrap();
    let rows: usize = run.collect().unwrap()[0].iter().map(|batch| batch.num_rows()).sum();
    assert_eq!(rows as i64, NODES * RING);
}

#[test]
fn an_error_leaves_no_file() {
    let parent = tempfile::tempdir().unwrap();
    let directory = parent.path().join("spill");
    rings(Some(&directory))
        .fails(&after_closure("out(x + y / (n - n)) :- total(n), path(x, y)."), &["division by zero"]);
    assert_eq!(files_in(&directory), 0);
}

#[test]
fn cancelling_and_dropping_leave_no_file() {
    for cancel in [true, false] {
        let parent = tempfile::tempdir().unwrap();
        let directory = parent.path().join("spill");
        let hopeless = "out(x) :- total(n), path(x, y), edge(a, _), edge(b, _), x + y + a + b + n < 0.";
        let run = rings(Some(&directory)).start(&after_closure(hopeless)).unwrap();
        let mut reader = run.reader(64, None);
        while !directory.exists() {
            assert!(matches!(reader.next(Duration::from_millis(10)).unwrap(), Next::Pending));
        }
        drop(reader);
        if cancel {
            run.cancel();
            assert_eq!(run.collect().unwrap_err(), Error::Cancelled);
        }
        drop(run);
        assert_eq!(files_in(&directory), 0);
    }
}

#[test]
fn without_a_temp_directory_what_must_spill_fails() {
    assert!(matches!(rings(None).fails(&after_closure(LOOPS), &["path", "memory_limit"]), Error::Memory(_)));
}

#[test]
fn an_unwritable_temp_directory_fails_only_what_must_spill() {
    // Permissions do not stop root, but nobody can make a directory inside a file.
    let file = tempfile::NamedTempFile::new().unwrap();
    let directory = file.path().join("spill");
    let database = rings(Some(&directory));
    assert!(matches!(database.fails(&after_closure(LOOPS), &[directory.to_str().unwrap()]), Error::Io(_)));
    assert_eq!(database.rows("out(count(x)) :- edge(x, _)."), [NODES.to_string()]);
}

#[test]
fn a_large_intermediate_relation_can_be_grouped_by_any_column() {
    let directory = tempfile::tempdir().unwrap();
    let program = format!("{CLOSURE} sources(y, count(x)) :- path(x, y). out(n, count(y)) :- sources(y, n).");
    assert_eq!(rings(Some(directory.path())).rows(&program), [format!("{RING}|{NODES}")]);
}
