"""A test or an expression that is spelled as in SQL gives in a rule what it gives in DuckDB."""

import itertools
import random

import duckdb
import pytest
from duckdb_host import connect, rows

COLUMNS = "id, i, f, r, d, s, day, at_, span, ok, mood"
TABLE = """
CREATE TYPE mood AS ENUM ('glad', 'sad');
CREATE TABLE t (id INT, i INT, f DOUBLE, r REAL, d DECIMAL(6, 2), s TEXT, day DATE, at_ TIMESTAMP, span INTERVAL,
                ok BOOLEAN, mood mood);
INSERT INTO t VALUES
    (1, 0, 2.5, 0.1, 2.50, '12', '2024-01-31', '2024-01-31 09:30', '1 month', true, 'glad'),
    (2, 7, -3.5, 1.5, -0.10, ' 2.5', '2024-02-29', '2024-02-29', '30 days', false, 'sad'),
    (3, -120, 1e3, 0.7, 99.95, '-7', '1999-12-31', '2000-01-01 00:00:00.5', '1 hour', true, 'sad'),
    (4, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
"""

TESTS = [
    "i in (7, 0.0, NULL)",
    "i in (7.5, id - 1)",
    "f in (2.5, 1000)",
    "r in (0.1, 1.5)",
    "d in (2.5, -0.1, 99.951)",
    "s in ('12', '-7')",
    "day in ('2024-01-31', date '1999-12-31')",
    "at_ in ('2024-02-29', '2000-01-01 00:00:00.5')",
    "span in ('30 days')",
    "ok in (TRUE)",
    "mood in ('sad')",
    "i between 0 and 7",
    "i between NULL and 3",
    "i between 7 and 0",
    "d between -0.1 and f",
    "day between '2024-01-01' and at_",
    "span between '2 hours' and interval '720 hours'",
    "s between '1' and '2'",
    "mood like 's_d'",
    "s like NULL",
]

VALUES = [
    *(f"cast({x} as {ty})" for x in ["i", "f", "d", "s", "ok", "2.5"] for ty in ["integer", "double precision"]),
    *(f"cast({x} as varchar)" for x in [*COLUMNS.split(", "), "1.50", "NULL"]),
    *(f"cast({x} as decimal(5, 1))" for x in ["i", "d", "s"]),
    "cast(i as boolean)",
    "cast(at_ as date)",
    "CAST(day AS TIMESTAMP)",
    "cast(d as real)",
    "cast('[1, 2]' as int[])",
    "case i when 0 then 'none' when NULL then 'null' when 7 then s end",
    "case when ok then d when not ok then 0.125 else i end",
    "d * case when i > 0 then 0.1 else 0.25 end",
    "case when span = '1 month' or f is null then day else '2020-02-02' end",
    "case mood when 'sad' then case when i < 0 then 1 else 2 end else 3 end",
]


@pytest.fixture(scope="module")
def db():
    with connect() as connection:
        yield connection.execute(TABLE)


def in_rule(db, head, test="true"):
    return rows(db, "FROM datalog_eval(?)", f"out({head}) :- t({COLUMNS}), {test}.")


@pytest.mark.parametrize("test", TESTS)
def test_a_test_holds_and_fails_for_the_same_rows(db, test):
    tested, rest = test.split(" ", 1)
    for written in [test, f"{tested} NOT {rest}"]:
        assert in_rule(db, "id", written) == rows(db, f"SELECT id FROM t WHERE {written}"), written
    verdict = f"id, case when {test} then 1 when not {test} then 0 end"
    assert in_rule(db, verdict) == rows(db, f"SELECT {verdict} FROM t")


@pytest.mark.parametrize("value", VALUES)
def test_an_expression_has_the_same_values(db, value):
    assert in_rule(db, f"id, {value}") == rows(db, f"SELECT id, {value} FROM t")


@pytest.mark.parametrize("value", ["i * 2 as tinyint", "i as ubigint", "d as decimal(3, 1)", "mood as int"])
def test_a_cast_fails_where_duckdbs_does(db, value):
    with pytest.raises(duckdb.Error):
        db.execute(f"SELECT cast({value}) FROM t").fetchall()
    with pytest.raises(duckdb.Error, match="cannot convert"):
        in_rule(db, f"cast({value})")


@pytest.mark.parametrize("test", ["like p", "ilike p", "like p escape '!'", "not ilike p escape 'b'"])
def test_patterns_match_the_same_texts(db, test):
    draw = random.Random(1)
    for name, letters, end in [("words", "aAbé%_\\\n", ""), ("patterns", "aAbÉ%%%__!\\", "%a")]:
        texts = {
            "".join(draw.choices(letters, k=n)) + end[i % 2 :][:1] for n, i in itertools.product(range(6), range(40))
        }
        db.execute(f"CREATE OR REPLACE TABLE {name} AS SELECT unnest(?) AS text", [sorted(texts)])
    expected = rows(db, f"FROM words w(w), patterns p(p) WHERE w {test}")
    assert rows(db, "FROM datalog_eval(?)", f"?- words(w), patterns(p), w {test}.") == expected != []
