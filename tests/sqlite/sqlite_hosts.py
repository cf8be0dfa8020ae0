"""The two SQLites under test: apsw's, which is recent, and the system's shell and library, which can be 3.40."""

import subprocess
from pathlib import Path

import apsw

ROOT = Path(__file__).resolve().parents[2]
EXTENSION = ROOT / "build" / "datalog"

CLOSURE = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y)."
PATHS = [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
ENDLESS = "n(0). n(x + 1) :- n(x). ?- n(x), x < 0."


def connect(path=":memory:"):
    db = apsw.Connection(str(path))
    db.enable_load_extension(True)
    db.load_extension(str(EXTENSION))
    return db


def literal(text):
    return "'" + str(text).replace("'", "''") + "'"


def create(name, program, *arguments):
    return f"CREATE VIRTUAL TABLE {name} USING datalog({', '.join([literal(program), *arguments])});"


def rows(db, sql, bindings=None):
    return sorted(db.execute(sql, bindings), key=lambda row: [(str(type(value)), value) for value in row])


def evaluate(db, program, *arguments):
    db.execute("DROP TABLE IF EXISTS result;" + create("result", program, *arguments))
    return rows(db, "SELECT * FROM result")


def objects(db):
    return [name for (name,) in rows(db, "SELECT name FROM sqlite_master")]


def run_shell(path, script):
    command = ["sqlite3", "-batch", "-init", "/dev/null", "-cmd", f'.load "{EXTENSION}"', str(path)]
    return subprocess.run(command, input=script, capture_output=True, text=True, timeout=120, check=False)


def shell(path, script):
    done = run_shell(path, script)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
