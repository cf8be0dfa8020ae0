"""The outer query's conditions become demand, and long runs report their progress."""

import json
import threading
import time

import duckdb
import pytest
from duckdb_host import CALL, CLOSURE, VERSION, needs_version_2, rows

# From the node 0 it counts for ever, so a query ends only if it does not ask for that.
COUNTING = "walk(x, n) :- node(x, n). walk(x, n + 1) :- walk(x, n), n != 3."
WALKS = [(1,), (2,), (3,)]


def store_walks(db, ty="BIGINT", endless="0", first="1", second="2"):
    db.execute(
        f"CREATE TABLE node (x {ty}, n BIGINT); INSERT INTO node VALUES ({endless}, 9), ({first}, 1), ({second}, 3)"
    )
    for (statement,) in db.execute(f"FROM datalog_create_views_sql('{COUNTING}', max_iterations => 50)").fetchall():
        db.execute(statement)
    with pytest.raises(duckdb.Error, match="max_iterations"):
        rows(db, "FROM walk")


IN_EVERY_RELEASE = [
    "SELECT n FROM walk WHERE x = 1",
    "SELECT n FROM walk WHERE 1 = x AND n > 0",
    "SELECT n FROM walk WHERE x = 1 ORDER BY n LIMIT 5",
    "SELECT count(*) + n - 1 FROM walk WHERE x = 1 GROUP BY n",
    "SELECT n FROM walk JOIN edge ON x = src WHERE src = 1",
    "SELECT dst - 1 FROM edge WHERE src IN (SELECT n FROM walk WHERE x = 1)",
    "SELECT a.n FROM walk a, walk b WHERE a.x = 1 AND b.x = 2",
    "WITH w AS (FROM walk) SELECT n FROM w WHERE x = 1",
    f"SELECT n FROM datalog_eval('{COUNTING}', max_iterations => 50) WHERE x = 1",
    # What a view of the first release stores.
    f"SELECT n FROM (SELECT * FROM query(datalog_sql('{COUNTING}', 'walk'))) WHERE x = 1",
    "FROM datalog_eval('?- walk(1, n).')",
]
IN_VERSION_2 = [
    "SELECT n FROM walk WHERE x IS NOT DISTINCT FROM 1",
    "SELECT n FROM walk WHERE x IN (1, 5, NULL)",
    f"SELECT n FROM walk WHERE x IN (1, {', '.join(map(str, range(5, 3000)))})",
    "SELECT n FROM walk WHERE x IN (1, 1000000000000000000000)",
    "SELECT n FROM walk WHERE x IN [1, 5]",
    "SELECT n FROM walk WHERE x = 1.0",
    "SELECT n FROM walk WHERE x::TEXT = '1'",
    "SELECT n FROM walk WHERE (x = 1 AND n < 9) OR (x = 2 AND n = 9)",
    "WITH w AS (FROM walk) SELECT a.n FROM w a, w b WHERE a.x = 1 AND b.x = 2",
    "WITH w AS NOT MATERIALIZED (FROM walk) SELECT a.n FROM w a, w b WHERE a.x = 1 AND b.x = 2",
]


@pytest.mark.parametrize(
    "query",
    IN_EVERY_RELEASE + [pytest.param(query, marks=needs_version_2) for query in IN_VERSION_2],
    ids=lambda query: query[:70],
)
def test_only_what_a_condition_asks_for_is_derived(db, query):
    store_walks(db)
    assert rows(db, query) == WALKS


