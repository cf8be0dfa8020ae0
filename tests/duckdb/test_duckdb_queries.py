"""A call gives the same rows wherever it stands in a query, and however often it runs."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from duckdb_host import CALL, CLOSURE, PATHS, columns, evaluate, rows

SHAPES = [
    "FROM {p}",
    "SELECT y FROM {p}",
    "SELECT y, x, y FROM {p}",
    "SELECT count(*) FROM {p}",
    "FROM {p} WHERE x = 2",
    "FROM {p} WHERE x IS NULL OR y IS NULL",
    "FROM {p} ORDER BY y DESC, x LIMIT 2",
    "FROM {p} p JOIN big ON p.y = big.n",
    "FROM big JOIN {p} p ON p.y = big.n",
    "FROM edge JOIN {p} p ON p.y = edge.src",
    "FROM {p} p LEFT JOIN edge ON p.y = edge.src",
    "FROM edge LEFT JOIN {p} p ON p.y = edge.src",
    "FROM edge FULL JOIN {p} p ON p.y = edge.src",
    "FROM edge, {p}",
    "FROM edge JOIN {p} p ON p.y < edge.src",
    "FROM big SEMI JOIN {p} p ON p.y = big.n",
    "FROM {p} p ANTI JOIN edge ON p.y = edge.src",
    "FROM edge WHERE src IN (SELECT y FROM {p})",
    "FROM edge WHERE src NOT IN (SELECT y FROM {p})",
    "FROM edge WHERE EXISTS (FROM {p} p WHERE p.y = edge.src)",
    "SELECT src, (SELECT count(*) FROM {p} p WHERE p.x = edge.src) FROM edge",
    "FROM edge, LATERAL (SELECT max(y) FROM {p} p WHERE p.x >= edge.src)",
    "FROM {p} a JOIN {p} b ON a.y = b.x",
    "FROM {p} UNION ALL FROM {p}",
    "FROM {p} EXCEPT FROM edge",
    "SELECT x, sum(y) OVER (PARTITION BY x) FROM {p}",
    "WITH p AS (FROM {p}) FROM p a JOIN p b ON a.y = b.x",
    "WITH p AS MATERIALIZED (FROM {p}) FROM p a JOIN p b ON a.y = b.x",
    "WITH p AS NOT MATERIALIZED (FROM {p}) FROM p a JOIN p b ON a.y = b.x",
    "WITH p AS NOT MATERIALIZED (FROM {p}) FROM p UNION ALL FROM p",
    "WITH RECURSIVE r(n) AS (SELECT 1::BIGINT UNION SELECT y FROM r JOIN {p} p ON p.x = n AND y = n + 1) FROM r",
    "WITH RECURSIVE r(n) AS (SELECT 1::BIGINT UNION SELECT y FROM {p} p WHERE y = x + 1 AND x IN (FROM r)) FROM r",
    "WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM {p} p, r WHERE n < y) FROM r",
    "FROM {p} p JOIN big a ON p.x = a.n JOIN big b ON p.y = b.n JOIN edge ON edge.src = a.n WHERE x = 1 AND y > 2",
    "FROM {p} WHERE x > 0 AND y > 0 AND x < 9 AND y < 9 AND x + y > 0 AND x * y > 0 AND x <> y AND x % 9 = 1",
    "FROM edge ASOF JOIN (SELECT DISTINCT y FROM {p}) p ON edge.src >= p.y",
    "SELECT src, (SELECT count(*) + floor(random()) FROM {p} p WHERE p.x = edge.src) FROM edge",
    "SELECT l, (SELECT count(*) FROM {p} p WHERE p.x = l[1]) FROM (SELECT [src] AS l FROM edge)",
    "WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r WHERE n < (SELECT max(y) FROM {p})) FROM r",
]


@pytest.mark.parametrize(
    "setting",
    ["SET threads = 1", "SET threads = 4", "PRAGMA disable_optimizer", "SET disabled_optimizers = 'join_order'"],
)
def test_a_call_acts_as_a_table_of_its_rows(db, setting):
    db.execute("CREATE TABLE big AS FROM range(3000000) t(n) WHERE n < 20000 OR n % 100 = 0")
    db.execute("CREATE TABLE expected (x BIGINT, y BIGINT)")
    db.executemany("INSERT INTO expected VALUES (?, ?)", PATHS)
    db.execute(setting)
    for shape in SHAPES:
        assert rows(db, shape.format(p=CALL)) == rows(db, shape.format(p="expected")), shape


@pytest.mark.parametrize(
    "shape",
    [
        "FROM {p} WHERE seen(x)",
        "FROM {p} WHERE x IS NULL OR seen(x)",
        "SELECT seen(x) FROM {p}",
        "FROM edge JOIN {p} ON src <= x AND seen(x)",
        "FROM edge WHERE EXISTS (FROM {p} WHERE seen(x) AND x > src)",
        "WITH p AS (FROM {p}) FROM (FROM p UNION ALL FROM p) WHERE seen(x)",
    ],
)
@pytest.mark.parametrize("start", ["n(0).", "n(0) :- edge(1, _)."])
def test_the_callers_functions_see_only_rows_of_the_result(db, shape, start):
    seen = set()
    db.create_function("seen", lambda x: seen.add(x) or True, ["BIGINT"], "BOOLEAN", null_handling="special")
    # It takes long enough for the scan to return heartbeats first.
    slow = f"datalog_eval('{start} n(i + 1) :- n(i), i < 30000. last(max(i)) :- n(i).') t(x)"
    assert rows(db, shape.format(p=slow)) != []
    assert seen == {30000}


def test_the_columns_are_those_of_the_relation(db):
    assert columns(db, f"FROM {CALL}") == [("x", "BIGINT"), ("y", "BIGINT")]


def test_names_that_differ_only_in_case_stay_apart(db):
    query = "FROM datalog_eval('.decl p(x: number, X: number) p(x, y) :- edge(x, y), x = 1.')"
    assert [name for name, _ in columns(db, query)] == ["x", "X_1"]
    assert rows(db, query) == [(1, 2)]


def test_a_relation_without_columns_has_one_row_or_none(db):
    assert evaluate(db, f"{CLOSURE} ?- path(1, 4).") == [(True,)]
    assert evaluate(db, f"{CLOSURE} ?- path(4, 1).") == []


def test_a_prepared_statement_follows_the_table(db):
    db.execute(f"PREPARE closure AS SELECT count(*) FROM {CALL}")
    for change, count in [("SELECT 1", 6), ("INSERT INTO edge VALUES (4, 5)", 10), ("DELETE FROM edge", 0)]:
        db.execute(change)
        assert rows(db, "EXECUTE closure") == rows(db, "EXECUTE closure") == [(count,)]
    db.execute("DROP TABLE edge; CREATE TABLE edge AS SELECT 'a', 'b'")
    assert rows(db, "EXECUTE closure") == [(1,)]


def test_arguments_can_be_parameters_of_a_prepared_statement(db):
    program = f"{CLOSURE} ?- start(x), path(x, y)."
    db.execute(f"PREPARE reach AS SELECT y FROM datalog_eval('{program}', params => {{'start': $1}}, workers => $2)")
    assert rows(db, "EXECUTE reach(2, 1)") == [(3,), (4,)]
    assert rows(db, "EXECUTE reach(3, 2)") == [(4,)]


def test_results_can_be_stored(db):
    db.execute(f"CREATE TABLE stored AS FROM {CALL}; INSERT INTO edge FROM {CALL} WHERE y - x > 1")
    assert rows(db, "FROM stored") == rows(db, "FROM edge") == PATHS


def test_four_cursors_at_once_see_their_own_tables(db):
    def count_paths(edges):
        with db.cursor() as cursor:
            cursor.execute(f"CREATE TEMP TABLE edge AS SELECT n, n + 1 FROM range({edges}) t(n)")
            return {cursor.execute(f"SELECT count(*) FROM {CALL}").fetchone()[0] for _ in range(20)}

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count_paths, [10, 20, 30, 100])) == [{55}, {210}, {465}, {5050}]


def test_large_inputs_and_results_cross_whole(db):
    db.execute("CREATE TABLE wide AS SELECT n, nullif(repeat('é', n % 17) || n % 9, '0') AS s FROM range(700001) t(n)")
    digest = "SELECT count(*), count(s), sum(hash(n, s)) FROM "
    assert rows(db, digest + "datalog_eval('copy(n, s) :- wide(n, s).')") == rows(db, digest + "wide")
