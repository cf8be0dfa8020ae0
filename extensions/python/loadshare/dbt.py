"""The dbt-duckdb plugin. A profile names it as `plugins: [{module: loadshare.dbt}]`."""

from typing import Any

import duckdb
from dbt.adapters.duckdb.plugins import BasePlugin

from loadshare._hosts import load
from loadshare._stacking import with_stackable_calls


class Plugin(BasePlugin):
    def update_connection_config(self, creds: object, config: dict[str, Any]) -> None:
        config["allow_unsigned_extensions"] = True

    def configure_connection(self, conn: duckdb.DuckDBPyConnection) -> None:
        load(conn)

    def configure_cursor(self, cursor: duckdb.DuckDBPyConnection) -> None:
        # Where the functions are TEMP macros, each cursor needs its own.
        load(cursor)

    def modify_cursor(self, cursor: duckdb.DuckDBPyConnection) -> "_Cursor":
        return _Cursor(cursor)


class _Cursor:
    """A cursor whose views over `datalog_eval` can be inputs of other models."""

    def __init__(self, cursor: duckdb.DuckDBPyConnection) -> None:
        self._cursor = cursor

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cursor, name)

    def execute(self, sql: Any, *parameters: Any, **named: Any) -> duckdb.DuckDBPyConnection:
        # A parameter's mark would mean nothing inside the text of the arguments.
        is_plain = isinstance(sql, str) and not any(parameters) and not named
        return self._cursor.execute(with_stackable_calls(sql) if is_plain else sql, *parameters, **named)