@pytest.mark.parametrize(
    ("ty", "values"),
    [
        ("TINYINT", "0 1 2"),
        ("UHUGEINT", "0 1 2"),
        ("DECIMAL(5, 2)", "0 1.25 2"),
        ("FLOAT", "9 '0.1' 2"),
        ("DOUBLE", "9 'nan' 2"),
        ("VARCHAR", "'A' 'a' 'b'"),
        ("ENUM('a', 'b', 'c')", "'a' 'b' 'c'"),
        ("BLOB", "'a' 'b' 'c'"),
        ("DATE", "'2024-01-01' '2024-01-02' '2024-01-03'"),
        ("TIMESTAMPTZ", "'2024-01-01' '2024-01-02' '2024-01-03'"),
        ("UUID", f"'{'0' * 32}' '{'f' * 32}' '{'1' * 32}'"),
    ],
)
def test_a_prepared_statement_asks_anew_for_each_value(db, ty, values):
    endless, first, second = values.split()
    store_walks(db, ty, endless, first, second)
    assert rows(db, f"SELECT n FROM walk WHERE x = ({first})::{ty}") == WALKS
    if VERSION < (2,):
        # They plan such a statement without its values.
        return
    db.execute("PREPARE steps AS SELECT n FROM walk WHERE x = $1")
    for value, expected in [(first, WALKS), (second, [(3,)]), ("NULL", []), (first, WALKS)]:
        assert rows(db, f"EXECUTE steps({value})") == expected


@pytest.mark.parametrize(("ty", "values"), [("BIGINT", "0 1 2"), ("VARCHAR", "'0' '1' '2'")])
def test_a_parameter_that_comes_with_the_query_is_demand(db, ty, values):
    store_walks(db, ty, *values.split())
    assert rows(db, "SELECT n FROM walk WHERE x = ?", "1" if ty == "VARCHAR" else 1) == WALKS


@pytest.mark.skipif(VERSION >= (2,), reason="DuckDB 2.0 gives only equalities")
def test_a_narrow_range_is_demand(db):
    store_walks(db)
    assert rows(db, "SELECT n FROM walk WHERE x BETWEEN 1 AND 2") == [*WALKS, (3,)]


def test_a_prepared_condition_follows_the_table(db):
    store_walks(db)
    db.execute("PREPARE steps AS SELECT n FROM walk WHERE x = 7")
    for change, expected in [("SELECT 1", []), ("INSERT INTO node VALUES (7, 1)", WALKS), ("DELETE FROM node", [])]:
        db.execute(change)
        assert rows(db, "EXECUTE steps") == rows(db, "EXECUTE steps") == expected


@pytest.mark.parametrize(
    "program",
    [
        "p(x, y) :- edge(x, y). p(7, y) :- edge(_, y). p(8, 9).",
        "p(x, y) :- edge(x, y). p(x, y) :- edge(y, _), x = 7.",
        "p(x, y) :- edge(x, y). p(x + 5, y) :- edge(x, y).",
        "p(x, y) :- edge(x, y). p(x, y) :- p(y, x).",
        "p(x, y) :- small(x, y). p(x, y) :- big(x, y).",
        "p(x, y) :- big(x, _), small(x, y).",
        "p(x, y) :- small(x, y), !edge(x, y).",
        "p(x, y) :- given(x), edge(_, y).",
        "p(x, y) :- edge(y, _), x = range(0, 9).",
        "q(x, count(y)) :- small(x, y). p(n, x) :- q(x, n).",
        "q(x, sum(y)) :- edge(x, y). q(y, sum(n)) :- q(x, n), edge(x, y). p(n, x) :- q(x, n).",
        "q(x, max(y)) :- small(x, y). p(y, x) :- q(x, y).",
        ".decl p(x: number, y: number) eqrel p(x, y) :- edge(x, y).",
        ".decl edge(x: symbol, y: symbol) p(to_number(x), to_number(y)) :- edge(x, y).",
        "p(x, y) :- big(x, y). p(x, y) :- edge(1, x), edge(x, y).",
    ],
)
def test_a_condition_finds_values_wherever_they_come_from(db, program):
    db.execute("CREATE TABLE small AS SELECT x::TINYINT, y::TINYINT FROM (VALUES (7, 1), (7, 5), (NULL, 2)) t(x, y)")
    db.execute("CREATE TABLE big AS SELECT n + 7, n FROM range(5000) t(n) UNION ALL SELECT 1::BIGINT << 40, 1")
    given = ", params => {'given': [7, 8]}" if "given" in program else ""
    call = f"datalog_eval('{program}', relation => 'p'{given}) t(x, y)"
    db.execute(f"CREATE TABLE whole AS FROM {call}")
    assert rows(db, "FROM whole") != []
    for condition in ["x = 2", "x = 4", "x = 7", "x = 8 AND y = 9", "y = 2", "x = 5006", "x > 4", "x IS NULL"]:
        assert rows(db, f"FROM {call} WHERE {condition}") == rows(db, f"FROM whole WHERE {condition}"), condition


