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


MOMENT = "2024-02-29 01:02:03.000000007"


@pytest.mark.parametrize(
    "value",
    [
        pandas.Timestamp(MOMENT),
        numpy.datetime64(MOMENT),
        numpy.array([MOMENT, "NaT"], "datetime64[ns]"),
        pandas.Series(pandas.to_datetime([MOMENT, None])),
        polars.Series(numpy.array([MOMENT], "datetime64[ns]")),
        pyarrow.array(numpy.array([MOMENT], "datetime64[ns]")),
        [pandas.Timestamp(MOMENT), datetime.datetime(2020, 1, 1), pandas.NaT],
    ],
    ids=lambda value: type(value).__module__ + "." + type(value).__name__,
)
def test_a_parameter_keeps_its_nanoseconds(value):
    event = pandas.DataFrame({"at": pandas.to_datetime([MOMENT, MOMENT[:-1] + "0"]), "id": [1, 2]})
    assert loadshare.eval("q(id) :- event(at, id), p(at).", event=event, params={"p": value}).fetchall() == [(1,)]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (numpy.timedelta64(90, "m"), datetime.timedelta(minutes=90)),
        (numpy.timedelta64(2000, "ns"), datetime.timedelta(microseconds=2)),
        (numpy.datetime64("1969-12-31"), datetime.date(1969, 12, 31)),
        (numpy.datetime64("1969-12-31T23:59:59", "ns"), datetime.datetime(1969, 12, 31, 23, 59, 59)),
        (pandas.Series([None], dtype="float64"), None),
        (pandas.NA, None),
    ],
    ids=repr,
)
def test_a_librarys_value_keeps_its_meaning(value, expected):
    assert loadshare.eval("?- p(x).", params={"p": value}).fetchall() == [(expected,)]


def test_nanoseconds_with_a_zone_are_kept_or_refused():
    zoned = pandas.Timestamp(MOMENT, tz="Etc/GMT-1")
    if duckdb.__version__.startswith("1."):
        with pytest.raises(ValueError, match="nanoseconds"):
            loadshare.eval("?- p(x).", params={"p": zoned})
    else:
        result = loadshare.eval("?- p(x).", params={"p": zoned})
        assert result.select("epoch_ns(x)").fetchall() == [(zoned.value,)]


@pytest.mark.parametrize(
    "value", [pandas.Timedelta(1, "ns"), 2**128, decimal.Decimal("0." + "1" * 39), [2**53 + 1, 0.5]], ids=repr
)
def test_a_parameter_that_duckdb_would_round_is_refused(value):
    with pytest.raises(ValueError, match="DuckDB"):
        loadshare.eval("?- p(x).", params={"p": value})


BLANK_FRAMES = {
    "no rows": pandas.DataFrame(columns=["who"]),
    "no rows of floats": pandas.DataFrame({"who": []}),
    "no rows of text": pandas.DataFrame({"who": pandas.Series([], dtype="string")}),
    "None": pandas.DataFrame({"who": [None, None]}),
    "NaN": pandas.DataFrame({"who": [float("nan")]}),
    "polars": polars.DataFrame({"who": [None]}),
    "lazy": polars.LazyFrame({"who": []}),
    "arrow": pyarrow.table({"who": [None]}),
    "dataset": pyarrow.dataset.dataset(pyarrow.table({"who": [None]})),
}


@pytest.mark.parametrize("skip", BLANK_FRAMES.values(), ids=BLANK_FRAMES)
@pytest.mark.parametrize("declaration", ["", ".decl skip(who: {})"])
def test_a_column_without_values_takes_the_type_that_the_rules_need(skip, declaration):
    for kind, value in {"symbol": "ann", "number": 7, "date": datetime.date(2024, 2, 29)}.items():
        program = declaration.format(kind) + " q(who) :- person(who), !skip(who)."
        assert loadshare.eval(program, person=pyarrow.table({"who": [value]}), skip=skip).fetchall() == [(value,)]


def test_a_column_without_values_keeps_a_type_that_fits():
    price = pandas.DataFrame({"amount": [float("nan")]})
    assert loadshare.eval("q(coalesce(a, 1) / 2) :- price(a).", price=price).fetchall() == [(0.5,)]


