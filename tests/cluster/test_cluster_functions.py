"""Python functions on the workers."""

import duckdb
import loadshare
import pytest
from loadshare.cluster import Error

PROGRAM = """
    same(x, y) :- edge(p, x), edge(p, y).
    same(x, y) :- edge(a, x), same(a, b), edge(b, y), number(x) % 7 != 0.
    tagged(number(x), y) :- same(x, y).
"""


@pytest.mark.parametrize("strategy", [None, "exchange"])
def test_workers_call_the_functions_that_the_client_gives(case, strategy):
    def number(node: str) -> int:
        return int(node.split()[1])

    result = case.run(PROGRAM, functions={"number": number}, strategy=strategy)
    alone = loadshare.eval(PROGRAM, edge=case.tables["edge"], functions={"number": number}).fetchall()
    written = duckdb.connect().read_parquet(f"{result.paths['tagged']}/*.parquet").fetchall()
    assert len(alone) > 100 and sorted(written, key=repr) == sorted(alone, key=repr)


def test_a_failure_on_a_worker_reaches_the_client(case):
    def number(node: str) -> int:
        raise ValueError("no number")

    with pytest.raises(Error, match="`number` failed .ValueError: no number. in the rule"):
        case.run(PROGRAM, functions={"number": number})
