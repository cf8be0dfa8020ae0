"""The inputs that the extension gathers are bounded, and a refused allocation is an error."""

import resource
import sys

import duckdb
import psutil
import pytest
from duckdb_host import connect, evaluate, in_new_process


def test_the_inputs_share_one_limit(db):
    db.execute("CREATE VIEW a AS FROM range(400000); CREATE VIEW b AS FROM a; SET threads = 1")
    with pytest.raises(duckdb.Error, match="does not fit in memory_limit: the rows read so far"):
        evaluate(db, "p(n) :- a(n), b(n).", "memory_limit => '5MB'")


def read_without_room():
    db = connect(threads=1)
    db.execute("CREATE VIEW wide AS SELECT repeat('x', 1000) || n FROM range(100000000) t(n)")
    evaluate(db, "a(1).")
    most = psutil.Process().memory_info().vms + (400 << 20)
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    try:
        evaluate(db, "p(t) :- wide(t).", "memory_limit => '1TB'")
    except (duckdb.Error, MemoryError) as error:
        return repr(error), db.execute("SELECT 1").fetchall()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_a_refused_allocation_is_an_error():
    error, after = in_new_process(read_without_room)
    assert "memory" in error.lower()
    assert after == [[1]]
