"""The suites. Each measures something and yields its figures beside their targets."""

import random
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from engines import ENGINES, Engines
from measure import Result
from results import Check, Results, megabytes, same_answer, seconds
from workloads import WORKLOADS, Workload


@dataclass
class Bench:
    engines: Engines
    results: Results
    workloads: list[Workload]
    chosen_engines: list[str]

    def among(self, *names: str) -> list[Workload]:
        return [workload for workload in self.workloads if workload.name in names]

    def expected(self, workload: Workload) -> Result:
        """The known answer, else that of the first peer that finished."""
        if self.engines.data.is_real(workload.data) or workload.data in ("chain_1m", "power_law_10m"):
            return Result(rows=workload.rows, digest=workload.digest)
        runs = self.results.runs.get(workload.name, {})
        answers = (runs[peer] for peer in ["ascent", "sql", "search", "souffle"] if peer in runs)
        return next((answer for answer in answers if answer.rows is not None), Result())

    def checked(self, workload: Workload, result: Result) -> Result:
        if same_answer(result, self.expected(workload)):
            return result
        return Result(error=f"wrong answer: {result.rows:,} rows with digest {result.digest}")

    def run(self, workload: Workload, program: str = "", timeout: float = 0, **arguments: str | int | bool) -> Result:
        """Loadshare on the workload, or on another program with the same answer."""
        options = {
            "workers": arguments.pop("workers", self.engines.workers),
            "timeout": timeout or self.engines.timeout,
        }
        return self.checked(
            workload, self.engines.loadshare(program or str(workload.path), workload.data, arguments, **options)
        )


def ratio(name: str, top: Result, bottom: Result, at_least: float = 0, at_most: float = 0) -> Check:
    """One time divided by another. A run that timed out gives a bound."""
    target = f"at least {at_least:g}x" if at_least else f"at most {at_most:g}x"
    if error := top.error or bottom.error:
        return Check(name, error, target, met=False, faulty=True)
    times = f"{seconds(top)} s against {seconds(bottom)} s"
    if bottom.seconds is None:
        return Check(name, times, target, met=False)
    value = (top.seconds or top.over or 0) / bottom.seconds
    met = value >= at_least if at_least else top.seconds is not None and value <= at_most
    return Check(name, f"{'over ' if top.over else ''}{value:.2f}x ({times})", target, met)


def memory(name: str, result: Result, used: int | None, most: float) -> Check:
    target = f"at most {most / 1e6:,.0f} MB"
    if used is None:
        return Check(name, result.error or f"{seconds(result)} s", target, met=False, faulty=bool(result.error))
    return Check(name, f"{megabytes(used)} MB ({result.rows:,} rows in {seconds(result)} s)", target, used <= most)


def workloads(bench: Bench) -> Iterator[Check]:
    """Each workload in each engine."""
    for workload in bench.workloads:
        runs = bench.results.runs.setdefault(workload.name, {})
        # Peers first: on generated data they give the expected answer.
        for engine in sorted(bench.chosen_engines, key=lambda engine: (engine == "loadshare", engine != "ascent")):
            runs.pop(engine, None)
            run = runs[engine] = bench.checked(workload, bench.engines.run(engine, workload))
            bench.results.save()
            if not run.skipped:
                said = run.error or f"{seconds(run)} s" + (f", {megabytes(run.bytes)} MB" if run.seconds else "")
                print(f"        {workload.name} in {ENGINES[engine]}: {said}", flush=True)
        if ours := runs.get("loadshare"):
            yield from _against_peers(workload, ours, {name: run for name, run in runs.items() if not run.skipped})


def _against_peers(workload: Workload, ours: Result, runs: dict[str, Result]) -> Iterator[Check]:
    peer, times = workload.target
    if peer in runs or ours.error:
        yield ratio(f"{workload.name}: speed over {ENGINES[peer]}", runs.get(peer, ours), ours, at_least=times)
    if "search" in runs and workload.program == "tc":
        yield ratio(f"{workload.name}: time over the hand-written search", ours, runs["search"], at_most=3)
    if most := runs.get("ascent", Result()).bytes:
        yield memory(f"{workload.name}: memory, at most Ascent's", ours, ours.bytes, most)


def scaling(bench: Bench) -> Iterator[Check]:
    """One, two and eight workers."""
    gains = {"tc_gnutella": 1.7, "tc_wiki": 1.7, "sg_gnutella": 1.7, "sg_road": 1.5, "cspa": 1.5, "ontology": 1.5}
    for workload in bench.workloads:
        two = bench.run(workload, workers=2)
        if gain := gains.get(workload.name):
            yield ratio(
                f"{workload.name}: speed of 2 workers over 1", bench.run(workload, workers=1), two, at_least=gain
            )
        yield ratio(f"{workload.name}: time of 8 workers over 2", bench.run(workload, workers=8), two, at_most=1.15)


