"""`datalog_check` and `strict`. The language's and the engine's tests have the finer points of each warning."""

import duckdb
import pytest
from duckdb_host import CLOSURE, PATHS, connect, rows

TABLES = """
CREATE TABLE perm AS FROM (VALUES ('ann', 'wiki', 'grant'), ('bob', 'wiki', 'deny')) t(who, what, effect);
CREATE TABLE sale AS FROM (VALUES ('north', 5.50), ('north', 5.50), ('south', 7.00)) t(shop, amount);
CREATE TABLE point AS SELECT range AS id FROM range(4000);
"""

# A program for each code, with the line of its warning, a part of its message and the number of its rows.
MISTAKES = {
    "lone_variable": ("\ncan(w, r) :- perm(w, r, grant).", 2, 'write `"grant"`', 2),
    "hidden_table": ("can(w) :- perm(w, _, 'grant').\nperm('cy', 'wiki', 'grant').", 2, "`.input perm`", 1),
    "empty_relation": (".decl banned(who: symbol)\ncan(w) :- perm(w, _, _), !banned(w).", 1, "`banned` is empty", 2),
    "equal_rows": ("total(s, sum(n)) :- sale(s, n).", 1, '("north", 5.50), and `sum` folds them once: write `.bag', 2),
    "swapped_contains": ("r(w) :- perm(w, r, _), contains(r, 'ik').", 1, "write `contains('ik', r)`", 0),
    "every_pair": ("\n\nr(a, b) :- point(a), point(b), a * b = 3997 * 3998.", 3, "an equal key", 2),
}


@pytest.fixture
def db(db):
    db.execute(TABLES)
    return db


def codes(db, program, arguments=""):
    return [code for (code,) in rows(db, f"SELECT code FROM datalog_check($${program}$${arguments})")]


@pytest.mark.parametrize("code", MISTAKES)
def test_each_warning(db, code):
    program, line, part, count = MISTAKES[code]
    ((found, at, message),) = rows(db, "SELECT code, line, message FROM datalog_check(?)", program)
    assert (found, at) == (code, line)
    assert part in message
    assert len(rows(db, "FROM datalog_eval(?, strict => false)", program)) == count
    with pytest.raises(duckdb.Error, match=rf"program:{line}:\d+: .* \[{code}\]"):
        rows(db, "FROM datalog_eval(?, strict => true)", program)
    allowed = f'{program} .pragma "allow" "{code}"'
    assert len(rows(db, "FROM datalog_eval(?, strict => true)", allowed)) == count


def test_a_correct_program_has_none(db):
    assert codes(db, CLOSURE) == []
    assert rows(db, f"FROM datalog_eval('{CLOSURE}', strict => true)") == PATHS


def test_a_check_takes_the_arguments_of_eval(db):
    program = "total(sum(n)) :- t(s, n), wanted(s). other(w) :- perm(w, _, grant)."
    given = ", params => {'wanted': 'north'}, workers => 2, inputs => {'t': '%s'}"
    assert codes(db, program, given % "sale") == ["equal_rows", "lone_variable"]
    assert codes(db, program, given % "SELECT DISTINCT * FROM sale") == ["lone_variable"]
    query = "WITH t AS (FROM sale) SELECT code FROM datalog_check('n(count(*)) :- t(_, _).')"
    assert rows(db, query) == [("equal_rows",)]
    with pytest.raises(duckdb.Error, match="program:1:"):
        codes(db, "r(x) :- ")


def test_a_prepared_check_sees_the_rows_of_its_time(db):
    db.execute("PREPARE look AS SELECT code FROM datalog_check('n(count(*)) :- edge(_, _).')")
    assert rows(db, "EXECUTE look") == []
    db.execute("INSERT INTO edge VALUES (1, 2)")
    assert rows(db, "EXECUTE look") == [("equal_rows",)]
    db.execute("DELETE FROM edge WHERE src = 1")
    assert rows(db, "EXECUTE look") == []


@pytest.mark.parametrize(
    "call",
    [
        "FROM datalog_explain({}, strict => true)",
        "FROM datalog_profile({}, strict => true)",
        "FROM datalog_why({}, 'can(_, _)', strict => true)",
        "FROM query(datalog_sql({}, NULL, 'strict => true'))",
    ],
)
def test_every_call_can_be_strict(db, call):
    assert rows(db, call.format("'can(w, r) :- perm(w, r, _).'"))
    with pytest.raises(duckdb.Error, match="lone_variable"):
        rows(db, call.format("'can(w, r) :- perm(w, r, grant).'"))


def test_a_strict_view_fails_once_its_rows_are_equal(db):
    for (sql,) in db.execute("FROM datalog_create_views_sql('n(count(*)) :- edge(_, _).', strict => true)").fetchall():
        db.execute(sql)
    assert rows(db, "FROM n") == [(3,)]
    db.execute("INSERT INTO edge VALUES (1, 2)")
    with pytest.raises(duckdb.Error, match="equal_rows"):
        rows(db, "FROM n")


@pytest.mark.parametrize(
    ("create", "name"),
    [
        ("CREATE TEMP TABLE Boss (who TEXT)", "boss"),
        ("CREATE VIEW boss AS SELECT who FROM perm", "boss"),
        ("CREATE SCHEMA raw; CREATE TABLE raw.boss (who TEXT)", "raw.boss"),
    ],
)
def test_the_tables_that_a_fact_hides(create, name):
    program = f"{name}('cy'). ?- {name}(w)."
    with connect() as db:
        db.execute(f"{TABLES} CREATE SCHEMA other; CREATE TABLE other.boss (who TEXT)")
        assert codes(db, program) == []
        db.execute(create)
        assert codes(db, program) == ["hidden_table"]
        assert codes(db, f".input {name} {program}") == []


@pytest.mark.parametrize("kind", ["VIEW", "TABLE"])
def test_a_stored_result_is_not_hidden(db, kind):
    db.execute(f"CREATE {kind} path AS FROM datalog_eval('{CLOSURE}')")
    assert codes(db, CLOSURE) == []


def test_equal_rows_beside_a_function_of_duckdbs(db):
    db.execute("CREATE MACRO doubled(n) AS n * 2")
    assert codes(db, "total(sum(doubled(n))) :- sale(_, n).") == ["equal_rows"]
    assert codes(db, "total(sum(doubled(n))) :- edge(_, n).") == []
