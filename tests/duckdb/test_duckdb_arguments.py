"""The named arguments, datalog_explain, datalog_profile and datalog_hash, and the errors of each."""

import duckdb
import pytest
from duckdb_host import CALL, CLOSURE, PATHS, columns, evaluate, rows

SWAPPING = "p(x, y) :- edge(x, y). p(y, x) :- p(x, y)."


def test_the_program_can_be_a_file(db, tmp_path):
    file = tmp_path / "it's é.dl"
    file.write_text(CLOSURE)
    assert evaluate(db, str(file)) == PATHS


def test_relation_picks_the_result(db):
    program = f"{CLOSURE} first(x) :- path(x, 4). last(y) :- path(1, y)."
    assert evaluate(db, program, "relation => 'last'") == [(2,), (3,), (4,)]
    assert evaluate(db, program, "relation => 'path'") == PATHS
    with pytest.raises(duckdb.Error, match="first.*last"):
        evaluate(db, program)


@pytest.mark.parametrize("strategy", ["auto", "pivot", "share", "exchange", "hypercube", "pipeline", "serial"])
@pytest.mark.parametrize("workers", [1, 3])
def test_strategies_and_workers_agree(db, strategy, workers):
    assert evaluate(db, CLOSURE, f"strategy => '{strategy}', workers => {workers}") == PATHS


def test_demand_can_be_turned_off(db):
    program = f"{CLOSURE} ?- path(3, y)."
    derived = "SELECT sum(derived) FROM datalog_profile(?, demand => ?)"
    assert evaluate(db, program) == evaluate(db, program, "demand => false") == [(4,)]
    db.execute("INSERT INTO edge SELECT n, n + 1 FROM range(10, 50) t(n)")
    assert rows(db, derived, program, True) < rows(db, derived, program, False)


@pytest.mark.parametrize("program", [CLOSURE, SWAPPING])
@pytest.mark.parametrize("kind", ["BIGINT", "SMALLINT", "VARCHAR", "DECIMAL(9, 2)"])
def test_parts_are_disjoint_and_make_the_whole(db, program, kind):
    db.execute(f"CREATE OR REPLACE TABLE edge AS SELECT n::{kind} AS src, (n + 1)::{kind} AS dst FROM range(40) t(n)")
    parts = [evaluate(db, program, f"part => [{i}, 3]") for i in range(3)]
    assert all(parts)
    assert sorted(sum(parts, [])) == evaluate(db, program)


def test_a_part_holds_the_rows_that_datalog_hash_gives_it(db):
    db.execute("INSERT INTO edge SELECT n, n + 1 FROM range(4, 30) t(n)")
    assert evaluate(db, CLOSURE, "part => [1, 4]") == rows(db, f"FROM {CALL} WHERE datalog_hash(x) % 4 = 1")


def test_the_part_filter_is_in_the_hosts_scan(db):
    assert "datalog_hash" in rows(db, f"EXPLAIN FROM datalog_eval('{SWAPPING}', part => [0, 2])")[0][1]


def test_datalog_hash_is_equal_for_values_that_join_and_never_changes(db):
    ones = "datalog_hash(1::TINYINT), datalog_hash(1::UINTEGER), datalog_hash(1::BIGINT)"
    assert rows(db, f"SELECT {ones}") == [(10014674984644089609,) * 3]
    assert rows(db, "SELECT datalog_hash('a'), datalog_hash('a'::ENUM('b', 'a'))") == [(15154266338359012955,) * 2]
    assert rows(db, "SELECT datalog_hash(NULL) IS NULL") == [(False,)]
    with pytest.raises(duckdb.Error, match=r"takes a scalar value, not INTEGER\[\]"):
        db.execute("SELECT datalog_hash([1])")


def test_datalog_explain_has_a_row_a_stratum(db):
    query = f"datalog_explain('{CLOSURE}', workers => 2)"
    names = ["stratum", "relations", "class", "strategy", "restriction", "reason", "plan"]
    assert [name for name, _ in columns(db, f"FROM {query}")] == names
    assert rows(db, f"SELECT class, relations FROM {query}") == [("pivoting", "path")]


def test_datalog_profile_counts_the_work(db):
    query = f"datalog_profile('{CLOSURE}')"
    names = "stratum worker versions iterations rounds derived duplicates sent ms peak_bytes".split()
    assert [name for name, _ in columns(db, f"FROM {query}")] == names
    assert rows(db, f"SELECT sum(derived) FROM {query}") == [(len(PATHS),)]


def test_workers_defaults_to_the_hosts_threads(db):
    db.execute("SET threads = 3")
    assert rows(db, f"SELECT max(worker) FROM datalog_profile('{CLOSURE}', strategy => 'exchange')") == [(2,)]


def test_memory_limit_defaults_to_the_hosts(db):
    db.execute("CREATE VIEW many AS FROM range(20000000); SET memory_limit = '40MB'")
    with pytest.raises(duckdb.Error, match="many does not fit in memory_limit"):
        evaluate(db, "p(max(n)) :- many(n).")


@pytest.mark.parametrize(
    ("program", "arguments", "message"),
    [
        ("p(x) :- nowhere(x).", "", "nowhere does not exist"),
        ("p(x) :- edge(x).", "", "`edge` has 2 columns"),
        ("p(x, w) :- edge(x, _).", "", r"\bw\b.*bound"),
        ("p(x) :- edge(x, _), !q(x). q(x) :- p(x).", "relation => 'p'", "negat"),
        ('p(x) :- edge(x, "a").', "", "(?i)text|symbol"),
        ("p(x) :- edge(x, ", "", ":1:|line 1"),
        ("p(x / 0) :- edge(x, _).", "", "(?i)division by zero"),
        ("missing.dl", "", "missing.dl"),
        (None, "", "the program is NULL"),
        (CLOSURE, "workers => 0", "workers must be a whole number from 1 to 1024"),
        (CLOSURE, "workers => -1", "workers must be"),
        (CLOSURE, "workers => 1.5", "workers must be"),
        (CLOSURE, "relation => 'none'", "none"),
        (CLOSURE, "relation => 1", "relation must be text"),
        (CLOSURE, "strategy => 'fast'", "unknown strategy 'fast'"),
        (CLOSURE, "inputs => 'edge'", "inputs must be a struct"),
        (CLOSURE, "inputs => {'edges': 'edge'}", "'edges', which is not an input of the program: it reads edge"),
        (CLOSURE, "inputs => {'edge': 1}", "'edge' in inputs must be text"),
        (CLOSURE, "inputs => {'edge': 'edge'}, params => {'edge': 1}", "more than once"),
        (CLOSURE, "params => {'start': [[1]]}", "a scalar or a list of scalars"),
        (CLOSURE, "part => [2, 2]", "0 <= i < k"),
        (CLOSURE, "part => [1]", "0 <= i < k"),
        (CLOSURE, "memory_limit => 'lots'", "'lots' is not a size"),
        (CLOSURE, "memory_limit => 10", "memory_limit"),
        ("n(0). n(i + 1) :- n(i).", "max_iterations => 50", "max_iterations"),
        (CLOSURE, "demand => 'no'", "demand must be true or false"),
        (CLOSURE, "wokers => 2", "wokers|does not support the supplied arguments"),
    ],
)
def test_a_mistake_is_a_clear_error_and_the_connection_goes_on(db, program, arguments, message):
    with pytest.raises(duckdb.Error, match=message):
        evaluate(db, program, arguments)
    assert evaluate(db, CLOSURE) == PATHS
