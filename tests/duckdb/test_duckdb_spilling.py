"""A relation that is larger than `memory_limit`, with and without room on the disk."""

import resource
from pathlib import Path

import duckdb
import pytest
from duckdb_host import CLOSURE, connect, in_new_process

NODES, RING = 20_000, 100
# The last rule cannot start until the closure has been counted, so the closure must be stored.
READERS = "total(count(x)) :- path(x, y). sources(y, count(x)) :- total(n), path(x, y), x + y < n."
CALL = f"datalog_eval('{CLOSURE} {READERS}', workers => 2, memory_limit => '8MB')"


def store_counts(directory, most_file_bytes, most_spilled=None):
    db = connect(temp_directory=directory)
    if most_spilled:
        db.execute(f"SET max_temp_directory_size = '{most_spilled}'")
    # The nodes of a ring are far apart, so that its closure does not fit in few masks.
    db.execute(f"CREATE TABLE edge AS SELECT n AS src, (n + {NODES // RING}) % {NODES} AS dst FROM range({NODES}) t(n)")
    if most_file_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_file_bytes, most_file_bytes))
    try:
        db.execute(f"CREATE TABLE counts AS FROM {CALL}")
        outcome = db.execute("SELECT count(*), min(#2), max(#2) FROM counts").fetchone()
    except duckdb.Error as error:
        outcome = str(error)
    tables = [name for (name,) in db.execute("SHOW TABLES").fetchall()]
    return outcome, tables, [str(file) for file in Path(directory).rglob("*")]


def test_it_spills_and_leaves_no_file(tmp_path):
    assert in_new_process(store_counts, str(tmp_path), None) == [[NODES, RING, RING], ["counts", "edge"], []]


@pytest.mark.parametrize("size", ["0KB", "100KB"])
def test_the_hosts_limit_on_spilling_holds(tmp_path, size):
    error, tables, files = store_counts(str(tmp_path), None, size)
    assert "max_temp_directory_size" in error
    assert (tables, files) == (["edge"], [])


def test_a_full_disk_gives_an_error_and_no_table(tmp_path):
    error, tables, files = in_new_process(store_counts, str(tmp_path), 1 << 20)
    assert f"cannot use a temporary file in {tmp_path}" in error
    assert (tables, files) == (["edge"], [])
