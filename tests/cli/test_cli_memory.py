"""Files larger than the memory limit pass through it, and what does not fit is an error."""

import contextlib
import hashlib
import itertools
import sqlite3
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize(
    ("column", "options", "line"),
    [("number", "IO=stdin", "{}\n"), ("symbol", "IO=stdin", "name {}\n"), ("symbol", "IO=json", '{{"x": "{}"}}\n')],
)
def test_reading_stops_when_an_input_outgrows_the_limit(cli, column, options, line):
    cli.write("prog.dl", f".decl a(x: {column})\n.input a({options})\n?- a(x).")
    command = [*cli.command, "--memory-limit=2MB"]
    with subprocess.Popen(command, cwd=cli.path, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as process:
        with pytest.raises(BrokenPipeError):
            for start in range(0, 5_000_000, 10_000):
                process.stdin.write("".join(map(line.format, range(start, start + 10_000))).encode())
        assert b"out of memory: the input `a`, which has at least" in process.stderr.read()
        assert process.wait() == 1


@pytest.mark.parametrize("file", ["t.csv", "t.jsonl", "t.parquet", "t.sqlite"])
def test_a_file_larger_than_the_limit_is_read(cli, file):
    rows = [(n, "abc"[n % 3] * 2000) for n in range(6000)]
    if file == "t.csv":
        cli.write(file, "n,s\n" + "".join(f"{n},{s}\n" for n, s in rows))
    elif file == "t.jsonl":
        cli.write(file, "".join(f'{{"n": {n}, "s": "{s}"}}\n' for n, s in rows))
    elif file == "t.parquet":
        pq.write_table(pa.table(list(zip(*rows, strict=True)), names=["n", "s"]), cli.path / file)
    else:
        with contextlib.closing(sqlite3.connect(cli.path / file)) as db, db:
            db.execute("CREATE TABLE t (n, s)")
            db.executemany("INSERT INTO t VALUES (?, ?)", rows)
    printed = cli.succeeds("q(sum(n + strlen(s))) :- t(n, s).", "--input", f"t={file}", "--memory-limit=4MB")
    assert printed == f"{sum(n + len(s) for n, s in rows)}\n"


@pytest.mark.parametrize(("length", "count"), [(500, 20_000), (200_000, 60)])
def test_a_result_larger_than_the_limit_is_sorted(cli, length, count):
    texts = [letter * length for letter in "bca"]
    cli.write("s.facts", "".join(f"{text}\n" for text in texts))
    program = f".decl s(x: symbol) .input s\nq(x, n) :- s(x), n = range(0, {count})."
    printed = cli.succeeds(program, "--memory-limit=8MB")
    expected = "".join(f"{text}\t{n}\n" for text, n in itertools.product(sorted(texts), range(count)))
    assert hashlib.sha256(printed.encode()).digest() == hashlib.sha256(expected.encode()).digest()


def test_a_row_that_never_ends_is_refused_with_its_line(cli):
    cli.write("t.csv", 'n,s\n1,a\n2,"open\n' + "3,b\n" * 1_000_000)
    assert "t.csv, line 3: the row that starts here is too long" in cli.fails("?- t(n, s).", "--memory-limit=8MB")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_there_is_a_limit_by_default(cli):
    cli.write("prog.dl", 's("a"). s(cat(x, x)) :- s(x).')
    capped = ["sh", "-c", f'ulimit -v {2 << 20} && exec "$@"', "sh"]
    done = subprocess.run([*capped, *cli.command, "-j2"], cwd=cli.path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "the default for this machine" in done.stderr
