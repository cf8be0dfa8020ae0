"""What the extension holds counts against memory_limit, and a lack of memory is an error, never the host's end."""

import subprocess
import sys

import apsw
import pytest
from sqlite_hosts import EXTENSION, create, literal, rows

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="caps the address space and reads /proc")
COPY = ".decl t(n: number, body: symbol)\n.input t\ncopy(n, body) :- t(n, body)."


def numbered(body, limit=""):
    counter = f"WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c {limit})"
    return f"CREATE VIEW t AS {counter} SELECT n, {body} AS body FROM c;"


def in_shell(script, address_space=None):
    """The output and errors of the script, and the shell's peak of resident bytes."""
    command = ["sqlite3", "-batch", "-init", "/dev/null", "-cmd", f'.load "{EXTENSION}"']
    if address_space:
        # A fork of this process is larger than the cap, and can crash under it before it starts the shell.
        command = ["sh", "-c", f'ulimit -v {address_space >> 10} && exec "$@"', "sh", *command]
    script += "\n.system grep VmHWM /proc/$PPID/status >&2\n"
    done = subprocess.run(command, input=script, capture_output=True, text=True, timeout=120)
    errors, _, peak = done.stderr.rpartition("VmHWM:")
    assert done.returncode in (0, 1), done.stderr
    return done.stdout.splitlines(), errors, int(peak.split()[0]) * 1024


@needs_linux
def test_an_input_larger_than_the_limit_is_read_if_its_values_fit():
    view = numbered("printf('%.5000c', 'x')", "LIMIT 60000")
    output, errors, peak = in_shell(view + create("copy", COPY, "memory_limit='40MB'") + "SELECT count(*) FROM copy;")
    assert (output, errors) == (["60000"], "")
    assert peak < 150e6


@needs_linux
def test_an_endless_input_ends_at_the_limit():
    script = numbered("printf('%d%.5000c', n, 'x')") + create("copy", COPY, "memory_limit='40MB'")
    _, errors, peak = in_shell(script + "SELECT count(*) FROM copy;")
    assert "memory_limit" in errors
    assert peak < 150e6


@needs_linux
@pytest.mark.parametrize("limit", [[], ["memory_limit='100GB'"]])
@pytest.mark.parametrize("body", ["printf('%d%.50000c', n, 'x')", "printf('%d%.200000000c', n, 'x')"])
def test_the_host_outlives_a_lack_of_memory(body, limit):
    script = numbered(body) + create("copy", COPY, "workers=1", *limit) + "SELECT count(*) FROM copy;\nSELECT 'alive';"
    output, errors, _ = in_shell(script, address_space=800 << 20)
    assert output == ["alive"]
    assert "memory" in errors


@needs_linux
@pytest.mark.parametrize(
    "program",
    ['s("a"). s(cat(x, x)) :- s(x).', 's(repeat("ab", 2000000000)).', 's(lpad("a", 2000000000, "b")).'],
)
@pytest.mark.parametrize("use", ["scan", "join", "tables"])
def test_the_default_limit_follows_a_cap_on_the_address_space(program, use):
    statements = {
        "scan": create("s", program) + "SELECT count(*) FROM s;",
        "join": create("s", program) + "SELECT count(*) FROM (VALUES (1), (2)) CROSS JOIN s;",
        "tables": f"SELECT datalog_create_views({literal(program)}, 'tables=true');",
    }
    output, errors, _ = in_shell(statements[use] + "\nSELECT 'alive';", address_space=1 << 30)
    assert output == ["alive"]
    assert "memory" in errors


@needs_linux
def test_a_long_result_streams_inside_the_limit():
    program = 'n(0). n(x + 1) :- n(x), x < 59999. long(cat(repeat("x", 5000), to_string(x % 4)), x) :- n(x).'
    output, errors, peak = in_shell(create("long", program, "memory_limit='40MB'") + "SELECT count(*) FROM long;")
    assert (output, errors) == (["60000"], "")
    assert peak < 150e6


def test_rows_that_went_to_a_file_serve_every_scan_and_every_table(db):
    db.execute(numbered("printf('%.200c', 'x')", "LIMIT 100000"))
    db.execute(create("copy", COPY, "memory_limit='16MB'"))
    probes = "SELECT copy.n, length(body) FROM (VALUES (1), (70000), (100000)) CROSS JOIN copy ON n = column1"
    assert rows(db, probes) == [(1, 200), (70000, 200), (100000, 200)]
    db.execute(
        f"SELECT datalog_create_views({literal(COPY)}, 'tables=true, replace=true, memory_limit=16MB')"
    ).fetchall()
    assert db.execute("SELECT count(DISTINCT n), sum(length(body)) FROM copy").get == (100_000, 20_000_000)


def test_a_list_too_long_to_be_demand_still_selects(db):
    db.execute(numbered("'x'", "LIMIT 50000") + create("copy", COPY, "memory_limit='16MB'"))
    assert db.execute("SELECT count(*) FROM copy WHERE n IN (SELECT 2 * n FROM t)").get == 25000


def test_a_value_that_sqlite_has_no_memory_for_is_not_read_as_empty(db):
    db.execute("CREATE TABLE size(n); INSERT INTO size VALUES (80000000)")
    db.execute("CREATE VIEW t AS SELECT zeroblob(n) AS c FROM size")
    db.execute(create("copy", ".decl t(c: blob)\ncopy(c) :- t(c).", "memory_limit='1GB'"))
    apsw.hard_heap_limit(40_000_000)
    try:
        with pytest.raises(apsw.NoMemError):
            rows(db, "SELECT length(c) FROM copy")
    finally:
        apsw.hard_heap_limit(0)
        apsw.soft_heap_limit(0)
