"""R's duckdb package compiles DuckDB, so the SQL meant for it goes to Python's DuckDB through pipes."""

import json
import shutil
import subprocess
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")

CLOSURE = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y)."


def spell(value):
    if value is None:
        return "NA"
    # R's drivers read the least INTEGER as NA, whose bits it has.
    if value == -(2**31):
        return "NA_integer_"
    return str(value).upper() if isinstance(value, bool) else json.dumps(value)


def as_r(cursor):
    names, rows = [column[0] for column in cursor.description or []], cursor.fetchall()
    columns = (f"{json.dumps(name)} = c({', '.join(spell(row[n]) for row in rows)})" for n, name in enumerate(names))
    return f"data.frame({', '.join([*columns, 'check.names = FALSE'])})"


def run_r(db, code):
    """Runs R code in which `connection` stands for `db`."""
    command = ["Rscript", str(Path(__file__).with_name("piped_connection.R")), str(ROOT), code]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as r:
        for line in r.stdout:
            try:
                answer = as_r(db.execute(json.loads(line)))
            except duckdb.Error as error:
                answer = f"stop({json.dumps(str(error))})"
            print(answer, file=r.stdin, flush=True)
        assert r.wait() == 0, r.stderr.read()


@pytest.fixture
def db(tmp_path):
    config = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}
    with duckdb.connect(tmp_path / "test.duckdb", config=config) as db:
        db.execute("CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3)) t(src, dst)")
        yield db


def test_eval_passes_every_argument(db):
    run_r(
        db,
        f"""found <- datalog_eval(
            "{CLOSURE} reached(y, t) :- start(x), path(x, y), tag(t).", connection = connection,
            edge = "SELECT * FROM edge WHERE 'a' <> 'b'", params = list(start = c(2, 9), tag = "it's"),
            relation = "reached", workers = 2, strategy = "auto", memory_limit = 1e9, max_iterations = 9,
            demand = FALSE)
        stopifnot(identical(found, data.frame(y = 3, t = "it's")))
        parts <- lapply(0:1, function(i) datalog_eval("{CLOSURE}", connection = connection, part = c(i, 2)))
        stopifnot(sum(sapply(parts, nrow)) == 3)""",
    )


def test_a_data_frame_is_copied_and_removed(db):
    run_r(
        db,
        f"""found <- datalog_eval("{CLOSURE}", edge = data.frame(a = 7, b = 8), connection = connection)
        stopifnot(identical(found, data.frame(x = 7, y = 8)))""",
    )
    assert db.execute("SHOW TABLES").fetchall() == [("edge",)]


def test_the_least_integer_is_kept_and_a_column_of_na_fits_any_rule(db):
    run_r(
        db,
        """found <- datalog_eval("q(n) :- t(n, who), !skip(who).", connection = connection,
            t = "SELECT (-2147483648)::INTEGER, 'ann'", skip = data.frame(who = NA))
        stopifnot(identical(found, data.frame(n = -2147483648)))""",
    )


def test_create_views_joins_the_callers_transaction_or_makes_one(db):
    db.begin()
    with pytest.raises(AssertionError, match="before dbBegin"):
        run_r(db, "datalog_load(connection)")
    db.rollback()
    run_r(db, "datalog_load(connection)")
    db.begin()
    run_r(db, f'datalog_create_views(connection, "{CLOSURE}")')
    assert db.execute("SELECT count(*) FROM path").fetchone() == (3,)
    db.rollback()
    db.execute("CREATE TABLE source(x INT)")
    with pytest.raises(AssertionError, match="source"):
        run_r(db, f'datalog_create_views(connection, "{CLOSURE} source(x) :- edge(x, _). .output path, source")')
    assert db.execute("SHOW TABLES").fetchall() == [("edge",), ("source",)]


def test_views_keep_the_arguments_of_eval(db):
    run_r(
        db,
        f"""datalog_create_views(connection, "{CLOSURE} reached(y) :- start(x), path(x, y).", max_iterations = 9,
            inputs = list(edge = "SELECT #2, #1 FROM edge"), params = list(start = c(2, 9)))""",
    )
    assert db.execute("FROM reached").fetchall() == [(1,)]


def test_a_proof_is_a_data_frame(db):
    run_r(
        db,
        f"""
        proof <- datalog_why("{CLOSURE}", "path(1, 3)", connection = connection, workers = 1)
        stopifnot(identical(proof$fact, c("path(1, 3)", "path(1, 2)", "edge(1, 2)", "edge(2, 3)")))
        stopifnot(identical(proof$parent, c(NA, 0L, 1L, 0L)))
        """,
    )


def test_warnings_come_by_themselves(db):
    db.execute("INSERT INTO edge VALUES (1, 2)")
    run_r(
        db,
        """counting <- "n(count(*)) :- edge(_, _)."
        caught <- tryCatch(datalog_eval(counting, connection = connection), datalog_warning = identity)
        stopifnot(identical(caught$code, "equal_rows"))
        stopifnot(identical(datalog_check(counting, connection = connection)$code, "equal_rows"))""",
    )
