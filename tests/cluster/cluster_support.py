"""Programs, their inputs, and faults that a worker brings on itself."""

import os
import random
import signal
import time
from pathlib import Path
from unittest import mock

import duckdb
import loadshare
import pyarrow as pa
import pyarrow.parquet as pq
from loadshare.cluster import _engine, _files, _sites, _tasks

PIVOTING = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z)."
LINEAR = "same(x, y) :- edge(p, x), edge(p, y). same(x, y) :- edge(a, x), same(a, b), edge(b, y)."
PROPAGATING = "on(x) :- seed(x). on(x) :- on(y), on(z), gate(x, y, z)."
STRATIFIED = f"""
    {PIVOTING} {PROPAGATING}
    dark(x, y) :- path(x, y), on(x), !on(y).
    fans(y, count(x)) :- dark(x, y).
"""
PROGRAMS = {"pivoting": PIVOTING, "linear": LINEAR, "propagating": PROPAGATING, "stratified": STRATIFIED}


def tables():
    pick = random.Random(9)

    def node(below):
        return f"nœud {pick.randrange(below)}"

    edges = [(node(80), node(80)) for _ in range(110)] + [("nœud 1", None), (None, "nœud 2")]
    gates = [(f"nœud {n}", f"nœud {n - 2}", node(n - 1)) for n in range(2, 40)] + [(None, "nœud 5", "nœud 6")]
    gates += [(node(80), node(80), node(80)) for _ in range(30)]
    return {
        "edge": pa.table(list(zip(*edges, strict=True)), ["src", "dst"]),
        "gate": pa.table(list(zip(*gates, strict=True)), ["out", "a", "b"]),
        "seed": pa.table({"node": ["nœud 0", "nœud 1"]}),
    }


class Case:
    def __init__(self, client, directory):
        self.client, self.directory, self.output = client, directory, directory / "out"
        self.tables = {}
        for name, table in tables().items():
            self.write(name, table)

    def write(self, name, table):
        self.tables[name] = table
        (self.directory / name).mkdir(exist_ok=True)
        pq.write_table(table[: len(table) // 2], self.directory / name / "a.parquet")
        pq.write_table(table[len(table) // 2 :], self.directory / name / "b.parquet")

    def inputs(self, program):
        return {name: f"{self.directory}/{name}/*.parquet" for name in self.tables if f"{name}(" in program}

    def run(self, program, **arguments):
        arguments = {"inputs": self.inputs(program), "output": self.output} | arguments
        return loadshare.cluster.run(self.client, program, **arguments)

    def check(self, program, **arguments):
        """Runs the program, and compares each output with one process's."""
        result = self.run(program, **arguments)
        assert result.counts
        for name, path in result.paths.items():
            inputs = {name: self.tables[name] for name in self.inputs(program)}
            relation = None if name == "query" else name
            alone = loadshare.eval(program, relation=relation, inputs=inputs, params=arguments.get("params"), workers=1)
            written = duckdb.connect().read_parquet(f"{path}/*.parquet")
            assert (written.columns, written.types) == (alone.columns, alone.types)
            assert sorted(written.fetchall(), key=repr) == sorted(alone.fetchall(), key=repr)
            assert result.counts[name] == len(written)
        assert not self.output.with_name("out.partial").exists()
        return result

    def inject(self, fault, when, *, times=1):
        """Has a worker commit the `fault` at a request to the engine that `when` describes, `times` in all."""
        markers = self.directory / f"faults-{random.getrandbits(64)}"
        markers.mkdir()
        self.client.run(_inject, fault, when, markers, times)
        return lambda: len(list(markers.iterdir()))


def _inject(fault, when, markers, times):
    original = _engine.Session.exchange

    def exchange(session, do, batch=None, **arguments):
        # What a session has been asked so far, so that a fault can wait for the rows of one task.
        session.asked = getattr(session, "asked", {}) | arguments | {"do": do}
        reply = original(session, do, batch, **arguments)
        if (when.items() <= session.asked.items()) and any(_claim(markers / str(n)) for n in range(times)):
            fault()
        return reply

    mock.patch.object(_engine.Session, "exchange", exchange).start()


def _claim(marker: Path):
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def fail():
    raise OSError("the disk is full")


def stall():
    """Holds the task until Dask cancels it."""
    check = _tasks.cancellation()
    while True:
        check()
        time.sleep(0.02)


def pretend_version(version):
    mock.patch.object(_engine, "version", lambda: version).start()


def shrink_buffers():
    mock.patch.object(_files, "_GROUP_ROWS", 3).start()
    mock.patch.object(_sites, "_MESSAGE_BYTES", 1).start()


def unpatch():
    mock.patch.stopall()


def count_sites():
    return len(_sites._sites)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
