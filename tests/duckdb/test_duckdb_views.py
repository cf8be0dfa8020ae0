"""PRAGMA datalog_create_views, and the function that returns its statements."""

import duckdb
import pytest
from duckdb_host import (
    CLOSURE,
    PATHS,
    add_edges,
    columns,
    connect,
    in_new_process,
    needs_version_2,
    open_database,
    rows,
)

TWO_OUTPUTS = f"""{CLOSURE}
    named(x, "it's") :- edge(x, 2).
    .output path
    .output named
"""


def through_the_function(db, program, options=""):
    statements = db.execute(f"FROM datalog_create_views_sql(?{options.replace(' = ', ' => ')})", [program]).fetchall()
    db.begin()
    try:
        for (statement,) in statements:
            db.execute(statement)
    except duckdb.Error:
        db.rollback()
        raise
    db.commit()


def through_the_pragma(db, program, options=""):
    quoted = program.replace("'", "''")
    db.execute(f"PRAGMA datalog_create_views('{quoted}'{options})")


@pytest.fixture(params=[through_the_function, pytest.param(through_the_pragma, marks=needs_version_2)])
def create(request):
    return request.param


def objects(db):
    return rows(db, "SELECT table_name, table_type FROM information_schema.tables WHERE table_name <> 'edge'")


def test_each_output_becomes_a_live_view(db, create):
    create(db, TWO_OUTPUTS)
    assert objects(db) == [("named", "VIEW"), ("path", "VIEW")]
    assert rows(db, "FROM path") == PATHS
    db.execute("INSERT INTO edge VALUES (0, 2)")
    assert rows(db, "FROM named") == [(0, "it's"), (1, "it's")]


def test_views_can_be_stacked(db, create):
    create(db, CLOSURE)
    create(db, "far(x, y) :- path(x, y), !edge(x, y).")
    create(db, "start(x) :- far(x, _).")
    assert rows(db, "FROM datalog_eval('p(x, y) :- start(x), far(x, y), path(y, _).')") == [(1, 3)]


def test_datalog_sql_keeps_the_program_as_text(db):
    program = """p("it's $options $mode $program")."""
    assert rows(db, "FROM query(datalog_sql(?, NULL))", program) == [("it's $options $mode $program",)]


def test_datalog_sql_takes_the_other_arguments_and_its_views_stack(db):
    db.execute(f"CREATE VIEW by_hand AS FROM datalog_eval('{CLOSURE}')")
    arguments = "inputs => {''path'': ''by_hand''}, params := {''start'': [2]} -- a comment"
    db.execute(f"CREATE VIEW far AS FROM query(datalog_sql('far(y) :- start(x), path(x, y).', NULL, '{arguments}'))")
    assert rows(db, "FROM query(datalog_sql('q(max(y)) :- far(y).', 'q', ''))") == [(4,)]
    for wrong, message in {"wokers => 2": "unknown argument wokers", "relation => 'a'": "given twice"}.items():
        with pytest.raises(duckdb.Error, match=message):
            rows(db, "FROM query(datalog_sql('a(1).', 'a', ?))", wrong)


def test_a_query_becomes_the_view_named_query(db, create):
    create(db, f"{CLOSURE} ?- path(3, y).")
    assert rows(db, "FROM query") == [(4,)]


@pytest.mark.parametrize("program", [CLOSURE, TWO_OUTPUTS])
def test_tables_hold_the_rows_of_their_moment(db, create, program):
    create(db, program, ", tables = true")
    db.execute("DELETE FROM edge")
    assert rows(db, "FROM path") == PATHS
    assert columns(db, "path") == [("x", "BIGINT"), ("y", "BIGINT")]
    assert {kind for _, kind in objects(db)} == {"BASE TABLE"}


def test_tables_come_from_one_evaluation(db, create):
    db.execute("CREATE SEQUENCE counter; CREATE VIEW tick AS SELECT nextval('counter')")
    create(db, "a(n) :- tick(n). b(n, n) :- tick(n). none() :- tick(0). some() :- tick(1).", ", tables = true")
    assert [rows(db, f'FROM "{name}"') for name in ("a", "b", "none", "some")] == [[(1,)], [(1, 1)], [], [(True,)]]


@pytest.mark.parametrize("options", ["", ", tables = true"])
def test_a_schema_is_made_if_need_be(db, create, options):
    create(db, TWO_OUTPUTS, f", schema = 'my results'{options}")
    assert rows(db, 'FROM "my results".path') == PATHS


@pytest.mark.parametrize("options", ["", ", tables = true"])
@pytest.mark.parametrize("schema", ["graph", "GRAPH", "other", "temp", "temp.main", "graph.results"])
def test_a_schema_can_name_a_database(tmp_path, create, schema, options):
    with add_edges(connect(tmp_path / "graph.duckdb")) as db:
        db.execute("ATTACH ':memory:' AS other")
        for _ in range(2):
            create(db, TWO_OUTPUTS, f", schema = '{schema}', replace = true{options}")
        assert rows(db, f"FROM {schema}.path") == PATHS
        homes = rows(db, "SELECT table_catalog FROM information_schema.tables WHERE table_name = 'path'")
        assert homes == [(schema.lower().split(".")[0],)]


def test_an_output_cannot_replace_an_input_in_its_schema(db, create):
    db.execute("CREATE SCHEMA raw; CREATE TABLE raw.path AS FROM edge")
    with pytest.raises(duckdb.Error, match="path has the name of an input"):
        create(db, "path(y, x) :- raw.path(x, y).", ", schema = 'raw', replace = true, tables = true")


