"""The command shows a program's warnings by itself."""

import sqlite3

import pytest

MISTAKES = {
    "lone_variable": "can(w) :- perm(w, grant).",
    "hidden_table": "perm('cy', 'grant'). can(w) :- perm(w, 'grant').",
    "empty_relation": ".decl banned(who: symbol) can(w) :- perm(w, _), !banned(w).",
    "equal_rows": "can(count(*)) :- perm(_, _).",
    "swapped_contains": "can(w) :- perm(w, e), contains(e, 'ran').",
    "every_pair": "can(a) :- point(a), point(b), a * b = 3997 * 3998.",
}


@pytest.fixture
def cli(cli):
    cli.write("perm.csv", "who,effect\nann,grant\nbob,deny\nbob,deny\n")
    cli.write("point.csv", "id\n" + "".join(f"{n}\n" for n in range(4000)))
    return cli


@pytest.mark.parametrize("code", MISTAKES)
def test_each_warning(cli, code):
    program = f".output can\n{MISTAKES[code]}"
    checked = cli.run(program, "--check")
    assert (checked.returncode, checked.stdout) == (0, "")
    (line,) = checked.stderr.splitlines()
    assert line.startswith("warning: prog.dl:2:")
    assert line.endswith(f"[{code}]")
    assert f"[{code}]" in cli.fails(program, "--strict")
    assert f"[{code}]" in cli.fails(program, "--strict", "--check")
    assert cli.files() == ["perm.csv", "point.csv", "prog.dl"]
    done = cli.run(program, "-D", "-")
    assert (done.returncode, done.stderr) == (0, checked.stderr)
    assert sorted(cli.succeeds(program, "-D", "-", "-w").splitlines()) == sorted(done.stdout.splitlines())


def test_a_result_of_an_earlier_run_is_not_hidden(cli):
    program = "can('cy'). .output can"
    for _ in range(2):
        cli.succeeds(program, "--strict")
    assert "can.csv" in cli.files()
    assert "[hidden_table]" in cli.fails(program, "--strict", "-D", "elsewhere")


def test_a_table_of_the_database_is_hidden(cli):
    db = sqlite3.connect(cli.path / "data.db")
    db.execute("CREATE TABLE boss (who TEXT)")
    db.close()
    assert "[hidden_table]" in cli.fails("boss('cy'). ?- boss(w).", "--db", "data.db", "--strict")
