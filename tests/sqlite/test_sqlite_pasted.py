"""A `datalog` table that is given a query has the rows that SQLite gives for it."""

import re

import apsw
import pytest
from sqlite_hosts import PATHS, ROOT, connect, create, objects, rows

CLOSURE = (
    "WITH RECURSIVE path AS (SELECT * FROM edge UNION SELECT p.src, e.dst FROM path p JOIN edge e ON p.dst = e.src) "
)
WHOLE = CLOSURE + "SELECT * FROM path"


def counting(first, step, test):
    return f"WITH RECURSIVE r(n) AS (SELECT {first} UNION SELECT {step} FROM r WHERE {test}) SELECT * FROM r"


def runs_rules(db, query, table="pasted", outer=""):
    """Checks the table's rows, and tells whether they came from another view than that of the query as written."""
    expected = rows(db, query)
    statements = []
    db.trace_v2(apsw.SQLITE_TRACE_STMT, lambda event: statements.append(event["sql"]))
    assert repr(rows(db, f"SELECT * FROM {table} {outer}")) == repr(expected)
    db.trace_v2(0)
    return not any(re.fullmatch(r'SELECT \* FROM "\w+"\."\w+_datalog_1"', text) for text in statements)


def reason(db, query):
    ((found,),) = db.execute("SELECT reason FROM datalog_from_sql(?)", [query])
    return found


@pytest.mark.parametrize(
    "query",
    [
        WHOLE + "; -- done",
        "-- no keyword\n" + WHOLE.replace("RECURSIVE", ""),
        CLOSURE + "SELECT src FROM path WHERE dst = '4'",
        CLOSURE + "SELECT (SELECT count(*) FROM path WHERE src = e.src), e.dst / 2.0, 'x' FROM edge e",
        "WITH r([a b]) AS (VALUES (1) UNION SELECT `dst` FROM r, later WHERE src = [a b]), "
        "later AS (SELECT * FROM edge WHERE dst < '4') SELECT * FROM r",
        CLOSURE + ", r(n) AS (SELECT 1 UNION SELECT dst FROM r JOIN path ON src = n) SELECT * FROM r",
        "WITH r(n) AS (SELECT 2 UNION SELECT dst FROM r, edge WHERE src = n "
        "UNION SELECT src FROM r, edge WHERE dst = n) SELECT * FROM r",
        counting("-100", "n / 7", "n < 0"),
        counting("3", "6 / (n - 3)", "1"),
        counting("1.0", "n * 0.1", "n > 1e-5"),
    ],
)
def test_a_cte_runs_as_rules(graph, query):
    graph.execute(create("pasted", query))
    assert runs_rules(graph, query)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (WHOLE.replace("UNION", "UNION ALL"), "write UNION"),
        (WHOLE + " LIMIT 4", "LIMIT"),
        (WHOLE.replace("e.src)", "e.src ORDER BY 2 DESC LIMIT 4)"), "steers"),
        (CLOSURE + "SELECT group_concat(dst) FROM path", "ORDER BY"),
        (CLOSURE + "SELECT (SELECT dst FROM path WHERE src = 1)", "ORDER BY"),
        (counting("0", "n + 0.5", "n < 2"), "starts as an integer"),
        (counting("'a' COLLATE NOCASE", "'A'", "1"), "collation NOCASE"),
        (counting("'a'", "'b'", "n LIKE 'A'"), "may not compute"),
        (WHOLE.replace("JOIN edge", "JOIN (SELECT CAST(src AS TEXT) AS src, dst FROM edge)"), "CAST one"),
    ],
)
def test_a_cte_stays_with_sqlite(graph, query, expected):
    graph.execute(create("pasted", query))
    assert not runs_rules(graph, query)
    assert expected in reason(graph, query)


def test_overflow_gives_sqlites_reals(db):
    query = counting("1", "n * 1000", "n < 1000000000000000000 + 1")
    db.execute(create("pasted", query))
    assert not runs_rules(db, query)


def test_each_statement_looks_at_the_values_and_the_schema(db):
    db.execute("CREATE TABLE edge(src, dst);" + create("pasted", WHOLE))
    for values, suit_rules in [
        ("(1, 2), (2, 3), (3, NULL)", True),
        ("('a', 'b'), ('B', 'c'), ('b', 'd')", True),
        ("(x'01', x'02'), (x'02', x'')", True),
        ("(1, 2), (2.0, 3), ('3', 4)", False),
    ]:
        db.execute(f"DELETE FROM edge; INSERT INTO edge VALUES {values}")
        assert runs_rules(db, WHOLE) == suit_rules
    for columns in ["src TEXT COLLATE NOCASE, dst TEXT COLLATE NOCASE", "src DATE, dst DATE"]:
        db.execute(f"DROP TABLE edge; CREATE TABLE edge({columns}); INSERT INTO edge VALUES ('a', 'b'), ('B', 'c')")
        assert not runs_rules(db, WHOLE)
    db.execute("ALTER TABLE edge ADD COLUMN more")
    with pytest.raises(apsw.SQLError):
        rows(db, "SELECT * FROM pasted")


def test_an_index_that_needs_few_rows_wins(db):
    db.execute(
        "CREATE TABLE edge(src INTEGER PRIMARY KEY, dst INTEGER);"
        "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 60000) INSERT INTO edge SELECT i, i / 2 FROM n"
    )
    query = "WITH r(n) AS (SELECT 59999 UNION SELECT dst FROM r JOIN edge ON src = n) SELECT * FROM r"
    db.execute(create("pasted", query))
    assert reason(db, query) is None
    assert not runs_rules(db, query)


