"""Connections as inputs, views over the outputs, and SQL's types on the way."""

import sqlite3

import apsw
import loadshare
import pytest
from cluster_support import LINEAR, PIVOTING, fail, unpatch
from loadshare.cluster import Error

VALUES = {
    "BOOLEAN": ["true", "false"],
    "TINYINT": ["-128", "127"],
    "UINTEGER": ["0", "4294967295"],
    "UBIGINT": ["1", "18446744073709551615"],
    "HUGEINT": ["-170141183460469231731687303715884105727", "9007199254740993"],
    "UHUGEINT": ["1", "340282366920938463463374607431768211455"],
    "FLOAT": ["0.1", "nan"],
    "DOUBLE": ["-inf", "0.1"],
    "DECIMAL(4, 1)": ["-999.9", "0.1"],
    "DECIMAL(38, 10)": ["1234567890123456789012345678.0123456789", "0"],
    "BLOB": [r"\x00\xFF", ""],
    "UUID": ["ffffffff-0000-4000-8000-000000000001", "00000000-0000-4000-8000-0000000000ff"],
    "DATE": ["0001-01-01", "infinity"],
    "TIME": ["00:00:00.000001", "23:59:59"],
    "TIMETZ": ["12:00:00.5+05:30", "01:02:03-08"],
    "TIMESTAMP_S": ["1969-12-31 23:59:59", "2026-01-01"],
    "TIMESTAMP_MS": ["1969-12-31 23:59:59.001", "2026-01-01"],
    "TIMESTAMP": ["1969-12-31 23:59:59.000001", "infinity"],
    "TIMESTAMP_NS": ["1969-12-31 23:59:59.000000001", "2026-01-01"],
    "TIMESTAMPTZ": ["2026-01-01 00:00:00+03", "1900-01-01 00:00:00+00"],
    "INTERVAL": ["-1 month 2 days -3 microseconds", "100 years"],
    "ENUM('b', 'it''s', 'a')": ["it''s", "a"],
}


@pytest.mark.parametrize("strategy", ["auto", "hypercube"])
def test_types_are_exact(case, strategy):
    db = loadshare.connect()
    names = [f"c{index}" for index in range(len(VALUES))]
    db.execute(f"CREATE TABLE t (n INTEGER, {', '.join(map(' '.join, zip(names, VALUES, strict=True)))})")
    for row in range(2):
        db.execute(f"INSERT INTO t VALUES ({row}, " + ", ".join(f"'{v[row]}'" for v in VALUES.values()) + ")")
    db.execute("INSERT INTO t (n) VALUES (2)")
    columns, blanks = ", ".join(names), ", ".join("_" * len(names))
    program = f"r(n, {columns}) :- t(n, {columns}). r(n, {columns}) :- r(n, {blanks}), r(m, {columns}), m > n."
    case.run(program, inputs={}, connection=db, strategy=strategy, parts=3)
    alone = loadshare.eval(program, connection=db)
    assert db.table("r").types == alone.types == db.table("t").types
    as_text = "COLUMNS(*)::VARCHAR"
    expected = sorted(alone.select(as_text).fetchall(), key=repr)
    assert len(expected) == 6
    assert sorted(db.table("r").select(as_text).fetchall(), key=repr) == expected

    case.run(
        f"again(n, {columns}) :- r(n, {columns}).",
        inputs={"r": case.output / "r"},
        output=case.directory / "again",
        connection=db,
    )
    assert db.table("again").types == alone.types
    assert sorted(db.table("again").select(as_text).fetchall(), key=repr) == expected


def test_duckdb_tables_in_and_views_out(case):
    db = loadshare.connect()
    db.begin()
    db.execute("CREATE TEMP TABLE Edge AS FROM (VALUES (1, 2, [1]), (2, 3, [2])) t(a, b, tags)")
    program = ".decl spare(x: number) path(x, y) :- edge(x, y, _), !spare(x). path(x, z) :- path(x, y), edge(y, z, _)."
    assert case.run(program, inputs={}, connection=db).counts == {"path": 3}
    assert db.sql("FROM path ORDER BY ALL").fetchall() == [(1, 2), (1, 3), (2, 3)]
    case.run(PIVOTING, inputs={"edge": "SELECT b, a FROM edge WHERE a = 1"}, connection=db)
    assert db.sql("FROM path").fetchall() == [(2, 1)]


def test_a_name_is_replaced_only_when_asked(case):
    db = loadshare.connect()
    db.execute("CREATE TABLE path AS SELECT 1")
    with pytest.raises(Error, match="already has a table or view path"):
        case.run(PIVOTING, connection=db)
    assert not case.output.exists()
    result = case.run(PIVOTING, connection=db, replace=True)
    assert db.sql("SELECT count(*) FROM path").fetchall() == [(result.counts["path"],)]


@pytest.mark.parametrize(("statement", "reused"), [("SELECT 1", 2), ("UPDATE edge SET b = 4 WHERE b = 3", 0)])
def test_parts_are_reused_while_the_table_is_the_same(case, statement, reused):
    db = loadshare.connect()
    db.execute("CREATE TABLE edge AS FROM (VALUES (1, 2), (1, 3)) t(a, b)")
    case.inject(fail, {"do": "next", "step": 1}, times=100)
    with pytest.raises(OSError, match="disk is full"):
        case.run(LINEAR, inputs={}, connection=db)
    case.client.run(unpatch)
    db.execute(statement).fetchall()
    assert case.run(LINEAR, inputs={}, connection=db).steps[0].reused == reused
    assert db.sql("SELECT max(x) FROM same").fetchall() == [(3 if reused else 4,)]


@pytest.mark.parametrize("connect", [sqlite3.connect, apsw.Connection])
def test_sqlite(case, connect):
    db = connect(":memory:")
    db.execute("CREATE TABLE edge (a, b)")
    db.execute("INSERT INTO edge VALUES ('x', 'y'), ('y', 'z'), ('z', NULL)")
    case.run(PIVOTING, inputs={}, connection=db)
    assert list(db.execute("SELECT y FROM path WHERE x = 'x' ORDER BY y")) == [(None,), ("y",), ("z",)]

    db.execute("CREATE TABLE closed (node VARCHAR(9))")
    assert case.run("open(x) :- edge(x, _), !closed(x).", inputs={}, connection=db).counts == {"open": 3}

    db.execute("INSERT INTO edge VALUES (7, 'x')")
    with pytest.raises(Error, match="mixes"):
        case.run(PIVOTING, inputs={}, connection=db, replace=True)
    case.run(".decl edge(p: symbol, q: symbol)" + PIVOTING, inputs={}, connection=db, replace=True)
    assert list(db.execute("SELECT count(*) FROM path WHERE x = '7'")) == [(4,)]
    with pytest.raises(Error, match="cannot read the column a of edge"):
        case.run(".decl edge(p: number, q: number)" + PIVOTING, inputs={}, connection=db, replace=True)


def test_a_relation_s_name_stays_inside_the_output(case):
    db = loadshare.connect()
    result = case.run('"../a*b"(x) :- seed(x).', connection=db)
    assert result.paths["../a*b"].parent == case.output
    assert db.sql('SELECT count(*) FROM "../a*b"').fetchall() == [(2,)]
