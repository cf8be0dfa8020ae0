"""Constraints from the outer query: they become demand, and never change the answer."""

import random

import apsw
import pytest
from sqlite_hosts import CLOSURE, connect, create, literal, rows, shell

QUERIES = [
    "SELECT * FROM {} WHERE x = 3",
    "SELECT * FROM {} WHERE x = '3'",
    "SELECT * FROM {} WHERE y = 3.0",
    "SELECT * FROM {} WHERE y = 3.5",
    "SELECT * FROM {} WHERE x = NULL",
    "SELECT * FROM {} WHERE y IS NULL",
    "SELECT * FROM {} WHERE x = 'N3' COLLATE NOCASE",
    "SELECT * FROM {} WHERE x IN ('N3', 'n4')",
    "SELECT * FROM {} WHERE x COLLATE NOCASE IN ('N3', 'n4')",
    "SELECT * FROM {} WHERE x IN (SELECT 'N3' COLLATE NOCASE)",
    "SELECT * FROM {} WHERE x IN (SELECT t || ' ' COLLATE RTRIM FROM probe) AND y IN ('n3', '4')",
    "SELECT i, p.* FROM probe CROSS JOIN {} p ON p.x IN (SELECT upper(t) COLLATE NOCASE)",
    "SELECT * FROM {} WHERE x IN (SELECT n FROM probe WHERE n GLOB 'N*')",
    *[f"SELECT * FROM {{}} WHERE +((x, y) IN (SELECT p.{c}, q.{c} FROM probe p, probe q))" for c in "ib"],
    "SELECT * FROM {} WHERE x IN (1, '1', '01', 2, 3, 4, 5, 6, 7, 8, 9, 10)",
    "SELECT * FROM {} WHERE x IN (SELECT i FROM probe) AND y IN (SELECT t FROM probe)",
    "SELECT * FROM {} WHERE (x, y) IN (SELECT * FROM edge)",
    "SELECT * FROM {} WHERE x = 3 OR y = 4 OR x = 'n3' OR y = 'n4'",
    *[f"SELECT probe.rowid, p.* FROM probe CROSS JOIN {{}} p ON p.x = probe.{column}" for column in "itrbn"],
    "SELECT i, p.* FROM probe LEFT JOIN {} p ON p.x = i OR p.y = t",
    "SELECT i, p.* FROM probe CROSS JOIN {} p ON p.x IN (i, t, 3) AND p.y IN (SELECT b FROM probe)",
    "SELECT * FROM {} WHERE x IN (SELECT NULL)",
    "SELECT i, p.* FROM probe RIGHT JOIN {} p ON p.x = i",
    "SELECT i, (SELECT count(*) FROM {} WHERE y = t) FROM probe",
    "SELECT i, count(*) FROM probe CROSS JOIN {} p ON p.x > i GROUP BY 1",
    "SELECT a.x, b.y FROM {0} a JOIN {0} b ON a.y = b.x AND b.y = a.x",
]


@pytest.mark.parametrize("host", ["apsw", "shell"])
@pytest.mark.parametrize("demand", ["true", "false"])
@pytest.mark.parametrize(
    ("declared_type", "spell"),
    [("INTEGER", int), ("", int), ("REAL", float), ("", str), ("TEXT", lambda n: [f"n{n}", str(n), f"0{n}"][n % 3])],
)
def test_a_live_table_answers_as_a_copy_of_it_does(tmp_path, host, demand, declared_type, spell):
    file, chance = tmp_path / "test.db", random.Random(1)
    db = connect(file)
    with db:
        db.execute(f"CREATE TABLE edge(a {declared_type}, b {declared_type})")
        edges = [(spell(chance.randrange(16)), spell(chance.randrange(16))) for _ in range(30)]
        db.executemany("INSERT INTO edge VALUES (?, ?)", [*edges, (spell(3), None)])
        db.execute("CREATE TABLE probe(i INTEGER, t TEXT, r REAL, b, n TEXT COLLATE NOCASE)")
        keys = [key for n in range(8) for key in (n, str(n), f"0{n}", f"n{n}", f"N{n}", n + 0.5)] + [None, b"1"]
        db.executemany("INSERT INTO probe VALUES (?1, ?1, ?1, ?1, ?1)", [(key,) for key in keys])
        db.execute(create("path", CLOSURE, f"demand={demand}") + "CREATE TABLE copy AS SELECT * FROM path")
    answer = (lambda sql: rows(db, sql)) if host == "apsw" else (lambda sql: sorted(shell(file, sql)))
    for query in QUERIES:
        assert answer(query.format("path")) == answer(query.format("copy")), query


COUNT_UP = "up(x, x) :- start(x). up(x, y + 1) :- up(x, y), y % 1000 != x % 1000 + 2."


@pytest.mark.parametrize("key", ["= 5", "= '5'", "IN (4, 5, NULL)", "= (SELECT 5)"])
def test_an_equality_becomes_demand(db, key):
    # Only the row 999 makes the relation endless.
    db.execute("CREATE TABLE start(n INT); INSERT INTO start VALUES (5), (999)")
    db.execute(
        create("up", COUNT_UP, "max_iterations=100") + create("whole", COUNT_UP, "max_iterations=100, demand=off")
    )
    assert rows(db, f"SELECT * FROM up WHERE x {key}") == [(5, 5), (5, 6), (5, 7)]
    with pytest.raises(apsw.SQLError, match="max_iterations"):
        rows(db, f"SELECT * FROM whole WHERE x {key}")


