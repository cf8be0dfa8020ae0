"""Connections as inputs, views over the outputs, and SQL's types on the way."""

import sqlite3
from contextlib import closing

import apsw
import loadshare
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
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


CONNECTIONS = {
    "duckdb": loadshare.connect,
    "sqlite3": lambda: sqlite3.connect(":memory:", isolation_level=None),
    "apsw": lambda: apsw.Connection(":memory:"),
}


@pytest.fixture(params=CONNECTIONS)
def db(request):
    with closing(CONNECTIONS[request.param]()) as connection:
        connection.execute("CREATE TABLE edge (a INTEGER, b INTEGER)")
        connection.execute("INSERT INTO edge VALUES (1, 2), (2, 3)")
        yield connection


def rows(db, table):
    return sorted(db.execute(f"SELECT * FROM {table}").fetchall())


@pytest.mark.parametrize(
    "statements",
    [
        ["CREATE TABLE list (n INTEGER)", "CREATE VIEW Banned AS SELECT * FROM list", "DROP TABLE list"],
        [
            "ATTACH ':memory:' AS other",
            "CREATE TABLE other.banned (n INTEGER)",
            "CREATE TEMP VIEW banned AS SELECT * FROM other.banned",
            "DETACH other",
        ],
    ],
)
def test_a_broken_view_is_no_absent_table(case, db, statements):
    program = ".decl banned(n: number)\nallowed(n) :- edge(n, _), !banned(n)."
    for statement in statements:
        db.execute(statement)
    with pytest.raises(Error, match="cannot read the input banned"):
        case.run(program, inputs={}, connection=db)


@pytest.mark.parametrize(("misspelt", "meant"), [("raech", "reach"), ("egde", "edge")])
def test_a_misspelt_relation_leads_to_the_one_meant(case, db, misspelt, meant):
    with pytest.raises(Error, match=f"(?s)no table `{misspelt}`.*`{meant}`"):
        case.run(f"reach(1, 2). far(x) :- {misspelt}(x, _).", inputs={}, connection=db, relation="far")


def test_an_input_that_no_output_needs_may_be_absent(case, db):
    program = f".decl spare(n: number)\n.input spare\nother(n) :- spare(n).\n{PIVOTING}"
    assert case.run(program, inputs={}, connection=db, relation="path").counts == {"path": 3}


def test_columns_that_differ_only_in_case_keep_their_values(case, db):
    case.run(".decl pair(x: number, X: number) pair(a, b) :- edge(a, b).", inputs={}, connection=db)
    assert sorted(db.execute("SELECT x, X_1 FROM pair").fetchall()) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("program", "inputs"),
    [
        (".input edge\n.output edge\nedge(y, x) :- edge(x, y).", {}),
        ("EDGE(y, x) :- link(x, y).", {"link": "edge"}),
        ("edge(y, x) :- link(x, y).", {"link": "main.edge"}),
        ("edge(y, x) :- link(x, y).", {"link": "SELECT * FROM edge WHERE a > 0"}),
        ("edge(y, x) :- upper_view(x, y).", {}),
        ("lower_view(y, x) :- upper_view(x, y).", {}),
    ],
)
def test_an_output_never_replaces_an_input(case, db, program, inputs):
    db.execute("CREATE VIEW lower_view AS SELECT * FROM edge")
    db.execute("CREATE VIEW upper_view AS SELECT * FROM lower_view")
    with pytest.raises(Error, match="would replace a table that the input"):
        case.run(program, inputs=inputs, connection=db, replace=True)
    assert rows(db, "edge") == rows(db, "upper_view") == [(1, 2), (2, 3)]
    assert not case.output.exists()


def test_an_output_never_replaces_an_input_s_files(case):
    case.run("first(x) :- seed(x).")
    with pytest.raises(Error, match="would replace .* of the input first"):
        case.run("second(x) :- first(x).", inputs={"first": case.output / "first"})
    assert list((case.output / "first").iterdir())


