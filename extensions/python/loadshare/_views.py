"""Stores a program's outputs in a database."""

import contextlib
from collections.abc import Iterator
from typing import Any

from loadshare._hosts import ensure_loaded, host_of, in_transaction
from loadshare._sql import Program, program_argument, text


def create_views(
    connection: Any, program: Program, *, schema: str | None = None, replace: bool = False, tables: bool = False
) -> None:
    """Makes a live view of each output in a duckdb, sqlite3 or apsw connection, all or nothing.

    It joins an open transaction. With `tables` it writes tables instead, from one evaluation. An existing name is an
    error unless `replace` is true.
    """
    ensure_loaded(connection)
    source = program_argument(program)
    if host_of(connection) != "duckdb":
        options = f"replace={int(replace)}, tables={int(tables)}" + (f", schema={text(schema)}" if schema else "")
        list(connection.execute("SELECT datalog_create_views(?, ?)", (source, options)))
        return
    call = 'FROM datalog_create_views_sql(?, "schema" => ?, "replace" => ?, "tables" => ?)'
    script = "\n".join(line for (line,) in connection.execute(call, [source, schema, replace, tables]).fetchall())
    with transaction(connection):
        connection.execute(script)


@contextlib.contextmanager
def transaction(connection: Any) -> Iterator[None]:
    """A DuckDB connection's open transaction, or else a new one."""
    if in_transaction(connection):
        yield
        return
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()
