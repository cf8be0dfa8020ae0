"""Measures one statement in DuckDB or SQLite. It runs in a fresh process: a job comes in as JSON, a result goes out."""

import contextlib
import hashlib
import json
import signal
import statistics
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import apsw
import duckdb
from data import load, text_digest

PRIME = 2_147_483_647
#: A statement that takes longer runs once, and only its row count is checked.
PATIENCE = 4.0


@dataclass
class Job:
    data: str
    query: str
    workers: int
    #: For each run of the statement, in seconds.
    timeout: float
    extension: str | None = None
    host: str = "duckdb"
    setup: list[str] = field(default_factory=list)
    repeats: int = 3
    #: Whether to fetch only the row count, with no digest.
    count_only: bool = False
    #: If not 0, the time is the longest that the statement took to stop, of so many interrupts at even moments.
    interrupts: int = 0


@dataclass
class Result:
    seconds: float | None = None
    #: How far the statement raised the process's resident memory, and the peak of all of it.
    bytes: int | None = None
    process_bytes: int | None = None
    rows: int | None = None
    digest: int | None = None
    #: Why there is no time: it took over this many seconds, it failed, or it was not tried.
    over: float | None = None
    error: str | None = None
    skipped: str | None = None
    #: Whether the connection still answered after the error.
    survived: bool = False


def memory() -> dict[str, int]:
    lines = [line.split() for line in Path("/proc/self/status").read_text().splitlines() if line.endswith("kB")]
    return {name.rstrip(":"): int(kilobytes) * 1024 for name, kilobytes, _ in lines}


def digest_query(query: str, values: list[str]) -> str:
    """A digest that ignores the order of rows and the width of integers."""
    mixed = "0"
    for value in values:
        mixed = f"({mixed} * 1000003 + CAST({value} AS BIGINT)) % {PRIME}"
    return f"SELECT coalesce(sum(h * h % {PRIME}), 0) FROM (SELECT {mixed} AS h FROM ({query}))"


def duckdb_digest(db: duckdb.DuckDBPyConnection, query: str) -> int:
    columns = db.execute(f"DESCRIBE {query}").fetchall()
    values = [
        text_digest(f'"{name}"::VARCHAR') if kind in ("VARCHAR", "UUID") else f'"{name}"' for name, kind, *_ in columns
    ]
    return int(db.execute(digest_query(query, values)).fetchall()[0][0])


def timed(job: Job, count_rows: Callable[[], int], digest: Callable[[], int]) -> Result:
    def once() -> tuple[float, int]:
        # Nothing handles the alarm, so it ends the process, whatever the statement is doing.
        signal.setitimer(signal.ITIMER_REAL, job.timeout)
        start = time.perf_counter()
        rows = count_rows()
        signal.setitimer(signal.ITIMER_REAL, 0)
        return time.perf_counter() - start, rows

    Path("/proc/self/clear_refs").write_text("5")
    before = memory()
    seconds, rows = once()
    after = memory()
    # Machine code that was paged in on first use is not the statement's memory.
    raised = after["VmHWM"] - before["VmRSS"] - (after["RssFile"] - before["RssFile"])
    result = Result(seconds, max(raised, 0), after["VmHWM"], rows)
    if seconds < PATIENCE:
        result.seconds = statistics.median([seconds] + [once()[0] for _ in range(job.repeats - 1)])
    if not job.count_only and (seconds < PATIENCE or job.extension and job.host == "duckdb"):
        result.digest = digest()
    return result


def time_to_stop(db: duckdb.DuckDBPyConnection, statement: str, delay: float) -> float:
    """From an interrupt after `delay` seconds to the statement's end. It is 0 if the statement ended first."""
    sent = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        db.interrupt()

    timer = threading.Timer(delay, interrupt)
    timer.start()
    with contextlib.suppress(duckdb.InterruptException):
        db.execute(statement).fetchall()
    ended = time.perf_counter()
    timer.cancel()
    timer.join()
    return max(ended - sent[0], 0) if sent else 0


def connect(job: Job) -> duckdb.DuckDBPyConnection:
    db = duckdb.connect(config={"allow_unsigned_extensions": True, "autoinstall_known_extensions": False})
    db.execute(f"SET threads = {job.workers}; SET enable_progress_bar = false")
    if job.extension:
        db.load_extension(job.extension)
    load(db, Path(job.data))
    return db


def in_duckdb(job: Job) -> Result:
    db = connect(job)
    # The maxima make it deliver every column of every row.
    statement = f"SELECT count(*){'' if job.count_only else ', max(COLUMNS(*))'} FROM ({job.query})"
    try:
        result = timed(job, lambda: db.execute(statement).fetchall()[0][0], lambda: duckdb_digest(db, job.query))
        if job.interrupts and result.seconds:
            delays = [result.seconds * (turn + 0.5) / job.interrupts for turn in range(job.interrupts)]
            result.seconds = max(time_to_stop(db, statement, delay) for delay in delays)
        return result
    except duckdb.Error as error:
        signal.setitimer(signal.ITIMER_REAL, 0)
        return Result(error=str(error).splitlines()[0], survived=db.execute("SELECT 42").fetchall() == [(42,)])


def in_sqlite(job: Job) -> Result:
    db = apsw.Connection(":memory:")
    db.pragma("temp_store", "memory")
    db.create_scalar_function("text_digest", lambda *text: int(hashlib.md5(str(text[0]).encode()).hexdigest()[:7], 16))
    if job.extension:
        db.enable_load_extension(True)
        db.load_extension(job.extension)
    for file in sorted(Path(job.data).glob("*.parquet")):
        table = duckdb.read_parquet(str(file))
        columns = ", ".join(f'"{name}" {kind}' for name, kind in zip(table.columns, table.types, strict=True))
        with db:
            db.execute(f"CREATE TABLE {file.stem}({columns})")
            db.executemany(f"INSERT INTO {file.stem} VALUES ({', '.join('?' * len(table.columns))})", table.fetchall())
    try:
        for statement in job.setup:
            db.execute(statement)
        db.execute(f"CREATE TEMP VIEW answer AS {job.query}")
        names = [f'"{name}"' for (name,) in db.execute("SELECT name FROM pragma_table_info('answer')")]
        values = [f"iif(typeof({name}) = 'text', text_digest({name}), {name})" for name in names]
        statement = f"SELECT count(*), {', '.join(f'max({name})' for name in names)} FROM answer"
        digest = digest_query("SELECT * FROM answer", values)
        return timed(job, lambda: db.execute(statement).get[0], lambda: int(db.execute(digest).get))
    except apsw.Error as error:
        return Result(error=str(error).splitlines()[0])


if __name__ == "__main__":
    given = Job(**json.load(sys.stdin))
    print(json.dumps(asdict(in_sqlite(given) if given.host == "sqlite" else in_duckdb(given))))
