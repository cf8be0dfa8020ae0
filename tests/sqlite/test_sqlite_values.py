"""Storage classes, affinity and collation, on the way in and in the conditions pushed into the SELECT."""

import math
import uuid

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


@pytest.mark.parametrize(
    ("program", "types"),
    [("r(x) :- t(x, _).", ["INTEGER"]), ("r(x, y) :- t(x, y), y > 1.", ["", ""]), ("r(y) :- t(_, y), y = 2.5.", [""])],
)
def test_only_an_empty_column_that_is_read_leaves_the_result_untyped(db, program, types):
    db.execute("CREATE TABLE t(x INTEGER, y)")
    assert evaluate(db, program) == []
    assert [row[2] for row in db.execute("PRAGMA table_info(result)")] == types
    db.execute("INSERT INTO t VALUES (1, 2.5)")
    assert len(rows(db, "SELECT * FROM result")) == 1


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
        ("INTEGER", "", ["n/a", 1], "the text 'n/a'"),
        ("INTEGER", declared("number"), [1, 1.5], "the real 1.5"),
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


ID = uuid.UUID("0f0e0d0c-0b0a-4908-8706-050403020100")


@pytest.mark.parametrize(
    ("ty", "values", "expected"),
    [
        ("number", ["0x10", "16.000", "0b10000", 16.0, b"16"], [16]),
        ("float", ["inf", "NaN"], [None, math.inf]),
        ("boolean", [1, "true", 2, 0, "f", 0.0], [0, 1]),
        ("decimal(20, 2)", [0.1, "0.10", 3, "12345678901234567.89"], [0.1, 3.0, "12345678901234567.89"]),
        ("hugeint", [-5, "-5", 2.0**62, str(2**100)], [-5, 2**62, str(2**100)]),
        ("date", ["2024-01-01", "", 20240101], [None, "2024-01-01"]),
        ("time", ["09:30", "09:30:00.5"], ["09:30:00", "09:30:00.500"]),
        ("timestamp", ["2024-01-01 09:00:00", "2024-01-01T09:00"], ["2024-01-01 09:00:00"]),
        ("timestamptz", ["2024-01-01 11:00:00+02:00", "2024-01-01T09:00:00Z"], ["2024-01-01 09:00:00+00:00"]),
        ("interval", ["01:30:00", "90 minutes"], ["01:30:00"]),
        ("uuid", [str(ID), ID.bytes], [ID.bytes]),
        ("blob", [b"a\\x41", "a\\x41"], [b"a\\x41"]),
    ],
)
def test_each_declared_type_is_read_and_returned_in_sqlites_form(db, ty, values, expected):
    fill(db, "", values)
    assert repr(evaluate(db, declared(ty) + COPY)) == repr([(value,) for value in expected])


def test_a_timestamp_joins_and_compares_with_sqlites_own(db):
    db.execute("CREATE TABLE t(c TEXT)")
    db.execute("INSERT INTO t VALUES (datetime(1e9, 'unixepoch')), (strftime('%Y-%m-%d %H:%M:%f', 0.25, 'unixepoch'))")
    db.execute(create("copy", declared("timestamp") + COPY))
    assert db.execute("SELECT count(*) FROM t JOIN copy ON x = c").get == 2
    assert db.execute("SELECT count(*) FROM copy WHERE x < datetime(1e9 + 1, 'unixepoch')").get == 2


def test_a_stored_table_gives_back_what_sqlite_has_no_number_for(db):
    db.execute("CREATE TABLE t(d, f); INSERT INTO t VALUES ('12345678901234567.89', 'nan'), (0.5, 0.5)")
    program = ".decl t(d: decimal(20, 2), f: float)\ncopy(d, f) :- t(d, f)."
    db.execute("SELECT datalog_create_views(?, 'tables=true')", (program,)).fetchall()
    assert rows(db, "SELECT * FROM copy") == [(0.5, 0.5), ("12345678901234567.89", "NaN")]
    assert evaluate(db, "?- copy(_, f), isnan(f).") == [(None,)]


@pytest.mark.parametrize(
    ("declared_type", "values", "program", "expected"),
    [
        ("INTEGER", [1, 2.5], "half(x / 2) :- t(x).", [0.5, 1.25]),
        ("INTEGER", ["a"], 'loud(cat(x, "!")) :- t(x).', ["a!"]),
        ("REAL", ["a"], COPY, ["a"]),
        ("TEXT", [b"a"], COPY, [b"a"]),
    ],
)
def test_values_decide_against_an_affinity(db, declared_type, values, program, expected):
    fill(db, declared_type, values)
    assert evaluate(db, program) == [(value,) for value in expected]


def test_a_table_follows_an_integer_column_that_gets_a_real(db):
    fill(db, "INTEGER", [1])
    assert evaluate(db, COPY) == [(1,)]
    db.execute("INSERT INTO t VALUES (2.5)")
    assert rows(db, "SELECT * FROM result") == [(1.0,), (2.5,)]
    assert rows(db, "SELECT * FROM result WHERE x = 1") == [(1.0,)]


def test_a_pushed_text_finds_a_blob_that_is_read_as_it(db):
    db.execute("CREATE TABLE t(c TEXT, n INT); INSERT INTO t VALUES ('a', 1), (x'61', 2), ('b', 3)")
    assert evaluate(db, '.decl t(c: symbol, n: number)\n?- t("a", n).') == [(1,), (2,)]
