import pytest

PATHS = "1\t2\n1\t3\n2\t3\n"


def test_fact_and_output_directories(cli, closure):
    cli.write("mes données/edge.facts", "7\t8\n")
    assert cli.succeeds(closure, "-F", "mes données", "-D", "new/out", "-j", "2") == ""
    assert cli.read("new/out/path.csv") == "7\t8\n"


@pytest.mark.parametrize(
    "flags",
    [
        "-j auto",
        "-j8",
        "--jobs=0",
        "-c -w -v",
        "--legacy -m * -z A,B -L. -lfunctors",
        "--strategy serial",
        "--no-demand",
    ],
)
def test_flags_that_keep_the_answer(cli, closure, flags):
    cli.succeeds(closure, *flags.split())
    assert cli.read("path.csv") == PATHS


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-j many", "a number or auto"),
        ("-j 5000", "workers"),
        ("--strategy fast", "choose from"),
        ("--part 2/2", "I below K"),
        ("--memory-limit lots", "lots"),
        ("--relation pth", "pth"),
        ("--input egde=x.csv", "no such input"),
        ("--encoding klingon", "unknown encoding"),
        ("-F nowhere", "nowhere/edge.facts"),
        ("-o binary", "unexpected argument"),
    ],
)
def test_refused_flags(cli, closure, flags, cause):
    assert cause in cli.fails(closure, *flags.split())
    assert cli.files() == ["edge.facts", "prog.dl"]


def test_dash_prints_as_souffle_does(cli, closure):
    assert cli.succeeds(closure, "-D-") == f"---------------\npath\nx\ty\n===============\n{PATHS}===============\n"
    assert cli.files() == ["edge.facts", "prog.dl"]


def test_a_query_is_printed_bare(cli, closure):
    assert cli.succeeds(closure.replace(".output path", "") + "?- path(1, y).") == "2\n3\n"


def test_printsize(cli, closure):
    assert cli.succeeds(closure.replace(".output", ".printsize")) == "path\t3\n"
    assert cli.files() == ["edge.facts", "prog.dl"]


def test_includes_and_macros(cli):
    cli.write("lib/n.dl", ".decl n(x: number, s: symbol)\n")
    program = '#include "n.dl"\n#ifdef ON\nn(A + B, S).\n#endif\n.output n'
    cli.succeeds(program, "-I", "lib", "-M", 'A=1 ON S="a b"', "-MB=2")
    assert cli.read("n.csv") == "3\ta b\n"


def test_relation_computes_only_those_named(cli, closure):
    program = closure + ".decl source(x: number) source(x) :- edge(x, _)."
    assert cli.succeeds(program, "--relation", "source") == "1\n2\n"
    assert cli.files() == ["edge.facts", "prog.dl"]


@pytest.mark.parametrize(
    ("rule", "values", "rows"),
    [
        ("q(x + 1) :- p(x).", ["1", "5"], "2\n6\n"),
        ('q(cat(x, "!")) :- p(x).', ["'1'"], "1!\n"),
        ('q(cat(x, "!")) :- p(x).', ["007", "a=b"], "007!\na=b!\n"),
        ('.decl p(x: symbol) q(cat(x, "!")) :- p(x).', ["1"], "1!\n"),
        ("q(x) :- p(x).", ["2024-02-29"], "2024-02-29\n"),
    ],
)
def test_parameters(cli, rule, values, rows):
    assert cli.succeeds(rule, *[f"--param=p={value}" for value in values]) == rows


def test_parts_divide_the_result(cli, closure):
    cli.write("edge.facts", "".join(f"{n}\t{n + 1}\n" for n in range(30)))
    parts = [cli.succeeds(closure, "--part", f"{i}/3", "-D-", "--output-format=facts").splitlines() for i in range(3)]
    assert all(parts)
    assert sorted(sum(parts, [])) == sorted(f"{a}\t{b}" for a in range(31) for b in range(a + 1, 31))


def test_max_iterations_names_the_relation(cli):
    assert "counter" in cli.fails("counter(0). counter(n + 1) :- counter(n).", "--max-iterations", "10")


def test_explain_does_not_run(cli, closure):
    assert "pivoting" in cli.succeeds(closure, "--explain")
    assert cli.succeeds(closure, "--explain=dot").startswith("digraph")
    assert cli.files() == ["edge.facts", "prog.dl"]


def test_profile(cli, closure):
    header, *rows = (line.split() for line in cli.succeeds(closure, "--profile").splitlines())
    assert sum(int(row[header.index("derived")]) for row in rows) == 3
    assert cli.read("path.csv") == PATHS
    assert cli.succeeds(closure, "-p", "work.txt") == ""
    assert cli.read("work.txt").split()[: len(header)] == header


def test_a_syntax_error_has_its_place(cli):
    assert "prog.dl:2" in cli.fails("a(1).\nb(x) :- a(x) a(x).")


def test_pragmas_give_the_directories_that_flags_do_not(cli, closure):
    cli.write("in/edge.facts", "7\t8\n")
    cli.succeeds('.pragma "fact-dir" "in"\n.pragma "output-dir" "unused"' + closure, "-D", "out")
    assert cli.read("out/path.csv") == "7\t8\n"
