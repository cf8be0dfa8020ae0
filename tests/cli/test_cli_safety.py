"""A run changes files only when it succeeds, however it ends."""

import os
import pty
import select
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

ENDLESS = """
    .decl many, counter(x: number)
    .output many
    .output many(IO=sqlite, dbname="../my.db")
    .output counter
    many(x) :- x = range(0, 100000).
    counter(x) :- many(x), x = 0.
    counter(x + 1) :- counter(x).
"""


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def test_a_failed_run_keeps_the_old_output(cli):
    cli.write("many.csv", "old\n")
    program = ".output many, bad\nmany(x) :- x = range(0, 100000).\nbad(1 / (x - 99999)) :- many(x)."
    assert "zero" in cli.fails(program)
    assert "zero" in cli.fails(program, "-D", "new/out")
    assert cli.read("many.csv") == "old\n"
    assert cli.files() == ["many.csv", "prog.dl"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing(cli, number):
    with closing(sqlite3.connect(cli.path / "my.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    before = (cli.path / "my.db").read_bytes()
    cli.write("prog.dl", ENDLESS)
    command = [*cli.command, "-D", "out"]
    with subprocess.Popen(command, cwd=cli.path) as process:
        try:
            wait_for((cli.path / "my.db-journal").exists, process)
        finally:
            process.send_signal(number)
        assert process.wait() == 130
    assert cli.files() == ["my.db", "prog.dl"]
    assert (cli.path / "my.db").read_bytes() == before


def test_progress_shows_on_a_terminal(cli):
    cli.write("prog.dl", "counter(0). counter(x + 1) :- counter(x).")
    screen, terminal = pty.openpty()
    shown = bytearray()

    def shows_progress():
        shown.extend(os.read(screen, 4096) if select.select([screen], [], [], 0)[0] else b"")
        return b"stratum" in shown and b"counter" in shown

    with subprocess.Popen(cli.command, cwd=cli.path, stderr=terminal, env={"TERM": "xterm"}) as process:
        try:
            wait_for(shows_progress, process)
        finally:
            process.terminate()
    os.close(screen)
    os.close(terminal)


def test_a_replaced_file_keeps_its_link_and_mode(cli, closure):
    cli.write("real.txt", "old\n")
    (cli.path / "real.txt").chmod(0o640)
    (cli.path / "path.csv").symlink_to("real.txt")
    cli.succeeds(closure)
    assert cli.read("real.txt") == "1\t2\n1\t3\n2\t3\n"
    assert (cli.path / "real.txt").stat().st_mode & 0o777 == 0o640


def test_in_place_lets_an_output_replace_facts_but_not_the_program(cli):
    cli.write("n.csv", "1\n")
    program = '.decl old, n(x: number)\n.input old(filename="n.csv")\nn(x + 1) :- old(x).\n.output n'
    cli.succeeds(program, "--in-place")
    assert cli.read("n.csv") == "2\n"
    assert "would replace the input prog.dl" in cli.fails(program + '(filename="prog.dl")', "--in-place")


def test_outputs_replace_neither_an_input_nor_each_other(cli):
    cli.write("a.csv", "x\n1\n")
    assert "would replace the input" in cli.fails('b(x) :- a(x).\n.output b(filename="a.csv")')
    assert "would both be written" in cli.fails('b(1). c(2).\n.output b\n.output c(filename="b.csv")')
    assert cli.files() == ["a.csv", "prog.dl"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_fails_the_run(cli):
    assert "No space left" in cli.fails('a(1).\n.output a\n.output a(filename="/dev/full")')
    assert cli.files() == ["prog.dl"]


def test_a_closed_pipe_is_no_error(cli):
    cli.write("prog.dl", "many(x) :- x = range(0, 200000).")
    with subprocess.Popen(cli.command, cwd=cli.path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_log_behind_standard_output_is_not_replaced(cli):
    cli.write("log.txt", "earlier\n")
    cli.write("prog.dl", 'a(1).\n.output a(filename="/dev/stdout")')
    with open(cli.path / "log.txt", "a") as log:
        subprocess.run(cli.command, cwd=cli.path, stdout=log, check=True)
    assert cli.read("log.txt") == "earlier\n1\n"


@pytest.mark.parametrize(
    ("directives", "flags"),
    [
        ('.input src(filename="people.csv")\n.output people', ""),
        ('.input src(filename="soft.csv")\n.output people', ""),
        ('.input src(filename="people.csv")\n.output people(filename="soft.csv")', ""),
        ('.input src(filename="people.csv")\n.output people(filename="hard.csv")', ""),
        ('.input src(filename="people.csv")\n.output people(filename="new/../people.csv")', ""),
        ('.input src(filename="people.csv")\n.output people(IO=sqlite, dbname="people.csv")', ""),
        ('.input src(filename="people.csv")\n.output people(filename="out.csv")', "-p people.csv"),
        ('.decl spare(x: number)\n.input spare(filename="people.csv")\n.output people', ""),
        ('#include "rules.dl"\n.output people(filename="rules.dl")', ""),
        ('.input src(IO=sqlite, dbname="my.db")\n.output people(filename="my.db")', ""),
        ('.input src\n.output people(table="SRC")', "--db my.db --replace"),
    ],
)
def test_no_route_lets_an_output_replace_an_input(cli, directives, flags):
    cli.write("people.csv", "1\n")
    cli.write("rules.dl", "src(1).\n")
    (cli.path / "soft.csv").symlink_to("people.csv")
    (cli.path / "hard.csv").hardlink_to(cli.path / "people.csv")
    with closing(sqlite3.connect(cli.path / "my.db")) as db:
        db.executescript("CREATE TABLE src (x); INSERT INTO src VALUES (1)")
    before = {name: (cli.path / name).read_bytes() for name in cli.files()}
    program = f".decl src, people(x: number)\n{directives}\npeople(x + 1) :- src(x)."
    assert "would replace the input" in cli.fails(program, *flags.split())
    assert {name: (cli.path / name).read_bytes() for name in cli.files() if name != "prog.dl"} == before


def test_an_output_does_not_replace_the_file_behind_standard_input(cli):
    cli.write("b.csv", "1\n")
    cli.write("prog.dl", ".decl a(x: number) .input a(IO=stdin)\nb(x + 1) :- a(x).\n.output b")
    with open(cli.path / "b.csv") as rows:
        assert subprocess.run(cli.command, cwd=cli.path, stdin=rows).returncode == 1
    assert cli.read("b.csv") == "1\n"


def test_a_hangup_under_nohup_does_not_stop_the_run(cli):
    os.mkfifo(cli.path / "a.facts")
    cli.write("prog.dl", ".decl a(x: number) .input a\nb(x + 1) :- a(x).\n.output b")
    with subprocess.Popen(["nohup", *cli.command], cwd=cli.path, stdout=subprocess.DEVNULL) as process:
        # The pipe opens once the command reads it, and so has set its handlers.
        with open(cli.path / "a.facts", "w") as rows:
            process.send_signal(signal.SIGHUP)
            rows.write("1\n" * 100_000)
        assert process.wait() == 0
    assert cli.read("b.csv") == "2\n"


def test_the_next_run_removes_what_a_killed_one_left_and_no_more(cli):
    def hidden():
        return set(cli.path.glob(".loadshare-*/*"))

    cli.write("endless.dl", ENDLESS.replace('.output many(IO=sqlite, dbname="../my.db")', ""))
    with subprocess.Popen([cli.command[0], "endless.dl", "-j1"], cwd=cli.path) as process:
        try:
            wait_for(hidden, process)
            process.send_signal(signal.SIGSTOP)
            staged = hidden()
            cli.succeeds("a(1).\n.output a")
            assert hidden() == staged
        finally:
            process.kill()
    cli.succeeds("a(1).\n.output a")
    assert cli.files() == ["a.csv", "endless.dl", "prog.dl"]
