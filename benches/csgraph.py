"""The graph workloads as a Python user would do them: fetch the edges from DuckDB, and call SciPy's csgraph.

It runs as measure.py does, with a program's name for the job's query.
Node numbers serve as matrix indexes, so nothing is renumbered.
"""

import json
import sys
from dataclasses import asdict

import duckdb
import numpy as np
import pyarrow as pa
from measure import Job, Result, connect, duckdb_digest, timed
from scipy.sparse import csgraph, csr_array

Answer = tuple[np.ndarray, np.ndarray]


def components(db: duckdb.DuckDBPyConnection) -> Answer:
    src, dst = db.execute("SELECT src, dst FROM edge").fetchnumpy().values()
    size = int(max(src.max(), dst.max())) + 1
    graph = csr_array((np.ones(len(src), dtype=bool), (src, dst)), shape=(size, size))
    _, labels = csgraph.connected_components(graph, directed=False)
    has_edge = np.zeros(size, dtype=bool)
    has_edge[src] = has_edge[dst] = True
    nodes = np.flatnonzero(has_edge)
    # Of several assignments to one place the last holds, which is the smallest node's.
    smallest = np.empty(size, dtype=nodes.dtype)
    smallest[labels[nodes[::-1]]] = nodes[::-1]
    return nodes, smallest[labels[nodes]]


def shortest_paths(db: duckdb.DuckDBPyConnection) -> Answer:
    src, dst, weight = db.execute("SELECT src, dst, weight FROM edge").fetchnumpy().values()
    size = int(max(src.max(), dst.max())) + 1
    # A matrix made from (src, dst) would add up the weights of parallel edges, so each edge gets a column at first.
    # So would a change of its type, were the weights not floats already.
    by_source = csr_array(
        (weight.astype(np.float64), (src, np.arange(len(src), dtype=src.dtype))), shape=(size, len(src))
    )
    graph = csr_array((by_source.data, dst[by_source.indices], by_source.indptr), shape=(size, size))
    lengths = csgraph.dijkstra(graph, indices=0)
    nodes = np.flatnonzero(np.isfinite(lengths))
    return nodes, lengths[nodes].astype(np.int64)


def measure(job: Job) -> Result:
    program = {"components": components, "shortest_paths": shortest_paths}.get(job.query)
    if not program:
        return Result(skipped="not written")
    db = connect(job)

    def digest() -> int:
        db.register("answer", pa.table(list(program(db)), names=["node", "value"]))
        return duckdb_digest(db, "FROM answer")

    return timed(job, lambda: len(program(db)[0]), digest)


if __name__ == "__main__":
    print(json.dumps(asdict(measure(Job(**json.load(sys.stdin))))))
