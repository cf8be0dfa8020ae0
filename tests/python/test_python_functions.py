"""Python functions in rules."""

import datetime
import decimal
import functools
import gc
import subprocess
import sys
import threading
import uuid
import weakref
from pathlib import Path

import duckdb
import loadshare
import polars
import pyarrow
import pyarrow.compute
import pytest


def rows(program, **arguments):
    return sorted(loadshare.eval(program, **arguments).fetchall(), key=repr)


def collatz(n: int) -> int:
    return n // 2 if n % 2 == 0 else 3 * n + 1


def test_a_function_runs_in_a_recursion_on_several_workers():
    expected = set()
    for start in range(1, 300):
        n = start
        while (start, n) not in expected:
            expected.add((start, n))
            n = collatz(n)
    program = "path(s, s) :- s = range(1, 300). path(s, @next(n)) :- path(s, n)."
    assert set(rows(program, functions={"next": collatz}, workers=4)) == expected


@pytest.mark.parametrize(
    ("sql", "kind", "value"),
    [
        ("true", bool, True),
        ("-2", int, -2),
        ("0.5::DOUBLE", float, 0.5),
        ("'é'", str, "é"),
        ("'a'::BLOB", bytes, b"a"),
        ("DATE '2024-02-29'", datetime.date, datetime.date(2024, 2, 29)),
        ("TIME '01:02:03.5'", datetime.time, datetime.time(1, 2, 3, 500_000)),
        ("TIMESTAMP '2024-02-29 10:00'", datetime.datetime, datetime.datetime(2024, 2, 29, 10)),
        ("INTERVAL '2 days 1 second'", datetime.timedelta, datetime.timedelta(2, 1)),
        (f"UUID '{uuid.UUID(int=7)}'", uuid.UUID, uuid.UUID(int=7)),
        ("[1, NULL]", list[int], [1, None]),
        ("1.50", pyarrow.decimal128(9, 2), decimal.Decimal("1.50")),
    ],
)
def test_each_type_goes_to_python_and_back(sql, kind, value):
    seen = []

    def same(x: kind) -> kind:
        seen.append(x)
        return x

    found = rows("r(same(x)) :- t(x).", t=f"SELECT {sql} UNION ALL SELECT NULL", functions={"same": same})
    assert found in ([(value,), (None,)], [(None,), (value,)])
    assert seen == [value] and type(seen[0]) is type(value)


def test_types_come_from_a_declaration_or_from_annotations_in_any_form():
    def later(x: "int | None", by: float = 0.5) -> "float":
        return by if x is None else x + by

    program = ".functor twice(symbol): symbol\n r(twice(s), later(n), later(1, 2), less(n), text(n)) :- t(s, n)."
    functions = {"twice": lambda s: s * 2, "later": later, "less": functools.partial(later, by=-1), "text": str}
    found = rows(program, t="VALUES ('a', 1), (NULL, NULL)", functions=functions)
    assert found == [("aa", 1.5, 3.0, 0.0, "1"), (None, 0.5, 3.0, -1.0, None)]


def test_a_marked_function_gets_batches():
    lengths = []

    @loadshare.arrow(returns=int)
    def add(left, right):
        lengths.append(len(left))
        return pyarrow.compute.add(left, right)

    def halve(numbers: pyarrow.Int64Array) -> pyarrow.DoubleArray:
        return numbers.to_numpy() / 2

    found = rows("r(halve(add(x, 1))) :- t(x).", t="FROM range(5000)", functions={"add": add, "halve": halve})
    assert set(found) == {((x + 1) / 2,) for x in range(5000)}
    assert sum(lengths) == 5000 and len(lengths) < 200


def test_a_built_in_keeps_its_meaning_unless_its_name_is_passed():
    def shout(text: str) -> str:
        return text + "!"

    assert rows('r(upper("a"), shout("a")).', functions={"shout": shout}) == [("A", "a!")]
    assert rows('r(upper("a")).', functions={"upper": shout}) == [("a!",)]


def test_a_function_that_gives_a_truth_value_can_stand_as_a_test():
    def odd(n: int) -> bool:
        return n % 2 == 1

    assert rows("r(x) :- x = range(0, 6), odd(x), !odd(x / 2).", functions={"odd": odd}) == [(1,), (5,)]


def typed(returns, body):
    def function(x) -> returns:
        return body(x)

    return function


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (typed(float, lambda x: 1 / x), r"`f` failed \(ZeroDivisionError: division by zero\) in the rule at program:2"),
        (typed(int, sys.exit), "SystemExit"),
        (typed(int, lambda x: 1.5), "TypeError"),
        (typed(int, lambda x: 2**70), "OverflowError"),
        (typed(str, lambda x: x), "`f` failed"),
        (typed(datetime.date, lambda x: x), "no date"),
        (loadshare.arrow(lambda x: [1, 2, 3], returns=int), "returned 3 values"),
        (lambda x: x, "type of the result of `f` is not known"),
        (lambda x, y: x, "takes 2 arguments, not 1"),
    ],
)
def test_a_failure_fails_the_call_with_its_message(function, message):
    with pytest.raises(duckdb.Error, match=message):
        rows("n(0). n(1).\nr(f(x)) :- n(x).", functions={"f": function})
    assert rows("r(f(2)).", functions={"f": collatz}) == [(1,)]


def test_a_function_can_run_a_program_but_not_on_the_busy_connection():
    connection = loadshare.connect()

    def inner(n: int) -> int:
        return rows(f"r(f({n})).", functions={"f": collatz})[0][0]

    def on_cursor(n: int) -> int:
        return connection.cursor().execute("SELECT ? + 1", [n]).fetchall()[0][0]

    def on_connection(n: int) -> int:
        return connection.execute("SELECT 1").fetchall()[0][0]

    assert rows("r(f(3), g(3)).", connection=connection, functions={"f": inner, "g": on_cursor}) == [(10, 4)]
    with pytest.raises(TypeError, match="cursor"):
        rows("r(f(3)).", connection=connection, functions={"f": on_connection})


def test_functions_live_as_long_as_a_relation_reads_them():
    function = typed(int, lambda x: x + 1)
    alive = weakref.ref(function)
    derived = loadshare.eval("r(f(x)) :- x = range(0, 3).", functions={"f": function}).aggregate("sum(#1)")
    del function
    gc.collect()
    assert derived.fetchall() == derived.fetchall() == [(6,)]
    del derived
    rows("r(1).")
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("read", [pyarrow.table, polars.DataFrame, lambda result: result.df()])
def test_every_reader_lets_the_functions_run(read):
    assert len(read(loadshare.eval("r(x, f(x)) :- t(x).", t="FROM range(9000)", functions={"f": collatz}))) == 9000


def test_a_failure_does_not_wait_for_a_function_that_hangs():
    release = threading.Event()
    functions = {"hang": typed(int, lambda x: release.wait() and x)}
    connection = loadshare.connect()
    result = loadshare.eval("r(hang(1)).", connection=connection, functions=functions)
    threading.Timer(0.3, connection.interrupt).start()
    with pytest.raises(duckdb.Error):
        result.fetchall()
    release.set()


def test_python_can_end_while_a_run_calls_it():
    code = """if True:
        import loadshare, pyarrow
        def step(n: int) -> int:
            return n + 1
        result = loadshare.eval("r(x, step(x)) :- t(x).", t="FROM range(1200000)", functions={"step": step})
        reader = pyarrow.RecordBatchReader.from_stream(result)
        print(reader.read_next_batch().num_columns)
    """
    package = Path(loadshare.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", code], cwd=package, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "2\n", "")
