#!/usr/bin/env python3
"""Measures loadshare.cluster on single-threaded worker processes of this machine, from Parquet to Parquet.

The exit status is 1 if a result has the wrong number of rows; a missed target is only reported.
"""

import argparse
import contextlib
import itertools
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import distributed
import duckdb

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "extensions" / "python"))

from loadshare import cluster  # noqa: E402

#: How many times as fast as one worker two should be on `closure31`.
TARGET = 1.6


@dataclass(frozen=True)
class Case:
    program: str
    data: str
    #: The published size of the result.
    rows: int
    strategy: str = "auto"


CASES = {
    "closure04": Case("tc", "p2p_gnutella04", 47_059_527),
    "closure31": Case("tc", "p2p_gnutella31", 884_179_859),
    "generation": Case("sg", "road_san_joaquin", 608_090),
    "exchange": Case("sg", "road_san_joaquin", 608_090, "exchange"),
    "alias": Case("cspa", "cspa_100k", 5_003_241),
}


def pin(core: int) -> None:
    """A task computes on one thread while it writes on another, so a lone worker would take a second core."""
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), {core})


def measure(client: distributed.Client, name: str, arguments: argparse.Namespace) -> float | None:
    """Prints a run's steps. Returns its seconds, unless its result is wrong."""
    case = CASES[name]
    inputs = {file.stem: file for file in (arguments.data / case.data).glob("*.parquet")}
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as scratch:
        program, output = HERE / "programs" / f"{case.program}.dl", Path(scratch) / "out"
        result = cluster.run(
            client, program, inputs=inputs, output=output, strategy=case.strategy, parts=arguments.parts
        )
        rows = len(duckdb.read_parquet(f"{output}/*/*.parquet"))
    print(f"{name}, {len(client.nthreads())} workers: {rows:,} rows in {result.seconds:.2f} s")
    for step in result.steps:
        print(
            f"  {step.kind} x {step.tasks}: {step.seconds:.2f} s, {step.rounds} rounds, {step.derived:,} derived, "
            f"{step.sent:,} sent in {step.sent_bytes:,} bytes, {step.rows:,} written in {step.bytes:,} bytes",
            flush=True,
        )
    if rows != case.rows or sum(result.counts.values()) != case.rows:
        print(f"  WRONG: it should have {case.rows:,} rows")
        return None
    return result.seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"default: all of {', '.join(CASES)}")
    add("--workers", type=int, nargs="+", default=[1, 2], help="default: 1 2")
    add("--parts", type=int, help="tasks for each step; default: as loadshare.cluster.run chooses")
    add("--unpinned", action="store_true", help="do not hold each worker to a core of its own, which needs Linux")
    add("--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="holds <data set>/<relation>.parquet")
    add("--scratch", type=Path, help="where outputs are written and deleted; closure31 needs several GB")
    arguments = parser.parse_intermixed_args()
    names = arguments.cases or list(CASES)
    for name in names:
        if name not in CASES:
            parser.error(f"unknown case {name}; choose from {', '.join(CASES)}")
        if not (arguments.data / CASES[name].data).is_dir():
            parser.error(f"{name} needs {arguments.data / CASES[name].data}: pass --data")

    seconds: dict[tuple[str, int], float | None] = {}
    for workers in arguments.workers:
        local = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        )
        with local, distributed.Client(local) as client, tempfile.TemporaryDirectory() as scratch:
            if not arguments.unpinned:
                for address, core in zip(client.nthreads(), itertools.cycle(sorted(os.sched_getaffinity(0)))):
                    client.run(pin, core, workers=[address])
            # The first run pays for the workers' imports.
            cluster.run(client, "warm(1).", output=Path(scratch) / "out", progress=False)
            seconds |= {(name, workers): measure(client, name, arguments) for name in names}
    if (one := seconds.get(("closure31", 1))) and (two := seconds.get(("closure31", 2))):
        print(f"closure31: two workers are {one / two:.2f} times as fast as one (target: {TARGET})")
    return int(None in seconds.values())


if __name__ == "__main__":
    sys.exit(main())
