"""What has been measured, kept in a JSON file so that a later run can add to it or replace a part."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

import duckdb
from measure import Result


@dataclass
class Check:
    """One figure beside its target."""

    name: str
    figure: str
    target: str
    met: bool
    #: A wrong answer or a failure, which unlike a missed target makes the benchmark fail.
    faulty: bool = False

    @property
    def verdict(self) -> str:
        return "FAILED" if self.faulty else "met" if self.met else "missed"


def describe_setting(workers: int, real_data: bool) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores"
    return f"{machine}, {workers} workers, DuckDB {duckdb.__version__}, {'real' if real_data else 'generated'} data"


@dataclass
class Results:
    path: Path
    setting: str
    #: By workload, then engine.
    runs: dict[str, dict[str, Result]] = field(default_factory=dict)
    #: By suite, then name.
    checks: dict[str, dict[str, Check]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, setting: str) -> "Results":
        if not path.exists():
            return cls(path, setting)
        saved = json.loads(path.read_text())
        if saved["setting"] != setting:
            raise SystemExit(
                f"{path} is from another setting ({saved['setting']}): remove it, or choose other --results"
            )
        runs = {name: {engine: Result(**run) for engine, run in row.items()} for name, row in saved["runs"].items()}
        checks = {suite: {check["name"]: Check(**check) for check in rows} for suite, rows in saved["checks"].items()}
        return cls(path, setting, runs, checks)

    def save(self) -> None:
        runs = {name: {engine: asdict(run) for engine, run in row.items()} for name, row in self.runs.items()}
        checks = {suite: [asdict(check) for check in rows.values()] for suite, rows in self.checks.items()}
        partial = self.path.with_suffix(".partial")
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(json.dumps({"setting": self.setting, "runs": runs, "checks": checks}, indent=1))
        partial.replace(self.path)


def seconds(result: Result) -> str:
    if result.seconds is not None:
        return f"{result.seconds:#.3g}".rstrip(".")
    return f"over {result.over:g}" if result.over else result.skipped or "failed"


def megabytes(count: int | None) -> str:
    return "" if count is None else f"{count / 1e6:,.0f}"


def same_answer(one: Result, other: Result) -> bool:
    """Whether nothing that both report differs."""
    pairs = [(one.rows, other.rows), (one.digest, other.digest)]
    return all(left == right for left, right in pairs if left is not None and right is not None)
