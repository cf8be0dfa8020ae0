"""Tables in database files. Each call of the shell is a new process."""

import apsw
import pytest
from sqlite_hosts import CLOSURE, PATHS, connect, create, literal, objects, rows, run_shell, shell

EDGES = "CREATE TABLE edge(src INT, dst INT); INSERT INTO edge VALUES (1, 2), (2, 3), (3, 4);"
COUNT = "SELECT count(*) FROM path;"
OUTPUTS = CLOSURE + " source(x) :- edge(x, _), !edge(_, x).\n.output path\n.output source"


@pytest.fixture
def file(tmp_path):
    program, rules, file = tmp_path / "main.dl", tmp_path / "rules.dl", tmp_path / "test.db"
    program.write_text('#include "rules.dl"\n')
    rules.write_text(CLOSURE)
    shell(file, EDGES + create("path", program, "workers=2"))
    program.unlink()
    rules.unlink()
    return file


def test_it_reopens_without_its_files_and_follows_its_inputs(file):
    assert shell(file, COUNT + "INSERT INTO edge VALUES (4, 5);" + COUNT) == ["6", "10"]
    assert shell(file, "PRAGMA trusted_schema = OFF; CREATE VIEW v AS SELECT * FROM path; SELECT count(*) FROM v") == [
        "10"
    ]
    assert shell(f"file:{file}?mode=ro", COUNT) == ["10"]
    assert shell(file, "VACUUM; ALTER TABLE edge RENAME TO link;" + COUNT + "PRAGMA integrity_check") == ["10", "ok"]


def test_it_can_be_dropped_after_its_inputs(file):
    shell(file, "DROP TABLE edge")
    assert "no such table: main.edge" in run_shell(file, COUNT).stderr
    assert shell(file, "DROP TABLE path; SELECT count(*) FROM sqlite_master") == ["0"]


def test_it_can_be_renamed(file):
    assert shell(file, """ALTER TABLE path RENAME TO "a ""b"; SELECT count(*) FROM "a ""b";""") == ["6"]
    db = connect(file)
    db.execute("""ALTER TABLE "a ""b" RENAME TO reach; BEGIN; ALTER TABLE reach RENAME TO undone; ROLLBACK""")
    assert rows(db, "SELECT * FROM reach") == PATHS
    assert objects(db) == ["edge", "reach", "reach_datalog", "reach_datalog_1"]
    db.execute("CREATE TABLE taken_datalog_1(x); BEGIN")
    with pytest.raises(apsw.SQLError, match="already exists"):
        db.execute("ALTER TABLE reach RENAME TO taken")
    assert objects(db) == ["edge", "reach", "reach_datalog", "reach_datalog_1", "taken_datalog_1"]
    assert rows(db, "SELECT * FROM reach") == PATHS


def test_it_survives_a_dump_and_another_schema_name(file, tmp_path, graph):
    shell(tmp_path / "copy.db", "\n".join(shell(file, ".dump")))
    graph.execute("DELETE FROM edge; ATTACH ? AS other", (str(tmp_path / "copy.db"),))
    assert rows(graph, "SELECT * FROM other.path") == PATHS


def test_creation_and_dropping_roll_back(graph):
    graph.execute("BEGIN;" + create("path", CLOSURE) + "ROLLBACK")
    assert objects(graph) == ["edge"]
    graph.execute(create("path", CLOSURE) + "BEGIN; DROP TABLE path; ROLLBACK")
    assert rows(graph, "SELECT * FROM path") == PATHS


def test_format_1_stays_readable(tmp_path):
    file = tmp_path / "old.db"
    shell(
        file,
        EDGES
        + """
        CREATE VIEW "path_datalog_1" AS SELECT * FROM "edge";
        CREATE VIEW "path_datalog" AS SELECT 1 AS format,
            'path(y) :- start(x), edge(x, y). path(y) :- path(x), edge(x, y).' AS program,
            '[["y","INTEGER"]]' AS columns, '[["edge","edge"]]' AS inputs;
        PRAGMA writable_schema = ON;
        INSERT INTO sqlite_master VALUES ('table', 'path', 'path', 0,
            'CREATE VIRTUAL TABLE path USING datalog(''gone.dl'', workers=2, params=''{"start": 2}'')');
        """,
    )
    assert rows(connect(file), "SELECT * FROM path") == [(3,), (4,)]


