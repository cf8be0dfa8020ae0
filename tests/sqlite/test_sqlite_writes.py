"""Statements that write to the inputs of the tables that they read. A view is the standard."""

import apsw
import pytest
from sqlite_hosts import CLOSURE, connect, create, rows, run_shell, shell

TABLES = """
    CREATE TABLE edge(src INT, dst INT); INSERT INTO edge VALUES (1, 2), (2, 3); CREATE INDEX by_dst ON edge(dst);
    CREATE TABLE wish(a INT, b INT); INSERT INTO wish VALUES (3, 4), (4, 1), (2, 1), (4, 5);
    CREATE INDEX by_a ON wish(a);
    CREATE TABLE other(a INT, b INT);
    CREATE VIEW link AS SELECT * FROM edge;
"""
LIVE = (
    create("path", CLOSURE)
    + create("back", "back(y, x) :- link(x, y).")
    + create("fan", "fan(x, count(y)) :- path(x, y).")
)
VIEWS = """
    CREATE VIEW path(x, y) AS WITH RECURSIVE p(x, y) AS
        (SELECT * FROM edge UNION SELECT x, dst FROM p JOIN edge ON src = y) SELECT * FROM p;
    CREATE VIEW back(y, x) AS SELECT DISTINCT dst, src FROM link;
    CREATE VIEW fan(x, count) AS SELECT x, count(y) FROM path GROUP BY x;
"""
TWICE = "SELECT y, x FROM path UNION ALL SELECT x + 10, y + 10 FROM path"
NO_CYCLE = "NOT EXISTS (SELECT 1 FROM path WHERE x = b AND y = a)"


def outcome(tmp_path, host, relations, script):
    file = tmp_path / f"{len(relations)}.db"
    everything = "SELECT 'edge', * FROM edge UNION ALL SELECT 'other', * FROM other ORDER BY 1, 2, 3"
    if host == "shell":
        return shell(file, f"{TABLES}{relations}{script};\n{everything}")
    return connect(file).execute(f"{TABLES}{relations}{script}; {everything}").fetchall()


@pytest.mark.parametrize("host", ["apsw", "shell"])
@pytest.mark.parametrize(
    "script",
    [
        f"INSERT INTO edge {TWICE}",
        f"BEGIN; /* twice */ INSERT INTO edge {TWICE}; -- and again\nINSERT INTO edge {TWICE}; COMMIT",
        f"WITH twice AS ({TWICE}) REPLACE INTO edge SELECT * FROM twice",
        "INSERT INTO edge SELECT x + 10, y + 10 FROM path UNION ALL SELECT * FROM back",
        "INSERT INTO edge SELECT * FROM back UNION ALL SELECT x + 10, count FROM fan",
        "INSERT INTO edge SELECT y, x FROM path WHERE x = 1 UNION ALL SELECT y, x + 10 FROM path WHERE x = 3",
        "INSERT INTO edge SELECT y, (SELECT count(*) FROM back WHERE y = path.x) FROM path",
        "INSERT INTO edge SELECT y, x FROM path UNION ALL SELECT * FROM wish UNION ALL SELECT * FROM fan",
        "INSERT INTO edge VALUES (7, (SELECT count(*) FROM path)), (8, (SELECT count(*) FROM path))",
        "INSERT INTO edge SELECT * FROM wish UNION SELECT y, x FROM path",
        "INSERT INTO edge SELECT * FROM wish UNION ALL SELECT y, x FROM path ORDER BY 1",
        "INSERT INTO edge SELECT * FROM edge UNION ALL SELECT y, x FROM path",
        f"INSERT INTO edge SELECT * FROM wish WHERE {NO_CYCLE}",
        f"INSERT INTO edge SELECT * FROM wish WHERE a = 3 OR {NO_CYCLE} ORDER BY b",
        f"INSERT INTO edge SELECT a, max(b) FROM wish WHERE {NO_CYCLE} GROUP BY a",
        f"INSERT INTO edge SELECT a, rank() OVER (ORDER BY b) FROM wish WHERE {NO_CYCLE}",
        f"INSERT INTO edge SELECT a, sum(b) OVER (ORDER BY a) FROM wish WHERE {NO_CYCLE}",
        f"INSERT INTO edge SELECT n, count(*) FROM (SELECT count(*) n FROM wish WHERE {NO_CYCLE} LIMIT 3) GROUP BY n",
        f"INSERT INTO edge SELECT * FROM (SELECT * FROM wish WHERE {NO_CYCLE} LIMIT 9 OFFSET 1) WHERE b > 0",
        "INSERT INTO edge SELECT * FROM wish WHERE b NOT IN (SELECT y FROM path)",
        "INSERT INTO edge SELECT a, n FROM wish LEFT JOIN (SELECT x, sum(y) n FROM path GROUP BY x) ON x = a",
        "INSERT INTO other SELECT * FROM wish UNION ALL SELECT * FROM path",
        "DELETE FROM edge WHERE EXISTS (SELECT 1 FROM path WHERE x = 1 AND y = dst)",
        # A trigger sees the rows before its own.
        "CREATE TRIGGER acyclic BEFORE INSERT ON edge WHEN (new.dst, new.src) IN (SELECT * FROM path) "
        "BEGIN SELECT RAISE(IGNORE); END;\nINSERT INTO edge SELECT * FROM wish UNION ALL SELECT y, x FROM path",
        "CREATE TRIGGER grow AFTER INSERT ON other BEGIN INSERT INTO edge SELECT y, y + new.a FROM path WHERE x = 1; "
        "END;\nINSERT INTO other VALUES (10, 0), (100, 0)",
    ],
)
def test_a_statement_reads_what_it_would_from_views(tmp_path, host, script):
    assert outcome(tmp_path, host, LIVE, script) == outcome(tmp_path, host, VIEWS, script)


def test_each_run_of_a_statement_reads_anew(db):
    db.execute(TABLES + LIVE)
    counts = []
    for _ in range(2):
        db.execute("INSERT INTO edge SELECT y + 10, 0 FROM back UNION ALL SELECT y + 100, 0 FROM back")
        counts.append(db.execute("SELECT count(*) FROM edge").get)
    assert counts == [6, 18]


@pytest.mark.parametrize(
    "script",
    [
        "INSERT INTO edge SELECT * FROM wish UNION ALL SELECT y, x FROM path",
        "INSERT INTO edge VALUES (3, 4), (9, (SELECT count(*) FROM fan))",
        f"INSERT INTO edge SELECT * FROM wish WHERE a + 0 = 3 OR {NO_CYCLE}",
        "INSERT INTO edge SELECT * FROM (SELECT 3, 4 UNION ALL SELECT * FROM back LIMIT 9) WHERE random() NOT NULL",
        f"CREATE TRIGGER grow AFTER INSERT ON other BEGIN INSERT INTO edge {TWICE}; END;\n"
        "INSERT INTO other VALUES (0, 0)",
    ],
)
def test_a_statement_that_can_write_before_it_reads_is_refused(tmp_path, script):
    file = tmp_path / "test.db"
    assert "before it reads" in run_shell(file, TABLES + LIVE + script).stderr
    db = connect(file)
    with pytest.raises(apsw.SQLError, match="into a temporary table"):
        db.execute(script.split("\n")[-1])
    assert rows(db, "SELECT * FROM edge") == [(1, 2), (2, 3)]
