"""`datalog_check` and `strict`."""

import apsw
import pytest
from sqlite_hosts import create, evaluate, rows

MISTAKES = {
    "lone_variable": "can(w) :- perm(w, grant).",
    "hidden_table": "perm('cy', 'grant'). can(w) :- perm(w, 'grant').",
    "empty_relation": ".decl banned(who: symbol) can(w) :- perm(w, _), !banned(w).",
    "equal_rows": "n(count(*)) :- perm(_, _).",
    "swapped_contains": "r(w) :- perm(w, e), contains(e, 'ran').",
    "every_pair": "r(a, b) :- point(a), point(b), a * b = 3997 * 3998.",
}


@pytest.fixture
def db(db):
    db.execute("""
        CREATE TABLE perm (who TEXT, effect TEXT);
        INSERT INTO perm VALUES ('ann', 'grant'), ('bob', 'deny'), ('bob', 'deny');
        CREATE TABLE point (id INTEGER);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 4000)
        INSERT INTO point SELECT i FROM n;
    """)
    return db


@pytest.mark.parametrize("code", MISTAKES)
def test_each_warning(db, code):
    program = MISTAKES[code]
    assert rows(db, "SELECT code, line FROM datalog_check(?)", [f"\n{program}"]) == [(code, 2)]
    with pytest.raises(apsw.Error, match=rf"\[{code}\]"):
        evaluate(db, program, "strict=true")


def test_a_warning_changes_no_answer(db):
    assert evaluate(db, MISTAKES["lone_variable"]) == [("ann",), ("bob",)]


def test_a_check_takes_the_arguments_of_a_table(db):
    arguments = """workers=2, inputs='{"perm": "SELECT DISTINCT * FROM main.perm"}'"""
    assert rows(db, "SELECT * FROM datalog_check(?, ?)", [MISTAKES["equal_rows"], arguments]) == []


@pytest.mark.parametrize(
    "call",
    [
        "SELECT * FROM datalog_explain(?, 'strict=true')",
        "SELECT * FROM datalog_profile(?, 'strict=true')",
        "SELECT * FROM datalog_why(?, 'can(_)', 'strict=true')",
        "SELECT datalog_create_views(?, 'strict=true')",
        "SELECT datalog_create_views(?, 'strict=true, tables=true')",
    ],
)
def test_every_call_can_be_strict(db, call):
    with pytest.raises(apsw.Error, match="lone_variable"):
        rows(db, call, [MISTAKES["lone_variable"]])
    assert rows(db, call, ["can(w) :- perm(w, 'grant')."])


def test_a_strict_table_fails_once_its_rows_are_equal(db):
    db.execute(create("n", "n(count(*)) :- point(_).", "strict=true"))
    assert rows(db, "SELECT * FROM n") == [(4000,)]
    db.execute("INSERT INTO point VALUES (7)")
    with pytest.raises(apsw.Error, match=r"such as \(7\)"):
        rows(db, "SELECT * FROM n")
