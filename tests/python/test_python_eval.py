import datetime
import decimal
import gc
import uuid
import weakref

import duckdb
import loadshare
import numpy
import pandas
import polars
import pyarrow
import pyarrow.dataset
import pytest

CLOSURE = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z)."
EDGES = {"src": [1, 2], "dst": [2, 3]}
PATHS = [(1, 2), (1, 3), (2, 3)]

FRAMES = {
    "pandas": pandas.DataFrame,
    "polars": polars.DataFrame,
    "lazy": polars.LazyFrame,
    "table": pyarrow.table,
    "batch": pyarrow.record_batch,
    "stream": lambda data: pyarrow.table(data).to_reader(),
    "dataset": lambda data: pyarrow.dataset.dataset(pyarrow.table(data)),
    "foreign relation": lambda data: duckdb.from_arrow(pyarrow.table(data)),
    "own relation": lambda data: loadshare.eval("copy(a, b) :- t(a, b).", t=pyarrow.table(data)),
    "select": lambda _: "SELECT n, n + 1 FROM range(1, 3) t(n)",
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_relation_can_be_read_again(frame):
    result = loadshare.eval(CLOSURE, edge=frame(EDGES))
    gc.collect()
    assert result.columns == ["x", "y"]
    assert sorted(result.fetchall()) == PATHS
    assert result.filter("x = 1").aggregate("count(*)").fetchall() == [(2,)]


def test_results_keep_their_own_frames_and_can_be_joined():
    first = loadshare.eval(CLOSURE, edge=pyarrow.table(EDGES))
    second = loadshare.eval(CLOSURE, edge=pyarrow.table({"a": [1, 7], "b": [3, 8]}))
    assert first.intersect(second).fetchall() == [(1, 3)]


def test_a_frame_is_freed_with_its_relation():
    frame = pyarrow.table(EDGES)
    watched = weakref.ref(frame)
    assert len(loadshare.eval(CLOSURE, edge=frame).fetchall()) == 3
    del frame
    gc.collect()
    assert watched() is None


def test_frames_join_a_connections_tables_and_leave_no_trace():
    db = loadshare.connect()
    db.execute("CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3)); CREATE TABLE start AS SELECT 1")
    result = loadshare.eval(CLOSURE + " ?- start(x), path(x, y).", connection=db, start=pyarrow.table({"n": [2]}))
    assert result.fetchall() == [(2, 3)]
    assert db.execute("SHOW TABLES").fetchall() == [("edge",), ("start",)]


@pytest.mark.parametrize(
    "value",
    [
        "it's \0 é",
        -(2**63),
        0.1,
        float("inf"),
        True,
        b"\0\xff",
        decimal.Decimal("-1.50"),
        uuid.UUID(int=7),
        datetime.date(2024, 2, 29),
        datetime.time(1, 2, 3, 4),
        datetime.datetime(2024, 2, 29, 1, 2, 3, 4),
        datetime.datetime(2024, 2, 29, tzinfo=datetime.timezone(datetime.timedelta(hours=2))),
        datetime.timedelta(days=2, microseconds=5),
    ],
    ids=repr,
)
def test_a_parameter_keeps_its_value(value):
    assert loadshare.eval("?- p(x).", params={"p": value}).fetchall() == [(value,)]


@pytest.mark.parametrize("many", [list, set, numpy.array, pandas.Series, polars.Series, pyarrow.array])
def test_a_parameter_can_be_a_list(many):
    assert sorted(loadshare.eval("?- p(x).", params={"p": many([1, 2])}).fetchall()) == [(1,), (2,)]


def test_options_and_a_file(tmp_path):
    file = tmp_path / "it's.dl"
    file.write_text(CLOSURE + " ends(y) :- path(_, y).")
    options = {"relation": "path", "workers": 2, "strategy": "pivot", "memory_limit": "100MB", "demand": False}
    parts = [loadshare.eval(file, inputs={"edge": pyarrow.table(EDGES)}, part=(i, 2), **options) for i in range(2)]
    assert sorted(parts[0].fetchall() + parts[1].fetchall()) == PATHS
    with pytest.raises(duckdb.Error, match="counter"):
        loadshare.eval("counter(0). counter(n + 1) :- counter(n).", max_iterations=5).fetchall()


def test_explain_and_profile():
    edge = pyarrow.table(EDGES)
    assert loadshare.explain(CLOSURE, edge=edge).select("class").fetchall() == [("pivoting",)]
    assert loadshare.profile(CLOSURE, edge=edge).sum("derived").fetchall() == [(3,)]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, duckdb.Error, "edge"),
        ({"edge": [(1, 2)]}, TypeError, "edge is a list"),
        ({"worker": 2}, TypeError, "neither an option nor a table"),
        ({"part": pandas.DataFrame(EDGES)}, TypeError, "inputs={'part': frame}"),
        ({"edge": "a", "inputs": {"edge": "b"}}, TypeError, "given twice"),
        ({"params": {"p": object()}}, TypeError, "no SQL value"),
        ({"connection": "my.db"}, TypeError, "not a str"),
    ],
)
def test_mistakes(arguments, error, message):
    with pytest.raises(error, match=message):
        loadshare.eval(CLOSURE, **arguments)


def test_the_packages_own_variables_are_no_tables():
    with pytest.raises(duckdb.Error, match="does not exist"):
        loadshare.eval("?- scope(x), query(x), frames(x).")
