"""Runs end when their query does, and leave no threads, memory or files behind."""

import contextlib
import ctypes
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter
from pathlib import Path

import duckdb
import psutil
import pytest
from duckdb_host import CALL, CLOSURE, EXTENSION, PATHS, VERSION, add_edges, connect, evaluate, in_new_process, rows

# None of these ends by itself, so a test of them that ends has stopped them.
ENDLESS = "n(0). n(i + 1) :- n(i). last(max(i)) :- n(i)."
ENDLESS_QUERIES = [
    f"FROM datalog_eval('{ENDLESS}')",
    f"FROM datalog_profile('{ENDLESS}')",
    "SELECT count(*) FROM datalog_eval('path(x, y) :- chain(x, y). path(x, z) :- path(x, y), chain(y, z).')",
    "FROM datalog_eval('p(n) :- slow(n).')",
]
MEGABYTE = 1 << 20


def add_endless_inputs(db, chain=1_000_000):
    db.execute(f"CREATE VIEW chain AS SELECT n, n + 1 FROM range({chain}) t(n)")
    db.execute("CREATE VIEW slow AS FROM range(1000000000000000) t(n) WHERE hash(n) % 1000 = 0")
    return db


def run_until_interrupted(db, query, delay, stop=None):
    """Interrupts again and again, since DuckDB forgets an interrupt that comes before its query starts."""
    ended = threading.Event()

    def interrupt():
        ended.wait(delay)
        while not ended.is_set():
            (stop or db.interrupt)()
            ended.wait(0.005)

    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        with pytest.raises(duckdb.Error, match="(?i)interrupt|cancelled"):
            db.execute(query).fetchall()
    finally:
        ended.set()
        thread.join()


@pytest.mark.parametrize("query", ENDLESS_QUERIES)
@pytest.mark.parametrize("threads", [1, 4])
def test_an_interrupt_ends_the_run(db, query, threads):
    add_endless_inputs(db).execute(f"SET threads = {threads}")
    run_until_interrupted(db, query, 0.15)
    assert evaluate(db, CLOSURE) == PATHS


@pytest.mark.parametrize("query", ENDLESS_QUERIES)
def test_the_export_for_control_c_ends_the_run(db, query):
    run_until_interrupted(add_endless_inputs(db), query, 0.1, ctypes.CDLL(str(EXTENSION)).datalog_interrupt)
    assert evaluate(db, CLOSURE) == PATHS


def test_limit_ends_the_run(db):
    program = CLOSURE.replace("edge", "chain")
    assert len(rows(add_endless_inputs(db), f"FROM datalog_eval('{program}') LIMIT 5")) == 5


def test_a_prepared_statement_forgets_the_rows_of_an_interrupted_run(db):
    db.execute("CREATE TABLE bound AS SELECT 1000000000000 AS b")
    db.execute("PREPARE p AS FROM datalog_eval('n(0). n(i + 1) :- n(i), bound(b), i < b. last(max(i)) :- n(i).')")
    run_until_interrupted(db, "EXECUTE p", 0.1)
    db.execute("UPDATE bound SET b = 3")
    assert rows(db, "EXECUTE p") == [(3,)]


def footprint():
    process = psutil.Process()
    # A thread that has been joined can take a moment more to leave the kernel's list.
    time.sleep(0.1)
    return {"threads": process.num_threads(), "files": process.num_fds(), "memory": allocated_bytes(process)}


def allocated_bytes(process):
    """Resident memory, after glibc has returned what is free."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    return process.memory_info().rss


def call_many_times():
    db = add_edges(connect(threads=2))

    def call(times):
        for turn in range(times):
            if turn % 10:
                assert len(db.execute(f"FROM {CALL}").fetchall()) == len(PATHS)
            else:
                with pytest.raises(duckdb.CatalogException):
                    db.execute("FROM datalog_eval('p(x) :- edge(x, _), nowhere(x).')")
        return footprint()

    # DuckDB's allocator holds on to a few megabytes and lets them go again, so one reading is not enough.
    before = max((call(100) for _ in range(8)), key=itemgetter("memory"))
    call(10_000)
    return before, min((call(100) for _ in range(8)), key=itemgetter("memory"))


def cancel_many_times(directory, queries, times):
    db = add_endless_inputs(connect(temp_directory=directory), chain=100_000)

    def cancel(seed, times):
        chance = random.Random(seed)
        with db.cursor() as cursor:
            for _ in range(times):
                run_until_interrupted(cursor, chance.choice(queries), chance.uniform(0, 0.04))

    def from_four_connections(times):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(cancel, range(4), [times // 4] * 4))
        return footprint()

    return from_four_connections(100), from_four_connections(times), [str(f) for f in Path(directory).rglob("*")]


def assert_flat(before, after, slack):
    assert (after["threads"], after["files"]) == (before["threads"], before["files"])
    assert after["memory"] - before["memory"] < slack


def test_ten_thousand_calls_leak_nothing():
    # Older releases keep about 260 bytes for each join or CTE of any query, and up to 3 kB for that of a call.
    assert_flat(*in_new_process(call_many_times), (6 if VERSION >= (2,) else 32) * MEGABYTE)


def test_a_thousand_cancelled_runs_leak_nothing(tmp_path):
    before, after, files = in_new_process(cancel_many_times, str(tmp_path), ENDLESS_QUERIES, 1000)
    assert_flat(before, after, 64 * MEGABYTE)
    assert files == []


def test_rows_that_were_being_read_go_with_a_cancelled_call(tmp_path):
    reads_chain = [query for query in ENDLESS_QUERIES if "chain" in query]
    before, after, _ = in_new_process(cancel_many_times, str(tmp_path), reads_chain, 800)
    assert_flat(before, after, 64 * MEGABYTE)
