"""The dbt-duckdb plugin. A profile names it as `plugins: [{module: loadshare.dbt}]`."""

from typing import Any

import duckdb
from dbt.adapters.duckdb.plugins import BasePlugin

from loadshare._hosts import load


class Plugin(BasePlugin):
    def update_connection_config(self, creds: object, config: dict[str, Any]) -> None:
        config["allow_unsigned_extensions"] = True

    def configure_connection(self, conn: duckdb.DuckDBPyConnection) -> None:
        load(conn)

    def configure_cursor(self, cursor: duckdb.DuckDBPyConnection) -> None:
        # Where the functions are TEMP macros, each cursor needs its own.
        load(cursor)
