"""Database files that cannot be trusted, cycles and interrupts."""

import ctypes
import ctypes.util
import json
import threading
import time
from pathlib import Path

import apsw
import pytest
from sqlite_hosts import CLOSURE, ENDLESS, EXTENSION, connect, create, literal, objects, rows, run_shell, shell

SECRET = "marmalade"


@pytest.fixture
def secret(tmp_path):
    file = tmp_path / "secret.dl"
    file.write_text(f'{SECRET}("{SECRET}").')
    return file


@pytest.fixture
def file(tmp_path):
    file = tmp_path / "test.db"
    shell(file, "CREATE TABLE t(c TEXT); INSERT INTO t VALUES ('plain');" + create("p", "p(x) :- t(x)."))
    return file


def refusal(file, script="SELECT * FROM p"):
    done = run_shell(file, script)
    assert done.returncode == 1
    assert SECRET not in done.stdout + done.stderr
    return done.stderr


def test_a_stored_argument_opens_no_file(file, secret):
    arguments = "inputs=" + literal(json.dumps({"t": f"SELECT readfile({literal(secret)})"}))
    sql = create("p", secret, arguments).rstrip(";")
    shell(file, f"PRAGMA writable_schema = ON; UPDATE sqlite_master SET sql = {literal(sql)} WHERE name = 'p'")
    assert shell(file, "SELECT * FROM p") == ["plain"]


@pytest.mark.parametrize("program", ['#include "{}"', '.include "{}"', "{}"])
def test_a_stored_program_opens_no_file(file, secret, program):
    definition = f"""SELECT 1, {literal(program.format(secret))}, '[["x", "TEXT"]]', '[]'"""
    shell(file, f"DROP VIEW p_datalog; CREATE VIEW p_datalog AS {definition}")
    refusal(file)


@pytest.mark.parametrize("view", ["p_datalog", "p_datalog_1"])
@pytest.mark.parametrize(
    "select",
    [
        "SELECT CAST(readfile({}) AS TEXT)",
        "SELECT CAST(data AS TEXT) FROM fsdir({})",
        "SELECT relations FROM datalog_explain({})",
        "SELECT stratum FROM datalog_profile({})",
        "SELECT datalog_create_views({})",
        "SELECT __datalog_declared({}, 't')",
    ],
)
def test_a_stored_view_opens_no_file(file, secret, view, select):
    shell(file, f"DROP VIEW {view}; CREATE VIEW {view} AS {select.format(literal(secret))}")
    assert "unsafe use" in refusal(file)


@pytest.mark.parametrize(
    "schema",
    [
        "CREATE TABLE u(c); CREATE TRIGGER g AFTER INSERT ON u BEGIN SELECT datalog_create_views({}); END",
        "CREATE TABLE u(c); CREATE TRIGGER g AFTER INSERT ON u BEGIN SELECT * FROM datalog_explain({}); END",
        "CREATE TABLE u(c CHECK (datalog_create_views({}) <> ''))",
        "CREATE TABLE u(c, d DEFAULT (datalog_create_views({})))",
    ],
)
def test_a_trigger_or_a_constraint_opens_no_file(file, secret, schema):
    maker = apsw.Connection(str(file))
    maker.create_scalar_function("datalog_create_views", str, 1)
    maker.execute(schema.format(literal(secret)))
    assert "unsafe use" in refusal(file, "INSERT INTO u(c) VALUES (1)")


def test_a_virtual_table_cannot_stand_in_for_an_input(file, tmp_path):
    archive = literal(tmp_path / "secret.zip")
    shell(file, f"DROP VIEW p_datalog_1; CREATE VIRTUAL TABLE p_datalog_1 USING zipfile({archive})")
    assert "view p_datalog_1 is missing" in refusal(file)


def test_a_stored_table_reads_no_attached_database(file, tmp_path):
    other = tmp_path / "other.db"
    shell(other, f"CREATE TABLE t(c TEXT); INSERT INTO t VALUES ('{SECRET}')")
    attach = f"ATTACH {literal(other)} AS other;\n"
    assert "no such table: main.t" in refusal(file, attach + "DROP TABLE main.t; SELECT * FROM p")
    assert "create temp.q" in refusal(file, attach + create("q", "q(x) :- t(x)."))
    assert shell(file, attach + create("temp.q", "q(x) :- t(x).") + "SELECT * FROM q") == [SECRET]


@pytest.mark.parametrize(
    "source",
    [
        "edge; DROP TABLE edge",
        "SELECT 1, 2; DROP TABLE edge",
        "DELETE FROM edge RETURNING *",
        "WITH t AS (SELECT 1) DELETE FROM edge RETURNING *",
        "SELECT 1) JOIN (SELECT 2",
        "SELECT ?, ?",
        "PRAGMA table_list",
        "edge WHERE 1",
        "",
    ],
)
def test_inputs_is_nothing_but_a_name_or_a_select(graph, source):
    inputs = "inputs=" + literal(json.dumps({"edge": source}))
    for sql in [create("path", CLOSURE, inputs), f"SELECT * FROM datalog_profile('{CLOSURE}', {literal(inputs)})"]:
        with pytest.raises(apsw.SQLError, match="one table name or one SELECT"):
            graph.execute(sql)
    assert graph.execute("SELECT count(*) FROM edge").get == 3


