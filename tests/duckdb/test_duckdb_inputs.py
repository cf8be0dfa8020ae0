"""Inputs are whatever their names mean to the caller."""

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from duckdb_host import CALL, CLOSURE, EDGES, PATHS, VERSION, evaluate, rows

OPTIONAL = ".decl extra(n: number) .decl all(n: number) .output all all(0). all(n) :- extra(n)."


def test_uncommitted_rows_are_read(db):
    db.execute("BEGIN; DELETE FROM edge WHERE src > 1")
    assert evaluate(db, CLOSURE) == [(1, 2)]
    assert evaluate(db.cursor(), CLOSURE) == PATHS
    db.execute("ROLLBACK")
    assert evaluate(db, CLOSURE) == PATHS


@pytest.mark.parametrize("kind", ["TEMP TABLE", "TEMP VIEW"])
def test_a_temporary_object_hides_the_table(db, kind):
    db.execute(f"CREATE {kind} edge AS SELECT 7, 8")
    assert evaluate(db, CLOSURE) == [(7, 8)]


def test_a_cte_hides_the_table(db):
    assert rows(db, f"WITH edge AS (SELECT 7, 8) FROM {CALL}") == [(7, 8)]


def test_the_current_schema_counts(db):
    db.execute("CREATE SCHEMA other; CREATE TABLE other.edge AS SELECT 7, 8; USE other")
    assert evaluate(db, CLOSURE) == [(7, 8)]


@pytest.mark.parametrize("make", [pd.DataFrame, pa.table])
def test_data_frames_are_read(db, make):
    frame = make({"a": ["x", "y"], "b": ["y", "z"]})  # noqa: F841 (DuckDB finds it by its name)
    found = db.execute(f"FROM datalog_eval('{CLOSURE.replace('edge', 'frame')}') ORDER BY ALL").fetchall()
    assert found == [("x", "y"), ("x", "z"), ("y", "z")]


def test_an_input_can_be_another_call(db):
    db.execute(f"CREATE VIEW inner_path AS FROM {CALL}")
    outer, far = "FROM datalog_eval('far(x, y) :- inner_path(x, y), !edge(x, y).')", [(1, 3), (1, 4), (2, 4)]
    assert rows(db, f"WITH inner_path AS (FROM {CALL}) {outer}") == far
    assert rows(db, f"WITH inner_path AS (FROM inner_path) {outer}") == far
    if VERSION < (2,):
        assert rows(db, outer) == far


def test_a_dotted_name_is_a_table_in_a_schema(db):
    db.execute('CREATE SCHEMA raw; CREATE TABLE raw."Order.Items" AS SELECT 7')
    assert evaluate(db, 'p(x) :- raw."Order.Items"(x).') == [(7,)]


def test_an_empty_table_is_an_empty_relation(db):
    db.execute("CREATE TABLE closed (n BIGINT)")
    assert evaluate(db, "p(x, y) :- edge(x, y), !closed(x).") == EDGES


def test_a_program_needs_no_input(db):
    assert evaluate(db, "n(0). n(i + 1) :- n(i), i < 2.") == [(0,), (1,), (2,)]


def test_a_table_of_which_no_column_is_used(db):
    db.execute("CREATE TABLE flag (n INTEGER)")
    assert evaluate(db, "p(1) :- flag(_).") == []
    db.execute("INSERT INTO flag VALUES (NULL)")
    assert evaluate(db, "p(1) :- flag(_).") == [(1,)]


def test_a_declared_relation_without_rules_reads_its_table_if_there_is_one(db):
    assert evaluate(db, OPTIONAL) == [(0,)]
    assert rows(db, f"WITH extra AS (SELECT 5) FROM datalog_eval('{OPTIONAL}')") == [(0,), (5,)]
    extra = pd.DataFrame({"n": [6]})
    assert db.execute(f"FROM datalog_eval('{OPTIONAL}') ORDER BY ALL").fetchall() == [(0,), (6,)]
    del extra
    with pytest.raises(duckdb.CatalogException, match="extra"):
        db.execute("FROM extra")


@pytest.mark.parametrize("name", ["extra", '"额外"', "raw.extra"])
@pytest.mark.parametrize("loss", ["DROP TABLE old.main.{}", "DETACH old"])
def test_a_broken_view_is_an_error_and_no_empty_relation(db, name, loss):
    table = name.removeprefix("raw.")
    db.execute(f"ATTACH ':memory:' AS old; CREATE TABLE old.{table} AS SELECT 5 AS n; CREATE SCHEMA raw")
    db.execute(f"CREATE VIEW {name} AS FROM old.{table}")
    program = OPTIONAL.replace("extra", name)
    assert evaluate(db, program) == [(0,), (5,)]
    db.execute(loss.format(table))
    with pytest.raises(duckdb.CatalogException, match="does not exist"):
        evaluate(db, program)
    db.execute(f"DROP VIEW {name}")
    assert evaluate(db, program) == db.sql(f"FROM datalog_eval('{program}')").fetchall() == [(0,)]


