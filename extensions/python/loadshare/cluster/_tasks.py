"""What a worker does for one task of a step."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import get_worker

from loadshare.cluster import _engine, _files
from loadshare.cluster._engine import Error, Job, Session

# The share of a worker's memory that its tasks may take. Dask pauses a worker at 0.8.
_MEMORY_SHARE = 0.6
_RECEIPT = "receipt.json"


@dataclass(frozen=True)
class Table:
    files: tuple[str, ...]
    rows: int


@dataclass(frozen=True)
class JobStep:
    """A step of a job, and where it reads and writes."""

    job: Job
    version: str
    number: int
    #: As the engine describes it.
    plan: dict[str, Any]
    tasks: int
    tables: dict[str, Table]
    directory: Path

    @property
    def relations(self) -> str:
        return ", ".join(table["relation"] for table in self.plan["writes"])

    def file(self, task: int, table: int) -> Path:
        suffix = "arrow" if self.plan["writes"][table]["overlaps"] else "parquet"
        return self.directory / str(task) / f"{table}.{suffix}"

    def is_done(self, task: int) -> bool:
        return (self.directory / str(task) / _RECEIPT).exists()

    def receipt(self, task: int) -> dict[str, Any]:
        return json.loads((self.directory / str(task) / _RECEIPT).read_text())


class Interrupted(Exception):
    """The task's work is no longer wanted, or what it relies on is lost."""


def mismatch(address: str, found: str, wanted: str) -> Error:
    return Error(f"the worker {address} has {found}, and the client has loadshare {wanted}: install the same on both")


def cancellation() -> Callable[[], None]:
    """A check that raises once Dask has cancelled the running task, whose thread it cannot stop."""
    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise Interrupted("the task was cancelled")

    return check


def begin(step: JobStep, task: int, check: Callable[[], None]) -> Session:
    """A session whose task has read its tables."""
    worker = get_worker()
    session = Session()
    if (found := _engine.version()) != step.version:
        raise mismatch(worker.address, f"loadshare {found}", step.version)
    memory = worker.memory_manager.memory_limit
    defaults = {"memory_limit": str(int(memory * _MEMORY_SHARE / worker.state.nthreads))} if memory else {}
    session.parse(step.job.text, step.job.functions, inline=True)
    plans = step.job.prepare(session, worker.local_directory, **defaults)
    if plans[step.number : step.number + 1] != [step.plan]:
        raise mismatch(worker.address, "a build of loadshare that plans the program differently", step.version)
    rows = {name: table.rows for name, table in step.tables.items()}
    for number, scan in enumerate(session.plan_task(check, step=step.number, index=task, count=step.tasks, rows=rows)):
        for file in step.tables[scan["table"]].files:
            if step.plan["sharing"] == "merge":
                batches = _files.read_scattered(file, task, step.tasks)
            else:
                batches = _files.read_parquet(file, scan["columns"])
            for batch in batches:
                check()
                session.call("read", batch, scan=number)
    return session


def finish(step: JobStep, task: int, session: Session, check: Callable[[], None]) -> None:
    """Writes the task's rows of the step's tables."""
    with _files.whole_directory(step.directory / str(task)) as directory:
        writers: list[_files.ParquetWriter | _files.ScatterWriter] = []
        with contextlib.ExitStack() as stack:
            for number, table in enumerate(step.plan["writes"]):
                path = directory / step.file(task, number).name
                schema = session.exchange("schema", step=step.number, table=number)[1].schema
                if table["overlaps"]:
                    writers.append(_files.ScatterWriter(path, schema, step.tasks))
                else:
                    writers.append(_files.ParquetWriter(path, schema))
                stack.callback(writers[-1].close)
            for channel, to, batch in session.order("finish", check):
                writers[channel].write(batch, to)
        size = sum(file.stat().st_size for file in directory.iterdir())
        receipt = {"rows": [writer.rows for writer in writers], "bytes": size, "derived": session.derived}
        (directory / _RECEIPT).write_text(json.dumps(receipt))


def compute(step: JobStep, task: int) -> None:
    """Runs a task that needs nothing from the others."""
    if step.is_done(task):
        return
    check = cancellation()
    session = begin(step, task, check)
    try:
        finish(step, task, session, check)
    finally:
        session.close()
