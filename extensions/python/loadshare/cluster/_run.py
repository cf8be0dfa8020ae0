"""A run as the client sees it: check, place each step, publish."""

import hashlib
import json
import os
import secrets
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client
from tqdm.auto import tqdm

from loadshare import _warnings
from loadshare._hosts import host_of
from loadshare._sql import Program, program_argument
from loadshare.cluster import _engine, _inputs, _output, _placing, _tasks
from loadshare.cluster._database import Database
from loadshare.cluster._duckdb import DuckDB
from loadshare.cluster._engine import Error, Job, Session
from loadshare.cluster._sqlite import SQLite
from loadshare.cluster._tables import Files, Paths
from loadshare.cluster._tasks import JobStep, Table

_MOST_PARTS = 1024
# Disjoint parts repeat no derivation, so there are more than threads: that evens out their sizes.
_PARTS_A_THREAD = 2


@dataclass(frozen=True)
class StepStatistics:
    """What one step took. The counts of rounds include those that were repeated after a loss."""

    relations: tuple[str, ...]
    #: "parts", "rounds", "merge" or "single".
    kind: str
    strategy: str
    tasks: int
    #: The tasks that an earlier run had finished.
    reused: int
    restarts: int
    rounds: int
    derived: int
    #: The facts that sites sent each other, and their size as Arrow.
    sent: int
    sent_bytes: int
    #: The rows and bytes written to shared storage.
    rows: int
    bytes: int
    seconds: float


@dataclass(frozen=True)
class Result:
    #: The number of rows and the directory of each output.
    counts: dict[str, int]
    paths: dict[str, Path]
    steps: list[StepStatistics]
    seconds: float


def run(
    client: Client,
    program: Program,
    *,
    output: str | os.PathLike[str],
    inputs: Mapping[str, Paths] | None = None,
    params: Mapping[str, object] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    connection: Any = None,
    replace: bool = False,
    relation: str | Sequence[str] | None = None,
    strategy: str | None = None,
    parts: int | None = None,
    memory_limit: int | str | None = None,
    max_iterations: int | None = None,
    demand: bool | None = None,
    strict: bool = False,
    checkpoint_interval: float = 60,
    progress: bool | None = None,
) -> Result:
    """Evaluates a program on a Dask cluster, and writes each output as Parquet under `output/<relation>/`.

    `inputs` gives each input relation as Parquet files that the workers can read. With a DuckDB or SQLite `connection`
    the other inputs are its tables, and the outputs become its views (tables in SQLite). After a failure, the same
    call takes up the work that was finished. docs/cluster.md describes the other arguments.
    """
    start = time.monotonic()
    if parts is not None and not (isinstance(parts, int) and 1 <= parts <= _MOST_PARTS):
        raise ValueError(f"parts must be from 1 to {_MOST_PARTS}, not {parts!r}")
    if max_iterations is not None and not (isinstance(max_iterations, int) and 0 <= max_iterations < 1 << 64):
        raise ValueError(f"max_iterations must be a whole number from 0 on, not {max_iterations!r}")
    if client.asynchronous:
        raise TypeError("run needs a Client that is not asynchronous")
    if "://" in os.fspath(output):
        raise Error(f"the output is a URL, {output}: give a path that is mounted on the client and the workers")
    destination = Path(output).expanduser().resolve()

    session = Session()
    database = None if connection is None else _database_of(connection, session)
    text = session.parse(program_argument(program), functions or {})
    relations = relation if relation is None else [relation] if isinstance(relation, str) else list(relation)
    sources = _inputs.resolve(session, relations, inputs or {}, params or {}, database)
    arguments = {"strategy": strategy, "memory_limit": memory_limit, "max_iterations": max_iterations, "demand": demand}
    job = Job(
        text,
        {name: source.schema for name, source in sources.items()},
        {name: _inputs.parameter(name, value) for name, value in (params or {}).items()},
        relations,
        {name: str(value) for name, value in arguments.items() if value is not None},
        dict(functions or {}),
    )
    plans = job.prepare(session)
    token = _warnings.new_token()
    for warning in session.call("warnings", relations=relations, strict=bool(strict)):
        _warnings.show(token, warning)
    outputs = {table["relation"]: table["name"] for plan in plans for table in plan["writes"] if table["is_output"]}
    paths = {name: destination / _output.directory_name(name) for name in outputs}
    _output.check_replaceable(destination)
    for name, source in sources.items():
        if isinstance(source, Files) and (file := source.first_under(destination)):
            raise Error(f"the output would replace {file}, of the input {name}: name another directory")
    if database:
        database.check(paths, replace)
    version = _engine.version()
    threads = len(_placing.threads(client))
    _check_versions(client, version)

    with _output.work_directory(destination) as work:
        shutil.rmtree(work / "inputs", ignore_errors=True)
        (work / "inputs").mkdir()
        read = _columns_read(session, plans)
        placed = {
            name: sources[name].place(work / "inputs", read[name]) for name in sorted(read.keys() & sources.keys())
        }
        tables = {name: table for name, (table, _) in placed.items()}
        _check_storage(client, [str(work), *(table.files[0] for table in tables.values())])
        directory = work / _fingerprint(version, job, plans, parts, {name: mark for name, (_, mark) in placed.items()})
        _output.keep_only(work, "inputs", directory.name)

        statistics: list[StepStatistics] = []
        for number, plan in enumerate(plans):
            tasks = _count_tasks(directory, number, plan, parts, threads, statistics)
            given = {name: tables[name] for name in plan["reads"]}
            step = JobStep(job, version, number, plan, tasks, given, directory / f"{number}-{tasks}")
            title = f"step {number + 1}/{len(plans)}"
            statistics.append(_run_step(client, step, title, checkpoint_interval, progress))
            tables |= _written(step)

        for name, (_, mark) in placed.items():
            if isinstance(files := sources[name], Files) and files.identity() != mark:
                raise Error(f"the input {name} changed during the run, so nothing was written")
        _output.commit(destination, work, {name: tables[table] for name, table in outputs.items()})
    if database:
        database.check(paths, replace)
        database.publish(paths)
    counts = {name: tables[table].rows for name, table in outputs.items()}
    return Result(counts, paths, statistics, time.monotonic() - start)