def test_a_broken_cte_or_a_missing_given_table_is_an_error(db):
    with pytest.raises(duckdb.CatalogException, match="extra"):
        db.execute(f"WITH extra AS (FROM old.extra) FROM datalog_eval('{OPTIONAL}')")
    with pytest.raises(duckdb.CatalogException, match="extra"):
        evaluate(db, OPTIONAL, "inputs => {'extra': 'extra'}")


def test_an_input_that_the_result_does_not_need_may_have_no_table(db):
    program = f".decl far(n: number) .input far other(n) :- far(n). {CLOSURE}"
    assert evaluate(db, program, "relation => 'path'") == PATHS
    with pytest.raises(duckdb.Error, match="far does not exist"):
        evaluate(db, program, "relation => 'other'")


@pytest.mark.parametrize(
    ("program", "advice"),
    [
        ("reach(x, y) :- edge(x, y). ?- raech(1, y).", "did you mean `reach`"),
        ('p(x) :- edge(x, _), rlike(to_string(x), "1").', "regexp_like"),
        ("p(x) :- edeg(x, _).", 'Did you mean "edge"'),
    ],
)
def test_a_missing_table_leads_to_the_fix(db, program, advice):
    with pytest.raises(duckdb.Error, match=advice):
        evaluate(db, program)


@pytest.mark.parametrize("outer", ["edge", "(SELECT 1 AS src)"])
def test_an_input_cannot_depend_on_the_outer_row(db, outer):
    call = "datalog_eval('next(y) :- start(x), edge(x, y).')"
    with pytest.raises(duckdb.Error, match="put the questions in a table" if VERSION >= (2,) else "correlated"):
        db.execute(f"FROM {outer} e, LATERAL (WITH start AS (SELECT e.src) FROM {call})")


@pytest.mark.parametrize("nothing", ["[]", "[NULL]", "NULL"])
def test_a_parameter_without_values_takes_the_type_that_the_rules_need(db, nothing):
    db.execute("CREATE TABLE person AS SELECT 'ann' AS who")
    assert evaluate(db, "q(w) :- person(w), !skip(w).", f"params => {{'skip': {nothing}}}") == [("ann",)]


@pytest.mark.parametrize(
    "source",
    [
        'raw."Flight ""legs"""',
        'memory.RAW."flight ""legs"""',
        'SELECT * FROM raw."Flight ""legs""" -- a comment',
        "VALUES (7, 8);",
        "WITH t AS (SELECT 7 AS a, 8 AS a) FROM t",
    ],
)
def test_inputs_takes_a_table_or_a_select(db, source):
    db.execute('CREATE SCHEMA raw; CREATE TABLE raw."Flight ""legs""" AS SELECT 7 AS "a""b", 8 AS "select"')
    assert rows(db, "FROM datalog_eval(?, inputs => {'edge': ?})", CLOSURE, source) == [(7, 8)]


def test_inputs_can_be_a_map(db):
    assert evaluate(db, CLOSURE, "inputs => MAP {'EDGE': 'FROM edge WHERE src = 1'}") == [(1, 2)]


@pytest.mark.parametrize("source", ["DELETE FROM edge", "FROM edge; DELETE FROM edge", "edge) e, (FROM edge", ""])
def test_inputs_refuses_other_sql(db, source):
    with pytest.raises(duckdb.ParserException):
        rows(db, "FROM datalog_eval(?, inputs => {'edge': ?})", CLOSURE, source)
    assert rows(db, "FROM edge") == EDGES


def test_params_takes_values_and_lists(db):
    program = f"{CLOSURE} reach(y) :- start(x), path(x, y), !skip(y)."
    assert evaluate(db, program, "params => {'start': 1, 'skip': [2, 4, NULL]}") == [(3,)]
    assert evaluate(db, program, "params => {'start': [3], 'skip': []}") == [(4,)]
    assert evaluate(db, program, "params => {'start': NULL, 'skip': 1}") == []


@pytest.mark.parametrize("text", ["it's", "a'); --", "100%", "x\0y"])
def test_constants_stay_text(db, text):
    db.execute("CREATE TABLE word AS SELECT ? AS w, 1 AS n UNION ALL SELECT 'x', 2", [text])
    assert rows(db, "FROM datalog_eval('p(n) :- word(w, n), given(w).', params => {'given': ?})", text) == [(1,)]
    if "\0" not in text:
        assert evaluate(db, f'p(n) :- word("{text}", n).') == [(1,)]


def test_only_the_needed_columns_and_rows_are_read(db):
    db.execute("""
        CREATE TABLE legs AS FROM (VALUES ('1', 0, 'x'), ('none', 1, 'x')) t(text, stops, note);
        CREATE VIEW route AS SELECT text::INTEGER AS src, stops, note::INTEGER AS unreadable FROM legs
    """)
    assert evaluate(db, "p(a) :- route(src: a, stops: 0).") == [(1,)]


def test_different_constants_on_one_table_are_all_read(db):
    assert evaluate(db, "p(y) :- edge(1, y). p(x) :- edge(x, 4). p(9) :- edge(7, 7).") == [(2,), (3,)]
