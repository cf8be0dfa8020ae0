#!/usr/bin/env python3
"""Runs everyday jobs beside the SQL that an expert would write for them, and checks that the answers agree.

The jobs are in everyday.toml, which explains their fields. The exit status is 1 if a job failed or gave a wrong answer.
"""

import argparse
import re
import sys
import time
import tomllib
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import duckdb
from isolation import EXTENSION, Database, Failure, allow, deliver, evaluation, fingerprint

HERE = Path(__file__).resolve().parent

#: A time is the best of so many runs, or of fewer if they take this many seconds together.
RUNS = 3
PATIENCE = 3.0


@dataclass(frozen=True)
class Job:
    group: str
    name: str
    setup: str
    n: int = 0
    program: str = ""
    query: str = ""
    peer: str = ""
    baseline: str = ""
    answer: list[int] | None = None

    def lacks_data(self, data: Path) -> bool:
        return not all((data / path).exists() for path in re.findall(r"\{data\}/([^']*)", self.setup))


def read_jobs(path: Path) -> list[Job]:
    known = {field.name for field in fields(Job)}
    return [
        Job(group, name, **{key: value for key, value in job.items() if key in known})
        for group, jobs in tomllib.loads(path.read_text()).items()
        for name, job in jobs.items()
    ]


def seconds(db: duckdb.DuckDBPyConnection, query: str) -> float:
    times: list[float] = []
    while len(times) < RUNS and sum(times) < PATIENCE:
        start = time.perf_counter()
        deliver(db, query)
        times.append(time.perf_counter() - start)
    return min(times)


def measure(db: duckdb.DuckDBPyConnection, job: Job, arguments: argparse.Namespace) -> str | Failure:
    allow(arguments.timeout)
    data = str(arguments.data.resolve()).replace("'", "''")
    db.execute(job.setup.replace("{n}", str(int(job.n * arguments.scale))).replace("{data}", data))
    query = job.query or evaluation(job.program)
    found = fingerprint(db, query)
    expected = fingerprint(db, job.peer) if job.peer else job.answer
    if found != expected:
        return Failure(f"wrong answer: the rows and their digest are {found}, and should be {expected}")
    if arguments.check:
        return f"{found[0]:,} rows"
    ours = seconds(db, query)
    rival = job.baseline or job.peer
    theirs = seconds(db, rival)
    kind = "the baseline" if job.baseline else "other rules" if "datalog_eval" in rival else "SQL"
    return f"{found[0]:,} rows in {ours:.3f} s; {kind} {theirs:.3f} s ({theirs / ours:.2f}x)"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="of a group or a job; default: all")
    add("--check", action="store_true", help="only check the answers")
    add("--scale", type=float, default=1, help="multiplies the size of generated tables; default: 1")
    add("--jobs", type=Path, default=HERE / "everyday.toml", help="another file of jobs")
    add("--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="a job that lacks its data is skipped")
    add("--workers", type=int, default=2, help="default: 2")
    add("--timeout", type=float, default=120, help="seconds of processor time for each job; default: 120")
    add("--extension", type=Path, default=EXTENSION, help="default: build/datalog.duckdb_extension")
    arguments = parser.parse_intermixed_args()
    jobs = read_jobs(arguments.jobs)
    names = set(arguments.names)
    if unknown := names - {name for job in jobs for name in (job.group, job.name)}:
        parser.error(f"unknown names {sorted(unknown)}")

    database = Database(arguments.extension, arguments.workers)
    failed = []
    for job in (job for job in jobs if not names or names & {job.group, job.name}):
        if job.lacks_data(arguments.data):
            print(f"skipped {job.group}.{job.name}: its data is not in {arguments.data}")
            continue
        outcome = database.run(partial(measure, job=job, arguments=arguments))
        if isinstance(outcome, Failure):
            failed.append(job.name)
            print(f"FAILED  {job.group}.{job.name}: {outcome.message}", flush=True)
        else:
            print(f"ok      {job.group}.{job.name}: {outcome}", flush=True)
    if failed:
        print(f"failed: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
