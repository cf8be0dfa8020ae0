"""Times recursive SQL through `datalog_query`, beside the same question in Datalog.

It fails if a pasted query gives other rows than the program, or takes over 1.5 times as long.
"""

import argparse
import statistics
import sys
import time
from pathlib import Path

import duckdb
from data import Data
from measure import Job, connect, duckdb_digest
from workloads import HERE, WORKLOADS

ROOT = HERE.parent
NAMES = ["tc_gnutella", "tc_wiki", "sg_road", "sg_gnutella", "ancestors"]
TARGET = 1.5
REPEATS = 7


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def seconds(db: duckdb.DuckDBPyConnection, query: str) -> float:
    start = time.perf_counter()
    # The maxima make it deliver every column of every row.
    db.execute(f"SELECT count(*), max(COLUMNS(*)) FROM ({query})").fetchall()
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=NAMES, help=f"default: {' '.join(NAMES)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--sql", type=Path, default=HERE / "sql", help="the directory of the queries")
    parser.add_argument("--extension", default=str(ROOT / "build" / "datalog.duckdb_extension"))
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    data = Data(given.data, ROOT / "build" / "bench")
    failures = 0
    print("| workload | pasted SQL, s | Datalog, s | ratio |\n|---|---|---|---|")
    for workload in (WORKLOADS[name] for name in given.workloads):
        db = connect(Job(str(data.parquet(workload.data)), "", given.workers, 0, given.extension))
        pasted = f"FROM datalog_query({literal((given.sql / f'{workload.sql}.sql').read_text())})"
        rules = f"FROM datalog_eval({literal(str(workload.path))})"
        # They take turns, so that a busy moment costs both alike.
        times = [(seconds(db, pasted), seconds(db, rules)) for _ in range(REPEATS)]
        as_sql, as_rules = map(statistics.median, zip(*times, strict=True))
        is_equal = duckdb_digest(db, pasted) == duckdb_digest(db, rules)
        note = "" if is_equal else ", and the rows differ"
        print(f"| {workload.name} | {as_sql:.3f} | {as_rules:.3f} | {as_sql / as_rules:.2f}{note} |", flush=True)
        failures += not is_equal or as_sql > TARGET * as_rules
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
