"""The two kinds of input, how each gets to the workers, and what tells whether it has changed."""

import glob
import hashlib
import os
import uuid
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from loadshare.cluster import _files
from loadshare.cluster._engine import Error
from loadshare.cluster._tasks import Table

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Files:
    """An input that is Parquet already."""

    def __init__(self, name: str, source: Paths) -> None:
        patterns = [source] if isinstance(source, str | os.PathLike) else source
        if not isinstance(patterns, Sequence) or not patterns:
            raise TypeError(f"the input {name} must be a path, a pattern or a list of them, not {source!r:.60}")
        self._files = sorted({file for pattern in patterns for file in _matches(name, os.fspath(pattern))})
        self._identity = self.identity()
        self._rows = 0
        self.schema = None
        for path in self._files:
            try:
                with pq.ParquetFile(path) as file:
                    schema = _files.engine_schema(file)
                    self._rows += file.metadata.num_rows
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

    def first_under(self, directory: Path) -> str | None:
        return next((file for file in self._files if Path(file).resolve().is_relative_to(directory)), None)

    def place(self, directory: Path, columns: Set[int]) -> tuple[Table, object]:
        """The files for the workers, which read only these `columns`, and what tells the files from any others."""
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
    #: Given the columns that will be read. The others may be all NULL.
    batches: Callable[[Set[int]], Iterator[pa.RecordBatch]]

    def place(self, directory: Path, columns: Set[int]) -> tuple[Table, object]:
        path = directory / uuid.uuid4().hex
        writer = _files.ParquetWriter(path, self.schema)
        try:
            for batch in self.batches(columns):
                writer.write(batch)
        finally:
            writer.close()
        _files.sync(path)
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                digest.update(piece)
        return Table((str(path.replace(path.with_name(digest.hexdigest()))),), writer.rows), digest.hexdigest()