@pytest.mark.parametrize("name", ["memory.edge", 'MEMORY."main".edge'])
@pytest.mark.parametrize("source", ["SELECT * FROM {} e", "other.link", "SELECT a, b FROM other.link"])
def test_an_output_never_replaces_an_input_that_names_its_database(case, name, source):
    db = loadshare.connect()
    db.execute(f"CREATE TABLE edge AS SELECT 1 a, 2 b; CREATE SCHEMA other; CREATE VIEW other.link AS FROM {name}")
    with pytest.raises(Error, match="would replace a table that the input link"):
        case.run("edge(y, x) :- link(x, y).", inputs={"link": source.format(name)}, connection=db, replace=True)


@pytest.mark.parametrize("source", ["first", "SELECT * FROM first", "FROM '{}/first/*.parquet'"])
def test_an_output_never_replaces_the_files_under_an_input_s_view(case, source):
    db = loadshare.connect()
    case.run("first(x) :- seed(x).", connection=db)
    with pytest.raises(Error, match="would replace files that the input given reads"):
        case.run("second(x) :- given(x).", inputs={"given": source.format(case.output)}, connection=db)
    assert len(rows(db, "first")) == 2


def test_names_that_differ_only_in_case_are_refused(case, db):
    with pytest.raises(Error, match="one name to SQL"):
        case.run("end(x) :- edge(x, _). End(x) :- edge(_, x).", inputs={}, connection=db, replace=True)
    with pytest.raises(Error, match="more than once"):
        case.run(PIVOTING, inputs={"edge": "edge", "EDGE": "SELECT 1, 2"}, connection=db)


def test_an_input_is_one_statement(case, db):
    with pytest.raises(Error, match="one SELECT"):
        case.run(PIVOTING, inputs={"edge": "SELECT 1, 2); DELETE FROM edge; SELECT * FROM (SELECT 1, 2"}, connection=db)
    assert len(rows(db, "edge")) == 2


def test_a_temporary_table_of_an_output_s_name_is_left_alone(case, db):
    db.execute("CREATE TEMP TABLE path AS SELECT 7 AS x, 8 AS y")
    for _ in range(2):
        case.run(PIVOTING, inputs={}, connection=db, replace=True)
    assert rows(db, "temp.path") == [(7, 8)]
    db.execute("DROP TABLE temp.path")
    assert rows(db, "path") == [(1, 2), (1, 3), (2, 3)]


def test_a_sqlite3_connection_s_own_conversions_do_not_apply(case):
    db = sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_DECLTYPES)
    db.text_factory = bytes
    db.execute("CREATE TABLE visit (day DATE)")
    db.execute("INSERT INTO visit VALUES ('2024-01-01')")
    case.run("seen(day) :- visit(day).", inputs={}, connection=db)
    assert list(db.execute("SELECT typeof(day), day FROM seen")) == [(b"text", b"2024-01-01")]


def test_a_parameter_keeps_its_nanoseconds(case):
    moment = pd.Timestamp("2024-01-01 09:00:00.000000001")
    result = case.run("seen(t) :- at(t).", params={"at": [moment]})
    assert pq.read_table(result.paths["seen"])["t"].to_pylist() == [moment]


@pytest.mark.parametrize("nothing", [[], [None], None])
def test_a_parameter_or_a_column_without_a_value_suits_any_rule(case, nothing):
    case.write("closed", pa.table({"node": [None, None]}))
    program = "open(x) :- seed(x), !skip(x), !closed(x)."
    assert case.run(program, params={"skip": nothing}).counts == {"open": 2}


@pytest.mark.parametrize("name", ["[the edges]", "main . `the edges`"])
def test_sqlite_s_own_quotes_name_a_table(case, name):
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE [the edges] AS SELECT 1, 2")
    assert case.run(PIVOTING, inputs={"edge": name}, connection=db).counts == {"path": 1}
