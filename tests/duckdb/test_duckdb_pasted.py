"""`datalog_query` returns what DuckDB does, and `datalog_from_sql` says which CTEs run as rules."""

import re
from collections import Counter

import duckdb
import pytest
from duckdb_host import PATHS, ROOT, connect, rows

CLOSURE = (
    "WITH RECURSIVE path AS (FROM edge UNION SELECT p.src, e.dst FROM path p JOIN edge e ON p.dst = e.src) FROM path"
)
TABLES = """
    CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3), (3, 1), (3, 4), (3, 4), (4, NULL), (NULL, 5)) t(src, dst);
    CREATE TABLE blocked AS SELECT 4 AS node;
    CREATE TYPE mood AS ENUM ('ok', 'bad');
    CREATE TABLE emp (id INT, boss INT, name TEXT, nick TEXT COLLATE NOCASE, pay DECIMAL(6, 2), m mood, j JSON,
                      u UUID, tags TEXT[], pair INT[2], code TEXT, workers INT, query TEXT);
    INSERT INTO emp VALUES (1, NULL, 'Ann', 'a', 100, 'ok', '{"a": 1}', uuid(), ['x'], [1, 2], '7', 1, 'q'),
                           (2, 1, 'Bob', 'A', 50.55, 'bad', '2', uuid(), [], [3, 4], '8', 2, 'r'),
                           (3, 2, NULL, 'c', 0.05, NULL, NULL, NULL, NULL, NULL, '9', 3, 's'),
                           (9, 8, 'Zed', 'z', 1, 'ok', '3', uuid(), NULL, NULL, 'n/a', 0, 't');
    CREATE SCHEMA raw;
    CREATE TABLE raw."Edge List" AS SELECT src AS "From", dst AS "To" FROM edge;
"""


def reach(rest="", outer="FROM r"):
    return f"WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT dst FROM r JOIN edge ON src = n {rest}) {outer}"


def below(first, step, rest=""):
    return (
        f"WITH RECURSIVE r(id, x) AS (SELECT id, {first} FROM emp WHERE boss IS NULL "
        f"UNION SELECT e.id, {step} FROM r JOIN emp e ON e.boss = r.id {rest}) FROM r"
    )


def counting(first, step, test):
    return f"WITH RECURSIVE r(n) AS (SELECT {first} UNION SELECT {step} FROM r WHERE {test}) FROM r"


AS_RULES = [
    reach("AND dst NOT IN (SELECT node FROM blocked)"),
    reach("WHERE dst NOT IN (SELECT src FROM edge)"),
    reach("WHERE n NOT IN (SELECT max(node) FROM blocked)"),
    reach("WHERE NOT EXISTS (FROM blocked b WHERE b.node > n + 1)"),
    reach("WHERE dst < (SELECT max(node) FROM blocked) OR n = 7"),
    reach("LEFT JOIN blocked b ON b.node = dst WHERE b.node IS NULL"),
    reach("ANTI JOIN blocked b ON b.node = dst"),
    reach("JOIN (SELECT node AS n FROM blocked) b ON dst <= b.n").replace("src = n", "src = r.n"),
    reach(outer="PIVOT r ON n IN (1, 2) USING count(*)"),
    reach(outer="SELECT [n FOR n IN [1]], NULL FROM r QUALIFY row_number() OVER (ORDER BY n) < 3;"),
    f"SELECT count(*) FROM ({reach()})",
    f"WITH a AS ({reach()}), b AS (FROM a WHERE n > 1) FROM b",
    "WITH RECURSIVE r(n) AS (VALUES (1), (1) UNION SELECT dst FROM edge WHERE src IN (SELECT n FROM r)) FROM r",
    "WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT dst FROM edge WHERE EXISTS (FROM r WHERE n = src)) FROM r",
    """with recursive "My CTE"("É", End_) as materialized (select "From", "To" from raw."Edge List" /* ) */ union -- (
       select "É", "to" from "my cte", raw."Edge List" where END_ = "from") select * from "MY CTE" """,
    """WITH RECURSIVE edge AS (FROM main.edge
       UNION SELECT edge.src, e.dst FROM edge JOIN main.edge e ON edge.dst = e.src) FROM edge""",
    """WITH RECURSIVE up(n) AS (SELECT 4 UNION SELECT src FROM up JOIN edge ON dst = n),
       down(n) AS (FROM up UNION SELECT dst FROM down JOIN edge ON src = n WHERE dst <= (SELECT max(n) FROM up))
       FROM up JOIN down USING (n)""",
    *(below(column, f"e.{column}") for column in ["m", "u", "tags", "workers", "query"]),
    below("name", "x || ' > ' || upper(e.name)"),
    below("pay", "x * 0.15 + e.pay"),
    below("0", "x + e.pay"),
    below("[id]", "x || [e.id]", "WHERE NOT list_contains(x, e.id)"),
    below("1", "x", "WHERE e.nick = 'a' OR (e.j ->> 'a') IS NULL"),
    below("'/'", "x || e.id || '/'", "WHERE x NOT LIKE '%/' || e.id || '/%'"),
    # The row that no one reaches would divide by zero.
    below("10", "x + 6 // nullif(e.workers, 0)"),
    counting("27", "CASE WHEN n % 2 = 0 THEN n // 2 ELSE 3 * n + 1 END", "n > 1"),
    counting("-100", "n // 7", "n < 0"),
    counting("1::HUGEINT", "n * 1000", "n < 1000000000000000000::HUGEINT * 1000000"),
    counting("DATE '2024-01-31' AS month", "n + INTERVAL 1 MONTH", "n < '2024-05-01'"),
    counting("current_date", "n + 1", "n < current_date + 3"),
]

