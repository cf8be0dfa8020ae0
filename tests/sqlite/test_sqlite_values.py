"""Storage classes, affinity and collation, on the way in and in the conditions pushed into the SELECT."""

import apsw
import pytest
from sqlite_hosts import CLOSURE, create, evaluate, rows

COPY = "copy(x) :- t(x)."
DECLARED_TYPES = ["", "INTEGER", "TEXT", "REAL", "NUMERIC", "BLOB", "TEXT COLLATE RTRIM"]
DECLARED_TYPES += [f"{ty} COLLATE backwards" for ty in ["", "INTEGER", "TEXT"]]


def fill(db, declared_type, values):
    db.execute(f"CREATE TABLE t(c {declared_type})")
    db.executemany("INSERT INTO t VALUES (?)", [(value,) for value in values])


def declared(ty):
    return f".decl t(c: {ty})\n.input t\n"


@pytest.mark.parametrize(
    "values", [[None, -(2**63), 2**63 - 1], [None, -0.5, 1e300], [None, "", "a\0b", "é"], [None, b"", b"\0\xff"]]
)
def test_an_untyped_column_keeps_its_values(db, values):
    fill(db, "", values * 2)
    assert repr(evaluate(db, COPY)) == repr([(value,) for value in values])


def test_integers_among_reals_are_reals(db):
    fill(db, "NUMERIC", [1, 2.5, 1.0])
    assert evaluate(db, "half(x / 2) :- t(x).") == [(0.5,), (1.25,)]


def test_empty_untyped_columns_take_the_types_that_the_rules_need(db):
    db.execute("CREATE TABLE route(src, dst, km)")
    assert evaluate(db, '?- route("AMS", b, km), km + 1 > 5.') == []
    db.execute("INSERT INTO route VALUES ('AMS', 'LHR', 370)")
    assert rows(db, "SELECT * FROM result WHERE b = 'LHR'") == [("LHR", 370)]


@pytest.mark.parametrize(
    ("ty", "values", "expected"),
    [
        ("number", [7, "007", " 7 ", 7.0, "7.00", "-8"], [-8, 7]),
        ("float", [1, "1", "2.5e0", 2.5], [1.0, 2.5]),
        ("symbol", [7, "7", 1.5], ["1.5", "7"]),
        ("unsigned", [1, str(2**64 - 1)], [1, str(2**64 - 1)]),
    ],
)
def test_a_declaration_converts_what_loses_nothing(db, ty, values, expected):
    fill(db, "", values)
    assert repr(evaluate(db, declared(ty) + COPY)) == repr([(value,) for value in expected])


@pytest.mark.parametrize(
    ("declared_type", "declaration", "values", "named"),
    [
        ("", "", [1, "1"], "the text '1'"),
        ("", "", ["a", 2], "the integer 2"),
        ("", "", [0.5, 2**53 + 1], f"the integer {2**53 + 1}"),
        ("INTEGER", "", [1, "n/a"], "the text 'n/a'"),
        ("INTEGER", "", [1, 1.5], "the real 1.5"),
        ("TEXT", "", ["a", b"\x01"], "the blob x'01'"),
        ("TEXT", declared("number"), ["1", ""], "the text ''"),
        ("", declared("number"), [1e19], "the real 1e19"),
        ("", declared("unsigned"), [-1], "the integer -1"),
    ],
)
def test_a_value_that_does_not_fit_is_named(db, declared_type, declaration, values, named):
    fill(db, declared_type, values)
    with pytest.raises(apsw.SQLError, match=f"table t: column c holds {named}"):
        evaluate(db, declaration + COPY)


def test_text_must_be_utf8(db):
    db.execute("CREATE TABLE t(c TEXT); INSERT INTO t VALUES (CAST(x'e9' AS TEXT))")
    with pytest.raises(apsw.SQLError, match="column c .* not UTF-8"):
        evaluate(db, COPY)


def test_a_utf16_database(db):
    db.execute("PRAGMA encoding = 'UTF-16'")
    fill(db, "TEXT", ["é", "x"])
    assert evaluate(db, '?- t(x), x = "é".') == [("é",)]


