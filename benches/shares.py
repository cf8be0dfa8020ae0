#!/usr/bin/env python3
"""Counts how each strategy spreads the work, and prints the table of docs/parallelism.md.

Work is the number of facts that rules produce, duplicates included. These are counts and not times, so any machine can
measure 512 workers.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import duckdb
from data import Data, load
from workloads import HERE, WORKLOADS, Workload

BUILD = HERE.parent / "build"
WORKERS = [2, 8, 64, 512]
#: A title, a workload for its program, a data set, and the strategies that apply.
CASES = [
    ("closure", "tc_wiki", "road_san_joaquin", ["pivot", "exchange", "hypercube", "pipeline"]),
    ("same generation", "sg_road", "road_san_joaquin", ["share", "exchange", "hypercube", "pipeline"]),
    ("closure by doubling", "tc_nonlinear", "road_san_joaquin", ["share", "exchange", "hypercube", "pipeline"]),
]


@dataclass
class Counts:
    #: By worker.
    work: list[int]
    sent: int


def profile(db: duckdb.DuckDBPyConnection, workload: Workload, arguments: str) -> Counts:
    source = f"datalog_profile(?, {arguments})"
    query = f"SELECT sum(derived + duplicates), sum(sent) FROM {source} GROUP BY worker"
    rows = db.execute(query, [str(workload.path)]).fetchall()
    return Counts([work for work, _ in rows], sum(sent for _, sent in rows))


def count(db: duckdb.DuckDBPyConnection, workload: Workload, strategy: str, workers: int) -> Counts:
    if strategy != "pivot":
        return profile(db, workload, f"strategy => '{strategy}', workers => {workers}")
    # Threads take versions as they come free, which would measure this machine's scheduler. Parts are fixed.
    parts = (f"strategy => 'serial', part => [{index}, {workers}]" for index in range(workers))
    return Counts([sum(profile(db, workload, part).work) for part in parts], 0)


def short(number: int) -> str:
    if number < 1000:
        return str(number)
    return f"{number / 1e3:.3g}k" if number < 999_500 else f"{number / 1e6:.3g}M"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("titles", nargs="*", metavar="PROGRAM", help=f"default: all of {', '.join(case[0] for case in CASES)}")
    add("--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="real data; what it lacks is generated")
    add("--cache", type=Path, default=BUILD / "bench", help="for generated data")
    add("--build", type=Path, default=BUILD, help="the directory of the DuckDB extension")
    arguments = parser.parse_args()
    if unknown := set(arguments.titles) - {case[0] for case in CASES}:
        parser.error(f"unknown programs {sorted(unknown)}")
    data = Data(arguments.data.resolve(), arguments.cache.resolve())

    print("| program | strategy | " + " | ".join(f"{workers} workers" for workers in WORKERS) + " |")
    print("|---|---|" + "---|" * len(WORKERS))
    print("| | an even split | " + " | ".join(f"{1 / workers:.1%}" for workers in WORKERS) + " |")
    for title, name, data_set, strategies in CASES:
        if arguments.titles and title not in arguments.titles:
            continue
        with duckdb.connect(config={"allow_unsigned_extensions": True}) as db:
            db.execute("SET enable_progress_bar = false")
            db.load_extension(str(arguments.build.resolve() / "datalog.duckdb_extension"))
            load(db, data.parquet(data_set))
            alone = sum(count(db, WORKLOADS[name], "serial", 1).work)
            for strategy in strategies:
                counts = [count(db, WORKLOADS[name], strategy, workers) for workers in WORKERS]
                cells = [f"{max(each.work) / alone:.1%}, {short(each.sent)}" for each in counts]
                label = f"{title} ({short(alone)})" if strategy == strategies[0] else ""
                print(f"| {label} | `{strategy}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
