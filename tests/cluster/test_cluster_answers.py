"""A cluster gives the answer of one process."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cluster_support import LINEAR, PIVOTING, PROGRAMS, PROPAGATING, STRATIFIED, count_sites, eventually, shrink_buffers
from loadshare import DatalogWarning
from loadshare.cluster import Error

KINDS = {"pivoting": ["parts"], "linear": ["parts", "merge"], "propagating": ["rounds", "merge"]}


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_class_of_program(case, name):
    result = case.check(PROGRAMS[name])
    assert min(result.counts.values()) > 5
    kinds = [step.kind for step in result.steps]
    assert kinds == KINDS[name] if name in KINDS else {"parts", "rounds"} <= set(kinds)
    for step in result.steps:
        assert (step.sent > 0) == (step.sent_bytes > 0) == (step.rounds > 2) == (step.kind == "rounds")
    eventually(lambda: not any(case.client.run(count_sites).values()))


@pytest.mark.parametrize(
    ("program", "strategy", "parts"),
    [
        (LINEAR, "exchange", 3),
        (PIVOTING, "exchange", 3),
        (STRATIFIED, "hypercube", 4),
        (STRATIFIED, "serial", 2),
        (STRATIFIED, "auto", 1),
        ("p(x, y) :- edge(x, y). p(x, z) :- p(x, y), p(y, z).", "share", 3),
        (".policy p(consume=x, consume=y) p(x, y) :- edge(x, y). p(x, z) :- p(x, y), p(y, z).", "auto", 3),
    ],
)
def test_strategies(case, program, strategy, parts):
    result = case.check(program, strategy=strategy, parts=parts)
    assert strategy == "auto" or strategy in {step.strategy for step in result.steps}


OTHERS = {
    "minimum": "hops(x, min(0)) :- seed(x). hops(y, min(n + 1)) :- hops(x, n), edge(x, y).",
    "new text": 'w(x) :- seed(x). w(cat(y, "!")) :- w(x), w(y), strlen(x) = strlen(y), strlen(y) < 10.',
    "floats": "f(0.0). f(-0.0). f(0.5). f(x + y) :- f(x), f(y), x + y < 3.",
    "records": """
        .type Pair = [a: symbol, b: symbol]
        .decl pair(p: Pair) .decl back(a: symbol, b: symbol)
        pair([cat(x, ", ]"), y]) :- edge(x, y).
        back(y, x) :- pair([x, y]).
        far(x, z) :- back(x, y), edge(z, x), y != z.
    """,
    "choice": ".decl one(n: number) choice-domain n one(strlen(x)) :- edge(x, _). two(n + 1) :- one(n).",
    "query": PIVOTING + '?- path("nœud 1", y).',
    "no columns": PROPAGATING + 'lit() :- on("nœud 7"). seen(x) :- seed(x), lit().',
    "no rows": PIVOTING + 'none(x) :- path(x, "nowhere").',
    "outputs that are read": STRATIFIED + ".output path .output on .output fans",
}


@pytest.mark.parametrize("name", OTHERS)
def test_features(case, name):
    case.check(OTHERS[name])


def test_parameters_and_relation(case):
    program = PIVOTING + "near(y) :- start(x), path(x, y). other(x) :- path(x, x)."
    result = case.check(program, params={"start": ["nœud 1", "nœud 3"]}, relation="near")
    assert list(result.counts) == ["near"]


def test_a_site_takes_integers_and_null_that_it_has_never_read(case):
    case.write("edge", pa.table({"a": [1, 1, 7, 2**40, -5, 3], "b": [7, 2**40, -5, None, 3, 1]}))
    case.check("p(x, y) :- edge(x, y). p(x, y) :- p(z, x), p(z, y).", strategy="hypercube", parts=4)


def test_disjoint_parts_hold_each_key_once(case):
    result = case.run(PIVOTING, parts=3)
    keys = [set(pq.read_table(file)["x"].to_pylist()) for file in result.paths["path"].iterdir()]
    assert len(keys) == 3 and all(keys)
    assert sum(map(len, keys)) == len(set().union(*keys))
    assert result.steps[0].derived == result.counts["path"]


def test_the_limit_on_iterations_is_that_of_one_process(case):
    case.write("edge", pa.table({"a": [1, 2, 3, 4], "b": [2, 3, 4, 5]}))
    for strategy in ("auto", "exchange"):
        case.check(PIVOTING, strategy=strategy, max_iterations=3)
        with pytest.raises(Error, match="still growing after 2 iterations"):
            case.run(PIVOTING, strategy=strategy, max_iterations=2)


def test_buffers_that_fill_many_times(case):
    case.client.run(shrink_buffers)
    case.check(LINEAR, strategy="exchange", parts=3)


def test_progress(case, capsys):
    case.run(PROPAGATING, progress=True)
    shown = capsys.readouterr().err
    assert "step 1/2 (on)" in shown and "rounds" in shown and "2/2" in shown
    case.run(PROPAGATING)
    assert capsys.readouterr().err == ""


def test_the_text_gives_its_warnings(case):
    program = "start(x) :- edge(x, y)."
    with pytest.raises(Error, match="lone_variable"):
        case.run(program, strict=True)
    assert not case.output.exists()
    with pytest.warns(DatalogWarning, match="lone_variable"):
        case.run(program)
