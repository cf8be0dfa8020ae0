"""Tables on shared storage: Parquet, and Arrow files for rows that are yet to be merged."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from loadshare.cluster import _types

# The rows that a writer gathers before it writes them, and those that a reader hands on at once.
_GROUP_ROWS = 1 << 20
_BATCH_ROWS = 1 << 16
# Long texts make both fewer, as this memory is outside a task's limit.
_GROUP_BYTES = 32 << 20
_BATCH_BYTES = 4 << 20
# Parquet has no table without columns.
_NO_COLUMNS = pa.schema({"holds": pa.bool_()})


def engine_schema(file: pq.ParquetFile) -> pa.Schema:
    leaves = [file.schema.column(index) for index in range(len(file.schema))]
    intervals = {leaf.path for leaf in leaves if leaf.logical_type.type == "INTERVAL"}
    fields = (_types.named(field, "INTERVAL") if field.name in intervals else field for field in file.schema_arrow)
    return pa.schema(map(_types.engine_field, fields))


def _batch_rows(file: pq.ParquetFile) -> int:
    size = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    return max(1, min(_BATCH_ROWS, _BATCH_BYTES * file.metadata.num_rows // max(size, 1)))


def read_parquet(path: str, columns: list[int]) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(path, buffer_size=_BATCH_BYTES) as file:
        if not columns:
            yield pa.record_batch({"rows": pa.nulls(file.metadata.num_rows)}).select([])
            return
        schema = engine_schema(file)
        fields = [schema.field(column) for column in columns]
        for batch in file.iter_batches(_batch_rows(file), columns=[field.name for field in fields], use_threads=False):
            yield pa.record_batch([_types.restore(batch[field.name], field) for field in fields], pa.schema(fields))


class ParquetWriter:
    """Writes batches that have the engine's `schema`."""

    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self._schema = pa.schema(map(_types.stored_field, schema)) if len(schema) else _NO_COLUMNS
        # Integers are written several times faster as differences than through a dictionary.
        integers = [field.name for field in self._schema if pa.types.is_integer(field.type)]
        self._writer = pq.ParquetWriter(
            path,
            self._schema,
            use_dictionary=[name for name in self._schema.names if name not in integers],
            column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        )
        self._batches: list[pa.RecordBatch] = []
        self._waiting = self._waiting_bytes = self.rows = 0

    def write(self, batch: pa.RecordBatch, to: int = 0) -> None:
        arrays = batch.columns or [pa.repeat(True, len(batch))]
        self._batches.append(pa.record_batch(list(map(_types.store, arrays, self._schema)), self._schema))
        self.rows += len(batch)
        self._waiting += len(batch)
        self._waiting_bytes += batch.nbytes
        if self._waiting >= _GROUP_ROWS or self._waiting_bytes >= _GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            self._writer.write_table(pa.Table.from_batches(self._batches), row_group_size=self._waiting)
        self._batches = []
        self._waiting = self._waiting_bytes = 0

    def close(self) -> None:
        self._flush()
        self._writer.close()


class ScatterWriter:
    """Writes one file for `count` readers. Batch `n` is for reader `n % count`, so each reads only its own."""

    def __init__(self, path: Path, schema: pa.Schema, count: int) -> None:
        self._sink = pa.OSFile(str(path), "wb")
        self._writer = pa.ipc.new_file(self._sink, schema)
        self._empty = pa.RecordBatch.from_pylist([], schema)
        self._batches: list[list[pa.RecordBatch]] = [[] for _ in range(count)]
        self._waiting = self._waiting_bytes = self.rows = 0

    def write(self, batch: pa.RecordBatch, to: int) -> None:
        self._batches[to].append(batch)
        self.rows += len(batch)
        self._waiting += len(batch)
        self._waiting_bytes += batch.nbytes
        if self._waiting >= _GROUP_ROWS or self._waiting_bytes >= _GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        for batches in self._batches if self._waiting else []:
            self._writer.write_batch(pa.concat_batches(batches) if batches else self._empty)
            batches.clear()
        self._waiting = self._waiting_bytes = 0

    def close(self) -> None:
        self._flush()
        self._writer.close()
        self._sink.close()


def read_scattered(path: str, index: int, count: int) -> Iterator[pa.RecordBatch]:
    with pa.OSFile(path) as source:
        reader = pa.ipc.open_file(source)
        yield from map(reader.get_batch, range(index, reader.num_record_batches, count))


@contextlib.contextmanager
def whole_directory(destination: Path) -> Iterator[Path]:
    """A directory to fill, which appears as `destination` with all its files or not at all.

    If another attempt at the same task gets there first, its files stay.
    """
    directory = destination.with_name(f"{destination.name}.{uuid.uuid4().hex}")
    directory.mkdir()
    try:
        yield directory
        for path in [*directory.iterdir(), directory]:
            sync(path)
        try:
            directory.rename(destination)
        except OSError:
            if not destination.is_dir():
                raise
    finally:
        shutil.rmtree(directory, ignore_errors=True)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
