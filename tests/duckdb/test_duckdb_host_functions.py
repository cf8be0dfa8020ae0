"""DuckDB's own functions, macros and UDFs on the columns of an input."""

import duckdb
import pytest
from duckdb_host import connect, evaluate, rows


@pytest.fixture
def db():
    with connect() as db:
        db.execute("""
            CREATE TABLE person AS
            FROM (VALUES (1, ' Ann', 'NL'), (2, 'ann ', 'FR'), (3, 'Bo', 'NL'), (4, NULL, 'NL')) t(id, name, land);
            CREATE MACRO norm(s) AS coalesce(lower(trim(s)), '?');
            CREATE MACRO number(s) AS s::INTEGER;
            CREATE TEMP MACRO tag(s, n, t) AS s || n || t;
        """)
        yield db


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("r(i, norm(n)) :- person(i, n, _).", [(1, "ann"), (2, "ann"), (3, "bo"), (4, "?")]),
        ("r(a, b) :- person(a, x, _), person(b, y, _), norm(x) = @NORM(y), a < b.", [(1, 2)]),
        ("""r(upper(tag(norm(n), -1.5, "'"))) :- person(name: n, land: "FR").""", [("ANN-1.5'",)]),
        ('r(w) :- person(2, _, l), w in str_split(l, "").', [("F",), ("R",)]),
        ("r(bit_count(i)) :- person(i, _, _), i > 2.", [(1,), (2,)]),
        ('r(i) :- (person(i, n, _), norm(n) = "bo" ; person(i, _, l), norm(l) = "fr").', [(2,), (3,)]),
        ('no("ann"). r(i) :- person(i, n, _), !no(norm(n)).', [(3,), (4,)]),
        ('r(c) :- c = count : { person(_, n, _), norm(n) = "ann" }.', [(2,)]),
        ("r(norm(l), count(i)) :- person(i, _, l).", [("fr", 1), ("nl", 3)]),
        ('?- person(i, n, _), norm(n) = "bo".', [(3, "Bo")]),
        ('.decl person(name: symbol, id: number)\n r(i) :- person(n, i), norm(n) = "bo".', [(3,)]),
        ('r("fr", 0). r(norm(l), d + 1) :- r(_, d), person(d + 1, _, l), d < 1.', [("fr", 0), ("nl", 1)]),
    ],
)
def test_the_scan_computes_a_call(db, program, expected):
    assert evaluate(db, program) == expected


def test_a_python_udf_and_a_given_select(db):
    db.create_function("twice", lambda n: 2 * n, ["INTEGER"], "BIGINT")
    assert evaluate(db, "r(twice(i)) :- t(i).", "inputs => {'t': 'SELECT id FROM person WHERE id < 3'}") == [(2,), (4,)]


def test_a_view_follows_its_table_and_needs_no_input_of_another_output(db):
    program = ".decl gone(x: symbol)\n.input gone\n a(norm(n)) :- person(3, n, _). b(norm(x)) :- gone(x)."
    db.execute(f"CREATE VIEW v AS FROM datalog_eval('{program}', relation => 'a')")
    db.execute("UPDATE person SET name = 'CY' WHERE id = 3")
    assert rows(db, "FROM v") == [("cy",)]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("a(n) :- person(_, n, _).\nr(norm(n)) :- a(n).", "program:2:3: there is no function `norm` for these"),
        ('r(tag(n, j, "")) :- person(_, n, _), person(j, _, _).', "constants and columns of one table's atom"),
        ("r(norm(upper(n))) :- person(_, n, _).", "no function `norm`"),
        ("r(nowhere(n)) :- person(_, n, _).", "nowhere does not exist"),
        ("r(norm(n, 1)) :- person(_, n, _).", "norm"),
        ("r(norm(n)) :- person(_, n).", "wrong arity"),
        ("r(number(n)) :- person(3, n, _).", "Could not convert string 'Bo'"),
    ],
)
def test_a_call_that_cannot_be_made_says_why(db, program, message):
    with pytest.raises(duckdb.Error, match=message):
        evaluate(db, program)