def test_a_value_after_many_nulls_is_not_missed(db):
    db.execute(
        "CREATE TABLE edge(src, dst, weight);"
        "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 200000) INSERT INTO edge SELECT -i, 0, NULL FROM n;"
        "INSERT INTO edge VALUES (1, 2, 5)"
    )
    query = "WITH r(n) AS (SELECT 1 UNION SELECT dst FROM r JOIN edge ON src = n AND weight > n) SELECT * FROM r"
    db.execute(create("pasted", query))
    assert rows(db, "SELECT * FROM pasted") == [(1,), (2,)]


def test_a_limit_outside_ends_an_endless_recursion(graph):
    graph.execute("INSERT INTO edge VALUES (4, 1)")
    query = "WITH r(n, d) AS (SELECT 1, 0 UNION SELECT dst, d + 1 FROM r JOIN edge ON src = n) SELECT d FROM r"
    graph.execute(create("pasted", query))
    assert rows(graph, "SELECT * FROM pasted LIMIT 6") == [(depth,) for depth in range(6)]


@pytest.mark.parametrize(
    "outer",
    [
        "SELECT * FROM {} WHERE src = 1 OR half = 1",
        "SELECT * FROM {} WHERE src IN (1, '2')",
        "SELECT * FROM edge e CROSS JOIN {} t ON t.src = e.dst",
        "SELECT * FROM edge e RIGHT JOIN {} t ON t.src = e.dst",
        "SELECT (SELECT count(*) FROM {} t WHERE t.src = e.src) FROM edge e",
    ],
)
def test_equal_rows_survive_joins_and_ors(graph, outer):
    query = CLOSURE + "SELECT src, dst / 2 AS half FROM path"
    graph.execute(create("pasted", query) + f"CREATE TABLE copied AS {query}")
    assert rows(graph, outer.format("pasted")) == rows(graph, outer.format("copied"))


@pytest.mark.parametrize("query", [WHOLE, "SELECT * FROM edge"])
def test_an_insert_does_not_see_its_own_rows(graph, query):
    expected = rows(graph, "SELECT * FROM edge") + [(dst, src + 9) for src, dst in rows(graph, query)] * 2
    graph.execute(create("pasted", query))
    graph.execute("INSERT INTO edge SELECT dst, src + 9 FROM pasted UNION ALL SELECT dst, src + 9 FROM pasted")
    assert rows(graph, "SELECT * FROM edge") == sorted(expected)


def test_it_is_stored_renamed_and_dropped(tmp_path):
    first = connect(tmp_path / "graph.db")
    first.execute("CREATE TABLE edge(src, dst); INSERT INTO edge VALUES (1, 2), (2, 3), (3, 4);" + create("old", WHOLE))
    first.execute("ALTER TABLE old RENAME TO pasted")
    first.close()
    db = connect()
    db.execute(
        "CREATE TABLE edge(src, dst); PRAGMA trusted_schema = off; ATTACH ? AS other", [str(tmp_path / "graph.db")]
    )
    assert runs_rules(db, WHOLE.replace(" edge", " other.edge"), "other.pasted")
    db.execute("ALTER TABLE other.edge RENAME TO link")
    assert rows(db, "SELECT * FROM other.pasted") == PATHS
    db.execute("DROP TABLE other.pasted")
    assert objects(connect(tmp_path / "graph.db")) == ["link"]


def test_mistakes_are_refused_and_leave_nothing(graph):
    for statement, message in [
        (create("pasted", WHOLE.replace("e.src", "e.srx")), "srx"),
        (create("pasted", WHOLE + "; DROP TABLE edge"), "follows"),
        (create("pasted", CLOSURE + "DELETE FROM edge"), "syntax"),
        (create("pasted", WHOLE, "relation=path"), "only workers and memory_limit"),
        (create("pasted", "SELECT load_extension('x')"), "unsafe"),
        ("SELECT * FROM datalog_from_sql(NULL)", "takes a query"),
        ("SELECT * FROM __datalog_rows(0)", "internal"),
    ]:
        with pytest.raises(apsw.SQLError, match=message):
            rows(graph, statement)
    assert objects(graph) == ["edge"]


def test_a_query_that_reads_itself_is_an_error(graph):
    graph.execute("CREATE VIEW v AS SELECT 1 AS n;" + create("pasted", "SELECT * FROM v"))
    graph.execute("DROP VIEW v; CREATE VIEW v AS SELECT * FROM pasted")
    with pytest.raises(apsw.SQLError, match=r"deep|itself"):
        rows(graph, "SELECT * FROM pasted")


def test_a_relation_can_still_be_called_with(db):
    db.execute(create("result", "with (1). select(x) :- with(x)."))
    assert rows(db, "SELECT * FROM result") == [(1,)]


def test_the_example_of_the_page(db):
    page = (ROOT / "docs" / "pasted-sql.md").read_text(encoding="utf-8").partition("## In SQLite")[2]
    statements, shown = re.search(r"```sql\n(.*?)```\n\n```text\n(.*?)\n```", page, re.S).groups()
    assert "\n".join(", ".join(map(str, row)) for row in db.execute(statements)) == shown
