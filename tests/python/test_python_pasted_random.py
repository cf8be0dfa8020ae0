"""Random recursive queries give the rows, names and types that the database itself gives, and so do their programs.

`LOADSHARE_SEEDS=1000..1500` runs other seeds.
"""

import os
import subprocess
from collections import Counter

import apsw
import duckdb
import loadshare
from pasted_queries import Case

SEEDS = range(*map(int, os.environ.get("LOADSHARE_SEEDS", "0..40").split("..")))
#: The share of the queries that must run as rules and return rows, or the comparison says little.
LEAST_TRANSLATED = 0.55


def bag(rows):
    """The two zeros are one value, and 1 and 1.0 are two."""
    return Counter(repr([value + 0.0 if isinstance(value, float) else value for value in row]) for row in rows)


def literal(text):
    return "'" + text.replace("'", "''") + "'"


def argument(program):
    """What a program's first line says to run it with, after a comma."""
    start = "// Run with "
    return ", " + program.splitlines()[0].removeprefix(start) if program.startswith(start) else ""


def test_in_duckdb():
    def result(query):
        found = db.sql(query)
        return found.columns, list(map(str, found.types)), bag(found.fetchall())

    translated = 0
    with loadshare.connect(config={"threads": 2}) as db:
        for seed in SEEDS:
            case = Case(seed, "duckdb")
            db.execute(f"CREATE SCHEMA s{seed}; USE s{seed}; {'; '.join(case.setup)}")
            try:
                expected = result(case.query)
            except duckdb.Error:
                continue
            assert result(f"FROM datalog_query({literal(case.query)})") == expected, seed
            verdicts = db.execute("FROM datalog_from_sql(?)", [case.query]).fetchall()
            assert not any("its rules cannot run" in (reason or "") for _, _, reason in verdicts), seed
            if program := verdicts[-1][1]:
                names, _, rows = result(f"FROM datalog_eval({literal(program)}{argument(program)})")
                assert (names, rows) == result(case.whole)[::2], seed
                ((_, plan),) = db.execute("EXPLAIN (FORMAT json) FROM datalog_query(?)", [case.whole]).fetchall()
                assert "__datalog_scan" in plan.lower(), seed
                translated += bool(rows)
    assert translated >= LEAST_TRANSLATED * len(SEEDS)


def test_in_sqlite():
    translated = 0
    for seed in SEEDS:
        case = Case(seed, "sqlite")
        db = loadshare.load(apsw.Connection(":memory:"))
        db.execute("; ".join(statement for statement in case.setup if statement.startswith("CREATE")))
        # The table is made before the values that decide the types are there.
        db.execute(f"CREATE VIRTUAL TABLE pasted USING datalog({literal(case.query)}, workers=2)")
        db.execute("; ".join(statement for statement in case.setup if statement.startswith("INSERT")))
        expected = bag(db.execute(case.query))
        statements = []
        db.trace_v2(apsw.SQLITE_TRACE_STMT, lambda event, seen=statements: seen.append(event["sql"]))
        assert bag(db.execute("SELECT * FROM pasted")) == expected, seed
        ran_as_written = 'SELECT * FROM "main"."pasted_datalog_1"' in statements
        verdicts = list(db.execute("SELECT * FROM datalog_from_sql(?)", [case.query]))
        assert not any("its rules cannot run" in (reason or "") for _, _, reason in verdicts), seed
        if program := verdicts[-1][1]:
            db.execute(f"CREATE VIRTUAL TABLE printed USING datalog({literal(program)}{argument(program)})")
            assert bag(db.execute("SELECT * FROM printed")) == bag(db.execute(case.whole)), seed
        translated += bool(expected) and not ran_as_written
        db.close()
    assert translated >= LEAST_TRANSLATED * len(SEEDS)


def test_in_the_sqlite_shell():
    """The system's SQLite can be 3.40, whose compound queries have other affinities."""
    script = [f".load {literal(str(loadshare.extension_path('sqlite')))}", ".mode quote"]
    for seed in SEEDS:
        case = Case(seed, "sqlite")
        script += ["BEGIN;", *(f"{statement};" for statement in case.setup)]
        script += [f"CREATE VIRTUAL TABLE pasted USING datalog({literal(case.query)}, workers=2);"]
        script += ["SELECT * FROM pasted;", ".print =", case.query.rstrip(";"), ";", ".print ==", "ROLLBACK;"]
    command = ["sqlite3", "-batch", "-bail", "-init", "/dev/null"]
    done = subprocess.run(command, input="\n".join(script), capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    for seed, both in zip(SEEDS, done.stdout.replace("-0.0", "0.0").split("==\n")[:-1], strict=True):
        pasted, written = both.split("=\n")
        assert sorted(pasted.splitlines()) == sorted(written.splitlines()), seed