@pytest.mark.parametrize("function", [loadshare.eval, loadshare.explain])
def test_a_frame_that_nothing_reads_is_refused(function):
    db = loadshare.connect()
    db.execute("CREATE TABLE edge AS SELECT 7, 8")
    with pytest.raises(duckdb.Error, match="'edges', which is not an input of the program: it reads edge"):
        function(CLOSURE, connection=db, edges=pyarrow.table(EDGES))
    with pytest.raises(duckdb.Error, match="'path', which is not an input"):
        function(CLOSURE, connection=db, path=pyarrow.table(EDGES))
    with pytest.raises(duckdb.Error, match="more than once"):
        function("?- start(x).", start=pyarrow.table({"n": [1]}), params={"start": 2})


def test_a_frame_can_be_there_for_a_select():
    result = loadshare.eval(CLOSURE, legs=pyarrow.table(EDGES), edge="FROM Legs WHERE src = 1")
    assert result.fetchall() == [(1, 2)]


@pytest.mark.parametrize(
    ("name", "program"),
    [
        ("raw.edge", "q(x) :- raw.edge(x, 3)."),
        ('raw."my edge"', 'q(x) :- raw."my edge"(x, 3).'),
        ("g.e", ".comp Graph { .decl e(a: number, b: number) } .init g = Graph q(x) :- g.e(x, 3)."),
    ],
)
def test_a_frame_can_have_a_dotted_name(name, program):
    db = loadshare.connect()
    db.execute("CREATE SCHEMA raw; CREATE TABLE raw.edge AS SELECT 9, 3")
    assert loadshare.eval(program, connection=db, inputs={name: pyarrow.table(EDGES)}).fetchall() == [(2,)]


def test_views_of_results_can_be_stacked():
    db = loadshare.connect()
    db.execute("CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3))")
    loadshare.eval(CLOSURE, connection=db, workers=1).create_view("path")
    loadshare.eval("far(y) :- start(x), path(x, y).", connection=db, params={"start": 1}).create_view("far")
    loadshare.eval("last(max(y)) :- t(y).", connection=db, t="far").create_view("last")
    assert db.execute("FROM datalog_eval('?- last(y).')").fetchall() == [(3,)]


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


def test_several_relations_come_from_one_evaluation():
    db = loadshare.connect()
    db.execute("CREATE SEQUENCE reads")
    program = f'{CLOSURE} "read: at"(n, "it\'s") :- clock(n). linked() :- path(1, 3). none(x) :- path(x, x).'
    names = ["read: at", "path", "linked", "none"]
    clock = "SELECT nextval('reads')"
    found = loadshare.eval(program, relation=names, edge=pyarrow.table(EDGES), clock=clock, connection=db)
    assert list(found) == names
    assert found["path"].columns == ["x", "y"]
    for _ in range(2):
        assert [sorted(found[name].fetchall()) for name in names] == [[(1, "it's")], PATHS, [(True,)], []]
    assert db.execute("SELECT currval('reads')").fetchall() == [(1,)]
    assert sorted(loadshare.eval("?- p(1, y).", p=found["path"], connection=db).fetchall()) == [(2,), (3,)]
    with pytest.raises(duckdb.Error, match="paths"):
        loadshare.eval(CLOSURE, relation=["path", "paths"], edge=pyarrow.table(EDGES))


def test_several_relations_are_computed_before_eval_returns():
    db = loadshare.connect()
    db.execute("CREATE TABLE e AS SELECT 1 AS a, 0 AS b")
    with pytest.raises(duckdb.Error, match="division by zero"):
        loadshare.eval("p(a / b) :- e(a, b). q(a) :- e(a, _).", relation=["p", "q"], connection=db)
    found = loadshare.eval("p(b) :- e(_, b). q(a) :- e(a, _).", relation=["p", "q"], connection=db)
    db.execute("DELETE FROM e")
    assert [found[name].fetchall() for name in "pq"] == [[(0,)], [(1,)]]


@pytest.mark.skipif(duckdb.__version__.startswith("1."), reason="only DuckDB 2.0 passes filters on")
def test_a_filter_becomes_demand():
    program = "walk(x, n) :- node(x, n). walk(x, n + 1) :- walk(x, n), n != 3."
    walk = loadshare.eval(program, node=pandas.DataFrame({"x": ["endless", "short"], "n": [9, 2]}), max_iterations=50)
    for condition in ["x = 'short'", duckdb.ColumnExpression("x").isin(duckdb.ConstantExpression("short"))]:
        assert sorted(walk.filter(condition).fetchall()) == [("short", 2), ("short", 3)]
    with pytest.raises(duckdb.Error, match="max_iterations"):
        walk.fetchall()
