"""A DuckDB connection's tables as inputs, and the outputs as its views."""

import glob
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from loadshare._sql import identifier, text
from loadshare._views import transaction
from loadshare.cluster import _database, _types
from loadshare.cluster._engine import Error, Session
from loadshare.cluster._tables import Export


class DuckDB:
    # The types that Arrow carries as they are.
    _PLAIN = re.compile(
        r"boolean|u?(tiny|small|big)int|u?integer|float|double|decimal|varchar|blob|date|time.*|interval"
    )

    def __init__(self, connection: duckdb.DuckDBPyConnection, session: Session) -> None:
        self._connection = connection
        self._session = session
        #: The FROM item of each exported input.
        self._items: dict[str, str] = {}

    def table_names(self) -> list[str]:
        find = "SELECT table_name FROM information_schema.tables WHERE in_search_path(table_catalog, table_schema)"
        return [name for (name,) in self._connection.execute(find).fetchall()]

    def export(self, relation: dict[str, Any], source: str | None) -> Export | None:
        if source is None:
            item = _database.qualified(relation["parts"])
        else:
            item = _database.from_item(source, self._session.call("table_name", text=source))
        query = f"FROM {item}"
        try:
            if len(self._connection.extract_statements(query)) != 1:
                raise _database.not_a_source(relation["name"])
            # Binding a relation, unlike a failed query, leaves an open transaction alive.
            rows = self._connection.sql(query)
        except duckdb.Error as error:
            if source is None and isinstance(error, duckdb.CatalogException) and not self._is_view(relation["parts"]):
                return None
            raise Error(f"cannot read the input {relation['name']}: {error}") from error
        self._items[relation["name"]] = item
        columns = [self._column(identifier(name), kind) for name, kind in zip(rows.columns, rows.types, strict=True)]
        cells = (f"{cell} AS {identifier(name)}" for (cell, _), name in zip(columns, rows.columns, strict=True))
        select = f"SELECT {', '.join(cells)} {query}"

        def field(sent: pa.Field, name: str) -> pa.Field:
            if name == "UUID":
                return pa.field(sent.name, pa.binary(16))
            return _types.engine_field(_types.named(sent, name))

        def batches(_: Set[int]) -> Iterator[pa.RecordBatch]:
            for batch in pa.RecordBatchReader.from_stream(self._connection.sql(select)):
                yield pa.record_batch(list(map(_types.restore, batch.columns, schema)), schema)

        sent = pa.table(self._connection.sql(f"{select} LIMIT 0")).schema
        schema = pa.schema(map(field, sent, [name for _, name in columns]))
        return Export(schema, batches)

    def _is_view(self, parts: list[str]) -> bool:
        """Whether the name is a view's. One whose own table is gone gives the same error as a name that is nothing."""
        places = {
            1: "in_search_path(database_name, schema_name)",
            2: "(lower(schema_name) = lower($2) OR lower(database_name) = lower($2))",
            3: "lower(schema_name) = lower($2) AND lower(database_name) = lower($3)",
        }
        find = f"SELECT 1 FROM duckdb_views() WHERE lower(view_name) = lower($1) AND {places.get(len(parts))}"
        return len(parts) in places and bool(self._connection.execute(find, parts[::-1]).fetchall())

    def _column(self, column: str, kind: Any) -> tuple[str, str]:
        """The expression that exports a column, and the name of its type if Arrow would lose that."""
        if kind.id == "uuid":
            return f"unhex(replace({column}::VARCHAR, '-', ''))", "UUID"
        if kind.id == "enum":
            return f"{column}::VARCHAR", json.dumps(dict(kind.children)["values"])
        if kind.id == "time with time zone":
            return f"{column}::VARCHAR", "TIMETZ"
        return (column, "") if self._is_plain(kind) else (f"{column}::VARCHAR", kind.id.upper())

    def _is_plain(self, kind: Any) -> bool:
        """Whether Arrow keeps the values of this type, and of all that it holds."""
        if kind.id in ("list", "array", "struct"):
            parts = kind.children[:1] if kind.id == "array" else kind.children
            return all(self._is_plain(part) for _, part in parts)
        return bool(self._PLAIN.fullmatch(kind.id))

    def _existing(self, name: str) -> tuple[str, str] | None:
        """The kind and the definition of what has this name."""
        here = "database_name = current_database() AND schema_name = current_schema()"
        found = " UNION ALL ".join(
            f"SELECT '{kind}', sql FROM duckdb_{kind}s() WHERE {here} AND lower({kind}_name) = lower($1)"
            for kind in ("table", "view")
        )
        return next(iter(self._connection.execute(found, [name]).fetchall()), None)

    @staticmethod
    def _files(directory: Path) -> str:
        return text(f"{glob.escape(str(directory))}/*.parquet")

    def check(self, outputs: Mapping[str, Path], replace: bool) -> None:
        """A view over the same directory is one that an earlier run made."""
        _database.check_distinct(outputs)
        for name, directory in outputs.items():
            existing = self._existing(name)
            if existing and not replace and not (existing[0] == "view" and self._files(directory) in existing[1]):
                raise _database.taken(name)
            if existing and (relation := self._reader_of(name)):
                raise _database.replaces_input(name, relation)
        for directory in {directory.parent for directory in outputs.values()}:
            if relation := self._reader_of_files(directory):
                raise Error(f"the output would replace files that the input {relation} reads: name another directory")

    def _views(self) -> list[tuple[str, str]]:
        """The name and the SELECT of each view of the user's."""
        views = self._connection.execute("SELECT view_name, sql FROM duckdb_views() WHERE NOT internal").fetchall()
        return [(name, (sql or "").partition(" AS ")[2]) for name, sql in views]

    def _reader_of_files(self, directory: Path) -> str | None:
        """An input that reads files under this directory by its full path, as an earlier run's views do."""
        start = text(f"{glob.escape(str(directory))}/").removesuffix("'")
        readers = [relation for relation, item in self._items.items() if start in item]
        views = (name for name, select in self._views() if start in select)
        return next(filter(None, itertools.chain(readers, map(self._reader_of, views))), None)

    def _definitions(self, item: str) -> list[str]:
        """A FROM item, and the SELECT of each view whose name it has, or one of those has."""
        found = [item]
        views = self._views()
        for sql in found:
            found += {select for name, select in views if select not in found and _mentions(sql, [name])}
        return found

    def _full_name(self, name: str) -> list[str]:
        """Without its database and schema, a name could be a temporary table's."""
        return [*self._connection.execute("SELECT current_database(), current_schema()").fetchall()[0], name]

    def _reader_of(self, name: str) -> str | None:
        """An input that reads this table or view, be it through others."""
        database, schema, _ = self._full_name(name)
        spellings = [[database, schema, name], [database, name], [schema, name]]
        for relation, item in self._items.items():
            if any(_mentions(sql, parts) for sql in self._definitions(item) for parts in spellings):
                return relation
        is_hidden = (
            "SELECT 1 FROM information_schema.tables WHERE table_catalog = 'temp' AND lower(table_name) = lower(?)"
        )
        if self._connection.execute(is_hidden, [name]).fetchall():
            return None
        # There is no savepoint in which to try a DROP, so a temporary view that cannot be read hides it for a moment.
        gone = identifier(f"{name}, as loadshare would replace it")
        self._connection.execute(f"CREATE TEMP TABLE {gone} (x INTEGER)")
        self._connection.execute(f"CREATE TEMP VIEW {identifier(name)} AS FROM {gone}; DROP TABLE {gone}")
        try:
            for relation, item in self._items.items():
                try:
                    self._connection.sql(f"FROM {item}")
                except duckdb.CatalogException:
                    return relation
        finally:
            self._connection.execute(f"DROP VIEW temp.main.{identifier(name)}")
        return None

    def publish(self, outputs: Mapping[str, Path]) -> None:
        with transaction(self._connection):
            for name, directory in outputs.items():
                cells = []
                for field in pq.read_schema(min(directory.glob("*.parquet"))):
                    column = identifier(field.name)
                    kind = _types.sql_type(field)
                    cells.append(f"{column}::{kind} AS {column}" if kind else column)
                view = _database.qualified(self._full_name(name))
                if existing := self._existing(name):
                    self._connection.execute(f"DROP {existing[0]} {view}")
                files = f"read_parquet({self._files(directory)}, hive_partitioning = false)"
                self._connection.execute(f"CREATE VIEW {view} AS SELECT {', '.join(cells)} FROM {files}")


def _mentions(sql: str, parts: list[str]) -> bool:
    """Whether SQL has the name with these parts, in quotes or without, and not as the end of a longer one."""
    spellings = (f"(?:{re.escape(part)}|{re.escape(identifier(part))})" for part in parts)
    start = r'(?<![\w$"])' if len(parts) == 1 else r'(?<![\w$".])'
    return bool(re.search(start + r"\s*\.\s*".join(spellings) + r'(?![\w$"])', sql, re.IGNORECASE))
