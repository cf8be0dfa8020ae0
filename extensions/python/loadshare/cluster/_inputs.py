"""Finds a program's inputs, and tells whether they have changed."""

import glob
import hashlib
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from loadshare.cluster import _files
from loadshare.cluster._engine import Error
from loadshare.cluster._tasks import Table

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Files:
    """An input that is Parquet already."""

    def __init__(self, name: str, source: Source) -> None:
        patterns = [source] if isinstance(source, str | os.PathLike) else source
        if not isinstance(patterns, Sequence) or not patterns:
            raise TypeError(f"the input {name} must be a path, a pattern or a list of them, not {source!r:.60}")
        self._files = sorted({file for pattern in patterns for file in _matches(name, os.fspath(pattern))})
        self._identity = self.identity()
        self._rows, self.schema = 0, None
        for path in self._files:
            try:
                with pq.ParquetFile(path) as file:
                    schema, self._rows = _files.engine_schema(file), self._rows + file.metadata.num_rows
            except (OSError, pa.ArrowException) as error:
                raise Error(f"cannot read {path}, of the input {name}: {error}") from error
            if self.schema is not None and not schema.equals(self.schema, check_metadata=True):
                shown = [", ".join(f"{field.name} {field.type}" for field in each) for each in (self.schema, schema)]
                raise Error(f"the files of {name} differ: {self._files[0]} has ({shown[0]}), {path} has ({shown[1]})")
            self.schema = schema

    def identity(self) -> object:
        """Any write to a file moves its change time, also one that puts the time of modification back."""
        states = zip(self._files, map(os.stat, self._files), strict=True)
        return [(file, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for file, state in states]

    def place(self, directory: Path) -> tuple[Table, object]:
        """The files for the workers, and what tells them from any others."""
        return Table(tuple(self._files), self._rows), self._identity


def _matches(name: str, pattern: str) -> list[str]:
    if "://" in pattern:
        raise Error(f"the input {name} is a URL, {pattern}: give a path that is mounted on the client and the workers")
    path = os.path.abspath(os.path.expanduser(pattern))
    if os.path.isfile(path):
        return [path]
    if os.path.isdir(path):
        path = os.path.join(glob.escape(path), "**", "*.parquet")
    if files := list(filter(os.path.isfile, glob.glob(path, recursive=True))):
        return files
    raise Error(f"no Parquet file matches {pattern}, which is the input {name}")


@dataclass
class Export:
    """An input that a connection holds."""

    schema: pa.Schema
    batches: Callable[[], Iterator[pa.RecordBatch]]

    def place(self, directory: Path) -> tuple[Table, object]:
        path = directory / uuid.uuid4().hex
        writer = _files.ParquetWriter(path, self.schema)
        try:
            for batch in self.batches():
                writer.write(batch)
        finally:
            writer.close()
        _files.sync(path)
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                digest.update(piece)
        return Table((str(path.replace(path.with_name(digest.hexdigest()))),), writer.rows), digest.hexdigest()


def resolve(
    wanted: list[dict[str, Any]], given: Mapping[str, Source], params: Iterable[str], database: Any
) -> dict[str, Files | Export]:
    """The table of each of the program's inputs that has one."""
    names = [relation["name"] for relation in wanted]
    sources = {}
    for key, value in given.items():
        matching = [key] if key in names else [name for name in names if name.lower() == key.lower()]
        if not matching:
            raise Error(f"the program has no input {key}: its inputs are {', '.join(names) or 'none'}")
        sources[matching[0]] = value
    tables: dict[str, Files | Export] = {}
    parameters = {name.lower() for name in params}
    for relation in wanted:
        name, source = relation["name"], sources.get(relation["name"])
        is_sql = database and isinstance(source, str) and not source.lower().endswith((".parquet", "/"))
        if name.lower() in parameters:
            if source is not None:
                raise Error(f"{name} is given both as an input and as a parameter")
        elif source is not None and not is_sql:
            tables[name] = Files(name, source)
        elif database and (export := database.export(relation, source)):
            tables[name] = export
    return tables


def parameter(name: str, value: Any) -> pa.Array:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    try:
        values = pa.array(list(value) if is_list else [value])
    except (pa.ArrowException, OverflowError) as error:
        raise Error(f"the parameter {name} must be a value, or a list of values of one type: {error}") from error
    return values.storage if isinstance(values, pa.ExtensionArray) else values
