"""C functors, and the word size."""

import subprocess

import pytest

SOURCE = r"""
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

WORD minus(WORD a, WORD b) { return a - b; }
REAL mix(WORD a, REAL x, const char *s, REAL y, WORD b) { return a * x + atoi(s) * y + b; }
WORD many(WORD a, WORD b, WORD c, WORD d, WORD e, WORD f, WORD g, WORD h) { return a + b + c + d + e + f + 10 * g - h; }
const char *tag(const char *s, WORD n) {
    static char buffer[99];
    sprintf(buffer, "%s-%ld", s, (long) n);
    return buffer;
}
const char *stateless_push(const char *list, WORD n) {
    static char buffer[99];
    sprintf(buffer, "[%ld, %s]", (long) n, list);
    return buffer;
}
WORD keeps_state(void *symbols, void *records, WORD n) { abort(); }
const char *nothing(WORD n) { return n ? "something" : NULL; }
WORD fall(WORD n) { return *(volatile WORD *) (intptr_t) n; }
"""

DECLARATIONS = """
.type List = [head: number, tail: List]
.functor minus(a: number, b: number): number
.functor mix(number, float, symbol, float, number): float
.functor many(number, number, number, number, number, number, number, number): number
.functor tag(symbol, number): symbol
.functor push(List, number): List stateful
.functor keeps_state(number): number stateful
.functor nothing(number): symbol
.functor fall(number): number
.functor absent(number): number
.output r
"""


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    directory = tmp_path_factory.mktemp("libraries")
    (directory / "functors.c").write_text(SOURCE)
    for name, word, real in [("functors", "int64_t", "double"), ("narrow", "int32_t", "float")]:
        command = ["cc", "-shared", "-fPIC", f"-DWORD={word}", f"-DREAL={real}", "functors.c", "-o", f"lib{name}.so"]
        subprocess.run(command, cwd=directory, check=True)
    return str(directory)


def rows(cli, rules, *arguments):
    cli.succeeds(DECLARATIONS + rules, *arguments)
    return sorted(cli.read("r.csv").splitlines())


@pytest.mark.parametrize("flags", [[], ["-l", "functors", "--word-size", "64"], ["-lnarrow", "--word-size", "32"]])
def test_each_type_reaches_c_in_either_word_size(cli, libraries, flags):
    rule = 'r(@minus(1, 3), @mix(2, 0.25, "3", 10, -1), @many(1, 1, 1, 1, 1, 1, 2, 30), tag("a", -4), @push(nil, 5)).'
    assert rows(cli, rule, "-L", libraries, *flags) == ["-2\t29.5\t-4\ta--4\t[5, nil]"]


def test_a_static_buffer_survives_several_workers(cli, libraries):
    rules = "n(0). n(@minus(x, -1)) :- n(x), x < 299. r(@tag(to_string(x), y)) :- n(x), n(y)."
    assert rows(cli, rules, "-L", libraries, "-j", "4") == sorted(f"{x}-{y}" for x in range(300) for y in range(300))


def test_a_library_is_loaded_only_for_a_call(cli, libraries):
    assert rows(cli, "r(1).", "-l", "missing") == ["1"]
    assert "no library libmissing.so" in cli.fails(DECLARATIONS + "r(@minus(1, 1)).", "-l", "missing", "-L", libraries)
    cli.write("libbroken.so", "no library")
    assert "cannot load the library broken" in cli.fails(DECLARATIONS + "r(@minus(1, 1)).", "-l", "broken")
    assert "-l name -L dir" in cli.fails(DECLARATIONS + "r(@minus(1, 1)).")


@pytest.mark.parametrize(
    ("rule", "parts"),
    [
        ("r(@absent(1)).", ["prog.dl:13:3", "`@absent` is declared"]),
        ("r(@keeps_state(1)).", ["stateful", "`stateless_keeps_state`"]),
        ("r(@nothing(0)).", ["`nothing` failed", "null pointer", "prog.dl:13"]),
        ("r(@fall(8)).", ["`@fall` crashed"]),
        ('r(@minus("a", 1)).', ["type clash"]),
        ("r(@minus(1)).", ["takes 2 arguments"]),
        (".decl s(x: List<>)", ["lattices", "subsumption"]),
        ("r(x) :- x = @@minus y : 0, { y = 1 }.", ["user-defined aggregates"]),
    ],
)
def test_a_failure_says_why_and_writes_nothing(cli, libraries, rule, parts):
    message = cli.fails(DECLARATIONS + rule, "-L", libraries)
    assert all(part in message for part in parts), message
    assert cli.files() == ["prog.dl"]


def test_a_result_that_looks_narrow_is_pointed_out(cli, libraries):
    assert "--word-size" in cli.run(DECLARATIONS + "r(@minus(1, 3)).", "-L", libraries, "-l", "narrow").stderr


def test_the_flag_counts_for_more_than_the_pragma(cli):
    rules = '.pragma "word-size" "32"\nr(2147483647 + 1, RAM_DOMAIN_SIZE).'
    assert rows(cli, rules) == ["-2147483648\t32"]
    assert rows(cli, rules, "--word-size", "64") == ["2147483648\t64"]
    assert rows(cli, rules, "-P", "word-size:64") == ["2147483648\t64"]
    assert "32 or 64" in cli.fails("r(1).", "--word-size", "8")
