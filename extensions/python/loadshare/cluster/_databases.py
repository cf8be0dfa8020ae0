"""A connection's tables as inputs, and the outputs as its views."""

import glob
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from loadshare._hosts import host_of
from loadshare._sql import identifier, text
from loadshare._views import transaction
from loadshare.cluster import _types
from loadshare.cluster._engine import Error
from loadshare.cluster._inputs import Export

_BATCH_ROWS = 1 << 16
_PART = r'(?:[\w$]+|(?:"[^"]*")+)'


def database_of(connection: Any) -> "DuckDB | SQLite":
    return DuckDB(connection) if host_of(connection) == "duckdb" else SQLite(connection)


def _from_item(relation: dict[str, Any], source: str | None) -> str:
    if source is None:
        return relation["sql"]
    if re.fullmatch(rf"{_PART}(\.{_PART})*", source.strip()):
        return ".".join(part if part[0] == '"' else identifier(part) for part in re.findall(_PART, source))
    return f"({source.strip().rstrip(';')}\n)"


def _taken(name: str) -> Error:
    return Error(f"the database already has a table or view {name}: drop it, or pass replace=True")


class DuckDB:
    # The types that Arrow carries as they are.
    _PLAIN = re.compile(
        r"boolean|u?(tiny|small|big)int|u?integer|float|double|decimal|varchar|blob|date|time.*|interval"
    )

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    def export(self, relation: dict[str, Any], source: str | None) -> Export | None:
        query = f"FROM {_from_item(relation, source)}"
        try:
            if len(self._connection.extract_statements(query)) != 1:
                raise Error(f"the input {relation['name']} must be a table, a view or one SELECT")
            # Binding a relation, unlike a failed query, leaves an open transaction alive.
            rows = self._connection.sql(query)
        except duckdb.Error as error:
            if source is None and isinstance(error, duckdb.CatalogException):
                return None
            raise Error(f"cannot read the input {relation['name']}: {error}") from error
        columns = [self._column(identifier(name), kind) for name, kind in zip(rows.columns, rows.types, strict=True)]
        cells = (f"{cell} AS {identifier(name)}" for (cell, _), name in zip(columns, rows.columns, strict=True))
        select = f"SELECT {', '.join(cells)} {query}"

        def field(sent: pa.Field, name: str) -> pa.Field:
            if name == "UUID":
                return pa.field(sent.name, pa.binary(16))
            return _types.engine_field(_types.named(sent, name))

        def batches() -> Iterator[pa.RecordBatch]:
            for batch in pa.RecordBatchReader.from_stream(self._connection.sql(select)):
                yield pa.record_batch(list(map(_types.restore, batch.columns, schema)), schema)

        sent = pa.table(self._connection.sql(f"{select} LIMIT 0")).schema
        schema = pa.schema(map(field, sent, [name for _, name in columns]))
        return Export(schema, batches)

    def _column(self, column: str, kind: Any) -> tuple[str, str]:
        """The expression that exports a column, and the name of its type if Arrow would lose that."""
        if kind.id == "uuid":
            return f"unhex(replace({column}::VARCHAR, '-', ''))", "UUID"
        if kind.id == "enum":
            return f"{column}::VARCHAR", json.dumps(dict(kind.children)["values"])
        if kind.id == "time with time zone":
            return f"{column}::VARCHAR", "TIMETZ"
        return (column, "") if self._PLAIN.fullmatch(kind.id) else (f"{column}::VARCHAR", kind.id.upper())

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

    def check(self, outputs: dict[str, Path], replace: bool) -> None:
        """A view over the same directory is one that an earlier run made."""
        for name, directory in outputs.items():
            existing = self._existing(name)
            if existing and not replace and not (existing[0] == "view" and self._files(directory) in existing[1]):
                raise _taken(name)

    def publish(self, outputs: dict[str, Path]) -> None:
        with transaction(self._connection):
            for name, directory in outputs.items():
                cells = []
                for field in pq.read_schema(min(directory.glob("*.parquet"))):
                    column, kind = identifier(field.name), _types.sql_type(field)
                    cells.append(f"{column}::{kind} AS {column}" if kind else column)
                if existing := self._existing(name):
                    self._connection.execute(f"DROP {existing[0]} {identifier(name)}")
                files = f"read_parquet({self._files(directory)}, hive_partitioning = false)"
                self._connection.execute(f"CREATE VIEW {identifier(name)} AS SELECT {', '.join(cells)} FROM {files}")


