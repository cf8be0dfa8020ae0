"""Runs a program over data frames, as a DuckDB relation."""

import builtins
import threading
from collections.abc import Mapping
from typing import Any

import duckdb

from loadshare._hosts import connect, ensure_loaded, host_of
from loadshare._sql import Program, identifier, literal, program_argument

_local = threading.local()


def eval(
    program: Program,
    /,
    *,
    connection: duckdb.DuckDBPyConnection | None = None,
    relation: str | None = None,
    inputs: Mapping[str, object] | None = None,
    params: Mapping[str, object] | None = None,
    workers: int | None = None,
    strategy: str | None = None,
    part: tuple[int, int] | None = None,
    memory_limit: int | str | None = None,
    max_iterations: int | None = None,
    demand: bool | None = None,
    **tables: object,
) -> duckdb.DuckDBPyRelation:
    """Checks a program, and returns its result as a relation, which runs when its rows are asked for.

    `program` is a path that ends in .dl, or the program's text. Each of `tables` and `inputs` gives an input relation
    as a pandas or Polars frame, Arrow data, a DuckDB relation, a table's name or one SELECT. Other inputs are the
    tables of `connection`. The remaining arguments are those of `datalog_eval`.
    """
    options = {
        "relation": relation,
        "params": params,
        "workers": workers,
        "strategy": strategy,
        "part": part,
        "memory_limit": memory_limit,
        "max_iterations": max_iterations,
        "demand": demand,
    }
    return _call("datalog_eval", program, {"connection": connection, "inputs": inputs, **options, **tables})


def explain(program: Program, /, **arguments: Any) -> duckdb.DuckDBPyRelation:
    """A row for each stratum, with its class, strategy and plan. It takes the arguments of `eval`."""
    return _call("datalog_explain", program, arguments)


def profile(program: Program, /, **arguments: Any) -> duckdb.DuckDBPyRelation:
    """A row for each stratum and worker, with its work. It takes the arguments of `eval`."""
    return _call("datalog_profile", program, arguments)


_OPTIONS = ("relation", "params", "workers", "strategy", "part", "memory_limit", "max_iterations", "demand")


def _call(function: str, program: Program, arguments: dict[str, Any]) -> duckdb.DuckDBPyRelation:
    connection = _connection(arguments.pop("connection", None))
    inputs = dict(arguments.pop("inputs", None) or {})
    options = {name: arguments.pop(name, None) for name in _OPTIONS}
    for name, value in options.items():
        if _is_frame(value):
            raise TypeError(f"{name} is an option: pass a table of that name as inputs={{{name!r}: frame}}")
    if twice := inputs.keys() & arguments.keys():
        raise TypeError(f"the input {min(twice)} is given twice")
    inputs |= arguments

    options["inputs"] = {name: source for name, source in inputs.items() if isinstance(source, str)}
    given = [f"{name} => {literal(value)}" for name, value in options.items() if value is not None and value != {}]
    query = f"FROM {function}({', '.join([literal(program_argument(program)), *given])})"
    frames = {name: _rereadable(name, source) for name, source in inputs.items() if not isinstance(source, str)}
    return _bind(connection, query, frames)


def _connection(given: duckdb.DuckDBPyConnection | None) -> duckdb.DuckDBPyConnection:
    if given is None:
        # One a thread: results of one connection can be joined, and no two threads may share one.
        if not hasattr(_local, "connection"):
            _local.connection = connect()
        return _local.connection
    if host_of(given) != "duckdb":
        raise TypeError("eval needs a DuckDB connection: in SQLite, use loadshare.create_views")
    ensure_loaded(given)
    return given


def _is_frame(value: object) -> bool:
    marks = ("__arrow_c_stream__", "columns", "collect_schema", "to_batches")
    return any(hasattr(type(value), mark) for mark in marks)


def _rereadable(name: str, source: Any) -> object:
    """A relation can run many times, and an Arrow stream would be empty after the first."""
    if not _is_frame(source):
        raise TypeError(
            f"{name} is a {type(source).__name__}, and neither an option nor a table: a table is a pandas or Polars "
            f"frame, Arrow data, a DuckDB relation, or text. For values, pass params={{{name!r}: ...}}"
        )
    kind = type(source)
    # DuckDB 1.4 cannot scan a RecordBatch, which becomes a table without a copy.
    is_known = kind.__module__.startswith("pyarrow") and not kind.__name__.startswith("RecordBatch")
    is_known |= any(base.__name__ in ("DataFrame", "LazyFrame", "DuckDBPyRelation") for base in kind.__mro__)
    return source if is_known else _as_arrow(source)


def _as_arrow(source: object) -> object:
    import pyarrow

    return pyarrow.table(source)


def _bind(connection: duckdb.DuckDBPyConnection, query: str, frames: dict[str, object]) -> duckdb.DuckDBPyRelation:
    """Binds `query` with each frame under its name.

    DuckDB takes an unknown table for a variable of the Python code that calls it, and the relation then owns that
    object. So the call is made from a scope that holds only the frames, and nothing is left in the connection.
    """
    scope = {f"__loadshare_{index}": frame for index, frame in enumerate(frames.values())}
    for variable, frame in scope.items():
        if isinstance(frame, duckdb.DuckDBPyRelation) and not _belongs(frame, connection):
            scope[variable] = _as_arrow(frame)
    names = zip(frames, scope, strict=True)
    definitions = ", ".join(f"{identifier(name)} AS NOT MATERIALIZED (FROM {variable})" for name, variable in names)
    return _in_scope(connection, f"WITH {definitions} {query}" if frames else query, scope)


def _belongs(relation: duckdb.DuckDBPyRelation, connection: duckdb.DuckDBPyConnection) -> bool:
    try:
        relation.limit(0).cross(connection.sql("SELECT 1"))
    except duckdb.Error:
        return False
    return True


def _in_scope(connection: duckdb.DuckDBPyConnection, query: str, scope: dict[str, object]) -> duckdb.DuckDBPyRelation:
    return builtins.eval("__sql(__query)", {"__sql": connection.sql, "__query": query, **scope})
