"""`datalog_why`. The engine's tests check what proofs say."""

import threading

import apsw
import pytest

PROGRAM = "path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), edge(y, z)."
FIRST, SECOND = PROGRAM.splitlines()


def why(db, *arguments):
    return list(db.execute(f"SELECT * FROM datalog_why({', '.join('?' * len(arguments))})", arguments))


def test_a_row_a_node(graph):
    assert why(graph, PROGRAM, "path(1, 3)") == [
        (0, None, 0, "derived", "path(1, 3)", SECOND, 2),
        (1, 0, 1, "derived", "path(1, 2)", FIRST, 1),
        (2, 1, 2, "input", "edge(1, 2)", None, None),
        (3, 0, 1, "input", "edge(2, 3)", None, None),
    ]


def test_arguments_follow_the_fact(graph):
    nodes = why(graph, PROGRAM, "path(2, 1)", """workers=1, inputs='{"edge": "SELECT dst, src FROM edge"}'""")
    assert [node[4] for node in nodes] == ["path(2, 1)", "edge(2, 1)"]


def test_each_outer_row_can_ask_its_own_question(graph):
    query = "SELECT src, kind FROM edge, datalog_why(?, 'path(' || src || ', 3)') WHERE depth = 0 ORDER BY src"
    assert list(graph.execute(query, [PROGRAM])) == [(1, "derived"), (2, "derived"), (3, "missing")]


@pytest.mark.parametrize(
    ("arguments", "cause"), [((), "a program, a fact"), ((7,), "a program, a fact"), (("path(1)",), "wrong arity")]
)
def test_a_wrong_fact(graph, arguments, cause):
    with pytest.raises(apsw.SQLError, match=cause):
        why(graph, PROGRAM, *arguments)


def test_an_interrupt_ends_the_search(db):
    threading.Timer(0.3, db.interrupt).start()
    with pytest.raises(apsw.InterruptError):
        why(db, "n(0). n(i + 1) :- n(i).", "n(-1)")