def strategies(bench: Bench) -> Iterator[Check]:
    """`auto` against each strategy that applies."""
    for workload in bench.workloads:
        auto = bench.run(workload)
        name = f"{workload.name}: time of auto over the best strategy"
        # A strategy that takes longer than this is not the best.
        timeout = 2 * (auto.seconds or 0) + 0.5
        forced = ["pivot", "share", "exchange", "hypercube", "pipeline", "serial"]
        runs = {strategy: bench.run(workload, timeout=timeout, strategy=strategy) for strategy in forced}
        # An error that names the strategy is a refusal.
        runs = {strategy: run for strategy, run in runs.items() if not (run.survived and strategy in (run.error or ""))}
        best = min(runs, key=lambda strategy: 0 if runs[strategy].error else runs[strategy].seconds or timeout)
        rival = runs[best] if runs[best].over is None else Result(seconds=timeout)
        check = ratio(name, auto, rival, at_most=1.15)
        yield replace(check, figure=f"{check.figure}, {best if runs[best].over is None else 'all timed out'}")


def shuffled(program: str, seed: int) -> str:
    """The program with each conjunction in another order."""
    generator = random.Random(seed)

    def shuffle(rule: re.Match[str]) -> str:
        literals = re.split(r", (?![^(]*\))", rule[1])
        return f" :- {', '.join(generator.sample(literals, len(literals)))}."

    return re.sub(r" :- ([^;\n]*)\.$", shuffle, program, flags=re.MULTILINE)


def order(bench: Bench) -> Iterator[Check]:
    """Rule bodies as written, and in four shuffled orders."""
    for workload in bench.among("ontology", "borrows", "cspa"):
        runs = [bench.run(workload)] + [
            bench.run(workload, shuffled(workload.path.read_text(), seed)) for seed in range(4)
        ]
        runs.sort(key=lambda run: (bool(run.error), run.seconds or run.over or 0))
        yield ratio(f"{workload.name}: time of the slowest order over the fastest", runs[-1], runs[0], at_most=1.5)


def demand(bench: Bench) -> Iterator[Check]:
    """With and without demand."""
    for workload in bench.workloads:
        on = bench.run(workload)
        # Without demand a narrow question may take very long, and a bound is enough.
        off = bench.run(workload, timeout=2 * (on.seconds or 0) + 1, demand=False)
        name = f"{workload.name}: time with demand over without"
        if off.over and on.seconds:
            yield Check(name, f"{seconds(on)} s against {seconds(off)} s", "at most 1.1x", met=True)
        else:
            yield ratio(name, on, off, at_most=1.1)


def sqlite(bench: Bench) -> Iterator[Check]:
    """The virtual table, beside SQLite's recursive SQL with a covering index."""
    for workload in bench.among("tc_gnutella", "ancestors", "borrows"):
        ours = bench.checked(workload, bench.engines.loadshare_in_sqlite(workload))
        figure = ours.error or f"{ours.rows or 0:,} rows in {seconds(ours)} s"
        yield Check(
            f"{workload.name}: the answer in SQLite", figure, "as in DuckDB", ours.rows is not None, bool(ours.error)
        )
        if workload.name == "tc_gnutella" and workload.query:
            runs = bench.results.runs.setdefault(workload.name, {})
            if "sql" in bench.chosen_engines or "sqlite_sql" not in runs:
                index = ["CREATE INDEX edge_by_source ON edge(src, dst)"]
                theirs = bench.engines.statement(workload.query, workload.data, host="sqlite", setup=index)
                runs["sqlite_sql"] = bench.checked(workload, theirs)
            yield ratio(f"{workload.name}: speed over SQLite's SQL", runs["sqlite_sql"], ours, at_least=10)


