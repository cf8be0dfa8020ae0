#!/usr/bin/env python3
"""Times the command on a points-to analysis of the JDK, and checks the sizes of its relations.

The program is `programs/oracle/souffle/doop.dl` of github.com/flowlog-rs/flowlog-bench, at 2db7c2e.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from workloads import HERE

RUNS = 3


def run(command: list[str | Path], expected: list[str]) -> tuple[float, int]:
    """The seconds and the peak bytes of one process."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        if status or sorted(output.read().splitlines()) != expected:
            sys.exit("the command failed, or printed other sizes than sizes.tsv has")
    return seconds, usage.ru_maxrss * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--data", type=Path, default=HERE.parents[1] / "shared" / "data" / "doop_jdk")
    parser.add_argument("--command", type=Path, default=HERE.parent / "build" / "loadshare")
    parser.add_argument("--workers", default="2")
    arguments = parser.parse_args()
    expected = sorted((arguments.data / "sizes.tsv").read_text().splitlines())
    with tempfile.TemporaryDirectory() as directory, tarfile.open(arguments.data / "facts.tar.xz") as archive:
        archive.extractall(directory, filter="data")
        facts = next(Path(directory).rglob("*.facts")).parent
        command = [arguments.command, "-j", arguments.workers, "-F", facts, "-D", directory, arguments.program]
        seconds, peak = sorted(run(command, expected) for _ in range(RUNS))[RUNS // 2]
    print(f"{seconds:.2f} s, {peak / 1e6:,.0f} MB; target under 450 MB")


if __name__ == "__main__":
    main()
