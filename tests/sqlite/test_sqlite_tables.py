import json

import apsw
import pytest
from sqlite_hosts import CLOSURE, PATHS, ROOT, create, evaluate, literal, objects, rows


def test_a_program_comes_as_text_or_as_a_file(graph, tmp_path):
    file = tmp_path / "it's café.dl"
    file.write_text(CLOSURE)
    assert evaluate(graph, CLOSURE) == evaluate(graph, file, "workers=8") == PATHS
    assert [row[1:3] for row in graph.execute("PRAGMA table_info(result)")] == [("x", "INTEGER"), ("y", "INTEGER")]


def test_it_reads_uncommitted_rows_and_temporary_tables(graph):
    assert evaluate(graph, CLOSURE) == PATHS
    graph.execute("BEGIN; DELETE FROM edge WHERE src > 1")
    assert rows(graph, "SELECT * FROM result") == [(1, 2)]
    graph.execute("ROLLBACK; CREATE TEMP TABLE edge AS SELECT 7 AS a, 8 AS b")
    assert rows(graph, "SELECT * FROM result") == [(7, 8)]
    graph.execute("DROP TABLE main.edge")
    assert evaluate(graph, CLOSURE) == [(7, 8)]


@pytest.mark.parametrize(
    "source",
    [
        "raw",
        "main.raw",
        '"RAW"',
        "[main] . `raw`",
        "SELECT a, b FROM raw;",
        "select * from raw -- a comment",
        "WITH t AS (SELECT * FROM raw WHERE ';' <> ')') SELECT * FROM t",
        "VALUES (5, 6)",
    ],
)
def test_inputs_is_a_name_or_a_select(db, source):
    db.execute("CREATE TABLE raw(a INT, b INT); INSERT INTO raw VALUES (5, 6)")
    inputs = "inputs=" + literal(json.dumps({"edge": source}))
    assert evaluate(db, CLOSURE, inputs) == [(5, 6)]
    assert rows(db, "SELECT class FROM datalog_explain(?, ?)", (CLOSURE, inputs)) == [("pivoting",)]


def test_a_relation_can_name_its_schema(db):
    db.execute("ATTACH ':memory:' AS raw; CREATE TABLE raw.\"Order Items\" AS SELECT 1 AS n")
    db.execute(create("temp.items", 'item(n) :- raw."Order Items"(n).'))
    assert rows(db, "SELECT * FROM items") == [(1,)]


def test_names_and_constants_stay_text(db):
    db.execute("""CREATE TABLE "a ""b"". c"("x ""y" TEXT, "select" TEXT)""")
    db.execute("""INSERT INTO "a ""b"". c" VALUES (?, 'kept'), ('other', 'dropped')""", ("'; --",))
    inputs = "inputs=" + literal(json.dumps({"t": '"a ""b"". c"'}))
    assert evaluate(db, """?- t("'; --", v).""", inputs) == [("kept",)]


def test_relation_params_and_limits(graph):
    program = CLOSURE + " reached(y) :- start(x), path(x, y)."
    assert evaluate(graph, program, """params='{"start": 2}'""") == [(3,), (4,)]
    assert evaluate(graph, program, """params => '{"start": [3, 9]}'""", "memory_limit='200MB'") == [(4,)]
    assert evaluate(graph, program, """params='{"start": []}'""", "relation=path", "strategy='serial'") == PATHS
    with pytest.raises(apsw.SQLError, match="max_iterations"):
        evaluate(graph, "n(0). n(x + 1) :- n(x).", "max_iterations=5")


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("workers=0", "workers must be a whole number from 1 to 1024, not 0"),
        ("workers=1, WORKERS=2", "given twice"),
        ("threads=2", "unknown argument threads"),
        ("8", "name=value"),
        ("strategy=fast", "unknown strategy"),
        ("part=[2, 2]", "0 <= i < k"),
        ("demand=maybe", "true or false"),
        ("memory_limit=lots", "not a size"),
        ("relation=nothing", "nothing"),
        ("inputs=edge", "JSON object"),
        ("""inputs='{"egde": "edge"}'""", "it reads edge"),
        ("""inputs='{"edge": "absent"}'""", "no such table: absent"),
        ("""params='{"p": [1, "a"]}'""", "'p' in params"),
    ],
)
@pytest.mark.parametrize("begin", ["", "BEGIN;"])
def test_a_wrong_argument_is_named_and_leaves_nothing(graph, begin, argument, message):
    with pytest.raises(apsw.SQLError, match=message):
        graph.execute(begin + create("path", CLOSURE, argument))
    assert objects(graph) == ["edge"]
    graph.execute(create("path", CLOSURE))
    assert rows(graph, "SELECT * FROM path") == PATHS


@pytest.mark.parametrize(
    ("program", "message"),
    [("p(x) :- missing(x).", "missing"), ("absent.dl", "absent.dl"), ("p(x) :- edge(x, y), q(", "1")],
)
def test_a_wrong_program_fails_at_creation(graph, program, message):
    with pytest.raises(apsw.SQLError, match=message):
        graph.execute(create("p", program))
    assert objects(graph) == ["edge"]