WITH_THE_HOST = [
    (counting("1", "n + 1", "n < 5").replace("UNION", "UNION ALL"), "write UNION"),
    ("WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r) FROM r LIMIT 5", "LIMIT"),
    ("WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r), s AS (FROM r) (FROM s) LIMIT 5", "LIMIT"),
    (reach(outer="SELECT list(n) FROM r WHERE n < 4"), "give it an ORDER BY"),
    (reach(outer="SELECT n, row_number() OVER () FROM r WHERE n < 4"), "give it an ORDER BY"),
    (reach(outer="SELECT 1"), "does not read it"),
    ("WITH RECURSIVE p AS (FROM edge UNION SELECT x.src, y.dst FROM p x JOIN p y ON x.dst = y.src) FROM p", "twice"),
    ("WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT 2 WHERE 2 NOT IN (FROM r)) FROM r", "negation"),
    ("WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT dst FROM (FROM r) JOIN edge ON src = n) FROM r", "subquery"),
    (f"SELECT id FROM emp WHERE 2 IN ({reach().replace('SELECT 1', 'SELECT id')})", "outer row"),
    (reach(", (SELECT n + 1 AS m) WHERE dst = m"), "depends on another table's row"),
    (reach("WHERE random() < 2"), "random"),
    (reach("WHERE n + dst & 1 = 1"), "may not compute"),
    (reach("AND (n ISNULL) = false"), "not understood"),
    (reach().replace("SELECT dst", "SELECT max(dst)"), "max"),
    (reach("GROUP BY dst"), "more than SELECT"),
    (reach("WHERE m < 4").replace("SELECT dst", "SELECT dst AS m"), "alias"),
    (below("nick", "e.nick"), "collation"),
    (below("name", "e.name", "WHERE x <> e.nick"), "collation"),
    (below("[nick]", "x", "WHERE list_contains(x, e.name)"), "collation"),
    (below("j", "e.j"), "JSON"),
    (below("pair", "e.pair"), r"INTEGER\[2\]"),
    (below("m", "e.m", "WHERE x < e.m"), "compare"),
    # The host does not cast the code of the row that no one reaches.
    (below("0", "CAST(e.code AS INT)"), "may not compute"),
    (counting("7", "n / 2", "n > 0"), "starts as INTEGER"),
    (counting("7", "20 // n", "n > 0"), "nullif"),
]


@pytest.fixture(scope="module")
def tables():
    with connect() as db:
        yield db.execute(TABLES)


def result(db, query, *parameters):
    found = db.execute(query, parameters)
    return [(name, str(kind)) for name, kind, *_ in found.description], Counter(map(repr, found.fetchall()))


def verdicts(db, query):
    return db.execute("FROM datalog_from_sql(?)", [query]).fetchall()


def runs_rules(db, query):
    ((_, plan),) = db.execute("EXPLAIN (FORMAT json) FROM datalog_query(?)", [query]).fetchall()
    return "__datalog_scan" in plan.lower()


@pytest.mark.parametrize("query", AS_RULES)
def test_a_cte_runs_as_rules(tables, query):
    assert {reason for _, _, reason in verdicts(tables, query)} == {None}
    assert runs_rules(tables, query)
    assert result(tables, "FROM datalog_query(?)", query) == result(tables, query)


@pytest.mark.parametrize(("query", "reason"), WITH_THE_HOST)
def test_a_cte_stays_with_the_host(tables, query, reason):
    ((_, program, found),) = verdicts(tables, query)
    assert program is None
    assert re.search(reason, found)
    assert result(tables, "FROM datalog_query(?)", query) == result(tables, query)


