"""The command, both extensions and the cluster give one answer for one SQLite file."""

import datetime
import decimal
import random
import shutil
import sqlite3
import subprocess
import uuid
from contextlib import closing
from pathlib import Path

import apsw
import loadshare
import pytest

COMMAND = Path(__file__).resolve().parents[2] / "build" / "loadshare"
ROWS = 25


def integer(pick):
    n = pick.choice([pick.randrange(-9, 9), pick.randrange(-(2**50), 2**50)])
    return n, [n, float(n), str(n), f" {n} ", f"{n}.000", hex(n)]


def wide(low, high):
    def draw(pick):
        n = pick.choice([pick.randrange(9), pick.randrange(low, high)])
        return n, [str(n), n] if abs(n) < 2**63 else [str(n)]

    return draw


def real(pick):
    x = pick.randrange(-400, 400) / 8
    return x, [x, repr(x), f"{x:e}", *([int(x)] if x.is_integer() else [])]


def symbol(pick):
    n = pick.randrange(50)
    return pick.choice([(str(n), [n, str(n)]), *((text, [text]) for text in [f"é'{n}", "", f"0{n}"])])


def boolean(pick):
    return pick.choice([(True, [1, 1.0, "true", "T", "1"]), (False, [0, "false", "no"])])


def cents(pick):
    small = decimal.Decimal(pick.randrange(-9999, 9999)).scaleb(-2)
    large = decimal.Decimal(pick.randrange(10**22)).scaleb(-2)
    return pick.choice([(small, [float(small), str(small)]), (large, [str(large)])])


def moment(pick):
    fraction = pick.choice([0, 500_000, pick.randrange(10**6)])
    return datetime.datetime(2024, 1, 1) + datetime.timedelta(0, pick.randrange(-(10**9), 10**9), fraction)


def timestamp(pick):
    at = moment(pick)
    return at, [at.isoformat(" "), at.isoformat("T")]


def zoned(pick):
    at = moment(pick).replace(tzinfo=datetime.timezone.utc)
    east = at.astimezone(datetime.timezone(datetime.timedelta(hours=5, minutes=30)))
    return at.isoformat(), [at.isoformat(" "), east.isoformat(), at.isoformat().replace("+00:00", "Z")]


def date(pick):
    day = moment(pick).date()
    return day, [day.isoformat()]


def time(pick):
    clock = moment(pick).time()
    return clock, [clock.isoformat()]


def interval(pick):
    days, minutes = pick.randrange(2, 20), pick.randrange(60)
    return f"{days} days {minutes} minutes", [f"{days} days 00:{minutes:02}:00", f"{days} days {minutes} minutes"]


def identifier(pick):
    value = uuid.UUID(int=pick.getrandbits(128))
    return value, [value.bytes, str(value), str(value).upper()]


def blob(pick):
    data = pick.randbytes(pick.randrange(4))
    return data, [data]


#: For each type of a .decl, DuckDB's name and a function that draws a value and the ways SQLite can hold it.
DECLARED = {
    "number": ("BIGINT", integer),
    "unsigned": ("UBIGINT", wide(0, 2**64)),
    "hugeint": ("HUGEINT", wide(-(2**120), 2**120)),
    "float": ("DOUBLE", real),
    "symbol": ("VARCHAR", symbol),
    "boolean": ("BOOLEAN", boolean),
    "decimal(30, 2)": ("DECIMAL(30, 2)", cents),
    "timestamp": ("TIMESTAMP", timestamp),
    "timestamptz": ("TIMESTAMPTZ", zoned),
    "date": ("DATE", date),
    "time": ("TIME", time),
    "interval": ("INTERVAL", interval),
    "uuid": ("UUID", identifier),
    "blob": ("BLOB", blob),
}
#: Without a .decl: DuckDB's name for the type that the values have, the SQL types to try, and the values.
UNDECLARED = [
    ("BIGINT", ["", "INTEGER", "NUMERIC"], [1, -7, 2**62]),
    ("DOUBLE", ["", "INTEGER", "REAL", "NUMERIC"], [2.5, 1, -3]),
    ("VARCHAR", ["", "TEXT", "INTEGER", "REAL", "DATE"], ["a", "é", "n/a"]),
    ("BLOB", ["", "BLOB", "TEXT"], [b"\xff", b"", b"\0"]),
]