@pytest.mark.parametrize(("kind", "options"), [("VIEW", ""), ("TABLE", ", tables = true")])
def test_nothing_is_replaced_or_left_half_made_unasked(db, create, kind, options):
    db.execute(f"CREATE {kind} named AS SELECT 'mine'")
    with pytest.raises(duckdb.CatalogException, match="already exists"):
        create(db, TWO_OUTPUTS, options)
    assert [name for name, _ in objects(db)] == ["named"]
    assert rows(db, "FROM named") == [("mine",)]
    create(db, TWO_OUTPUTS, f", replace = true{options}")
    assert rows(db, "FROM named") == [(1, "it's")]


def test_an_output_cannot_take_an_inputs_place(db, create):
    with pytest.raises(duckdb.Error, match="Edge has the name of an input"):
        create(db, "Edge(y, x) :- edge(x, y).", ", replace = true, tables = true")


@needs_version_2
def test_the_pragma_is_part_of_the_callers_transaction(db):
    db.execute("BEGIN; CREATE TABLE link AS FROM edge")
    through_the_pragma(db, CLOSURE.replace("edge", "link"))
    assert rows(db, "FROM path") == PATHS
    db.execute("ROLLBACK")
    assert objects(db) == []


def reopen(file):
    with open_database(file) as db:
        db.execute("DELETE FROM edge WHERE src = 1")
        found = rows(db, "FROM path")
        db.execute("DROP TABLE edge; DROP VIEW path")
        return [found, objects(db)]


def test_a_stored_view_needs_no_file_and_outlives_its_input(tmp_path, create):
    (tmp_path / "rules.dl").write_text(CLOSURE)
    (tmp_path / "main.dl").write_text('#include "rules.dl"\n// the end of main.dl')
    with add_edges(connect(tmp_path / "stored.db")) as db:
        create(db, str(tmp_path / "main.dl"))
    for file in tmp_path.glob("*.dl"):
        file.unlink()
    assert in_new_process(reopen, str(tmp_path / "stored.db")) == [[[2, 3], [2, 4], [3, 4]], []]


def test_the_stored_format_is_the_documented_one(db):
    [(statement,)] = rows(db, "FROM datalog_create_views_sql(?)", CLOSURE)
    start, end = """CREATE VIEW "path" AS SELECT * FROM query(datalog_sql('""", "\n', 'path'));"
    assert statement.startswith(start) and statement.endswith(end)
    db.execute(f"{start}{CLOSURE}{end}")
    assert rows(db, "FROM path") == PATHS


FROM_START = f"{CLOSURE} reached(y) :- start(x), path(x, y). .output reached, path"


@pytest.mark.parametrize("tables", ["false", "true"])
def test_outputs_take_the_arguments_of_eval(db, create, tables):
    db.execute("ALTER TABLE edge RENAME TO leg")
    inputs = "{'edge': 'FROM leg WHERE dst::TEXT <> ''2'''}"
    create(db, FROM_START, f", inputs = {inputs}, params = {{'start': [2, 9]}}, workers = 2, tables = {tables}")
    assert rows(db, "FROM path") == [(2, 3), (2, 4), (3, 4)]
    db.execute("INSERT INTO leg VALUES (9, 10)")
    assert rows(db, "FROM reached") == [(3,), (4,)] + [(10,)] * (tables == "false")


def test_a_view_keeps_its_limits_and_relation_picks_one(db, create):
    create(db, TWO_OUTPUTS, ", relation = 'path', max_iterations = 5, inputs = MAP {'edge': 'main.edge'}")
    assert objects(db) == [("path", "VIEW")]
    assert rows(db, "FROM path") == PATHS
    db.execute("INSERT INTO edge SELECT n, n + 1 FROM range(20) t(n)")
    with pytest.raises(duckdb.Error, match="max_iterations"):
        rows(db, "FROM path")


@pytest.mark.parametrize(
    "values",
    [
        "['it''s', '', NULL, 'a' || chr(0) || 'b', '$options -- $$']",
        "[-2147483648, 7]::INTEGER[]",
        "[18446744073709551615]::UBIGINT[]",
        "['0.1', 'nan', '-inf', '1e300']::DOUBLE[]",
        "[0.1]::FLOAT[]",
        "[-1.50]",
        "[true]",
        "['0044-03-15 (BC)', 'infinity', '2024-02-29']::DATE[]",
        "['2024-01-01 12:00:00.123456789']::TIMESTAMP_NS[]",
        "['2024-01-01 12:00:00.5+02']::TIMESTAMPTZ[]",
        "['12:00:01+05:30']::TIMETZ[]",
        "[INTERVAL '1 month -2 days 3.5 seconds']",
        r"['\x00\x27\xFF'::BLOB]",
        "['550e8400-e29b-41d4-a716-446655440000'::UUID]",
        "['b']::ENUM('a''', 'b')[]",
        "[]::DATE[]",
    ],
)
def test_a_view_keeps_the_values_and_types_of_its_params(db, create, values):
    create(db, "kept(x) :- given(x).", f", params = {{'given': {values}}}")
    direct = f"FROM datalog_eval('kept(x) :- given(x).', params => {{'given': {values}}})"
    assert columns(db, "FROM kept") == columns(db, direct)
    assert rows(db, "SELECT x::TEXT FROM kept") == rows(db, f"SELECT x::TEXT FROM ({direct})")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("workers = 0", "workers must be"),
        ("inputs = {'edges': 'edge'}", "not an input"),
        ("params = {'edge': MAP {1: 2}}", "a scalar or a list"),
        ("relation = 'paths'", "paths"),
        ("inputs = {'edge': 'path'}, tables = true, replace = true", "name of an input's table"),
    ],
)
def test_a_wrong_argument_makes_nothing(db, create, options, cause):
    with pytest.raises(duckdb.Error, match=cause):
        create(db, CLOSURE, f", {options}")
    assert objects(db) == []
