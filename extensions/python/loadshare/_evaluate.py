"""Runs a program over data frames, as a DuckDB relation."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import duckdb

from loadshare import _warnings
from loadshare._frames import bind, frame_inputs, is_frame, rereadable
from loadshare._hosts import connect, ensure_loaded, host_of
from loadshare._sql import Program, identifier, program_argument, stackable_call, text
from loadshare._values import literal

_local = threading.local()

# The function that returns several outputs side by side. A column `output` has each row's tag, and the names of that
# output's columns start with it.
_OUTPUTS = "__datalog_outputs"


@overload
def eval(program: Program, /, *, relation: str | None = None, **arguments: Any) -> duckdb.DuckDBPyRelation: ...
@overload
def eval(
    program: Program, /, *, relation: list[str] | tuple[str, ...], **arguments: Any
) -> dict[str, duckdb.DuckDBPyRelation]: ...
def eval(
    program: Program,
    /,
    *,
    connection: duckdb.DuckDBPyConnection | None = None,
    relation: str | Sequence[str] | None = None,
    inputs: Mapping[str, object] | None = None,
    params: Mapping[str, object] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    workers: int | None = None,
    strategy: str | None = None,
    part: tuple[int, int] | None = None,
    memory_limit: int | str | None = None,
    max_iterations: int | None = None,
    demand: bool | None = None,
    strict: bool | None = None,
    **tables: object,
) -> duckdb.DuckDBPyRelation | dict[str, duckdb.DuckDBPyRelation]:
    """Checks a program, and returns its result as a relation, which runs when its rows are asked for.

    With a list of names as `relation`, it runs the program at once, and returns a relation with the rows of each.

    `program` is a path that ends in .dl, or the program's text. Each of `tables` and `inputs` gives an input relation
    as a pandas or Polars frame, Arrow data, a DuckDB relation, a table's name or one SELECT. Other inputs are the
    tables of `connection`. Rules can call the `functions` by their names. The remaining arguments are those of
    `datalog_eval`. Likely mistakes are shown as a `DatalogWarning`, some only once the relation runs.
    """
    options = {
        "relation": relation,
        "params": params,
        "functions": functions,
        "workers": workers,
        "strategy": strategy,
        "part": part,
        "memory_limit": memory_limit,
        "max_iterations": max_iterations,
        "demand": demand,
        "strict": strict,
    }
    arguments = {"connection": connection, "inputs": inputs, **options, **tables}
    if not isinstance(relation, list | tuple):
        return _call("datalog_eval", program, arguments)
    if not (names := list(dict.fromkeys(relation))):
        raise ValueError("relation must name at least one relation")
    return dict(zip(names, _apart(_call(_OUTPUTS, program, arguments | {"relation": names})), strict=True))


def explain(program: Program, /, **arguments: Any) -> duckdb.DuckDBPyRelation:
    """A row for each stratum, with its class, strategy and plan. It takes the arguments of `eval`."""
    return _call("datalog_explain", program, arguments)


def profile(program: Program, /, **arguments: Any) -> duckdb.DuckDBPyRelation:
    """A row for each stratum and worker, with its work. It takes the arguments of `eval`."""
    return _call("datalog_profile", program, arguments)


def check(program: Program, /, **arguments: Any) -> duckdb.DuckDBPyRelation:
    """A row for each warning, with its code, line and message. It takes the arguments of `eval`."""
    return _call("datalog_check", program, arguments)


_OPTIONS = ("relation", "params", "workers", "strategy", "part", "memory_limit", "max_iterations", "demand")


def _call(function: str, program: Program, arguments: dict[str, Any], *texts: str) -> duckdb.DuckDBPyRelation:
    """The `texts` follow the program in the call."""
    connection = _connection(arguments.pop("connection", None))
    inputs = dict(arguments.pop("inputs", None) or {})
    # A table may have these names too.
    strict = arguments.pop("strict") if _is_no_table(arguments.get("strict", "")) else None
    functions = arguments.pop("functions") if _is_no_table(arguments.get("functions", "")) else None
    options = {name: arguments.pop(name, None) for name in _OPTIONS} | {"strict": strict}
    for name, value in options.items():
        if is_frame(value):
            raise TypeError(f"{name} is an option: pass a table of that name as inputs={{{name!r}: frame}}")
    if twice := inputs.keys() & arguments.keys():
        raise TypeError(f"the input {min(twice)} is given twice")
    inputs |= arguments

    selects = {name: source for name, source in inputs.items() if isinstance(source, str)}
    frames = {name: rereadable(name, source) for name, source in inputs.items() if name not in selects}
    if functions:
        # It needs pyarrow, which is optional.
        from loadshare._functions import lend

        frames |= lend(functions, connection)
    options["inputs"] = selects | frame_inputs(frames, selects.values())
    if function != "datalog_check":
        options["inputs"][_warnings.TOKEN_KEY] = _warnings.new_token()
    given = [f"{name} => {literal(value)}" for name, value in options.items() if value is not None and value != {}]
    source = text(program_argument(program))
    if function == "datalog_eval":
        query = f"FROM {stackable_call(source, ', '.join(given))}"
    else:
        query = f"FROM {function}({', '.join([source, *map(text, texts), *given])})"
    result = (_run_now if function == _OUTPUTS else bind)(connection, query, frames)
    _warnings.show_waiting()
    return result


def _run_now(connection: duckdb.DuckDBPyConnection, query: str, frames: dict[str, object]) -> duckdb.DuckDBPyRelation:
    """A relation that holds the rows of the query."""
    if hasattr(duckdb.DuckDBPyRelation, "materialize"):
        return bind(connection, query, frames).materialize()
    # Before DuckDB 2.0, a relation with a parameter runs at once.
    return bind(connection, f"{query} WHERE ?", frames, [True])


def _apart(outputs: duckdb.DuckDBPyRelation) -> list[duckdb.DuckDBPyRelation]:
    """A relation for each of the outputs that stand side by side."""
    selections: dict[str, list[str]] = {}
    for column in outputs.columns[1:]:
        tag, _, name = column.partition(":")
        selections.setdefault(tag, []).append(f"{identifier(column)} AS {identifier(name)}")
    return [outputs.filter(f"output = '{tag}:'").project(", ".join(columns)) for tag, columns in selections.items()]


def _is_no_table(value: object) -> bool:
    return not (isinstance(value, str) or is_frame(value))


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
