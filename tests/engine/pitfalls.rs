//! Kinds of fault that other Datalog and recursive SQL engines have had.

use loadshare::Error;
use loadshare::Type::{Int64, Text};

use crate::fixture::Database;

#[test]
fn a_filter_holds_when_its_atom_has_a_constant_or_a_repeated_variable() {
    let columns = [("a", Int64), ("b", Int64), ("c", Int64)];
    Database::default().table("t", &columns, &["1|1|1", "1|2|2", "1|3|9", "2|2|7", "3|3|3", "4|4|1"]).check(&[
        ("out(y) :- t(1, y, z), z > 1.", "2; 3"),
        ("out(x) :- t(x, x, z), z > 1.", "2; 3"),
        ("out(x) :- t(x, x, 1), x > 1.", "4"),
        ("out(y) :- t(1, y, y), y != 1.", "2"),
        ("out(x, y) :- t(x, x, 7), t(1, y, y), y < x.", "2|1"),
        ("out(x) :- t(x, _, _), not t(x, x, 1), x < 3.", "2"),
        ("r(1). r(z) :- r(y), t(1, y, _), t(1, z, z), z > y. ?- r(x).", "1; 2"),
    ]);
}

#[test]
fn a_sum_over_text_is_a_type_error() {
    let database = Database::default().table("t", &[("name", Text)], &["a"]);
    for program in
        ["out(sum(x)) :- t(x).", "out(avg(x)) :- t(x).", "out(s) :- s = sum x : t(x).", "out(s) :- s = mean x : t(x)."]
    {
        assert!(matches!(database.fails(program, &["symbol"]), Error::Invalid(_)), "{program}");
    }
}

#[test]
fn a_column_that_only_the_recursion_needs_is_kept() {
    Database::default().edges((0..6).map(|node| (node, node + 1))).check(&[
        ("walk(0, 0). walk(y, n + 1) :- walk(x, n), edge(x, y), n < 3. out(x) :- walk(x, _).", "0; 1; 2; 3"),
        ("walk(4, 0). walk(y, n + 1) :- walk(x, n), edge(x, y). out(n) :- walk(_, n).", "0; 1; 2"),
        ("fib(0, 1). fib(b, a + b) :- fib(a, b), b < 6. out(a) :- fib(a, _).", "0; 1; 2; 3; 5"),
    ]);
}

#[test]
fn a_readers_projection_does_not_reach_into_the_recursion() {
    let run = Database::default().start("p(0, 0). p(x + 1, n + 2) :- p(x, n), n < 9. ?- p(x, n).").unwrap();
    let (mut reader, mut rows) = (run.reader(64, Some(vec![0])), 0);
    loop {
        match reader.next(std::time::Duration::from_secs(1)).unwrap() {
            loadshare::Next::Rows(_, batch) => {
                assert_eq!(batch.num_columns(), 1);
                rows += batch.num_rows();
            }
            loadshare::Next::Pending => {}
            loadshare::Next::Done => break,
        }
    }
    assert_eq!(rows, 6);
}

#[test]
fn recursion_has_no_depth_limit() {
    let program = "n(0). n(x + 1) :- n(x), x < 1000000. out(count(x), max(x)) :- n(x).";
    assert_eq!(Database::default().rows(program), ["1000001|1000000"]);
}
