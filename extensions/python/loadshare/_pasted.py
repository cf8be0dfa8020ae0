"""Runs SQL whose recursive CTEs become rules."""

import duckdb

from loadshare._evaluate import _connection
from loadshare._frames import bind, rereadable
from loadshare._sql import text
from loadshare._values import literal


def sql(
    query: str,
    /,
    *,
    connection: duckdb.DuckDBPyConnection | None = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    max_iterations: int | None = None,
    demand: bool | None = None,
    **tables: object,
) -> duckdb.DuckDBPyRelation:
    """Returns what DuckDB would for a query, with each recursive CTE run as rules where that gives the same rows.

    Each of `tables` is a pandas or Polars frame, Arrow data or a DuckDB relation that the query can read by that name.
    Other tables are those of `connection`. The remaining arguments are those of `datalog_query`.
    """
    options = {"workers": workers, "memory_limit": memory_limit, "max_iterations": max_iterations, "demand": demand}
    given = ", ".join(f"{name} => {literal(value)}" for name, value in options.items() if value is not None)
    return _over(f"FROM query(datalog_query_sql({text(query)}, {text(given)}))", connection, tables)


def from_sql(
    query: str, /, *, connection: duckdb.DuckDBPyConnection | None = None, **tables: object
) -> duckdb.DuckDBPyRelation:
    """A row for each recursive CTE of a query: its `name`, and its `program` or the `reason` why DuckDB keeps it."""
    return _over(f"FROM datalog_from_sql({text(query)})", connection, tables)


def _over(
    query: str, connection: duckdb.DuckDBPyConnection | None, tables: dict[str, object]
) -> duckdb.DuckDBPyRelation:
    return bind(_connection(connection), query, {name: rereadable(name, table) for name, table in tables.items()})
