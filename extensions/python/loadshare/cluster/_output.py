"""The output directory, which appears whole or not at all, and the work directory beside it."""

import contextlib
import fcntl
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from loadshare.cluster import _files
from loadshare.cluster._engine import Error
from loadshare.cluster._tasks import Table

_MANIFEST = "_loadshare.json"
_LOCK = "_loadshare.lock"


def directory_name(relation: str) -> str:
    """A quoted name can hold anything, so what means something in a path is escaped as in a URL."""
    return re.sub(r"^\.|^_(?=loadshare\.)|[%/\\\0]", lambda found: f"%{ord(found[0]):02X}", relation)


def _file_name(index: int) -> str:
    return f"part-{index:05}.parquet"


def check_replaceable(output: Path) -> None:
    """Only the files of an earlier run are ever replaced."""
    if not output.exists():
        return
    if not output.is_dir():
        raise Error(f"the output {output} is a file: name a directory")
    ours = set()
    with contextlib.suppress(OSError, ValueError, KeyError):
        for name, relation in json.loads((output / _MANIFEST).read_text())["relations"].items():
            directory = output / directory_name(name)
            ours |= {output / _MANIFEST, directory, *(directory / _file_name(i) for i in range(relation["files"]))}
    if other := next((path for path in output.rglob("*") if path not in ours), None):
        raise Error(f"the output {output} holds {other}, which no earlier run wrote: name another directory")


@contextlib.contextmanager
def work_directory(output: Path) -> Iterator[Path]:
    """It outlives a run that fails, and only one run has it at a time."""
    work = output.with_name(f"{output.name}.partial")
    work.mkdir(parents=True, exist_ok=True)
    if not (work / _LOCK).exists() and any(work.iterdir()):
        raise Error(f"{work} is needed for unfinished work, and holds other files: move it, or name another output")
    with (work / _LOCK).open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Error(f"another run is writing {output}") from None
        yield work
        keep_only(work)
        (work / _LOCK).unlink()
    with contextlib.suppress(OSError):
        work.rmdir()


def keep_only(work: Path, *names: str) -> None:
    for path in work.iterdir():
        if path.name not in (_LOCK, *names):
            shutil.rmtree(path, ignore_errors=True)


def commit(output: Path, work: Path, tables: Mapping[str, Table]) -> None:
    """The tasks' files stay where they are until the output is in place, in case the client dies before."""
    result = work / "result"
    result.mkdir()
    for name, table in tables.items():
        directory = result / directory_name(name)
        directory.mkdir()
        for index, file in enumerate(table.files):
            try:
                os.link(file, directory / _file_name(index))
            except OSError:
                _files.sync(Path(shutil.copyfile(file, directory / _file_name(index))))
        _files.sync(directory)
    relations = {name: {"rows": table.rows, "files": len(table.files)} for name, table in tables.items()}
    (result / _MANIFEST).write_text(json.dumps({"relations": relations}, indent=2) + "\n")
    _files.sync(result / _MANIFEST)
    _files.sync(result)
    check_replaceable(output)
    if output.exists():
        output.rename(work / "replaced")
    result.rename(output)
    _files.sync(output.parent)
