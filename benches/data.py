"""Finds or makes the data sets, and writes them in the forms that the peers read."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa
from generators import GENERATORS, MACROS
from workloads import Workload


def load(db: duckdb.DuckDBPyConnection, directory: Path) -> None:
    """Makes a table of each Parquet file."""
    for file in sorted(directory.glob("*.parquet")):
        db.read_parquet(str(file)).create(file.stem)


def text_digest(column: str) -> str:
    """SQL for the number that stands for a text in a digest."""
    return f"('0x' || left(md5({column}), 7))::INTEGER"


@dataclass(frozen=True)
class Data:
    #: Holds the real data, as `<data set>/<relation>.parquet`. It need not exist.
    real: Path
    cache: Path

    def is_real(self, name: str) -> bool:
        return (self.real / name).is_dir()

    def parquet(self, name: str) -> Path:
        def generate(db: duckdb.DuckDBPyConnection, directory: Path) -> None:
            db.execute(MACROS)
            for relation, query in GENERATORS[name].items():
                db.sql(query).write_parquet(str(directory / f"{relation}.parquet"))

        return self.real / name if self.is_real(name) else self._cached(name, generate)

    def words(self, workload: Workload) -> Path:
        """Each input as rows of 32-bit integers, with text interned, and the digest of each text."""

        def export(db: duckdb.DuckDBPyConnection, directory: Path) -> None:
            load(db, self.parquet(workload.data))
            columns = [(name, column) for name, columns in workload.inputs().items() for column in columns]
            texts = [(name, column) for name, column in columns if db.table(name).select(column).types[0] == "VARCHAR"]
            everything = "".join(f' UNION SELECT "{column}" FROM {name}' for name, column in texts)
            db.execute(f"CREATE TYPE symbol AS ENUM (SELECT ''{everything} ORDER BY 1)")
            digests = f"SELECT {text_digest('unnest(enum_range(NULL::symbol))')}" + ("" if texts else " LIMIT 0")
            _write_words(db, digests, directory / "symbols.bin")
            for name, names in workload.inputs().items():
                cells = [f'enum_code("{c}"::symbol)' if (name, c) in texts else f'"{c}"' for c in names]
                # Ascent takes an input to be a set already.
                rows = f"SELECT {', '.join(cells)} FROM {name} GROUP BY ALL ORDER BY min(rowid)"
                _write_words(db, rows, directory / f"{name}.bin")

        return self._cached(self._export_name(workload, "words"), export)

    def facts(self, workload: Workload) -> Path:
        """Each input in Soufflé's format."""

        def export(db: duckdb.DuckDBPyConnection, directory: Path) -> None:
            load(db, self.parquet(workload.data))
            for name, columns in workload.inputs().items():
                rows = db.table(name).select(*columns)
                rows.write_csv(str(directory / f"{name}.facts"), sep="\t", header=False, quotechar="")

        return self._cached(self._export_name(workload, "facts"), export)

    def _export_name(self, workload: Workload, form: str) -> str:
        return f"{workload.name}.{'real' if self.is_real(workload.data) else 'generated'}.{form}"

    def _cached(self, name: str, make: Callable[[duckdb.DuckDBPyConnection, Path], None]) -> Path:
        directory, partial = self.cache / name, self.cache / f"{name}.partial"
        if not directory.exists():
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            with duckdb.connect() as db:
                db.execute("SET enable_progress_bar = false")
                make(db, partial)
            partial.rename(directory)
        return directory


def _write_words(db: duckdb.DuckDBPyConnection, query: str, path: Path) -> None:
    cells = f"SELECT unnest([*COLUMNS(*)])::INTEGER FROM ({query})"
    words = db.sql(cells).to_arrow_table().column(0).combine_chunks()
    path.write_bytes(words.buffers()[1][: len(words) * pa.int32().byte_width] if len(words) else b"")
