import sqlite3
from contextlib import closing

import pytest

CLOSURE = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).\n.output path\n"
PATHS = [(1, 2), (1, 3), (2, 3)]


@pytest.fixture
def db(cli):
    with closing(sqlite3.connect(cli.path / "my.db", isolation_level=None)) as connection:
        connection.executescript("CREATE TABLE Edge (src, dst); INSERT INTO edge VALUES (1, 2), (2, 3)")
        yield connection


def rows(db, table):
    return sorted(db.execute(f"SELECT * FROM {table}"))


def test_outputs_are_written_back_and_follow_reruns(cli, db):
    cli.succeeds(CLOSURE, "--db", "my.db")
    assert rows(db, "path") == PATHS
    db.executescript("CREATE INDEX mine ON path (y); DELETE FROM edge WHERE src = 1")
    cli.succeeds(CLOSURE, "--db", "my.db")
    assert rows(db, "path INDEXED BY mine") == [(2, 3)]
    assert cli.files() == ["my.db", "prog.dl"]


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_a_users_object_is_replaced_only_when_asked(cli, db, kind):
    db.execute(f"CREATE {kind} PATH AS SELECT 'mine'")
    program = ".output first\nfirst(x) :- edge(x, _).\n" + CLOSURE
    assert "--replace" in cli.fails(program, "--db", "my.db")
    assert rows(db, "path") == [("mine",)]
    assert not db.execute("PRAGMA table_info(first)").fetchall()
    cli.succeeds(program, "--db", "my.db", "--replace")
    assert rows(db, "path") == PATHS


def test_a_failure_changes_nothing(cli, db):
    cli.succeeds(CLOSURE, "--db", "my.db")
    before = (cli.path / "my.db").read_bytes()
    assert "zero" in cli.fails(CLOSURE + ".output bad\nbad(1 / (x - 1)) :- path(x, _).", "--db", "my.db")
    assert (cli.path / "my.db").read_bytes() == before


def test_a_query_or_a_directory_leaves_the_database_alone(cli, db):
    before = (cli.path / "my.db").read_bytes()
    assert cli.succeeds("?- edge(1, y).", "--db", "my.db") == "2\n"
    cli.succeeds(CLOSURE, "--db", "my.db", "-D", "out")
    assert cli.read("out/path.csv") == "1\t2\n1\t3\n2\t3\n"
    assert (cli.path / "my.db").read_bytes() == before


def test_storage_classes_and_odd_names(cli, db):
    db.execute('CREATE TABLE t ("a ""b""", f, s, data, mixed)')
    db.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", [(1, 1, "é'", b"\0", 1), (2, 0.5, None, None, "n/a")])
    cli.succeeds("q(a, f, s, data) :- t(a, f, s, data, _).", "--db", "my.db")
    assert rows(db, "q") == [(1, 1.0, "é'", b"\0"), (2, 0.5, None, None)]
    assert 'table t: column mixed: the text "n/a"' in cli.fails("?- t(mixed: m).", "--db", "my.db")
    assert cli.succeeds(".decl t(mixed: symbol)\n?- t(m).", "--db", "my.db") == "1\nn/a\n"


def test_files_stand_in_for_missing_tables(cli, db):
    assert "no table start in my.db" in cli.fails("?- start(x), edge(x, y).", "--db", "my.db")
    cli.write("start.csv", "node\n2\n")
    assert cli.succeeds("?- start(x), edge(x, y).", "--db", "my.db") == "2\t3\n"


def test_io_sqlite(cli, db):
    program = """
        .decl link, back(x: number, y: number)
        .input link(IO=sqlite, dbname="my.db", table="edge")
        .output back(IO=sqlite, dbname="new.db")
        back(y, x) :- link(x, y).
    """
    cli.succeeds(program, "-D", "out")
    with closing(sqlite3.connect(cli.path / "out/new.db")) as new:
        assert rows(new, "back") == [(2, 1), (3, 2)]


def test_a_missing_or_wrong_database(cli):
    assert "none.db" in cli.fails(CLOSURE, "--db", "none.db")
    assert cli.files() == ["prog.dl"]
    assert "not a database" in cli.fails(CLOSURE, "--db", "prog.dl")


@pytest.mark.parametrize("select", ["* FROM gone", "n FROM edge", "no_function(1) AS n"])
def test_a_broken_view_is_no_absent_table(cli, db, select):
    db.execute(f"CREATE VIEW banned AS SELECT {select}")
    program = ".decl banned(n: number)\n?- edge(n, _), !banned(n)."
    assert "table banned: no such" in cli.fails(program, "--db", "my.db")


def test_values_are_written_in_sqlites_forms(cli, db):
    db.execute("CREATE TABLE t (at, id, ok, price)")
    db.execute("INSERT INTO t VALUES ('2024-01-01T09:00', '30313233-3435-3637-3839-616263646566', 'true', '1.10')")
    declaration = ".decl t(at: timestamp, id: uuid, ok: boolean, price: decimal(9, 2))\n"
    cli.succeeds(declaration + "q(at, id, ok, price) :- t(at, id, ok, price).", "--db", "my.db")
    assert rows(db, "q") == [("2024-01-01 09:00:00", b"0123456789abcdef", 1, 1.1)]


def test_a_number_too_large_for_sqlite_keeps_its_digits_and_the_indexes(cli, db):
    program = ".decl t, q(n: unsigned)\nq(n) :- t(n).\n.output q"
    db.executescript("CREATE TABLE t (n); INSERT INTO t VALUES (1)")
    cli.succeeds(program, "--db", "my.db")
    db.execute("CREATE INDEX mine ON q (n)")
    # So many that they are written in several batches.
    db.execute("BEGIN")
    db.executemany("INSERT INTO t VALUES (?)", [(n,) for n in [*range(100_000), str(2**64 - 1)]])
    db.execute("COMMIT")
    cli.succeeds(program, "--db", "my.db")
    assert db.execute("SELECT count(*), max(n) FROM q INDEXED BY mine").fetchall() == [(100_001, str(2**64 - 1))]
    db.execute("DELETE FROM t WHERE n <> 2")
    cli.succeeds(program, "--db", "my.db")
    assert rows(db, "q INDEXED BY mine") == [(2,)]
    assert db.execute("SELECT type FROM pragma_table_info('q')").fetchall() == [("INTEGER",)]