class Sample:
    """A table `t` whose first two columns are a graph, in SQLite and in DuckDB, and a program over it."""

    def __init__(self, seed):
        pick = random.Random(seed)
        if is_declared := seed % 2 == 0:
            # Two seeds that follow each other cover all the types.
            names = list(DECLARED)[seed // 2 % 2 :: 2]
            self.duckdb_types = [DECLARED[name][0] for name in names]
            self.sqlite_types = [""] * len(names)
            drawn = [[DECLARED[name][1](pick) for name in names] for _ in range(ROWS)]
        else:
            kinds = UNDECLARED + pick.choices(UNDECLARED, k=2)
            self.duckdb_types = [name for name, _, _ in kinds]
            self.sqlite_types = [pick.choice(types) for _, types, _ in kinds]
            rows = [[values[0] if row == 0 else pick.choice(values) for _, _, values in kinds] for row in range(ROWS)]
            drawn = [[(value, [value]) for value in row] for row in rows]
        self.meant, self.stored = [], []
        for number, row in enumerate(drawn):
            row = [(None, [None]) if number > 0 and pick.random() < 0.1 else cell for cell in row]
            edge = [pick.randrange(8), pick.randrange(8)] if number > 1 else [number, number + 1]
            self.meant.append(edge + [value for value, _ in row])
            self.stored.append(edge + [pick.choice(spellings) for _, spellings in row])
        self.stored.reverse()

        columns = [f"c{index}" for index in range(len(self.duckdb_types))]
        values, blanks = ", ".join(columns), ", ".join("_" * len(columns))
        self.declaration = ""
        if is_declared:
            self.declaration = f"(a: number, b: number, {', '.join(map(': '.join, zip(columns, names, strict=True)))})"
        self.program = f"""
            {f".decl t{self.declaration}" if is_declared else ""}
            r(a, b, {values}) :- t(a, b, {values}).
            r(a, c, {values}) :- r(a, b, {values}), t(b, c, {blanks}), !t(c, a, {blanks}).
            .output r
        """
        self.copy = f".decl r{self.declaration}\nagain(a, b, {values}) :- r(a, b, {values}).\n.output again"

    def fill(self, db, types, rows):
        db.execute(f"CREATE TABLE t(a BIGINT, b BIGINT, {', '.join(f'c{n} {ty}' for n, ty in enumerate(types))})")
        db.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def write(self, path):
        with closing(sqlite3.connect(path)) as db, db:
            self.fill(db, self.sqlite_types, self.stored)


def by_command(case, file, program):
    (case.directory / "prog.dl").write_text(program)
    done = subprocess.run([COMMAND, case.directory / "prog.dl", "--db", file], capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(done.stderr)


def by_extension(tables):
    def run(case, file, program):
        with closing(loadshare.load(apsw.Connection(str(file)))) as db:
            loadshare.create_views(db, program, tables=tables)

    return run


def by_cluster(connect):
    def run(case, file, program):
        with closing(connect(str(file))) as db:
            case.run(program, inputs={}, connection=db, parts=2)

    return run


HOSTS = {
    "command": by_command,
    "live": by_extension(tables=False),
    "tables": by_extension(tables=True),
    "cluster": by_cluster(sqlite3.connect),
}


def table(file, name):
    """Its rows, with each value's storage class."""
    with closing(loadshare.load(apsw.Connection(str(file)))) as db:
        return sorted(db.execute(f"SELECT * FROM {name}"), key=repr)


def copy_for(host, file):
    return shutil.copyfile(file, file.with_name(f"{host}.db"))


@pytest.mark.parametrize("seed", range(8))
def test_all_hosts_agree(case, seed):
    sample, file = Sample(seed), case.directory / "given.db"
    sample.write(file)
    answers = {}
    for host, run in HOSTS.items():
        copy = copy_for(host, file)
        run(case, copy, sample.program)
        answers[host] = table(copy, "r")
        if sample.declaration:
            # What it wrote, read by the same host, is written the same again.
            run(case, copy, sample.copy)
            assert repr(table(copy, "again")) == repr(answers[host]), host
    assert len(answers["command"]) > ROWS
    assert {host: repr(rows) for host, rows in answers.items()} == dict.fromkeys(HOSTS, repr(answers["command"]))

    # DuckDB gets the values that were meant, and reads SQLite's answer with its own casts.
    with loadshare.connect() as duck:
        sample.fill(duck, sample.duckdb_types, sample.meant)
        duck.execute("CREATE TABLE theirs AS FROM datalog_eval(?)", [sample.program])
        duck.execute("CREATE TABLE ours AS FROM theirs LIMIT 0")

        def castable(cell, ty):
            return uuid.UUID(bytes=cell) if cell and ty == "UUID" else repr(cell) if type(cell) is float else cell

        types = ["BIGINT", "BIGINT", *sample.duckdb_types]
        rows = [list(map(castable, row, types)) for row in answers["command"]]
        duck.executemany(f"INSERT INTO ours VALUES ({', '.join('?' * len(types))})", rows)
        texts = [duck.sql(f"SELECT COLUMNS(*)::VARCHAR FROM {name} ORDER BY ALL") for name in ("ours", "theirs")]
        assert texts[0].fetchall() == texts[1].fetchall()


@pytest.mark.parametrize(
    ("declaration", "values", "named"),
    [
        ("", [1, "n/a"], "n/a"),
        ("", [0.5, 2**53 + 1], str(2**53 + 1)),
        (".decl t(c: number)", [1, 2.5], "the real 2.5"),
        (".decl t(c: unsigned)", ["-1"], "-1"),
        (".decl t(c: date)", ["2023-02-29"], "2023-02-29"),
        (".decl t(c: uuid)", [b"\xff"], "the blob x'ff'"),
    ],
)
def test_all_hosts_refuse_the_same_values(case, declaration, values, named):
    file = case.directory / "given.db"
    with closing(sqlite3.connect(file)) as db, db:
        db.execute("CREATE TABLE t(c)")
        db.executemany("INSERT INTO t VALUES (?)", [(value,) for value in values])
    for host, run in HOSTS.items():
        copy = copy_for(host, file)
        with pytest.raises((RuntimeError, apsw.SQLError), match=named):
            run(case, copy, f"{declaration}\nr(c) :- t(c).\n.output r")
            table(copy, "r")


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("r(v / 2) :- t(1, v, _, _).", [(0.5,)]),
        (".decl absent(k: number)\nr(k) :- t(k, _, _, _), !absent(k).", [(1,), (2,)]),
        ("r() :- t(1, _, _, _).", [(1,)]),
        ('r(k, coalesce(n, "none")) :- t(k, _, _, n), !t(_, _, _, "a").', [(1, "none"), (2, "none")]),
        (".decl r(x: number, X: float)\nr(k, v) :- t(k, v, _, _).", [(1, 1.0), (2, 2.5)]),
    ],
)
def test_all_hosts_type_columns_alike(case, program, expected):
    """A condition changes no type, an unread column may hold anything, and an empty one suits any rule."""
    file = case.directory / "given.db"
    with closing(sqlite3.connect(file)) as db, db:
        db.execute("CREATE TABLE t(k INTEGER, v INTEGER, mixed, none)")
        db.execute("INSERT INTO t VALUES (1, 1, 1, NULL), (2, 2.5, 'x', NULL)")
    for host, run in HOSTS.items():
        copy = copy_for(host, file)
        run(case, copy, f"{program}\n.output r")
        assert table(copy, "r") == expected, host
