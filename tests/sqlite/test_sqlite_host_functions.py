"""SQLite's own functions and the application's, on the columns of an input."""

import apsw
import pytest
from sqlite_hosts import connect, create, evaluate, rows


@pytest.fixture
def people(db):
    db.execute("CREATE TABLE person(id INTEGER, name TEXT, born TEXT)")
    db.execute("INSERT INTO person VALUES (1, ' Ann', '2000-01-31'), (2, 'ann ', NULL), (3, 'Bo', '1970-01-02')")
    db.create_scalar_function("norm", lambda name: name.strip().lower())
    return db


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("r(a, b) :- person(a, x, _), person(b, y, _), norm(x) = norm(y), a < b.", [(1, 2)]),
        ('r(i, date(b, "+1 day")) :- person(id: i, born: b).', [(1, "2000-02-01"), (2, None), (3, "1970-01-03")]),
        ("r(unixepoch(b) + 1, quote(norm(n))) :- person(3, n, b).", [(86401, "'bo'")]),
        (
            ".decl person(born: date, id: number)\n r(i, year(b), typeof(b)) :- person(b, i), i = 1.",
            [(1, 2000, "text")],
        ),
    ],
)
def test_the_scan_computes_a_call(people, program, expected):
    assert evaluate(people, program) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("lenght(n)", "did you mean `length`"),
        ("norm(upper(n))", "constants and columns of one table's atom"),
        ("total(n)", "aggregate"),
        ("load_extension(n)", "would not let a view call it"),
        ("json(n)", "malformed JSON"),
    ],
)
def test_a_call_that_cannot_be_made_says_why(people, call, message):
    with pytest.raises(apsw.Error, match=message):
        evaluate(people, f"r({call}) :- person(_, n, _).")


def test_a_stored_program_calls_only_what_a_view_could(tmp_path):
    calls = []

    def opened(flags, trusts):
        db = connect(tmp_path / "file.db")
        db.create_scalar_function("f", lambda x: calls.append(x) or x, flags=flags)
        db.execute(f"PRAGMA trusted_schema = {trusts}")
        return db

    opened(0, 1).execute("CREATE TABLE t(x INTEGER); INSERT INTO t VALUES (1);" + create("r", "r(f(x)) :- t(x)."))
    assert rows(opened(apsw.SQLITE_INNOCUOUS, 0), "SELECT * FROM r") == [(1,)]
    calls.clear()
    for db in [opened(apsw.SQLITE_DIRECTONLY, 1), opened(0, 0)]:
        with pytest.raises(apsw.Error, match="would not let a view call it"):
            rows(db, "SELECT * FROM r")
    assert calls == []