class SQLite:
    _CLASSES = {"integer": pa.int64(), "real": pa.float64(), "text": pa.string(), "blob": pa.binary()}
    _AFFINITIES = {
        "INT": pa.int64(),
        "CHAR|CLOB|TEXT": pa.string(),
        "BLOB": pa.binary(),
        "REAL|FLOA|DOUB": pa.float64(),
    }
    _DECLARED = {"Int64": pa.int64(), "UInt64": pa.uint64(), "Float64": pa.float64(), "Utf8": pa.string()}

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def _rows(self, query: str, *values: object) -> Any:
        cursor = self._connection.cursor()
        if host_of(self._connection) != "apsw":
            cursor.row_factory = None
        return cursor.execute(query, values)

    def export(self, relation: dict[str, Any], source: str | None) -> Export | None:
        item = _from_item(relation, source)
        try:
            # apsw describes only a statement that has a row.
            cursor = self._rows(f"SELECT t.* FROM (SELECT 1) LEFT JOIN (SELECT * FROM {item} LIMIT 0) t")
        except Exception as error:
            if source is None and "no such table" in str(error):
                return None
            raise Error(f"cannot read the input {relation['name']}: {error}") from error
        names = [description[0] for description in cursor.description]
        cursor.close()
        table = source or relation["name"]
        declared = {name.lower(): self._DECLARED.get(kind) for name, kind in relation["declared"] or []}
        if declared and declared.keys() <= {name.lower() for name in names}:
            names = [name for name in names if name.lower() in declared]
        elif len(declared) == len(names):
            declared = dict(zip(map(str.lower, names), declared.values(), strict=True))
        schema = pa.schema({name: declared.get(name.lower()) or self._type(table, item, name) for name in names})

        def batches() -> Iterator[pa.RecordBatch]:
            cursor = self._rows(f"SELECT {', '.join(map(identifier, names))} FROM {item}")
            while rows := [row for _, row in zip(range(_BATCH_ROWS), cursor, strict=False)]:
                columns = zip(zip(*rows, strict=True), schema, strict=True)
                yield pa.record_batch([_array(relation["name"], *column) for column in columns], schema)

        return Export(schema, batches)

    def _type(self, table: str, item: str, name: str) -> pa.DataType:
        classes = [found for (found,) in self._rows(f"SELECT DISTINCT typeof({identifier(name)}) FROM {item}")]
        classes = [found for found in classes if found != "null"]
        if sorted(classes) == ["integer", "real"]:
            return pa.float64()
        if len(classes) > 1:
            raise Error(f"the column {name} of {item} mixes {' and '.join(classes)}: declare its type with .decl")
        if classes:
            return self._CLASSES[classes[0]]
        # Without values, the column's affinity decides.
        written = str(list(self._rows("SELECT upper(type) FROM pragma_table_info(?) WHERE name = ?", table, name)))
        return next((kind for marks, kind in self._AFFINITIES.items() if re.search(marks, written)), pa.int64())

    def _existing(self, name: str) -> str | None:
        found = self._rows("SELECT type FROM sqlite_master WHERE type != 'trigger' AND name = ? COLLATE NOCASE", name)
        return next((kind for (kind,) in list(found)), None)

    def check(self, outputs: dict[str, Path], replace: bool) -> None:
        for name in outputs:
            if self._existing(name) and not replace:
                raise _taken(name)

    def publish(self, outputs: dict[str, Path]) -> None:
        """SQLite cannot read Parquet, so it gets copies."""
        self._rows("SAVEPOINT loadshare")
        try:
            for name, directory in outputs.items():
                self._copy(name, sorted(directory.glob("*.parquet")))
        except BaseException:
            self._rows("ROLLBACK TO loadshare")
            raise
        finally:
            self._rows("RELEASE loadshare")

    def _copy(self, name: str, files: list[Path]) -> None:
        schema = pq.read_schema(files[0])
        if existing := self._existing(name):
            self._rows(f"DROP {existing} {identifier(name)}")
        columns = ", ".join(f"{identifier(field.name)} {_affinity(field.type)}" for field in schema)
        self._rows(f"CREATE TABLE {identifier(name)} ({columns})")
        insert = f"INSERT INTO {identifier(name)} VALUES ({', '.join('?' * len(schema))})"
        for path in files:
            with pq.ParquetFile(path) as file:
                for batch in file.iter_batches(_BATCH_ROWS):
                    self._connection.cursor().executemany(insert, zip(*map(_cells, batch.columns), strict=True))


def _array(table: str, values: tuple[Any, ...], field: pa.Field) -> pa.Array:
    """Converts the values of each storage class where nothing is lost."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        if len(kinds) <= 1:
            return pa.array(values).cast(field.type)
        return pa.array([pa.scalar(value).cast(field.type).as_py() for value in values], field.type)
    except pa.ArrowException as error:
        raise Error(f"cannot read the column {field.name} of {table} as {field.type}: {error}") from error


def _affinity(kind: pa.DataType) -> str:
    if kind == pa.uint64():
        return ""
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return "INTEGER"
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "REAL"
    return "BLOB" if pa.types.is_binary(kind) else "TEXT"


def _cells(array: pa.Array) -> list[object]:
    """The values as the SQLite extension returns them."""
    if array.type == pa.uint64():
        return [str(value) if value is not None and value >= 1 << 63 else value for value in array.to_pylist()]
    if array.type == pa.uuid():
        return [value and str(value) for value in array.to_pylist()]
    stored = {"REAL": pa.float64(), "TEXT": pa.string()}.get(_affinity(array.type), array.type)
    return array.cast(stored, safe=False).to_pylist()
