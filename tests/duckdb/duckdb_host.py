"""What the tests of the DuckDB extension share. `make test` runs them in each supported release."""

import json
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).resolve().parents[2]
EXTENSION = ROOT / "build" / "datalog.duckdb_extension"
VERSION = tuple(int(part) for part in duckdb.__version__.split(".")[:3])

needs_version_2 = pytest.mark.skipif(VERSION < (2,), reason="only DuckDB 2.0 has the v2 API")

CLOSURE = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z)."
CALL = f"datalog_eval('{CLOSURE}')"
EDGES = [(1, 2), (2, 3), (3, 4)]
PATHS = [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]


def open_database(path=":memory:", extension=EXTENSION, **config):
    settings = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False, "threads": 4, **config}
    db = duckdb.connect(str(path), config=settings)
    db.execute("SET enable_progress_bar = false")
    db.load_extension(str(extension))
    return db


def set_up(db):
    for (statement,) in db.execute("FROM datalog_setup()").fetchall():
        db.execute(statement)
    return db


def connect(path=":memory:", **config):
    db = open_database(path, **config)
    return db if path == ":memory:" else set_up(db)


def add_edges(db):
    db.execute("CREATE TABLE edge (src BIGINT, dst BIGINT)")
    db.executemany("INSERT INTO edge VALUES (?, ?)", EDGES)
    return db


def rows(db, sql, *parameters):
    return sorted(db.execute(sql, parameters).fetchall(), key=lambda row: [(value is None, value) for value in row])


def evaluate(db, program, arguments=""):
    return rows(db, f"FROM datalog_eval(?{arguments and ', '}{arguments})", program)


def columns(db, query):
    return [(name, kind) for name, kind, *_ in db.execute(f"DESCRIBE {query}").fetchall()]


def in_new_process(function, *arguments):
    """Runs a test module's function in a new interpreter, and returns its result through JSON."""
    code = (
        f"import json, sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import {function.__module__} as m; "
        f"print(json.dumps(m.{function.__name__}(*json.loads(sys.argv[1]))))"
    )
    done = subprocess.run([sys.executable, "-c", code, json.dumps(arguments)], capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)
