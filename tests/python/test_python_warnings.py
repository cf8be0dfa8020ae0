"""The package shows a program's warnings as Python's own."""

import subprocess
import sys
import warnings
from pathlib import Path

import apsw
import duckdb
import loadshare
import pandas
import pytest

pytestmark = pytest.mark.filterwarnings("error::loadshare.DatalogWarning")

PERM = pandas.DataFrame({"who": ["ann", "bob", "bob"], "effect": ["grant", "deny", "deny"]})
TABLE = "CREATE TABLE perm (who TEXT, effect TEXT); INSERT INTO perm VALUES ('bob', 'deny'), ('bob', 'deny')"
LONE = "\ncan(w) :- perm(w, grant)."
COUNT = "n(count(*)) :- perm(_, _)."


def shown(run):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        run()
    assert {warning.filename for warning in raised} <= {__file__}
    return [(warning.message.code, warning.message.line) for warning in raised]


def test_the_text_warns_at_the_call_and_only_once():
    def run():
        result = loadshare.eval(LONE, perm=PERM)
        assert sorted(result.fetchall()) == [("ann",), ("bob",)]
        result.df()

    assert shown(lambda: loadshare.eval(LONE, perm=PERM)) == shown(run) == [("lone_variable", 2)]


def test_the_rows_warn_when_the_relation_runs():
    assert shown(lambda: loadshare.eval(COUNT, perm=PERM).fetchall()) == [("equal_rows", 1)]
    assert shown(lambda: loadshare.eval(COUNT, perm=PERM, relation=["n"])["n"].fetchall()) == [("equal_rows", 1)]
    assert shown(lambda: loadshare.eval(f".bag perm {COUNT}", perm=PERM).fetchall()) == []


def test_a_hidden_table_of_the_connection():
    with loadshare.connect() as db:
        db.execute(TABLE)
        program = "perm('cy', 'grant'). ?- perm(w, _)."
        assert shown(lambda: loadshare.eval(program, connection=db).fetchall()) == [("hidden_table", 1)]
    with pytest.raises((ValueError, duckdb.Error), match=r"\.input perm"):
        loadshare.eval(program, perm=PERM)


def test_the_other_calls_warn_too():
    assert shown(lambda: loadshare.why(LONE, "can(_)", perm=PERM)) == [("lone_variable", 2)]
    assert shown(lambda: loadshare.explain(LONE, perm=PERM).fetchall()) == [("lone_variable", 2)]
    assert shown(lambda: loadshare.profile(COUNT, perm=PERM).fetchall()) == [("equal_rows", 1)]


def test_a_filter_makes_an_exception_of_it():
    with pytest.raises(loadshare.DatalogWarning, match="lone_variable"):
        loadshare.eval(LONE, perm=PERM)
    with pytest.raises(loadshare.DatalogWarning, match="equal_rows"):
        loadshare.eval(COUNT, perm=PERM).fetchall()
    assert loadshare.eval("r(1).").fetchall() == [(1,)]


def test_check_and_strict():
    assert loadshare.check(LONE + COUNT, perm=PERM).select("code").fetchall() == [("lone_variable",), ("equal_rows",)]
    with pytest.raises(duckdb.Error, match="equal_rows"):
        loadshare.eval(COUNT, perm=PERM, strict=True).fetchall()
    assert len(loadshare.eval("?- strict(w, _).", strict=PERM)) == 2


@pytest.mark.parametrize("connect", [duckdb, apsw], ids=["duckdb", "sqlite"])
def test_create_views(connect):
    db = loadshare.connect() if connect is duckdb else loadshare.load(apsw.Connection(":memory:"))
    db.execute(TABLE)
    assert shown(lambda: loadshare.create_views(db, LONE)) == [("lone_variable", 2)]
    assert shown(lambda: db.execute("SELECT * FROM can").fetchall()) == []
    assert shown(lambda: loadshare.create_views(db, COUNT, tables=True)) == [("equal_rows", 1)]
    assert shown(lambda: loadshare.create_views(db, COUNT, tables=True, replace=True)) == [("equal_rows", 1)]


def test_a_script_that_ends_with_the_run_still_shows_it():
    code = f"import loadshare; db = loadshare.connect(); db.execute({TABLE!r})\n"
    code += f"loadshare.eval({COUNT!r}, connection=db).show()"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(loadshare.__file__).parents[1], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "<string>:2: DatalogWarning: program:1:16: `perm` has equal rows" in done.stderr
