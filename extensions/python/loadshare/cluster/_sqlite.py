"""A sqlite3 or apsw connection's tables as inputs, and copies of the outputs as its tables.

Values are converted by the engine, as for the command and the SQLite extension. A column of them goes there and back
as a batch with an array for each storage class.
"""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from loadshare._hosts import host_of
from loadshare._sql import identifier
from loadshare.cluster import _database, _files
from loadshare.cluster._engine import Error, Session
from loadshare.cluster._tables import Export

_BATCH_ROWS = 1 << 14
_CLASSES = {int: pa.int64(), float: pa.float64(), str: pa.large_string(), bytes: pa.large_binary()}


class SQLite:
    def __init__(self, connection: Any, session: Session) -> None:
        """The `session` has parsed the program."""
        self._connection = connection
        self._session = session
        self._is_apsw = host_of(connection) == "apsw"
        #: The FROM item of each exported input.
        self._items: dict[str, str] = {}

    def _cursor(self) -> Any:
        """One that gives plain tuples, whatever the connection's own do."""
        cursor = self._connection.cursor()
        if self._is_apsw:
            cursor.row_trace = lambda _, row: row
        else:
            cursor.row_factory = None
        return cursor

    @contextlib.contextmanager
    def _plain_text(self) -> Iterator[None]:
        """Keeps a sqlite3 connection's `text_factory` from making text look like blobs."""
        with contextlib.ExitStack() as stack:
            if not self._is_apsw:
                stack.callback(setattr, self._connection, "text_factory", self._connection.text_factory)
                self._connection.text_factory = str
            yield

    def _rows(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        with self._plain_text():
            return list(self._cursor().execute(query, values))

    def _column_names(self, item: str) -> list[str]:
        with contextlib.closing(self._cursor()) as cursor:
            # apsw describes only a statement that has a row.
            cursor.execute(f"SELECT t.* FROM (SELECT 1) LEFT JOIN (SELECT * FROM {item} LIMIT 0) t")
            return [description[0] for description in cursor.description]

    def _exists(self, parts: list[str]) -> bool:
        """A view whose own table is gone exists. SQLite then names that table with its schema."""
        try:
            self._column_names(_database.qualified(parts))
        except Exception as error:
            return not str(error).endswith(f"no such table: {'.'.join(parts)}")
        return True

    def table_names(self) -> list[str]:
        objects = "SELECT * FROM main.sqlite_master UNION ALL SELECT * FROM temp.sqlite_master"
        find = f"SELECT name FROM ({objects}) WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
        return [name for (name,) in self._rows(find)]

    def export(self, relation: dict[str, Any], source: str | None) -> Export | None:
        name = relation["name"]
        if source is None:
            # A dot can follow a component's name or a schema's.
            parts = next((parts for parts in ([name], relation["parts"]) if len(parts) < 3 and self._exists(parts)), [])
            if not parts:
                return None
            source = _database.qualified(parts)
        name_parts = self._session.call("table_name", text=source, is_sqlite=True)
        item = self._items[name] = _database.from_item(source, name_parts)
        # apsw would run a second statement.
        ends = (end + 1 for end, character in enumerate(item) if character == ";")
        if any(sqlite3.complete_statement(item[:end]) for end in ends):
            raise _database.not_a_source(name)
        with _reading(name):
            stored = self._describe(item, name_parts, relation["is_declared"])
        stored_names, empty = self._session.exchange("sqlite_table", name=name, columns=stored)

        def batches(wanted: Set[int]) -> Iterator[pa.RecordBatch]:
            # The sign hides the column's type from sqlite3's converters.
            cells = [f"+t.{identifier(it)}" if index in wanted else "NULL" for index, it in enumerate(stored_names)]
            for rows in self._pieces(name, f"SELECT {', '.join(cells or ['1'])} FROM {item} AS t"):
                columns = zip(range(len(cells)), zip(*rows, strict=True), strict=False)
                yield pa.record_batch([self._read(name, *column) for column in columns], empty.schema)

        return Export(empty.schema, batches)

    def _describe(self, item: str, parts: list[str] | None, is_declared: bool) -> list[tuple[str, str, list[str]]]:
        """Each column's name, its SQL type, and the storage classes of its values where they decide."""
        names = self._column_names(item)
        if is_declared:
            return [(name, "", []) for name in names]
        types = {}
        if parts:
            arguments = ", ".join("?" * len(parts))
            types = dict(self._rows(f"SELECT name, type FROM pragma_table_xinfo({arguments})", *reversed(parts)))
        surveys = ", ".join(f"group_concat(DISTINCT typeof(t.{identifier(name)}))" for name in names)
        (classes,) = self._rows(f"SELECT {surveys} FROM {item} AS t")
        return [(name, types.get(name, ""), (it or "").split(",")) for name, it in zip(names, classes, strict=True)]

    def _pieces(self, relation: str, query: str) -> Iterator[list[tuple[Any, ...]]]:
        with _reading(relation), self._plain_text(), contextlib.closing(self._cursor()) as cursor:
            cursor.execute(query)
            while rows := list(itertools.islice(cursor, _BATCH_ROWS)):
                yield rows

    def _read(self, relation: str, column: int, values: Sequence[object]) -> pa.Array:
        present = set(map(type, values)) - {type(None)}

        def of_class(kind: type) -> pa.Array:
            if kind not in present:
                return pa.nulls(len(values), _CLASSES[kind])
            own = values if len(present) == 1 else [value if type(value) is kind else None for value in values]
            return pa.array(own, _CLASSES[kind])

        classes = pa.record_batch({kind.__name__: of_class(kind) for kind in _CLASSES})
        return self._session.exchange("sqlite_read", classes, name=relation, column=column)[1].column(0)

    def _existing(self, name: str) -> str | None:
        find = "SELECT type FROM main.sqlite_master WHERE type != 'trigger' AND name = ? COLLATE NOCASE"
        return next((kind for (kind,) in self._rows(find, name)), None)

    @contextlib.contextmanager
    def _savepoint(self, *, keep: bool) -> Iterator[None]:
        self._rows("SAVEPOINT loadshare")
        is_kept = False
        try:
            yield
            is_kept = keep
        finally:
            # Some errors roll the whole transaction back.
            if self._connection.in_transaction:
                if not is_kept:
                    self._rows("ROLLBACK TO loadshare")
                self._rows("RELEASE loadshare")

    def check(self, outputs: Mapping[str, Path], replace: bool) -> None:
        _database.check_distinct(outputs)
        for name in outputs:
            kind = self._existing(name)
            if kind == "index":
                raise Error(f"the index {name} has the name of an output: rename one of them")
            if kind and not replace:
                raise _database.taken(name)
            if kind and (relation := self._reader_of(kind, name)):
                raise _database.replaces_input(name, relation)

    def _reader_of(self, kind: str, name: str) -> str | None:
        """An input that reads this table or view, be it through others. Dropping it for a moment shows that."""
        with self._savepoint(keep=False):
            self._rows(f"DROP {kind} main.{identifier(name)}")
            for relation, item in self._items.items():
                try:
                    self._column_names(item)
                except Exception as error:
                    if "no such table" not in str(error):
                        raise
                    return relation
        return None

    def publish(self, outputs: Mapping[str, Path]) -> None:
        """SQLite cannot read Parquet, so it gets copies."""
        with self._savepoint(keep=True):
            for name, directory in outputs.items():
                self._copy(name, [str(path) for path in sorted(directory.glob("*.parquet"))])

    def _copy(self, name: str, files: list[str]) -> None:
        with pq.ParquetFile(files[0]) as file:
            schema = _files.engine_schema(file)
        has_digits = [self._has_digits(files, column, field.type) for column, field in enumerate(schema)]
        columns = self._session.call("sqlite_definitions", pa.RecordBatch.from_pylist([], schema), digits=has_digits)
        table = f"main.{identifier(name)}"
        if existing := self._existing(name):
            self._rows(f"DROP {existing} {table}")
        self._rows(f"CREATE TABLE {table} ({columns})")
        insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(schema))})"
        for batch in _batches(files, list(range(len(schema)))):
            converted = (self._session.exchange("sqlite_write", batch.select([it]))[1] for it in range(len(schema)))
            self._cursor().executemany(insert, zip(*map(_values, converted), strict=True))

    def _has_digits(self, files: list[str], column: int, kind: pa.DataType) -> bool:
        """Whether a column has a number that SQLite can hold only as text."""
        can_have = kind == pa.uint64() or pa.types.is_decimal(kind)
        return can_have and any(self._session.call("sqlite_write", batch) for batch in _batches(files, [column]))


@contextlib.contextmanager
def _reading(relation: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise Error(f"cannot read the input {relation}: {error}") from error


def _batches(files: list[str], columns: list[int]) -> Iterator[pa.RecordBatch]:
    return (batch for file in files for batch in _files.read_parquet(file, columns))


def _values(classes: pa.RecordBatch) -> list[object]:
    present = [array.to_pylist() for array in classes.columns if array.null_count < len(array)]
    if len(present) <= 1:
        return present[0] if present else [None] * len(classes)
    return [next((value for value in row if value is not None), None) for row in zip(*present, strict=True)]
