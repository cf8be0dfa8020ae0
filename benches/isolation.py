"""Runs work with the DuckDB extension in a process of its own, so that a hang or a crash ends only that work."""

import multiprocessing
import signal
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TypeVar

import duckdb

T = TypeVar("T")

EXTENSION = Path(__file__).resolve().parents[1] / "build" / "datalog.duckdb_extension"


@dataclass(frozen=True)
class Failure:
    """Why there is no result."""

    message: str
    is_timeout: bool = False


@dataclass(frozen=True)
class Database:
    """Opens an empty database in memory for each piece of work."""

    extension: Path
    workers: int

    def run(self, work: Callable[[duckdb.DuckDBPyConnection], T]) -> T | Failure:
        """The work may call `allow`."""
        processes = multiprocessing.get_context("fork")
        receiver, sender = processes.Pipe(duplex=False)
        process = processes.Process(target=self._report, args=(work, sender))
        process.start()
        sender.close()
        try:
            return receiver.recv()
        except EOFError:
            process.join()
            if process.exitcode == -signal.SIGPROF:
                return Failure("ran out of time", is_timeout=True)
            return Failure(f"the process ended with status {process.exitcode}")
        finally:
            process.kill()
            process.join()

    def _report(self, work: Callable[[duckdb.DuckDBPyConnection], T], sender: Connection) -> None:
        try:
            db = duckdb.connect(config={"allow_unsigned_extensions": True, "autoinstall_known_extensions": False})
            db.execute(f"SET threads = {self.workers}; SET enable_progress_bar = false")
            db.load_extension(str(self.extension.resolve()))
            sender.send(work(db))
        except duckdb.Error as error:
            sender.send(Failure(str(error).splitlines()[0]))


def allow(seconds: float) -> None:
    """Ends this process after so much more processor time. Other work on the machine does not use it up."""
    signal.setitimer(signal.ITIMER_PROF, seconds)


def deliver(db: duckdb.DuckDBPyConnection, query: str) -> int:
    """Makes the query deliver every column of every row, and returns the number of rows."""
    return int(db.execute(f"SELECT count(*), max(COLUMNS(*)) FROM ({query})").fetchall()[0][0])


def fingerprint(db: duckdb.DuckDBPyConnection, query: str) -> list[int]:
    """The number of rows and a digest of their values as text, to which the widths of types do not matter."""
    digest = "md5_number_lower(concat_ws('|', UNPACK(coalesce(COLUMNS(*)::TEXT, 'NULL')))) >> 32"
    return list(db.execute(f"SELECT count(*), coalesce(sum({digest}), 0) FROM ({query})").fetchall()[0])


def evaluation(program: str, arguments: str = "") -> str:
    """The SQL that runs a program."""
    return f"FROM datalog_eval($program${program}$program${arguments})"
