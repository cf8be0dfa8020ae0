#!/usr/bin/env python3
"""Hunts for cliffs: runs seeded random programs at two sizes, and names those whose time outgrows their work.

A program is a few steps of cliffs/steps.toml on the tables of cliffs/tables.py. Each step needs about as many rows as
the tables have, so the work grows as the tables or the result do. A program with a cliff is cut down to the steps that
have it. On small tables each answer is also compared with that of the rules as written, with no rewrite.

Time is processor time. The exit status is 1 if a program has a cliff, fails or gives a wrong answer.
"""

import argparse
import sys
import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import duckdb
from cliffs.programs import Program, read_steps
from cliffs.tables import MACRO
from isolation import EXTENSION, Database, Failure, allow, deliver, evaluation, fingerprint

#: The larger tables have so many times the rows.
FACTOR = 8
#: Time may grow so many times as fast as work, for logarithms and caches. A square grows FACTOR times as fast.
SLACK = 3
#: A run of fewer seconds shows noise and fixed costs, and is counted as one of so many.
LEAST_SECONDS = 0.01
#: Tables on which the rules as written are quick, even if they list triples.
CHECKED_ROWS = 60


@dataclass(frozen=True)
class Run:
    seconds: float
    rows: int


def timed(db: duckdb.DuckDBPyConnection, program: Program, n: int, limit: float) -> Run:
    db.execute(f"{MACRO}; {program.setup(n)}")
    # The first call of a process pays for loading code.
    deliver(db, evaluation("p(1). q(x + 1) :- p(x)."))
    allow(limit)
    start = time.process_time()
    rows = deliver(db, evaluation(program.text(n)))
    return Run(time.process_time() - start, rows)


def compare(db: duckdb.DuckDBPyConnection, program: Program, limit: float) -> Failure | None:
    allow(limit)
    db.execute(f"{MACRO}; {program.setup(CHECKED_ROWS)}")
    text = program.text(CHECKED_ROWS)
    found = fingerprint(db, evaluation(text))
    expected = fingerprint(db, evaluation(text, ", demand => false, strategy => 'serial'"))
    return None if found == expected else Failure(f"wrong answer: {found}, where the rules as written give {expected}")


@dataclass(frozen=True)
class Hunt:
    database: Database
    rows: int
    timeout: float

    def fault(self, program: Program) -> str | None:
        """What is wrong with the program. A cliff must show twice, as one run can be disturbed."""
        if wrong := self.database.run(partial(compare, program=program, limit=self.timeout)):
            return f"with {CHECKED_ROWS} rows: {wrong.message}"
        return self._cliff(program) and self._cliff(program)

    def _cliff(self, program: Program) -> str | None:
        small = self.database.run(partial(timed, program=program, n=self.rows, limit=self.timeout / FACTOR))
        if isinstance(small, Failure):
            return f"with {self.rows:,} rows: {small.message}"
        base = max(small.seconds, LEAST_SECONDS)
        # It is stopped at twice what its tables allow, which leaves room for a result that grows faster.
        limit = min(2 * SLACK * FACTOR * base, self.timeout)
        large = self.database.run(partial(timed, program=program, n=FACTOR * self.rows, limit=limit))
        start = f"{small.seconds:.3f} s with {self.rows:,} rows, and with {FACTOR} times as many"
        if isinstance(large, Failure):
            return f"{start}: {f'over {limit:.2f} s' if large.is_timeout else large.message}"
        work = (FACTOR * self.rows + large.rows) / (self.rows + small.rows)
        if large.seconds > SLACK * max(work, FACTOR) * base:
            return f"{start}: {large.seconds:.3f} s, for {work:.1f} times the work"
        return None

    def culprits(self, program: Program) -> list[tuple[Program, str]]:
        """If the program has a fault: the steps that have one alone, or else the whole."""
        fault = self.fault(program)
        if not fault:
            return []
        alone = [replace(program, steps=[step]) for step in program.steps if len(program.steps) > 1]
        return [(part, own) for part in alone if (own := self.fault(part))] or [(program, fault)]


def main() -> int:
    steps = read_steps()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a group of steps, or a step such as keys.computed; default: all")
    add("--seed", type=int, default=0, help="the first; default: 0")
    add("--programs", type=int, help="how many; default: one for each step")
    add("--steps", type=int, default=3, help="the most in a program; default: 3")
    add("--rows", type=int, default=8_000, help="of the smaller tables; default: 8000")
    add("--workers", type=int, default=2, help="default: 2")
    add("--timeout", type=float, default=8, help="seconds of processor time for the larger run; default: 8")
    add("--sql", action="store_true", help="also print the SQL that makes the tables of a program that is named")
    add("--extension", type=Path, default=EXTENSION, help="default: build/datalog.duckdb_extension")
    arguments = parser.parse_intermixed_args()
    names = set(arguments.names)
    if unknown := names - {name for step in steps for name in (step.name, step.name.split(".")[0])}:
        parser.error(f"unknown names {sorted(unknown)}")
    chosen = [step for step in steps if not names or names & {step.name, step.name.split(".")[0]}]

    hunt = Hunt(Database(arguments.extension, arguments.workers), arguments.rows, arguments.timeout)
    seeds = range(arguments.seed, arguments.seed + (arguments.programs or len(chosen)))
    named: Counter[str] = Counter()
    for seed in seeds:
        for program, fault in hunt.culprits(Program.draw(seed, chosen, arguments.steps)):
            name = " then ".join(step.name for step in program.steps)
            named[name] += 1
            print(f"seed {seed}, {name}: {fault}\n{program.tables}\n{program.text(arguments.rows)}")
            print(f"{MACRO};\n{program.setup(arguments.rows)}" if arguments.sql else "", flush=True)
    print(f"{len(seeds)} programs; named: {', '.join(f'{name} ({count})' for name, count in named.items()) or 'none'}")
    return int(bool(named))


if __name__ == "__main__":
    sys.exit(main())