def test_only_needed_columns_and_rows_are_read(db):
    seen = []
    db.create_scalar_function("seen", lambda value: seen.append(value) or value)
    db.execute("CREATE TABLE raw(k INT, v INT, junk); INSERT INTO raw VALUES (1, 10, 1), (2, 20, 'x')")
    db.execute("CREATE VIEW t AS SELECT k, seen(v) AS v, junk FROM raw")
    assert evaluate(db, ".decl t(k: number, v: number)\n.input t\n?- t(1, v).") == [(10,)]
    assert seen == [10]
    assert evaluate(db, "?- t(k: 2, v: v).") == [(20,)]


@pytest.mark.parametrize("declaration", ["", ".decl t(k: number, v: number)\n.input t\n"])
def test_a_constant_uses_the_inputs_index(db, declaration):
    db.execute("CREATE TABLE t(k INT, v INT); CREATE INDEX by_k ON t(k)")
    db.executemany("INSERT INTO t VALUES (?, ?)", [(n, -n) for n in range(1000)])
    traced = []
    db.trace_v2(apsw.SQLITE_TRACE_PROFILE, traced.append)
    assert evaluate(db, declaration + "?- t(5, v).") == [(-5,)]
    scans = [event["stmt_status"] for event in traced if "AS t WHERE" in event["sql"]]
    assert [scan["SQLITE_STMTSTATUS_FULLSCAN_STEP"] for scan in scans] == [0]


@pytest.mark.parametrize("declared_type", DECLARED_TYPES)
@pytest.mark.parametrize(("ty", "constant", "value"), [("number", "7", 7), ("float", "7.0", 7), ("symbol", '"7"', "7")])
def test_a_pushed_constant_drops_no_row(db, declared_type, ty, constant, value):
    db.create_collation("backwards", lambda a, b: (a < b) - (a > b))
    db.execute(f"CREATE TABLE t(c {declared_type}, id INTEGER PRIMARY KEY); CREATE INDEX by_c ON t(c)")
    db.executemany("INSERT INTO t(c) VALUES (?)", [(cell,) for cell in [7, "7", "007", "7 ", 7.0, "7.0", 8, None]])
    head = f".decl t(c: {ty}, id: number)\n.input t\n"
    expected = [(id,) for cell, id in evaluate(db, head + "?- t(c, id).") if cell == value]
    assert evaluate(db, head + f"?- t({constant}, id).") == expected


def test_rules_compare_text_by_bytes_whatever_the_collation(db):
    db.execute("CREATE TABLE t(c TEXT COLLATE NOCASE, n INT); INSERT INTO t VALUES ('a', 1), ('A', 2)")
    assert evaluate(db, '?- t("a", n).') == [(1,)]


@pytest.mark.parametrize("ty", ["number", "symbol", "float"])
def test_parts_partition_the_result(db, ty):
    db.execute("CREATE TABLE t(k, v)")
    db.executemany("INSERT INTO t VALUES (?, ?)", [([n, f"0{n}", float(n)][n % 3], n) for n in range(60)])
    program = f".decl t(k: {ty}, v: number)\n.input t\nup(k, v) :- t(k, v). up(k, v + 1) :- up(k, v), v < 62."
    parts = [evaluate(db, program, f"part=[{index}, 3]") for index in range(3)]
    assert all(parts)
    assert sorted(row for part in parts for row in part) == evaluate(db, program)


def test_the_part_filter_is_in_the_select(db):
    db.execute("CREATE TABLE t(k INT, v INT)")
    db.executemany("INSERT INTO t VALUES (?, 0)", [(n,) for n in range(60)])
    traced = []
    db.trace_v2(apsw.SQLITE_TRACE_PROFILE, traced.append)
    found = evaluate(db, "up(k, v) :- t(k, v). up(k, v + 1) :- up(k, v), v < 1.", "part=[1, 3]")
    assert any("datalog_part(3" in event["sql"] for event in traced)
    assert found == rows(db, "SELECT k, column1 FROM t, (VALUES (0), (1)) WHERE datalog_part(3, k) = 1")


def test_an_input_that_changes_the_results_type_is_reported(graph):
    graph.execute(create("path", CLOSURE) + "DROP TABLE edge; CREATE TABLE edge(src TEXT, dst TEXT)")
    with pytest.raises(apsw.SQLError, match="create it again"):
        rows(graph, "SELECT * FROM path")