def costs(bench: Bench) -> Iterator[Check]:
    """The cost of a call, and of reading a table."""
    program = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y). far(y) :- path(0, y), y > 5."
    ours = bench.engines.loadshare(program, "chain_10", repeats=101)
    nothing = bench.engines.statement("SELECT 1 AS one", "chain_10", repeats=101)
    name, target = "three rules on ten rows: time more than SELECT 1", "under 5 ms"
    if ours.seconds is None or nothing.seconds is None:
        yield Check(name, ours.error or seconds(ours), target, met=False, faulty=True)
    else:
        extra = (ours.seconds - nothing.seconds) * 1000
        yield Check(name, f"{extra:.1f} ms", target, extra < 5)

    # Both must look at every row, and keep few.
    for kind, data in [("integers", "power_law_10m"), ("UUIDs", "uuid_pairs_10m"), ("text", "text_pairs_10m")]:
        ours = bench.engines.loadshare("loop(x) :- edge(src: x, dst: x).", data, repeats=7)
        scan = bench.engines.statement("SELECT DISTINCT src FROM edge WHERE src = dst", data, repeats=7)
        yield ratio(f"reading 10M rows of {kind}: time over DuckDB's scan", _agreeing(ours, scan), scan, at_most=3)


def _agreeing(result: Result, expected: Result) -> Result:
    return result if same_answer(result, expected) else Result(error=f"wrong answer: {result.rows:,} rows")


def limits(bench: Bench) -> Iterator[Check]:
    """Results far larger than memory."""
    run, closure = bench.engines.loadshare, str(WORKLOADS["tc_gnutella"].path)
    published = Result(rows=884_179_859 if bench.engines.data.is_real("p2p_gnutella31") else None)
    free = _agreeing(run(closure, "p2p_gnutella31", count_only=True, repeats=1), published)
    yield memory("closure of p2p_gnutella31: the whole process", free, free.process_bytes, 500e6)
    held = _agreeing(run(closure, "p2p_gnutella31", {"memory_limit": "200MB"}, count_only=True, repeats=1), free)
    yield memory("closure of p2p_gnutella31 under 200MB", held, held.bytes, 1.3 * 200e6)

    # The last rule groups by the column that is not the pivot, so the closure must be stored. Without a limit
    # the run's peak is the closure's size.
    program = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y). sources(y, count(x)) :- path(x, y)."
    free = run(program, "p2p_gnutella31", repeats=1)
    held = _agreeing(run(program, "p2p_gnutella31", {"memory_limit": "64MB"}, repeats=1), free)
    yield memory(f"a {megabytes(free.bytes)} MB intermediate relation under 64MB", held, held.bytes, 1.3 * 64e6)

    tight = bench.run(WORKLOADS["sg_gnutella"], memory_limit="8MB")
    clear = tight.survived and "memory_limit" in (tight.error or "")
    figure = tight.error or f"{seconds(tight)} s, {megabytes(tight.bytes)} MB"
    met = clear or tight.rows is not None
    yield Check("sg_gnutella under 8MB", figure, "the answer, or a clear error", met, bool(tight.error) and not clear)


def cancelling(bench: Bench) -> Iterator[Check]:
    """Interrupts at twelve moments of a run."""
    for workload in bench.among("tc_gnutella", "sg_gnutella", "cspa", "borrows", "chain", "power_paths"):
        run = bench.engines.loadshare(str(workload.path), workload.data, repeats=2, count_only=True, interrupts=12)
        name, target = f"{workload.name}: longest time to stop", "at most 200 ms"
        if run.seconds is None:
            yield Check(name, run.error or seconds(run), target, met=False, faulty=True)
        else:
            yield Check(name, f"{run.seconds * 1000:.0f} ms", target, run.seconds <= 0.2)


def growth(bench: Bench) -> Iterator[Check]:
    """Ten times the edges, and ten times the rules."""

    def steps(rules: int) -> str:
        return "r0(x) :- edge(x, _).\n" + "".join(f"r{i}(y) :- r{i - 1}(x), edge(x, y).\n" for i in range(1, rules))

    run, reach = bench.engines.loadshare, str(WORKLOADS["power_reach"].path)
    for name, small, large in [
        ("1M to 10M edges", run(reach, "power_law_1m"), run(reach, "power_law_10m")),
        ("100 to 1,000 rules", run(steps(100), "chain_10k"), run(steps(1000), "chain_10k")),
    ]:
        yield ratio(f"{name}: growth of time", large, small, at_most=10)
        if small.bytes and large.bytes:
            figure = (
                f"{large.bytes / small.bytes:.2f}x ({megabytes(large.bytes)} MB against {megabytes(small.bytes)} MB)"
            )
            yield Check(f"{name}: growth of memory", figure, "at most 10x", large.bytes <= 10 * small.bytes)


SUITES: dict[str, Callable[[Bench], Iterator[Check]]] = {
    suite.__name__: suite
    for suite in [workloads, scaling, strategies, order, demand, sqlite, costs, limits, cancelling, growth]
}