def test_a_failed_run_fails_the_statement(graph):
    graph.execute(create("ratio", "ratio(6 / (x - 3)) :- edge(x, _)."))
    with pytest.raises(apsw.SQLError, match="zero"):
        graph.execute("CREATE TABLE copy AS SELECT * FROM ratio")
    assert "copy" not in objects(graph)


def test_a_query_without_variables_has_a_row_if_it_holds(graph):
    assert evaluate(graph, CLOSURE + " ?- path(1, 4).") == [(1,)]
    assert evaluate(graph, CLOSURE + " ?- path(4, 1).") == []


def test_tables_can_read_each_other(graph):
    graph.execute(create("path", CLOSURE))
    assert evaluate(graph, "fan(x, count(y)) :- path(x, y).") == [(1, 3), (2, 2), (3, 1)]


def test_explain_and_profile(graph):
    explained = "SELECT relations, class, strategy FROM datalog_explain(?, 'workers=2, strategy=pivot')"
    assert rows(graph, explained, (CLOSURE,)) == [("path", "pivoting", "pivot")]
    assert graph.execute("SELECT sum(derived) FROM datalog_profile(?)", (CLOSURE,)).get == len(PATHS)
    joined = "SELECT strategy FROM (VALUES ('serial'), ('share')), datalog_explain(?, 'strategy=' || column1)"
    assert rows(graph, joined, (CLOSURE,)) == [("serial",), ("share",)]
    with pytest.raises(apsw.SQLError, match="takes a program"):
        rows(graph, "SELECT * FROM datalog_explain")


def test_hash_and_part(db):
    hashes = db.execute("SELECT datalog_hash(1), datalog_hash(1.0), datalog_hash('a'), datalog_hash(NULL)").get
    assert hashes[0] == hashes[1] != hashes[2] and hashes[3] is not None
    assert db.execute("SELECT datalog_part(1009, 1, 'a')").get == (hashes[0] + hashes[2]) % 2**64 % 1009
    with pytest.raises(apsw.SQLError, match="positive number"):
        db.execute("SELECT datalog_part(0, 1)")


def test_every_function_is_documented_and_tested(db):
    listed = "SELECT name FROM pragma_function_list UNION SELECT name FROM pragma_module_list"
    names = [name for (name,) in db.execute(listed) if name.startswith("datalog_")]
    tests = "".join(file.read_text() for file in (ROOT / "tests" / "sqlite").glob("test_*.py"))
    manual = (ROOT / "docs" / "sqlite.md").read_text()
    assert names
    assert [name for name in names if f"{name}(" not in tests or f"{name}(" not in manual] == []


@pytest.mark.parametrize(
    "broken",
    [
        "CREATE TABLE list(n); CREATE VIEW banned AS SELECT * FROM list; DROP TABLE list",
        "CREATE TABLE list(n); CREATE TEMP VIEW banned AS SELECT * FROM list; DROP TABLE list",
        "ATTACH '' AS o; CREATE TABLE o.banned(n); CREATE TEMP VIEW banned AS SELECT * FROM o.banned; DETACH o",
        "CREATE VIEW banned AS SELECT no_function(1) AS n",
    ],
)
def test_a_broken_view_is_no_absent_table(graph, broken):
    program = ".decl banned(n: number)\nallowed(n) :- edge(n, _), !banned(n)."
    graph.execute(broken)
    for sql in [
        create("allowed", program),
        create("temp.allowed", program),
        f"SELECT * FROM datalog_profile({literal(program)})",
        f"SELECT datalog_create_views({literal(program)}, 'tables=true')",
    ]:
        with pytest.raises(apsw.SQLError, match="cannot read table banned: no such"):
            rows(graph, sql)


@pytest.mark.parametrize(("misspelt", "meant"), [("raech", "reach"), ("egde", "edge")])
def test_a_misspelt_relation_leads_to_the_one_meant(graph, misspelt, meant):
    program = f"reach(1, 2). far(x) :- {misspelt}(x, _). ?- far(x)."
    with pytest.raises(apsw.SQLError, match=f"(?s)no table `{misspelt}`.*`{meant}`"):
        graph.execute(create("far", program))


def test_an_input_that_the_relation_does_not_need_may_be_absent(graph):
    program = f".decl spare(n: number)\n.input spare\nother(n) :- spare(n).\n{CLOSURE}"
    assert evaluate(graph, program, "relation=path") == PATHS


@pytest.mark.parametrize("nothing", ["[]", "null", "[null]"])
def test_a_parameter_without_a_value_suits_any_rule(db, nothing):
    assert evaluate(db, 'name("a"). kept(x) :- name(x), !skip(x).', f"""params='{{"skip": {nothing}}}'""") == [("a",)]


def test_a_name_given_twice_is_refused(graph):
    with pytest.raises(apsw.SQLError, match="more than once"):
        graph.execute(create("path", CLOSURE, """inputs='{"edge": "edge", "EDGE": "SELECT 1, 2"}'"""))
    with pytest.raises(apsw.SQLError, match="one name to SQL"):
        rows(graph, "SELECT datalog_create_views('end(x) :- edge(x, _). End(x) :- edge(_, x).')")
