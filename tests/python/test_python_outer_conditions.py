"""Random conditions on a stored view give the rows of its whole result, filtered afterwards.

`LOADSHARE_SEEDS=1000..1500` runs other seeds.
"""

import os
import subprocess
from collections import Counter

import apsw
import duckdb
import loadshare
import pytest
from outer_queries import DUCKDB_KINDS, SQLITE_KINDS, Case

SEEDS = range(*map(int, os.environ.get("LOADSHARE_SEEDS", "0..39").split("..")))
QUERIES = 16
PREPARED = 4


def bag(rows):
    """The two zeros are one value, and so are all NaNs."""
    return Counter(tuple(str(value + 0.0) if isinstance(value, float) else value for value in row) for row in rows)


def fill(db, case):
    for statement in case.tables():
        db.execute(statement)
    loadshare.create_views(db, case.program)
    db.execute("CREATE TABLE whole AS SELECT * FROM p")


def test_in_duckdb():
    answers = []
    for seed in SEEDS:
        case = Case(seed, DUCKDB_KINDS)
        with loadshare.connect(config={"threads": 1 + seed % 3}) as db:
            fill(db, case)
            if seed % 3 == 1:
                db.execute("SET default_collation = 'nocase'")
            statements = [case.query() for _ in range(QUERIES)]
            for index in range(PREPARED):
                query = case.query(has_parameters=True) + " LIMIT 1000 + 0 * length(concat($1, $2))"
                statements.append(f"PREPARE {{p}}{index} AS {query}")
                statements += [f"EXECUTE {{p}}{index}({case.value('x')}, {case.value('x')})" for _ in range(3)]
            for statement in statements:
                try:
                    expected = bag(db.execute(statement.replace("{p}", "whole")).fetchall())
                except (duckdb.BinderException, duckdb.ConversionException):
                    continue
                found = bag(db.execute(statement.replace("{p}", "p")).fetchall())
                assert found == expected, f"seed {seed}: {case.kind.name}\n{case.program}\n{statement}"
                answers.append(bool(expected))
    assert sum(answers) >= len(SEEDS) * QUERIES // 2


# Deriving the trap's row divides by zero. So a query that ends well had demand, or needed no row at all.
TRAPPED = "trapped(x, y, n) :- p(x, y, n). trapped(x, y, n) :- trap(x, y, zero), n = 1 / zero."


def test_in_duckdb_conditions_become_demand():
    seeds = SEEDS[: len(SEEDS) // 3]
    narrowed = 0
    for seed in seeds:
        case = Case(seed, DUCKDB_KINDS)
        if case.kind.name == "INTERVAL":
            continue
        with loadshare.connect(config={"threads": 1 + seed % 3}) as db:
            fill(db, case)
            name = case.kind.name
            *_, asked, _, _, trap = case.kind.values
            db.execute(f"CREATE TABLE trap (x {name}, y {name}, n BIGINT); INSERT INTO trap VALUES ({trap}, {trap}, 0)")
            loadshare.create_views(db, f"{case.program.removesuffix('.output p')} {TRAPPED}", relation="trapped")

            def is_narrowed(query, db=db, case=case, seed=seed):
                try:
                    expected = bag(db.execute(query.replace("{p}", "whole")).fetchall())
                except (duckdb.BinderException, duckdb.ConversionException):
                    return False
                try:
                    found = bag(db.execute(query.replace("{p}", "trapped")).fetchall())
                except duckdb.Error as error:
                    assert "division by zero" in str(error), f"seed {seed}: {query}"
                    return False
                assert found == expected, f"seed {seed}: {case.kind.name}\n{case.program}\n{query}"
                return True

            assert not is_narrowed("FROM {p}")
            for column in "xy":
                assert is_narrowed(f"FROM {{p}} WHERE {column} = ({asked})::{name.split(' COLLATE')[0]}"), (
                    f"seed {seed}"
                )
            narrowed += sum(is_narrowed(case.query()) for _ in range(QUERIES // 2))
    assert narrowed >= len(seeds) // 2


def test_in_sqlite():
    answers = []
    for seed in SEEDS:
        case = Case(seed, SQLITE_KINDS)
        db = apsw.Connection(":memory:")
        fill(db, case)
        runs = [(case.query(), None) for _ in range(QUERIES)]
        for query in (case.query(has_parameters=True) for _ in range(PREPARED)):
            # apsw keeps a statement prepared for the next time that it is run.
            values = [db.execute(f"SELECT {case.value('x')}, {case.value('x')}").fetchall()[0] for _ in range(3)]
            runs += [(query, {"1": first, "2": second}) for first, second in values]
        for query, values in runs:
            expected, found = (bag(db.execute(query.replace("{p}", name), values)) for name in ("whole", "p"))
            assert found == expected, f"seed {seed}: {case.kind.name}\n{case.program}\n{query}\n{values}"
            answers.append(bool(expected))
        db.close()
    assert sum(answers) >= len(SEEDS) * QUERIES // 2


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_in_the_systems_sqlite(seed, tmp_path):
    case = Case(seed, SQLITE_KINDS)
    db = apsw.Connection(str(tmp_path / "case.db"))
    fill(db, case)
    db.close()
    script = "".join(f"SELECT 'next';\n{case.query()};\n" for _ in range(4 * QUERIES))
    command = ["sqlite3", "-bail", "-init", os.devnull, "-cmd", f'.load "{loadshare.extension_path("sqlite")}"']

    def answers(name):
        run = subprocess.run(
            [*command, tmp_path / "case.db"], input=script.replace("{p}", name), text=True, capture_output=True
        )
        assert run.returncode == 0, run.stderr
        return [sorted(rows.replace("-0.0", "0.0").splitlines()) for rows in run.stdout.split("next\n")]

    assert answers("p") == answers("whole")
