"""SQLite gives the rows that DuckDB gives, and the known answers of the real workloads."""

import hashlib
import json
import random

import duckdb
import pytest
from sqlite_hosts import ROOT, create, evaluate

SHARED = ROOT.parent / "shared"
PRIME = 2_147_483_647

ANCESTORS = """
up(x, y) :- hypernym(x, y) ; instance_of(x, y).
ancestor(x, y) :- up(x, y).
ancestor(x, y) :- up(x, z), ancestor(z, y).
"""
LOANS = """
live(f, o, p) :- used(f, o, p).
live(f, o, p) :- live(f, o, q), flow(f, p, q), !defined(f, o, p).
holds(f, o, l, p) :- borrow(f, o, l, p).
holds(f, o, l, q) :- holds(f, o, l, p), !killed(f, l, p), flow(f, p, q), live(f, o, q).
?- holds(f, o, l, p), live(f, o, p).
"""
ROUTES = """
cost(a, b, min(km)) :- road(a, b, km).
cost(a, c, min(n + km)) :- cost(a, b, n), road(b, c, km).
?- cost(a, b, n).
"""
# Each table has its number of rows, and for each column a type and a number of values.
GENERATED = {
    "closure": (
        "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y).",
        {"edge": (400, [("BIGINT", 250)] * 2)},
    ),
    "ancestors": (ANCESTORS, {"hypernym": (200, [("TEXT", 300)] * 2), "instance_of": (100, [("TEXT", 300)] * 2)}),
    "loans": (
        LOANS,
        {name: (150, [("TEXT", 3), ("TEXT", 15), ("TEXT", 15)]) for name in ["used", "flow", "defined", "killed"]}
        | {"borrow": (60, [("TEXT", 3)] + [("TEXT", 15)] * 3)},
    ),
    "routes": (ROUTES, {"road": (200, [("TEXT", 50), ("TEXT", 50), ("DOUBLE", 100)])}),
    "aggregates": (
        "total(k, count(v), sum(v), avg(v)) :- t(k, v).",
        {"t": (300, [("BIGINT", 20), ("BIGINT", 1000)])},
    ),
}


@pytest.fixture
def duck():
    with duckdb.connect(config={"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}) as duck:
        duck.load_extension(str(ROOT / "build" / "datalog.duckdb_extension"))
        yield duck


def insert(db, table, rows):
    db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


@pytest.mark.parametrize("name", GENERATED)
def test_generated_data(db, duck, name):
    program, tables = GENERATED[name]
    chance = random.Random(name)
    spell = {"BIGINT": int, "TEXT": "é{}".format, "DOUBLE": lambda n: n / 4}
    for table, (count, columns) in tables.items():
        data = [
            [None if chance.random() < 0.02 else spell[ty](chance.randrange(values)) for ty, values in columns]
            for _ in range(count)
        ]
        for host in (db, duck):
            host.execute(f"CREATE TABLE {table}({', '.join(f'c{n} {ty}' for n, (ty, _) in enumerate(columns))})")
            insert(host, table, data)
    ours, theirs = evaluate(db, program), duck.execute("SELECT * FROM datalog_eval(?)", [program]).fetchall()
    assert len(ours) == len(theirs) > 10
    assert set(ours) == set(theirs)


def test_hashes(db, duck):
    for value in [0, -1, 2**40, 1.5, "", "é", b"\0\1"]:
        (theirs,) = duck.execute("SELECT datalog_hash(?)", [value]).fetchone()
        assert db.execute("SELECT datalog_hash(?)", [value]).get % 2**64 == theirs


@pytest.mark.skipif(not (SHARED / "workloads").exists(), reason="needs the workloads beside the checkout")
@pytest.mark.parametrize("name", ["tc_gnutella", "ancestors", "borrows"])
def test_real_workloads(db, name):
    """The row counts and digests are those that the DuckDB extension is checked against."""
    workload = json.loads((SHARED / "workloads" / "workloads.json").read_text())[name]
    for file in (SHARED / "data" / workload["data"]).glob("*.parquet"):
        table = duckdb.read_parquet(str(file))
        with db:
            db.execute(f"CREATE TABLE {file.stem}({', '.join(table.columns)})")
            insert(db, file.stem, table.fetchall())
    db.execute(create("result", SHARED / "workloads" / "programs" / workload["program"]))
    db.create_scalar_function("digits", lambda text: int(hashlib.md5(text.encode()).hexdigest()[:7], 16))
    mixed = "0"
    for column, ty in db.execute("SELECT name, type FROM pragma_table_info('result')").fetchall():
        value = f'digits("{column}")' if ty == "TEXT" else f'"{column}"'
        mixed = f"({mixed} * 1000003 + {value}) % {PRIME}"
    # The OFFSET keeps SQLite from computing h twice.
    digest = f"SELECT count(*), sum(h * h % {PRIME}) FROM (SELECT {mixed} AS h FROM result LIMIT -1 OFFSET 0)"
    assert db.execute(digest).get == (workload["rows"], workload["digest"])