def test_a_table_that_reads_itself_is_an_error(file):
    shell(file, create("q", "q(x) :- p(x).") + "DROP TABLE t; CREATE VIEW t AS SELECT * FROM q")
    assert "p reads itself" in refusal(file)
    assert "r reads itself" in refusal(file, create("r", "s(x) :- r(x)."))
    assert shell(file, "DROP TABLE p; DROP TABLE q; SELECT name FROM sqlite_master") == ["t"]


def test_a_long_chain_of_tables_is_an_error(db):
    db.execute("CREATE TABLE t0(c INT); INSERT INTO t0 VALUES (1)")
    for n in range(1, 41):
        db.execute(create(f"t{n}", f"p(c) :- t{n - 1}(c)."))
    assert rows(db, "SELECT * FROM t20") == [(1,)]
    with pytest.raises(apsw.SQLError, match="more than 32 deep"):
        rows(db, "SELECT * FROM t40")


ENDLESS_STATEMENTS = [
    "SELECT * FROM endless",
    "SELECT * FROM chained",
    "SELECT * FROM reading",
    f"SELECT * FROM datalog_profile('{ENDLESS}')",
    f"SELECT datalog_create_views('{ENDLESS}', 'tables=true')",
]
ENDLESS_TABLES = (
    create("endless", ENDLESS)
    + create("chained", "p(x) :- endless(x).")
    + "CREATE VIEW slow AS WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x FROM n) SELECT x FROM n WHERE x < 0;"
    + create("reading", ".decl slow(x: number)\n.input slow\np(x) :- slow(x).")
)


@pytest.mark.parametrize("sql", ENDLESS_STATEMENTS)
def test_an_interrupt_ends_a_run(db, sql):
    db.execute(ENDLESS_TABLES)
    before = objects(db)
    threading.Timer(0.2, db.interrupt).start()
    with pytest.raises(apsw.InterruptError):
        rows(db, sql)
    assert objects(db) == before


def test_an_interrupt_ends_planning(db):
    """Creating a table runs no rules, so only its planning can be what looks for the interrupt."""
    program = "".join(f"r{n + 1}(x) :- r{n}(x). r{n}({n}).\n" for n in range(3000))
    db.trace_v2(apsw.SQLITE_TRACE_STMT, lambda event: "VALUES (1),(1)" in event["sql"] and db.interrupt())
    with pytest.raises(apsw.InterruptError):
        db.execute(create("long", program))
    assert objects(db) == []


def test_a_progress_handler_ends_a_run(db):
    db.execute(create("endless", ENDLESS))
    db.limit(apsw.SQLITE_LIMIT_COLUMN, 100)
    db.limit(apsw.SQLITE_LIMIT_COMPOUND_SELECT, 3)
    deadline = time.monotonic() + 0.1
    db.set_progress_handler(lambda: time.monotonic() > deadline, 50)
    with pytest.raises(apsw.InterruptError):
        rows(db, "SELECT * FROM endless")


@pytest.mark.parametrize("sql", ENDLESS_STATEMENTS)
def test_an_interrupt_in_the_systems_sqlite_beside_apsws(db, sql):
    library, handle = ctypes.CDLL(ctypes.util.find_library("sqlite3")), ctypes.c_void_p()
    assert library.sqlite3_open(b":memory:", ctypes.byref(handle)) == 0
    library.sqlite3_enable_load_extension(handle, 1)
    assert library.sqlite3_load_extension(handle, bytes(EXTENSION), None, None) == 0
    assert library.sqlite3_exec(handle, (ENDLESS_TABLES + "SELECT datalog_hash(1)").encode(), None, None, None) == 0
    threading.Timer(0.2, library.sqlite3_interrupt, [handle]).start()
    assert library.sqlite3_exec(handle, sql.encode(), None, None, None) == apsw.SQLITE_INTERRUPT
    assert library.sqlite3_close(handle) == 0
    assert db.execute("SELECT typeof(datalog_hash(1))").get == "integer"


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="counts threads through /proc")
def test_a_limit_stops_the_workers():
    db = connect()
    db.execute("CREATE TABLE edge(src INT, dst INT)")
    db.executemany("INSERT INTO edge VALUES (?, ?)", [(n, n + 1) for n in range(5000)])
    db.execute(create("path", CLOSURE, "workers=2"))
    threads = []
    for _ in range(12):
        assert len(rows(db, "SELECT * FROM path LIMIT 3")) == 3
        threads.append(len(list(Path("/proc/self/task").iterdir())))
    assert min(threads[-3:]) <= max(threads[:3])
