"""Runs a workload in Loadshare or a peer, each time in a fresh process."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
from data import Data
from measure import Job, Result, duckdb_digest
from workloads import HERE, Workload

ENGINES = {
    "loadshare": "Loadshare",
    "sql": "DuckDB SQL",
    "ascent": "Ascent",
    "ascent_par": "Ascent, parallel",
    "scipy": "SciPy",
    "flowlog": "FlowLog",
    "souffle": "Soufflé",
    "search": "hand-written",
}


def literal(value: str | int | bool) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value).lower()


def _run(command: list[str], timeout: float, job: Job | None = None) -> Result:
    """Runs a command that prints a result. A job keeps to its own timeout, which leaves out loading the data."""
    try:
        stdin, limit = (json.dumps(asdict(job)), None) if job else ("", timeout)
        done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=limit, check=False)
    except subprocess.TimeoutExpired:
        return Result(over=timeout)
    if done.returncode == -signal.SIGALRM:
        return Result(over=timeout)
    if done.returncode:
        return Result(error=f"exit status {done.returncode}: {done.stderr.strip()[-300:]}")
    return Result(**json.loads(done.stdout.splitlines()[-1]))


@dataclass
class Engines:
    data: Data
    #: Holds the two extensions.
    build: Path
    workers: int
    timeout: float
    with_flowlog: bool
    #: The peers' binary, if it is already built.
    built_peers: Path | None

    def run(self, engine: str, workload: Workload) -> Result:
        if engine == "loadshare":
            return self.loadshare(str(workload.path), workload.data)
        if engine == "sql":
            return self.statement(workload.query, workload.data) if workload.query else Result(skipped="not written")
        if engine == "scipy":
            job = Job(str(self.data.parquet(workload.data)), workload.program, self.workers, self.timeout)
            return _run([sys.executable, str(HERE / "csgraph.py")], job.timeout, job)
        if engine == "souffle":
            return self._souffle(workload)
        command = [str(self._peers), engine, workload.program, str(self.data.words(workload)), str(self.workers)]
        runs = [_run(command, self.timeout)]
        if (runs[0].seconds or self.timeout) < 2:
            runs += [_run(command, self.timeout) for _ in range(2)]
        return sorted(runs, key=lambda run: run.seconds or 0)[len(runs) // 2]

    def statement(self, query: str, data: str, **options: Any) -> Result:
        """The options are a `Job`'s."""
        job = Job(str(self.data.parquet(data)), query, **{"workers": self.workers, "timeout": self.timeout, **options})
        return _run([sys.executable, str(HERE / "measure.py")], job.timeout, job)

    def loadshare(self, program: str, data: str, arguments: dict[str, Any] | None = None, **options: Any) -> Result:
        """Runs `datalog_eval` with these further arguments."""
        named = {"workers": options.get("workers", self.workers), **(arguments or {})}
        listed = "".join(f", {name} => {literal(value)}" for name, value in named.items())
        query = f"SELECT * FROM datalog_eval({literal(program)}{listed})"
        return self.statement(query, data, extension=str(self.build / "datalog.duckdb_extension"), **options)

    def loadshare_in_sqlite(self, workload: Workload) -> Result:
        create = (
            f"CREATE VIRTUAL TABLE temp.result USING datalog({literal(str(workload.path))}, workers={self.workers})"
        )
        extension = str(self.build / "datalog.so")
        return self.statement("SELECT * FROM result", workload.data, host="sqlite", extension=extension, setup=[create])

    @cached_property
    def _peers(self) -> Path:
        if self.built_peers:
            return self.built_peers
        target = self.data.cache / "peers"
        features = ["--features", "flowlog"] if self.with_flowlog else []
        command = ["cargo", "build", "--release", "--locked", "--target-dir", str(target), *features]
        subprocess.run(command, cwd=HERE / "peers", check=True)
        return target / "release" / "peers"

    def _souffle(self, workload: Workload) -> Result:
        """Compiled. Its time and memory include reading and writing its files."""
        if not shutil.which("souffle"):
            return Result(skipped="not on the PATH")
        with tempfile.TemporaryDirectory() as directory:
            binary = str(Path(directory) / "program")
            magic = ["--magic-transform=*"] if workload.program == "reach_from" else []
            jobs = f"-j{self.workers}"
            if subprocess.run(["souffle", jobs, *magic, "-o", binary, str(workload.path)], check=False).returncode:
                return Result(error="Soufflé could not compile the program")
            command = [
                "timeout",
                str(self.timeout),
                binary,
                jobs,
                "-F",
                str(self.data.facts(workload)),
                "-D",
                directory,
            ]
            start = time.perf_counter()
            _, status, usage = os.wait4(os.posix_spawnp("timeout", command, os.environ), 0)
            seconds, code = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
            if code:
                return Result(over=self.timeout) if code == 124 else Result(error=f"exit status {code}")
            db = duckdb.connect()
            db.read_csv(f"{directory}/*.csv", sep="\t", header=False, quotechar="").create("answer")
            rows = len(db.table("answer"))
            return Result(seconds, usage.ru_maxrss * 1024, rows=rows, digest=duckdb_digest(db, "FROM answer"))
