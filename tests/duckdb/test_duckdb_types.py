"""Every scalar type goes in and comes out with its type and its exact values."""

import duckdb
import pytest
from duckdb_host import VERSION, columns, evaluate, rows


def integers(bits, signed):
    return [-(2 ** (bits - 1)), 0, 2 ** (bits - 1) - 1] if signed else [0, 1, 2**bits - 1]


def enum(members):
    return f"ENUM({', '.join(f'{chr(39)}m{i}{chr(39)}' for i in range(members))})", ["m0", f"m{members - 1}"]


MOMENTS = ["1969-12-31 23:59:59", "2024-02-29 12:00:00.123456789", "infinity", "-infinity"]
WIDTHS = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}
SAMPLES = [
    *((name, integers(bits, True)) for name, bits in WIDTHS.items()),
    *((f"U{name}", integers(bits, False)) for name, bits in WIDTHS.items()),
    *((f"DECIMAL({p}, 2)", ["9" * (p - 2) + ".99", "-0.01", "-" + "9" * (p - 2)]) for p in (4, 5, 9, 10, 18, 19, 38)),
    *((name, MOMENTS) for name in ("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMPTZ")),
    *(enum(members) for members in (2, 255, 256, 65535, 65536)),
    ("BOOLEAN", ["true", "false"]),
    ("FLOAT", ["nan", "-0.0", "inf", "-inf", "0.1", "1e-45"]),
    ("DOUBLE", ["nan", "-0.0", "inf", "-inf", "0.1", "5e-324"]),
    ("VARCHAR", ["", "a", "twelve bytes", "thirteen byte", "é🦆" * 500, "a\0b"]),
    ("BLOB", ["", r"\x00\xFF", r"\xC3" * 13]),
    ("UUID", [f"{digit * 8}-0123-4567-89ab-cdef01234567" for digit in "07f"]),
    ("DATE", ["0001-01-01", "2024-02-29", "infinity", "-infinity"]),
    ("TIME", ["00:00:00", "23:59:59.999999", "24:00:00"]),
    *([("TIME_NS", ["00:00:00", "23:59:59.999999999"])] if VERSION >= (1, 5) else []),
    ("TIMETZ", ["12:00:00+02", "23:59:59.5-11:30"]),
    ("INTERVAL", ["1 year 2 days", "-1 microsecond", "100000 hours"]),
    *([("TIMESTAMPTZ_NS", MOMENTS)] if VERSION >= (2,) else []),
]
every_type = pytest.mark.parametrize(("kind", "values"), SAMPLES, ids=[kind[:14] for kind, _ in SAMPLES])


def fill(db, kind, values):
    db.execute(f"CREATE TABLE t (id INTEGER, v {kind})")
    db.executemany("INSERT INTO t VALUES (?, ?::VARCHAR)", list(enumerate([None, *map(str, values)])))


@every_type
def test_values_keep_their_type(db, kind, values):
    fill(db, kind, values)
    call = "datalog_eval('copy(id, v) :- t(id, v).')"
    assert columns(db, f"FROM {call}") == columns(db, "FROM t")
    assert rows(db, f"SELECT id, v::VARCHAR FROM {call}") == rows(db, "SELECT id, v::VARCHAR FROM t")
    assert rows(db, f"SELECT count(*) FROM {call} c JOIN t ON c.v = t.v") == [(len(values),)]


@every_type
def test_values_join_with_a_parameter_of_their_type(db, kind, values):
    fill(db, kind, values)
    db.execute("SET VARIABLE given = (SELECT list(v) FROM t WHERE id <> 1)")
    found = evaluate(db, "p(id) :- t(id, v), given(v).", "params => {'given': getvariable('given')}")
    assert found == [(index,) for index in range(2, len(values) + 1)]


def test_constant_and_dictionary_vectors_are_read(db):
    db.execute("""
        CREATE VIEW t AS SELECT n, 'a constant over twelve bytes' AS c, NULL::DATE AS nothing, word
        FROM range(5000) r(n) JOIN (VALUES (0, 'zero'), (1, NULL)) w(k, word) ON n % 3 = k WHERE n % 7 > 0
    """)
    assert evaluate(db, "copy(n, c, d, w) :- t(n, c, d, w).") == rows(db, "FROM t")


@pytest.mark.parametrize("value", ["[n::BIT]", "{'a': n::BIT}", "MAP {n: n}", "n::BIT"])
def test_an_unsupported_type_matters_only_where_a_rule_uses_it(db, value):
    db.execute(f"CREATE TABLE t AS SELECT 7 AS id, {value} AS v FROM range(3) r(n)")
    assert evaluate(db, "p(id) :- t(id, _).") == [(7,)]
    assert evaluate(db, "p(n) :- n = count : { t(_, _) }.") == [(3,)]
    with pytest.raises(duckdb.Error, match="LIST|STRUCT|MAP|BIT|ARRAY"):
        evaluate(db, "p(v) :- t(_, v).")


def test_an_interval_that_does_not_fit_is_refused(db):
    db.execute("CREATE TABLE t AS SELECT INTERVAL 3000000 HOURS AS v")
    with pytest.raises(duckdb.Error, match="292 years"):
        evaluate(db, "p(v) :- t(v).")


def test_constants_select_dates_enums_and_booleans(db):
    db.execute("""
        CREATE TABLE t (id INTEGER, day DATE, mood ENUM('sad', 'glad'), flag BOOLEAN, small TINYINT);
        INSERT INTO t VALUES (1, '1969-07-20', 'sad', true, -128), (2, '2024-02-29', 'glad', false, 1)
    """)
    for test, found in [
        ('day: "1969-07-20"', [(1,)]),
        ('mood: "glad"', [(2,)]),
        ('mood: "angry"', []),
        ("flag: true", [(1,)]),
        ("small: -128", [(1,)]),
        ("small: 1000", []),
    ]:
        assert evaluate(db, f"p(i) :- t(id: i, {test}).") == found, test


def test_records_come_as_text(db):
    program = ".type Pair = [a: number, b: number] .decl p(r: Pair) p([x, y]) :- edge(x, y), x = 1."
    assert evaluate(db, program) == [("[1, 2]",)]
