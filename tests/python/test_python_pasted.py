"""`loadshare.sql` and `loadshare.from_sql`."""

import re
from pathlib import Path

import duckdb
import loadshare
import pandas
import polars
import pyarrow
import pytest

CLOSURE = (
    "WITH RECURSIVE p AS (FROM edge UNION SELECT p.src, e.dst FROM p JOIN edge e ON p.dst = e.src) FROM p ORDER BY ALL"
)
EDGES = {"src": ["a", "b"], "dst": ["b", "c"]}
PATHS = [("a", "b"), ("a", "c"), ("b", "c")]


@pytest.mark.parametrize("frame", [pandas.DataFrame, polars.DataFrame, pyarrow.table, pyarrow.record_batch])
def test_a_query_reads_frames(frame):
    paths = loadshare.sql(CLOSURE, edge=frame(EDGES), workers=2)
    assert paths.fetchall() == PATHS
    assert paths.filter("src = 'b'").fetchall() == PATHS[2:]
    ((name, program, reason),) = loadshare.from_sql(CLOSURE, edge=frame(EDGES)).fetchall()
    assert (name, reason) == ("p", None)
    assert sorted(loadshare.eval(program, edge=frame(EDGES)).fetchall()) == PATHS


def test_a_result_is_a_table_of_the_next_query():
    with loadshare.connect() as db:
        db.from_arrow(pyarrow.table(EDGES)).create("edge")
        paths = loadshare.sql(CLOSURE, connection=db)
        assert loadshare.sql(CLOSURE.replace("edge", "paths"), connection=db, paths=paths).fetchall() == PATHS
        with pytest.raises(duckdb.Error, match="workers"):
            loadshare.sql(CLOSURE, connection=db, workers=0)


def test_the_example_of_the_page(capsys):
    page = (Path(__file__).resolve().parents[2] / "docs" / "pasted-sql.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)
