"""`--why`, and the example of docs/why.md in the command and in Python."""

import re
from pathlib import Path

import loadshare

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "why.md").read_text(encoding="utf-8")
PROGRAM = re.search(r"^```prolog\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)[1]
SESSIONS = re.findall(r"^\$ loadshare access.dl --why '(.*)'\n((?:[^`].*\n)+)", PAGE, re.MULTILINE)


def test_the_page_shows_what_the_command_and_python_give(cli):
    assert len(SESSIONS) == 2
    for fact, tree in SESSIONS:
        assert cli.succeeds(PROGRAM, "--why", fact) == tree == f"{loadshare.why(PROGRAM, fact)}\n"
    assert loadshare.why(PROGRAM, SESSIONS[0][0]).svg() == (DOCS / "why.svg").read_text(encoding="utf-8")


def test_python_prints_repeats_aggregates_and_depths_alike(cli):
    program = "n(0). n(x + 1) :- n(x), x < 50.\nbig(x) :- n(x), x > 48.\np(c) :- n(50), big(50), c = count : big(_)."
    tree = cli.succeeds(program, "--why", "p(_)")
    assert tree == f"{loadshare.why(program, 'p(_)')}\n"
    assert tree.count("see above") == 3 and "[51] n(0)" in tree and "aggregate, line 3" in tree


def test_it_reads_the_inputs_and_writes_no_output(cli, closure):
    assert cli.succeeds(closure, "--why", "path(1, 2)").splitlines()[1] == "  edge(1, 2)  // input"
    assert cli.files() == ["edge.facts", "prog.dl"]
    assert "fact:1:1: wrong arity" in cli.fails(closure, "--why", "path(1)")
    assert "--why" in cli.fails(closure, "--dot")


def test_graphviz_has_one_box_for_a_fact_that_is_used_twice(cli):
    program = 'a("\\"").\nb(x) :- a(x).\nc(x, y) :- b(x), b(y).'
    graph = cli.succeeds(program, "--why", "c(_, _)", "--dot")
    assert re.findall(r"\w+ -> \w+", graph) == ["n0 -> n1", "n1 -> n2", "n0 -> n1"]
    assert r'label="a(\"\\\"\")\ninput"' in graph
    graph = cli.succeeds(program, "--why", 'c(_, "z")', "--dot")
    assert re.findall(r"\w+ -> \w+", graph) == ["n0 -> r1", "r1 -> n1", "r1 -> n2"]
