#!/usr/bin/env python3
"""Times `datalog_why` against its targets: about one search, or at most three times a whole run.

Each case explains some seeded random facts, and reports the slowest. The exit status is 1 if one misses its target.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
from data import Data, load
from engines import literal
from isolation import EXTENSION, Database, Failure, allow, deliver
from workloads import HERE

#: A time is the best of so many runs.
RUNS = 3

#: The most times a whole run that an explanation may take.
WHOLE_RUNS = 3

#: Pairs of the closure, and pairs that are not in it.
PAIRS = """
    WITH reached AS (FROM datalog_eval('start(1). reach(y) :- (start(x) ; reach(x)), edge(x, y). ?- reach(y).'))
    (SELECT 1, y FROM reached ORDER BY hash(y) LIMIT 4)
    UNION ALL (SELECT 1, src FROM edge ANTI JOIN reached ON src = y ORDER BY hash(src) LIMIT 1)
"""


@dataclass(frozen=True)
class Case:
    name: str
    program: str
    data: str
    relation: str
    #: A query for the arguments of the facts. Without one they are rows of the result, and a row that mixes two.
    facts: str | None = None
    #: The target, unless that is `WHOLE_RUNS`.
    seconds: float | None = None


CASES = [
    Case("closure", "tc", "p2p_gnutella31", "path", PAIRS, 0.1),
    Case("nonlinear_closure", "tc_nonlinear", "p2p_gnutella31", "path", PAIRS, 0.1),
    Case("borrows", "borrows", "polonius_self", "loan_live"),
    Case("ontology", "ontology", "galen_el", "subsumed"),
    Case("chain", "reach", "chain_1m", "reached", "FROM edge a ANTI JOIN edge b ON a.dst = b.src SELECT dst", 10),
]


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(db: duckdb.DuckDBPyConnection, case: Case, data: Data) -> tuple[bool, str]:
    allow(300)
    load(db, data.parquet(case.data))
    program = literal(str(HERE / "programs" / f"{case.program}.dl"))
    whole = f"FROM datalog_eval({program})"
    rows = db.sql(case.facts or f"FROM ({whole}) row ORDER BY hash(row) LIMIT 5").fetchall()
    if case.facts is None:
        rows.append((*rows[0][:-1], rows[1][-1]))
    found = []
    for row in rows:
        values = (
            '"' + v.replace("\\", "\\\\").replace('"', '\\"') + '"' if isinstance(v, str) else str(v) for v in row
        )
        fact = literal(f"{case.relation}({', '.join(values)})")
        query = f"FROM datalog_why({program}, {fact})"
        nodes, depth = db.sql(f"SELECT count(*), max(depth) {query}").fetchall()[0]
        found.append((seconds(partial(deliver, db, query)), nodes, depth))
    slowest, nodes, depth = max(found)
    target = case.seconds or WHOLE_RUNS * seconds(partial(deliver, db, whole))
    beside = "" if case.seconds else f", {slowest / target * WHOLE_RUNS:.1f} whole runs"
    return slowest <= target, f"{slowest:.3f} s{beside} (target {target:.3f} s); {nodes:,} nodes, {depth:,} deep"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"of {', '.join(case.name for case in CASES)}; default: all")
    add("--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="an absent data set is generated")
    add("--workers", type=int, default=2, help="default: 2")
    add("--extension", type=Path, default=EXTENSION, help="default: build/datalog.duckdb_extension")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.names) - {case.name for case in CASES}:
        parser.error(f"unknown names {sorted(unknown)}")

    data = Data(arguments.data, HERE.parent / "build" / "bench")
    database = Database(arguments.extension, arguments.workers)
    all_met = True
    for case in (case for case in CASES if not arguments.names or case.name in arguments.names):
        outcome = database.run(partial(measure, case=case, data=data))
        is_met, text = (False, outcome.message) if isinstance(outcome, Failure) else outcome
        print(f"{'ok' if is_met else 'MISSED':8}{case.name}: {text}", flush=True)
        all_met &= is_met
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