@pytest.mark.parametrize(
    "query",
    [
        counting("1::TINYINT", "n + 1", "n < 200"),
        counting("2", "n * n % 1000003", "true"),
        counting("1::SMALLINT", "n::BIGINT * 10", "n < 100000"),
        counting("1.0", "n + 1", "n < 20"),
    ],
)
def test_overflow_fails_as_in_the_host(tables, query):
    assert runs_rules(tables, query)
    with pytest.raises(duckdb.Error, match=r"Overflow|Conversion"):
        tables.execute(query).fetchall()
    with pytest.raises(duckdb.Error, match=r"cannot convert|does not fit"):
        tables.execute("FROM datalog_query(?)", [query]).fetchall()


def test_a_program_reads_like_the_rules_that_one_would_write(db):
    program = "path(src, dst) :- edge(src, dst).\npath(src, dst) :- path(src, dst2), edge(dst2, dst)."
    assert verdicts(db, CLOSURE) == [("path", program, None)]


def test_the_outer_order_is_kept(db):
    db.execute("CREATE OR REPLACE TABLE edge AS SELECT range AS src, range + 1 AS dst FROM range(300)")
    query = f"{CLOSURE} ORDER BY dst DESC, src"
    assert runs_rules(db, query)
    assert db.execute("FROM datalog_query(?)", [query]).fetchall() == db.execute(query).fetchall()


def test_a_limit_outside_ends_an_endless_count(db):
    endless = "WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r) FROM r"
    assert rows(db, "FROM datalog_query(?) LIMIT 2", endless) == [(1,), (2,)]


def test_a_default_collation_keeps_text_with_the_host(db):
    query = "WITH RECURSIVE r(n) AS (SELECT 'a' UNION SELECT 'b' FROM r WHERE n = 'A') FROM r"
    assert runs_rules(db, query)
    for collation in ["nocase", "noaccent", "nfc", "de"]:
        db.execute(f"SET default_collation = '{collation}'")
        assert "collation" in verdicts(db, query)[0][2]
        assert result(db, "FROM datalog_query(?)", query) == result(db, query)


def test_text_without_a_readable_recursion_runs_as_written(db):
    assert verdicts(db, "SELECT 1") == []
    assert rows(db, "FROM datalog_query('FROM edge SELECT max(dst);')") == [(4,)]
    unreadable = CLOSURE.replace("path AS", "'path' AS")
    assert [verdict[:2] for verdict in verdicts(db, unreadable)] == [(None, None)]
    assert rows(db, "FROM datalog_query(?)", unreadable) == PATHS
    for wrong, message in [(CLOSURE.replace("e.src", "e.srx"), "srx"), ("SELEC (", "syntax"), (None, "NULL")]:
        with pytest.raises(duckdb.Error, match=message):
            db.execute("FROM datalog_query(?)", [wrong])
    with pytest.raises(duckdb.Error):
        db.execute("FROM datalog_query('DROP TABLE edge')")
    assert len(rows(db, "FROM edge")) == 3


def test_long_and_deep_conditions_stay_with_the_host(db):
    for test in [" + ".join(["n"] * 300) + " > 0", "(" * 60 + "n > 0" + ")" * 60]:
        assert verdicts(db, reach(f"WHERE {test}"))[0][1] is None
    assert verdicts(db, reach("WHERE " + " AND ".join(["n > 0"] * 90)))[0][2] is None


def test_it_reads_what_the_caller_sees(db):
    db.execute(f"CREATE VIEW path AS FROM query(datalog_query_sql($${CLOSURE}$$, 'workers => 2'))")
    db.execute("BEGIN; INSERT INTO edge VALUES (4, 5)")
    assert len(rows(db, "FROM path")) == 10
    db.execute("ROLLBACK")
    assert rows(db, "FROM datalog_query(?)", reach().replace("edge", "path")) == [(1,), (2,), (3,), (4,)]
    assert rows(db, f"WITH edge AS (SELECT 7 AS src, 8 AS dst) FROM datalog_query($${CLOSURE}$$)") == [(7, 8)]


def test_arguments_reach_the_rules(db):
    with pytest.raises(duckdb.Error, match="max_iterations"):
        rows(db, "FROM datalog_query(?, max_iterations => 3)", counting("1", "n + 1", "n < 50"))
    with pytest.raises(duckdb.Error, match="workers"):
        rows(db, "FROM datalog_query('SELECT 1', workers => 0)")


def test_the_examples_of_the_page():
    page = (ROOT / "docs" / "pasted-sql.md").read_text(encoding="utf-8").partition("## In SQLite")[0]
    blocks = re.findall(r"```sql\n(.*?)```\n(?:\n```text\n(.*?)\n```)?", page, re.S)
    assert sum(bool(shown) for _, shown in blocks) >= 3
    with connect() as db:
        for statements, shown in blocks:
            found = db.execute(statements).fetchall()
            assert not shown or "\n".join(", ".join(map(str, row)) for row in found) == shown
