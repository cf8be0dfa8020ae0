"""`datalog_why`. The engine's tests check what proofs say."""

import threading

import duckdb
import pytest
from duckdb_host import columns, connect

PROGRAM = "path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), edge(y, z)."
FIRST, SECOND = PROGRAM.splitlines()


def why(db, fact, arguments="", program=PROGRAM):
    return db.execute(f"FROM datalog_why(?, ?{arguments})", [program, fact]).fetchall()


def test_a_row_a_node(db):
    assert why(db, "path(1, 3)") == [
        (0, None, 0, "derived", "path(1, 3)", SECOND, 2),
        (1, 0, 1, "derived", "path(1, 2)", FIRST, 1),
        (2, 1, 2, "input", "edge(1, 2)", None, None),
        (3, 0, 1, "input", "edge(2, 3)", None, None),
    ]
    assert why(db, "path(3, 1)") == [
        (0, None, 0, "missing", "path(3, 1)", None, None),
        (1, 0, 1, "failed", "edge(3, 1)", FIRST, 1),
        (2, 0, 1, "derived", "path(3, 4)", SECOND, 2),
        (3, 0, 1, "failed", "edge(4, 1)", SECOND, 2),
    ]
    names = [name for name, _ in columns(db, "FROM datalog_why('p(1).', 'p(1)')")]
    assert names == ["node", "parent", "depth", "kind", "fact", "rule", "line"]


def test_it_takes_the_arguments_of_eval_and_sees_the_callers_rows(db):
    db.execute("BEGIN; CREATE TEMP TABLE legs AS SELECT 'it''s' AS a, DATE '2024-01-31' AS b, [1, 2] AS c")
    arguments = ", inputs => {'edge': 'legs'}, params => {'start': 'it''s'}, workers => 1, strategy => 'serial'"
    nodes = why(db, "p(_)", arguments, "p(y) :- start(x), edge(x, y, _).")
    assert [node[4] for node in nodes][:2] == ['p("2024-01-31")', 'start("it\'s")']
    assert nodes[2][4].startswith('edge("it\'s", "2024-01-31", ')


def test_a_long_proof_comes_in_order(db):
    db.execute("INSERT INTO edge SELECT n, n + 1 FROM range(4, 5000) t(n)")
    nodes = why(db, "path(1, 5000)")
    assert [node[0] for node in nodes] == list(range(2 * 4999))
    assert max(node[2] for node in nodes) == 4999


def test_in_a_file_and_as_a_prepared_statement(tmp_path):
    with connect(tmp_path / "file.duckdb") as db:
        db.execute("CREATE TABLE e AS SELECT 1 AS x; PREPARE ask AS SELECT kind FROM datalog_why('p(x) :- e(x).', $1)")
        assert db.execute("EXECUTE ask('p(1)')").fetchall() == [("derived",), ("input",)]
        assert db.execute("EXECUTE ask('p(2)')").fetchall() == [("missing",), ("failed",)]


@pytest.mark.parametrize(
    ("fact", "cause"),
    [
        ("pth(1, 2)", "did you mean `path`"),
        ("path(1)", "arity"),
        ('path("a", 1)', "type clash"),
        (None, "needs a fact"),
    ],
)
def test_a_wrong_fact(db, fact, cause):
    with pytest.raises(duckdb.Error, match=cause):
        why(db, fact)


def test_an_interrupt_ends_the_search(db):
    ended = threading.Event()

    def interrupt():
        while not ended.wait(0.1):
            db.interrupt()

    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(duckdb.InterruptException):
            why(db, "n(-1)", program="n(0). n(i + 1) :- n(i).")
    finally:
        ended.set()


def test_a_function_of_the_host_shows_its_value_or_its_call():
    db = connect()
    db.execute("CREATE TABLE t AS SELECT 'a' x, 1 y; CREATE MACRO loud(s) AS upper(s) || '!'")
    program = """known("B!").
        shout(loud(x)) :- t(x, _).
        named(y) :- known(loud(x)), t(x, y).
        size(n) :- n = count : { t(x, _), loud(loud(x)) != "" }."""

    def facts(fact):
        return [row[4] for row in why(db, fact, program=program)[1:]]

    assert facts('shout("z")') == ['t("a", 1)', '"z" = "A!"']
    assert facts("named(1)") == ['t("a", 1)', 'known("A!")']
    assert facts("size(_)") == ['1 = count : { t(x, _), loud(loud(x)) != "" }', 't("a", 1)', '"A!!" != ""']
