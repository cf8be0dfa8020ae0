"""The rewriting by which dbt's views over `datalog_eval` can be inputs of each other."""

import loadshare
import pytest
from loadshare._stacking import with_stackable_calls


@pytest.mark.parametrize(
    "call",
    [
        "datalog_eval('q(x) :- below(x).')",
        "DATALOG_EVAL /* é, ) */ ('q(x) :- ' || concat('below', '(x).') -- a comment, (\n) AS t(x)",
        "datalog_eval($$q(x) :- t(x), !p(\"é')\").$$, inputs => {'t': 'below'}, params := {'p': ['a', '''']} -- )\n)",
        "datalog_eval('q(x) :- below(x).') NATURAL JOIN \"datalog_eval\"('q(x) :- below(x).', relation => 'q')",
    ],
)
def test_rewritten_calls_can_be_stacked(call):
    db = loadshare.connect()
    db.execute("CREATE VIEW level0 AS SELECT 7 AS x")
    for level in range(3):
        query = f"CREATE VIEW level{level + 1} AS /* é */ SELECT x FROM {call.replace('below', f'level{level}')}"
        db.execute(with_stackable_calls(query))
    assert db.execute("FROM level3").fetchall() == [(7,)]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT 'datalog_eval(1)' AS datalog_eval -- datalog_eval(2)",
        "FROM mine.datalog_eval('a(1).'), datalog_eval_twice('a(1).')",
        "FROM datalog_eval(program := 'a(1).')",
        "FROM datalog_eval('a(1).', 'a')",
        "FROM datalog_eval('a(1).'",
        "CREATE OR REPLACE MACRO reach(n) AS TABLE FROM datalog_eval('?- p(x).', params => {'p': n})",
        "PREPARE reach AS FROM datalog_eval('?- p(x).', params => {'p': $1})",
    ],
)
def test_other_sql_stays_as_it_is(sql):
    assert with_stackable_calls(sql) == sql
