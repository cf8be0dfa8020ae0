"""Sums through recursion, best rows, lists and bags give the answers of one process."""

import pyarrow as pa
import pytest

STEPS = [(a, a + step, 2**a * step) for a in range(30) for step in (1, 2, 2)]


@pytest.mark.parametrize(
    ("program", "kind"),
    [
        (".bag step ways(a, b, sum(1)) :- step(a, b, _). ways(a, c, sum(n)) :- ways(a, b, n), step(b, c, _).", "parts"),
        ("ways(0, sum(1)). ways(c, sum(n)) :- ways(b, n), step(b, c, _).", "single"),
        (
            """route(0, min(0), arg_min(list_value(0))).
            route(b, min(d + w * w), arg_min(list_append(l, b))) :- route(a, d, l), step(a, b, w), a < 25.""",
            "rounds",
        ),
        ("all(t, list(id), count(*)) :- post(id, tags), t in tags.", "parts"),
        ("same(tags, count(*)) :- post(_, tags).", "parts"),
    ],
)
def test_each_feature(case, program, kind):
    case.write("step", pa.table(list(zip(*STEPS, strict=True)), ["a", "b", "w"]))
    case.write("post", pa.table({"id": range(40), "tags": [list("xyz"[: i % 4]) or None for i in range(40)]}))
    assert kind in [step.kind for step in case.check(program).steps]