def test_a_join_stays_with_demand_when_the_whole_is_endless(db):
    db.execute("CREATE TABLE start(n INT)")
    db.executemany("INSERT INTO start VALUES (?)", [(n,) for n in [*range(20), 999]])
    db.execute(create("up", COUNT_UP))
    assert db.execute("SELECT count(*) FROM start JOIN up ON x = n WHERE n < 999").get == 60


@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(*) FROM edge CROSS JOIN path ON x = dst",
        "SELECT count(*) FROM edge CROSS JOIN path ON x = CAST(dst AS TEXT)",
        "SELECT count(*) FROM edge CROSS JOIN path ON x = dst OR y = src - 10000",
        "SELECT sum((SELECT count(*) FROM path WHERE x = dst)) FROM edge",
    ],
)
def test_many_outer_rows_read_the_inputs_once(tmp_path, query):
    file = tmp_path / "test.db"
    db = connect(file)
    with db:
        db.execute("CREATE TABLE edge(src INT, dst INT)")
        db.executemany("INSERT INTO edge VALUES (?, ?)", [(n, n + 1) for n in range(9000) if n % 3 < 2])
        db.execute(create("path", CLOSURE))
    traced = []
    db.trace_v2(apsw.SQLITE_TRACE_PROFILE, traced.append)
    assert db.execute(query).get == 3000
    assert sum('"path_datalog_1" AS t' in event["sql"] for event in traced) == 1
    output = shell(file, ".trace stdout\n" + query)
    assert "3000" in output
    assert sum('"path_datalog_1" AS t' in line for line in output) == 1


def test_a_statement_sees_its_inputs_as_they_were(graph):
    graph.execute(create("path", CLOSURE) + "CREATE TABLE node(n); INSERT INTO node VALUES (3), (3), (4)")
    graph.execute("INSERT INTO edge SELECT y, y + 1 FROM node CROSS JOIN path ON x = n")
    assert rows(graph, "SELECT * FROM edge WHERE src > 3") == [(4, 5), (4, 5)]


def test_a_later_statement_sees_changes_while_an_earlier_is_open(graph):
    graph.execute(create("path", CLOSURE))
    earlier = graph.cursor().execute("SELECT * FROM path")
    graph.execute("DELETE FROM edge WHERE src = 2")
    assert rows(graph, "SELECT * FROM path") == [(1, 2), (3, 4)]
    assert len(earlier.fetchall()) == 6


def test_a_kept_result_counts_against_the_memory_limit(db):
    db.execute("CREATE TABLE edge(src INT, dst INT)")
    db.executemany("INSERT INTO edge VALUES (?, ?)", [(n, n + 1) for n in range(2000)])
    db.execute(create("path", CLOSURE, f"memory_limit={literal('30MB')}"))
    assert db.execute("SELECT count(*) FROM path").get == 2001000
    with pytest.raises(apsw.SQLError, match="scanned repeatedly"):
        db.execute("SELECT count(*) FROM edge CROSS JOIN path ON x > src WHERE src < 3").fetchall()


@pytest.mark.parametrize(
    ("program", "arguments"),
    [
        (COUNT_UP.replace("up(", '"count up"('), []),
        (COUNT_UP.replace("up(", '"say \\"up\\""('), []),
        (COUNT_UP + " ?- up(x, y).", []),
        (COUNT_UP + " datalog_key(1). datalog_keyed(2).", ["relation=up"]),
        (f".comp C {{ .decl up(x: number, y: number) {COUNT_UP} }} .init c = C", ["relation='c.up'"]),
    ],
)
def test_demand_reaches_a_relation_of_any_name(db, program, arguments):
    db.execute("CREATE TABLE start(n INT); INSERT INTO start VALUES (5), (999)")
    db.execute(create("up", program, "max_iterations=100", *arguments))
    assert rows(db, "SELECT * FROM up WHERE x = 5") == [(5, 5), (5, 6), (5, 7)]


@pytest.mark.parametrize("host", ["apsw", "shell"])
@pytest.mark.parametrize(
    ("ty", "wanted", "endless"), [("symbol", "'ams'", "'lhr'"), ("date", "'2024-01-01'", "'2024-01-02'")]
)
def test_a_list_of_texts_or_dates_becomes_demand(tmp_path, host, ty, wanted, endless):
    program = f".decl start(k: {ty}, n: number)\nup(k, n) :- start(k, n). up(k, n + 1) :- up(k, n), n != 2."
    file = tmp_path / "test.db"
    shell(file, f"CREATE TABLE start(k, n); INSERT INTO start VALUES ({wanted}, 1), ({endless}, 3);")
    shell(file, create("up", program, "max_iterations=100"))
    query = f"SELECT count(*) FROM up WHERE k IN ({wanted}, '2000-01-01')"
    assert (connect(file).execute(query).get if host == "apsw" else int(*shell(file, query))) == 2


def test_a_collation_in_a_view_or_a_trigger_is_obeyed(db):
    db.execute("CREATE TABLE edge(a TEXT, b TEXT); INSERT INTO edge VALUES ('ams', 'lhr'); CREATE TABLE log(y)")
    select = "SELECT y FROM path WHERE x IN (SELECT 'AMS' COLLATE NOCASE)"
    db.execute(create("path", CLOSURE) + f"CREATE VIEW found AS {select}; CREATE TABLE copy AS {select}")
    db.execute(f"CREATE TRIGGER note AFTER DELETE ON copy BEGIN INSERT INTO log {select}; END; DELETE FROM copy")
    assert rows(db, "SELECT * FROM found") == rows(db, "SELECT * FROM log") == [("lhr",)]