def _database_of(connection: Any, session: Session) -> Database:
    return DuckDB(connection, session) if host_of(connection) == "duckdb" else SQLite(connection, session)


def _columns_read(session: Session, plans: list[dict[str, Any]]) -> dict[str, set[int]]:
    """The columns of each table that some step reads. They are the same for all the step's tasks."""
    columns: dict[str, set[int]] = {name: set() for plan in plans for name in plan["reads"]}
    for number in range(len(plans)):
        for scan in session.plan_task(lambda: None, step=number, index=0, count=1):
            columns[scan["table"]].update(scan["columns"])
    return columns


def _check_versions(client: Client, version: str) -> None:
    # Dask sends a local function as its code, so this runs on a worker that lacks the package.
    def installed() -> str:
        try:
            from loadshare.cluster import _engine

            return f"loadshare {_engine.version()}"
        except Exception as error:
            return f"no working loadshare[cluster] ({error})"

    for address, found in client.run(installed, on_error="ignore").items():
        if found != f"loadshare {version}":
            raise _tasks.mismatch(address, found, version)
    if (found := client.run_on_scheduler(installed)) != f"loadshare {version}":
        raise Error(f"the scheduler has {found}, and the client has loadshare {version}: install the same on both")


def _check_storage(client: Client, paths: list[str]) -> None:
    def first_missing() -> str | None:
        return next((path for path in paths if not os.path.exists(path)), None)

    for address, path in client.run(first_missing, on_error="ignore").items():
        if path is not None:
            raise Error(f"the worker {address} cannot see {path}: inputs and output must be on shared storage")


def _fingerprint(version: str, job: Job, plans: object, parts: int | None, inputs: object) -> str:
    """It is the same only for runs whose tasks write the same rows."""
    if job.functions:
        # Nothing tells whether a function, or what it calls, has changed since an earlier run.
        return secrets.token_hex(16)
    params = {name: (str(values.type), repr(values.to_pylist())) for name, values in job.params.items()}
    arguments = {name: value for name, value in job.arguments.items() if name != "memory_limit"}
    facts = json.dumps([version, job.text, params, job.relations, arguments, plans, parts, inputs], sort_keys=True)
    return hashlib.sha256(facts.encode()).hexdigest()[:32]


def _count_tasks(
    directory: Path, number: int, plan: dict[str, Any], parts: int | None, threads: int, before: list[StepStatistics]
) -> int:
    """A step that an earlier run began keeps its number of tasks, whatever the size of the cluster now."""
    if begun := next(directory.glob(f"{number}-*"), None):
        return int(begun.name.partition("-")[2])
    if plan["sharing"] == "single":
        return 1
    if plan["sharing"] == "merge":
        return before[-1].tasks
    is_disjoint = plan["sharing"] == "parts" and plan["strategy"] == "pivot"
    return parts or min(threads * (_PARTS_A_THREAD if is_disjoint else 1), _MOST_PARTS)


def _run_step(client: Client, step: JobStep, title: str, interval: float, progress: bool | None) -> StepStatistics:
    start = time.monotonic()
    kind = step.plan["sharing"]
    relations = tuple(table["relation"] for table in step.plan["writes"])
    step.directory.mkdir(parents=True, exist_ok=True)
    missing = [task for task in range(step.tasks) if not step.is_done(task)]
    reused = step.tasks - len(missing)
    shown = {"desc": f"{title} ({step.relations})", "disable": None if progress is None else not progress}
    if kind == "rounds" and missing:
        with tqdm(unit=" rounds", **shown) as bar:
            counts = _placing.Rounds(client, step, interval, bar).run()
    else:
        with tqdm(unit=" tasks", total=step.tasks, initial=reused, **shown) as bar:
            counts = _placing.run_parts(client, step, missing, bar)
    receipts = [step.receipt(task) for task in range(step.tasks)]
    return StepStatistics(
        relations=relations,
        kind=kind,
        strategy=step.plan["strategy"],
        tasks=step.tasks,
        reused=reused,
        restarts=counts["restarts"],
        rounds=counts["rounds"],
        derived=counts["derived"] + sum(receipt["derived"] for receipt in receipts),
        sent=counts["sent"],
        sent_bytes=counts["bytes"],
        rows=sum(sum(receipt["rows"]) for receipt in receipts),
        bytes=sum(receipt["bytes"] for receipt in receipts),
        seconds=time.monotonic() - start,
    )


def _written(step: JobStep) -> dict[str, Table]:
    receipts = [step.receipt(task) for task in range(step.tasks)]
    return {
        table["name"]: Table(
            tuple(str(step.file(task, number)) for task in range(step.tasks)),
            sum(receipt["rows"][number] for receipt in receipts),
        )
        for number, table in enumerate(step.plan["writes"])
    }