@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        ("", "path_datalog is missing"),
        ("CREATE VIEW path_datalog AS SELECT 3 AS format", "later release"),
        ("CREATE VIEW path_datalog AS SELECT 1, 'p(1).', '[', '[]'", "damaged"),
        ("CREATE VIEW path_datalog AS SELECT * FROM path", "cannot read the definition"),
    ],
)
def test_an_unreadable_definition_is_reported_and_can_be_dropped(file, replacement, message):
    shell(file, "DROP VIEW path_datalog;" + replacement)
    assert message in run_shell(file, COUNT).stderr
    assert shell(file, "DROP TABLE path; SELECT name FROM sqlite_master") == ["edge"]


def create_views(db, program, arguments=None):
    return db.execute("SELECT datalog_create_views(?, ?)", (program, arguments)).get


def test_create_views_makes_live_tables(tmp_path):
    file = tmp_path / "test.db"
    assert shell(file, EDGES + f"SELECT datalog_create_views({literal(OUTPUTS)});") == ['["path","source"]']
    assert shell(file, "INSERT INTO edge VALUES (0, 1); SELECT * FROM source;" + COUNT) == ["0", "10"]
    replace = f"SELECT datalog_create_views({literal(OUTPUTS)}, 'replace=true, tables=true');"
    assert shell(file, replace + replace + "DROP TABLE edge;" + COUNT)[-1] == "10"
    assert objects(connect(file)) == ["path", "source"]


@pytest.mark.parametrize("tables", ["true", "false"])
def test_create_views_replaces_only_when_asked_and_rolls_back(graph, tables):
    graph.execute("CREATE TABLE source AS SELECT 'mine'")
    with pytest.raises(apsw.SQLError, match="source already exists"):
        create_views(graph, OUTPUTS, f"tables={tables}")
    graph.execute("BEGIN")
    create_views(graph, OUTPUTS, f"tables={tables}, replace=true, workers=1")
    assert rows(graph, "SELECT * FROM source") == [(1,)]
    graph.execute("ROLLBACK")
    assert objects(graph) == ["edge", "source"]
    create_views(graph, OUTPUTS, f"tables={tables}, schema=temp, relation=path")
    assert rows(graph, "SELECT * FROM temp.path") == PATHS


@pytest.mark.parametrize("begin", ["", "BEGIN;"])
def test_create_views_is_all_or_nothing(graph, begin):
    graph.execute(begin + "CREATE TABLE path AS SELECT 'mine'; CREATE TABLE source_datalog(x)")
    with pytest.raises(apsw.SQLError, match="source_datalog"):
        create_views(graph, OUTPUTS, "replace=true")
    assert objects(graph) == ["edge", "path", "source_datalog"]
    assert rows(graph, "SELECT * FROM path") == [("mine",)]
    assert graph.in_transaction == bool(begin)


def test_create_views_never_replaces_an_input(graph):
    with pytest.raises(apsw.SQLError, match="would replace an input"):
        create_views(graph, "edge(x, y) :- link(y, x).", """replace=true, inputs='{"link": "edge"}'""")


@pytest.mark.parametrize("tables", ["true", "false"])
@pytest.mark.parametrize("source", ["SELECT * FROM edge", "both"])
def test_create_views_never_replaces_what_an_input_reads(graph, tables, source):
    graph.execute("CREATE VIEW both AS SELECT * FROM edge")
    with pytest.raises(apsw.SQLError, match="would replace an input"):
        create_views(
            graph, "edge(x, y) :- link(y, x).", f"""replace=1, tables={tables}, inputs='{{"link": "{source}"}}'"""
        )
    assert rows(graph, "SELECT * FROM both") == [(1, 2), (2, 3), (3, 4)]


def test_a_temporary_table_hides_no_renamed_input(graph):
    graph.execute(create("path", CLOSURE) + create("temp.own", CLOSURE))
    graph.execute("ALTER TABLE edge RENAME TO link; CREATE TEMP TABLE edge AS SELECT 7 AS a, 8 AS b")
    assert rows(graph, "SELECT * FROM path") == rows(graph, "SELECT * FROM own") == PATHS


def test_a_temporary_table_hides_no_input_of_an_attached_database(file, db):
    db.execute("ATTACH ? AS other; CREATE TEMP TABLE edge AS SELECT 7 AS a, 8 AS b", (str(file),))
    db.execute(create("other.again", CLOSURE))
    assert rows(db, "SELECT * FROM other.path") == rows(db, "SELECT * FROM other.again") == PATHS


def test_create_views_takes_only_a_schema_that_exists(graph):
    with pytest.raises(apsw.SQLError, match="an attached database, not nowhere"):
        rows(graph, "SELECT datalog_create_views(?, 'schema=nowhere')", (CLOSURE,))
    rows(graph, "SELECT datalog_create_views(?, 'schema=TEMP')", (CLOSURE,))
    assert rows(graph, "SELECT * FROM temp.path") == PATHS
