"""Writes the results as Markdown tables and an SVG chart."""

import math
from collections.abc import Callable

from engines import ENGINES
from measure import Result
from results import Results, megabytes, seconds
from workloads import WORKLOADS

PALETTE = ["#d55e00", "#0072b2", "#009e73", "#7fd6b9", "#56b4e9", "#cc79a7", "#e69f00", "#555555"]
COLOURS = dict(zip(ENGINES, PALETTE, strict=True))


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _measured(results: Results) -> tuple[list[str], list[str]]:
    """The workloads and the engines that have any result."""
    names = [name for name in WORKLOADS if results.runs.get(name)]
    tried = {engine for name in names for engine, run in results.runs[name].items() if not run.skipped}
    return names, [engine for engine in ENGINES if engine in tried]


def markdown(results: Results) -> str:
    names, engines = _measured(results)

    def time(run: Result, ours: Result) -> str:
        if run.error:
            return "wrong answer" if run.error.startswith("wrong answer") else "failed"
        theirs = run.seconds or run.over
        if run is ours or not theirs or not ours.seconds:
            return "" if run.skipped else seconds(run)
        times = theirs / ours.seconds
        return f"{seconds(run)} ({times:,.{0 if times >= 10 else 1}f}x)"

    def grid(cell: Callable[[Result, Result], str]) -> str:
        rows = []
        for name in names:
            runs = results.runs[name]
            count = next((f"{run.rows:,}" for run in runs.values() if run.rows is not None), "")
            ours = runs.get("loadshare", Result())
            rows.append([name, count, *(cell(runs[engine], ours) if engine in runs else "" for engine in engines)])
        return table(["workload", "rows", *(ENGINES[engine] for engine in engines)], rows)

    sections = [
        f"Measured on {results.setting}.",
        "### Time\n\nSeconds, and in brackets as a multiple of Loadshare's.",
        grid(time),
        "### Memory\n\nPeak megabytes, over what the process held with its inputs loaded.",
        grid(lambda run, _: megabytes(run.bytes)),
    ]
    for suite, checks in results.checks.items():
        rows = [[check.name, check.figure] for check in checks.values()]
        sections += [f"### Suite: {suite}", table(["what", "figure"], rows)]
    return "\n\n".join(sections) + "\n"


def chart(results: Results) -> str:
    """A row for each workload, with a dot for each engine on a logarithmic axis of time."""
    names, engines = _measured(results)
    dots = [
        (row, engine, time, run.over is not None)
        for row, name in enumerate(names)
        for engine, run in results.runs[name].items()
        if engine in engines and (time := run.seconds or run.over)
    ]
    powers = [math.log10(time) for _, _, time, _ in dots] or [0]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    width, left, right, top, step = 800, 130, 770, 56, 24
    bottom = top + step * len(names)

    def x(time: float) -> float:
        return round(left + (right - left) * (math.log10(time) - low) / (high - low), 1)

    parts = [f'<rect width="{width}" height="{bottom + 44}" fill="white"/>']
    at = 20
    for engine in engines:
        parts.append(f'<circle cx="{at}" cy="20" r="5" fill="{COLOURS[engine]}"/>')
        parts.append(f'<text x="{at + 10}" y="24">{ENGINES[engine]}</text>')
        at += 28 + 6 * len(ENGINES[engine])
    for tick in (10.0**power for power in range(low, high + 1)):
        label = f"{tick * 1000:g} ms" if tick < 1 else f"{tick:g} s"
        parts.append(f'<path d="M{x(tick)} {top - 14}V{bottom - 8}" stroke="#ccc"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 8}" text-anchor="middle">{label}</text>')
    for row, name in enumerate(names):
        parts.append(f'<path d="M{left} {top + step * row}H{right}" stroke="#eee"/>')
        parts.append(f'<text x="{left - 10}" y="{top + step * row + 4}" text-anchor="end">{name}</text>')
    for row, engine, time, timed_out in dots:
        paint = f'fill="{"none" if timed_out else COLOURS[engine]}" stroke="{COLOURS[engine]}"'
        parts.append(f'<circle cx="{x(time)}" cy="{top + step * row}" r="5" {paint}/>')
    note = "Time, on a logarithmic scale: left is faster. A hollow dot did not finish in that time."
    parts.append(f'<text x="{left}" y="{bottom + 32}" fill="#555">{note}</text>')
    size = f'width="{width}" height="{bottom + 44}" font-family="sans-serif" font-size="12"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *parts, "</svg>\n"])
