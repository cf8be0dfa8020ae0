"""Data frames as the inputs of a query."""

import builtins
import re
from collections.abc import Collection
from typing import Any

import duckdb

from loadshare._sql import identifier


def is_frame(value: object) -> bool:
    marks = ("__arrow_c_stream__", "columns", "collect_schema", "to_batches")
    return any(hasattr(type(value), mark) for mark in marks)


def rereadable(name: str, source: Any) -> object:
    """A relation can run many times, and an Arrow stream would be empty after the first."""
    if not is_frame(source):
        raise TypeError(
            f"{name} is a {type(source).__name__}, and neither an option nor a table: a table is a pandas or Polars "
            f"frame, Arrow data, a DuckDB relation, or text. For values, pass params={{{name!r}: ...}}"
        )
    kind = type(source)
    # DuckDB 1.4 cannot scan a RecordBatch, which becomes a table without a copy.
    is_known = kind.__module__.startswith("pyarrow") and not kind.__name__.startswith("RecordBatch")
    is_known |= any(base.__name__ in ("DataFrame", "LazyFrame", "DuckDBPyRelation") for base in kind.__mro__)
    return source if is_known else _as_arrow(source)


def frame_inputs(frames: dict[str, object], selects: Collection[str]) -> dict[str, str]:
    """The entries of `inputs` that read the frames under the names that `bind` gives them.

    The extension then finds a frame for a dotted name too, and refuses one that the program does not read. A frame that
    one of the `selects` mentions may be there for that alone, and is left to be found by its name.
    """

    def is_mentioned(name: str) -> bool:
        word = re.compile(rf"(?<!\w){re.escape(identifier(name)[1:-1])}(?!\w)", re.IGNORECASE)
        return "." not in name and any(word.search(select) for select in selects)

    def source(name: str, frame: object) -> str:
        # The mark lets a column take the type that the rules need.
        marks = "".join(f", NULL AS __datalog_blank_{position}" for position in _blank_columns(frame))
        return f"SELECT *{marks} FROM {identifier(name)}" if marks else identifier(name)

    return {name: source(name, frame) for name, frame in frames.items() if not is_mentioned(name)}


def _blank_columns(frame: Any) -> list[int]:
    """The positions of the columns that hold no value, as far as can be told without running anything."""
    libraries = {base.__module__.partition(".")[0] for base in type(frame).__mro__}
    if "pandas" in libraries:
        columns = (column for _, column in frame.items())
        blank = [column.iloc[:1].isna().all() and column.isna().all() for column in columns]
    elif "polars" in libraries and hasattr(frame, "get_columns"):
        blank = [column.null_count() == len(column) for column in frame.get_columns()]
    elif "polars" in libraries:
        blank = [str(kind) == "Null" for kind in frame.collect_schema().dtypes()]
    elif "pyarrow" in libraries and hasattr(frame, "itercolumns"):
        blank = [column.null_count == len(column) for column in frame.itercolumns()]
    elif "pyarrow" in libraries:
        blank = [str(field.type) == "null" for field in getattr(frame, "schema", ())]
    else:
        blank = []
    return [position for position, is_blank in enumerate(blank) if is_blank]


def _as_arrow(source: object) -> object:
    import pyarrow

    return pyarrow.table(source)


def bind(
    connection: duckdb.DuckDBPyConnection, query: str, frames: dict[str, object], params: list[object] | None = None
) -> duckdb.DuckDBPyRelation:
    """Binds `query` with each frame under its name.

    DuckDB takes an unknown table for a variable of the Python code that calls it, and the relation then owns that
    object. So the call is made from a scope that holds only the frames, and nothing is left in the connection.
    """
    scope = {f"__loadshare_{index}": frame for index, frame in enumerate(frames.values())}
    for variable, frame in scope.items():
        if isinstance(frame, duckdb.DuckDBPyRelation) and not _belongs(frame, connection):
            scope[variable] = _as_arrow(frame)
        if params:
            # DuckDB 1.4 and 1.5 free an Arrow frame's reader before they run a statement with parameters. A relation
            # keeps its own alive.
            scope[variable] = _in_scope(connection, f"FROM {variable}", {variable: scope[variable]}, None)
    names = zip(frames, scope, strict=True)
    definitions = ", ".join(f"{identifier(name)} AS NOT MATERIALIZED (FROM {variable})" for name, variable in names)
    return _in_scope(connection, f"WITH {definitions} {query}" if frames else query, scope, params)


def _belongs(relation: duckdb.DuckDBPyRelation, connection: duckdb.DuckDBPyConnection) -> bool:
    try:
        relation.limit(0).cross(connection.sql("SELECT 1"))
    except duckdb.Error:
        return False
    return True


def _in_scope(
    connection: duckdb.DuckDBPyConnection, query: str, scope: dict[str, object], params: list[object] | None
) -> duckdb.DuckDBPyRelation:
    return builtins.eval(
        "__sql(__query, params=__params)", {"__sql": connection.sql, "__query": query, "__params": params, **scope}
    )
