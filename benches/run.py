#!/usr/bin/env python3
"""Measures Loadshare beside other engines, checks that the answers agree, and holds the figures against their targets.

Each run adds to the results file, replacing what it measures again, and writes the tables (.md) and the chart (.svg)
beside it. The exit status is 1 if Loadshare failed or gave a wrong answer; a missed target is only reported.
"""

import argparse
import sys
from pathlib import Path

import report
from data import Data
from engines import ENGINES, Engines
from results import Results, describe_setting
from suites import SUITES, Bench
from workloads import HERE, WORKLOADS

BUILD = HERE.parent / "build"


def parse_arguments() -> argparse.Namespace:
    suites = "\n".join(f"  {name:<12}{suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"suites:\n{suites}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help=f"default: all of {', '.join(WORKLOADS)}")
    add("-s", "--suite", action="append", choices=[*SUITES, "all", "none"], help="repeatable; default: workloads")
    add("-e", "--engine", action="append", choices=ENGINES, help="repeatable; default: all but flowlog")
    add("--flowlog", action="store_true", help="add FlowLog, which takes many minutes to build")
    add("--workers", type=int, default=2, help="default: 2")
    add("--timeout", type=float, default=120, help="seconds for each run; default: 120")
    add("--results", type=Path, default=BUILD / "bench" / "results.json", help="default: build/bench/results.json")
    add("--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="real data; what it lacks is generated")
    add("--cache", type=Path, default=BUILD / "bench", help="for generated data and the peers' build")
    add("--build", type=Path, default=BUILD, help="the directory of the extensions")
    add("--peers", type=Path, help="a built benches/peers, to use in place of building it")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.workloads) - set(WORKLOADS):
        parser.error(f"unknown workloads {sorted(unknown)}; choose from {', '.join(WORKLOADS)}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    chosen = arguments.engine or [engine for engine in ENGINES if engine != "flowlog" or arguments.flowlog]
    data = Data(arguments.data.resolve(), arguments.cache.resolve())
    build = arguments.build.resolve()
    engines = Engines(data, build, arguments.workers, arguments.timeout, "flowlog" in chosen, arguments.peers)
    results = Results.open(arguments.results, describe_setting(arguments.workers, data.real.is_dir()))
    bench = Bench(engines, results, [WORKLOADS[name] for name in arguments.workloads or WORKLOADS], chosen)
    suites = arguments.suite or ["workloads"]
    faulty = False
    print(results.setting)
    for name in (name for name in SUITES if name in suites or "all" in suites):
        for check in SUITES[name](bench):
            print(f"{check.verdict:<7} {check.name}: {check.figure}; target {check.target}", flush=True)
            results.checks.setdefault(name, {})[check.name] = check
            results.save()
            faulty |= check.faulty
    results.save()
    results.path.with_suffix(".md").write_text(report.markdown(results))
    results.path.with_suffix(".svg").write_text(report.chart(results))
    print(f"wrote {results.path}, with .md and .svg beside it")
    return int(faulty)


if __name__ == "__main__":
    sys.exit(main())