def test_the_scan_writes_only_the_columns_that_the_query_reads(db):
    def scans(node):
        own = [node["extra_info"]] if node["name"].strip().lower() == "__datalog_scan" else []
        return own + [scan for child in node["children"] for scan in scans(child)]

    [(_, plan)] = db.execute(f"EXPLAIN (FORMAT json) SELECT sum(y) FROM {CALL}").fetchall()
    [scan] = scans(json.loads(plan)[0])
    assert sorted(scan["Projections"]) == ["__datalog", "y"]


def test_a_condition_is_not_tried_on_values_that_the_result_lacks(db):
    db.execute("CREATE TABLE word AS FROM (VALUES ('1', true), ('one', false)) t(word, is_number)")
    assert rows(db, "FROM datalog_eval('p(x) :- word(x, b), b != false.') WHERE x::INTEGER = 1") == [("1",)]


@needs_version_2
def test_a_list_can_be_a_parameter(db):
    store_walks(db)
    assert rows(db, "SELECT n FROM walk WHERE x IN ?", [1, 7]) == WALKS


def test_copies_of_a_scan_that_duckdb_merges_serve_all_their_conditions(db):
    # A long IN list becomes a join above the scan, which leaves the two copies alike.
    first, second = (f"FROM p WHERE x IN ({x}, 11, 13, 15, 17, 19, 21)" for x in (2, 3))
    query = f"WITH p AS NOT MATERIALIZED (FROM {CALL}) {first} UNION ALL {second}"
    assert rows(db, query) == [(2, 3), (2, 4), (3, 4)]


def test_a_condition_that_duckdb_finds_impossible_gives_no_rows(db):
    db.execute("CREATE TABLE day AS SELECT DATE '2024-02-22'")
    query = "SELECT count(*) FROM datalog_eval('p(x) :- day(x).') WHERE x = TIMESTAMP '2024-02-22 12:00'"
    assert rows(db, query) == [(0,)]


def test_a_part_stays_the_same_part_under_a_condition(db):
    for index in range(3):
        part = f"FROM datalog_eval('{CLOSURE}', part => [{index}, 3])"
        assert rows(db, f"{part} WHERE y = 4") == [row for row in rows(db, part) if row[1] == 4]


@needs_version_2
@pytest.mark.parametrize("program", [CLOSURE, "n(0). n(x + 1) :- n(x). ?- n(x), x < 0."])
def test_query_progress_rises_during_a_run(db, program):
    db.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false; SET progress_bar_time = 0")
    db.execute("INSERT INTO edge SELECT n, n + 1 FROM range(50000) t(n)")

    def run():
        with pytest.raises(duckdb.InterruptException):
            db.execute(f"SELECT count(*) FROM datalog_eval('{program}')")

    thread = threading.Thread(target=run)
    thread.start()
    seen = []
    deadline = time.monotonic() + 120
    while len(set(seen)) < 10 and time.monotonic() < deadline:
        time.sleep(0.01)
        seen += [percent for percent in [db.query_progress()] if percent > 0]
    db.interrupt()
    thread.join()
    assert len(set(seen)) >= 10
    assert seen == sorted(seen) and seen[-1] < 100
