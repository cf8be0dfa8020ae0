import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import apsw
import duckdb
import loadshare
import numpy
import pandas
import psutil
import pytest

CLOSURE = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z)."
PATHS = [(1, 2), (1, 3), (2, 3)]
SQLITE3_LOADS = hasattr(sqlite3.Connection, "enable_load_extension")

OPENERS = {
    "duckdb": lambda path: duckdb.connect(path, config={"allow_unsigned_extensions": True}),
    "apsw": apsw.Connection,
    "sqlite3": lambda path: sqlite3.connect(path, isolation_level=None),
}


@pytest.fixture(params=OPENERS)
def reopen(request, tmp_path):
    if request.param == "sqlite3" and not SQLITE3_LOADS:
        pytest.skip("this Python's sqlite3 cannot load extensions")
    return lambda: OPENERS[request.param](str(tmp_path / "my.db"))


@pytest.fixture
def db(reopen):
    connection = reopen()
    connection.execute("CREATE TABLE edge (src INTEGER, dst INTEGER)")
    connection.execute("INSERT INTO edge VALUES (1, 2), (2, 3)")
    yield connection
    connection.close()


def rows(db, table):
    return sorted(db.execute(f"SELECT * FROM {table}").fetchall())


def test_views_are_stored_and_live(db, reopen):
    loadshare.create_views(db, CLOSURE)
    assert rows(db, "path") == PATHS
    db.close()
    again = loadshare.load(loadshare.load(reopen()))
    again.execute("DELETE FROM edge WHERE src = 1")
    assert rows(again, "path") == [(2, 3)]
    again.close()


def test_tables_are_a_snapshot_and_replace_only_when_asked(db):
    loadshare.create_views(db, CLOSURE, tables=True)
    db.execute("DELETE FROM edge")
    with pytest.raises(Exception, match="already exists"):
        loadshare.create_views(db, CLOSURE + " a(1). .output a, path", tables=True)
    assert rows(db, "path") == PATHS
    with pytest.raises(Exception, match="no such table|does not exist"):
        rows(db, "a")
    loadshare.create_views(db, CLOSURE, tables=True, replace=True)
    assert rows(db, "path") == []


def test_views_join_the_callers_transaction(db):
    loadshare.load(db).execute("BEGIN")
    loadshare.create_views(db, CLOSURE)
    assert rows(db, "path") == PATHS
    db.execute("ROLLBACK")
    with pytest.raises(Exception, match="no such table|does not exist"):
        rows(db, "path")


def test_connect_to_a_read_only_file(tmp_path):
    with loadshare.connect(tmp_path / "my.duckdb") as db:
        db.execute("CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3))")
        loadshare.create_views(db, CLOSURE, schema="graph")
    with loadshare.connect(tmp_path / "my.duckdb", read_only=True, config={"threads": 1}) as db:
        assert rows(db, "graph.path") == rows(db, f"datalog_eval('{CLOSURE}')") == PATHS


def test_duckdb_that_refuses_says_what_to_do():
    with pytest.raises(loadshare.LoadError, match="loadshare.connect"):
        loadshare.load(duckdb.connect())
    with pytest.raises(loadshare.LoadError, match="enable_external_access"):
        loadshare.connect(config={"enable_external_access": False})
    with pytest.raises(loadshare.LoadError, match="transaction"):
        loadshare.load(OPENERS["duckdb"](":memory:").begin())


def test_a_database_can_be_locked_down_after_loading():
    db = loadshare.connect().execute("SET enable_external_access = false")
    assert loadshare.eval("a(1).", connection=db.cursor()).fetchall() == [(1,)]


@pytest.mark.skipif(SQLITE3_LOADS, reason="this Python's sqlite3 can load extensions")
def test_sqlite3_without_loading_says_what_to_do():
    with pytest.raises(loadshare.LoadError, match="pip install apsw"):
        loadshare.load(sqlite3.connect(":memory:"))


def test_sql_cannot_load_extensions_afterwards():
    db = loadshare.load(apsw.Connection(":memory:"))
    with pytest.raises(apsw.SQLError, match="not authorized"):
        db.execute("SELECT load_extension(?)", (str(loadshare.extension_path("sqlite")),))


def interrupted(script):
    """Runs a script, sends it Ctrl-C once it has printed "running" and is busy, and returns what else it prints."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(loadshare.__file__).parents[1]), *sys.path])}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "running\n"
            busy = psutil.Process(child.pid).cpu_times
            start = busy().user
            while busy().user < start + 0.2 and child.poll() is None:
                time.sleep(0.01)
            child.send_signal(signal.SIGINT)
            return child.communicate(timeout=60)[0].strip()
        finally:
            child.kill()


@pytest.mark.skipif(duckdb.__version__.startswith("1."), reason="only DuckDB 2.0 has frames of its own")
def test_ctrl_c_raises_no_second_error_for_a_notebook_to_print():
    script = """if True:
        import loadshare
        result = loadshare.eval("n(0). n(x + 1) :- n(x). last(max(x)) :- n(x).")
        try:
            print("running", flush=True)
            result.fetchall()
        except BaseException as error:
            print("interrupt" in repr(error).lower(), "cancelled" in repr(error.__context__))
        print(loadshare.eval("a(1).").fetchall())
    """
    assert interrupted(script).splitlines()[-2:] == ["True False", "[(1,)]"]


@pytest.mark.parametrize(
    ("opening", "method"),
    [("loadshare.connect()", "sql"), ("loadshare.connect()", "execute"), ("apsw.Connection(':memory:')", "execute")],
)
def test_ctrl_c_stops_a_run_and_the_connection_goes_on(opening, method):
    script = f"""if True:
        import apsw, loadshare, time
        db = {opening}
        loadshare.create_views(db, "n(0). n(x + 1) :- n(x). last(max(x)) :- n(x).")
        try:
            print("running", flush=True)
            try:
                db.{method}("SELECT * FROM last").fetchall()
            finally:
                time.sleep(0.01)  # If the cancelled run's error comes first, KeyboardInterrupt follows here.
        except BaseException as error:
            print("interrupt" in repr(error).lower(), db.execute("SELECT 1").fetchall())
    """
    assert interrupted(script).endswith("True [(1,)]")


@pytest.mark.parametrize("tables", [False, True])
def test_views_keep_the_arguments_of_eval(db, reopen, tables):
    program = f"{CLOSURE} reached(y, t) :- start(x), path(x, y), tag(t)."
    inputs = {"edge": "SELECT dst, src FROM edge WHERE 'a,' <> 'b'"}
    params = {"start": numpy.array([2, 9]), "tag": "it's"}
    loadshare.create_views(db, program, inputs=inputs, params=params, tables=tables, workers=2, demand=False)
    db.execute("INSERT INTO edge VALUES (8, 9)")
    db.close()
    later = loadshare.load(reopen())
    assert sorted(later.execute("SELECT * FROM reached").fetchall()) == [(1, "it's")] + [(8, "it's")] * (not tables)
    with pytest.raises(TypeError, match="cannot keep a data frame"):
        loadshare.create_views(later, CLOSURE, inputs={"edge": pandas.DataFrame({"a": [1], "b": [2]})})
    later.close()
