"""LISTs and STRUCTs go in and come out as they are, and the functions on them agree with DuckDB's."""

import itertools

import duckdb
import pytest
from duckdb_host import columns, evaluate, rows
from test_duckdb_types import every_type, fill


@every_type
def test_lists_and_structs_keep_every_type(db, kind, values):
    fill(db, kind, values)
    db.execute("CREATE TABLE n AS SELECT id, list(v) OVER (ORDER BY id) l, {'the v': v, 'in': [[v], NULL]} s FROM t")
    db.execute("INSERT INTO n VALUES (-1, NULL, NULL), (-2, [], NULL)")
    call = "datalog_eval('copy(id, l, s) :- n(id, l, s).')"
    if not kind.startswith("ENUM"):
        assert columns(db, f"FROM {call}") == columns(db, "FROM n")
    texts = "SELECT id, l::VARCHAR, s::VARCHAR FROM "
    assert rows(db, texts + call) == rows(db, texts + "n")
    listed = "SELECT x::VARCHAR FROM datalog_eval('?- n(l: _l), x in _l.')"
    # Like every computed value, an element widens a FLOAT.
    element = "v::DOUBLE" if kind == "FLOAT" else "v"
    assert set(rows(db, listed)) == set(rows(db, f"SELECT {element}::VARCHAR FROM t"))


def test_many_chunks_of_filtered_lists_and_arrays(db):
    db.execute("""CREATE TABLE t AS SELECT i, [j::VARCHAR || ' is a long text' FOR j IN range(i % 7)] l,
                  [i, -i]::BIGINT[2] a, [1, 2] same FROM range(20000) r(i)""")
    query = "SELECT i, l, a::BIGINT[], same FROM t WHERE i % 3 = 1"
    found = evaluate(db, "?- u(i, l, a, same).", "inputs => {'u': 'FROM t WHERE i % 3 = 1'}")
    assert found == rows(db, query)


LISTS = ["[]", "[1]", "[1, NULL]", "[1, 2]", "[2, 1, 1]", "[NULL]", "NULL"]
TEXTS = ["''", "','", "'a,b,,é'", "NULL"]


@pytest.mark.parametrize(
    "call",
    [
        *("list_append(l, x)", "list_prepend(x, l)", "list_contains(l, x)", "list_extract(l, x)", "list_value(x, 7)"),
        *("list_reverse(l)", "len(l)", "len(s)", "string_split(s, ',')", "string_split(s, '')"),
    ],
)
def test_a_function_agrees_with_duckdbs(db, call):
    values = ", ".join(f"({l}, {x}, {s})" for l, x, s in itertools.product(LISTS, [-3, -1, 0, 1, 2, "NULL"], TEXTS))  # noqa: E741
    db.execute(f"CREATE TABLE t AS SELECT row_number() OVER () id, * FROM (VALUES {values}) v(l, x, s)")
    db.execute("DELETE FROM t WHERE l = [] AND x IS NULL")  # DuckDB's list_contains is false there, and not NULL.
    if call == "string_split(s, '')" and duckdb.__version__.startswith("1."):
        db.execute("DELETE FROM t WHERE s = ''")  # Those releases give one empty piece, and 2.0 none.
    program = "r(id, " + call.replace("'", '"') + ") :- t(id, l, x, s)."
    assert dict(evaluate(db, program)) == dict(db.execute(f"SELECT id, {call} FROM t").fetchall())


@pytest.mark.parametrize("sign", ["=", "!=", "<", ">="])
def test_lists_compare_as_in_duckdb(db, sign):
    db.execute(f"CREATE TABLE t AS FROM (VALUES {', '.join(f'({i}, {each})' for i, each in enumerate(LISTS))}) v(i, l)")
    expected = rows(db, f"SELECT a.i, b.i FROM t a JOIN t b ON a.l {sign} b.l")
    assert evaluate(db, f"p(i, j) :- t(i, a), t(j, b), a {sign} b.") == expected


def test_aggregates_over_a_bag_agree_with_group_by(db):
    db.execute("""CREATE TABLE line AS SELECT nullif(hash(i) % 50, 7)::INTEGER k, nullif(hash(i, 1) % 9, 0)::INTEGER v
                  FROM range(10000) r(i)""")
    program = """.bag line
        r(k, count(*), sum(v), count(distinct v), list(v), string_agg(v, "-"), min(v), arg_min(v * 2)) :- line(k, v)."""
    query = """SELECT k, count(*), sum(v), count(DISTINCT v), list(v ORDER BY v) FILTER (v NOT NULL),
               string_agg(v, '-' ORDER BY v), min(v), arg_min(v * 2, v) FROM line GROUP BY k"""
    assert {k: rest for k, *rest in evaluate(db, program)} == {k: rest for k, *rest in db.execute(query).fetchall()}


def test_a_best_row_keeps_the_types_of_its_columns(db):
    db.execute("CREATE TABLE t AS SELECT 1::SMALLINT k, 2.5::DECIMAL(4, 1) price, 3::INTEGER shop")
    call = "FROM datalog_eval('best(k, min(price), shop: arg_min(shop)) :- t(k, price, shop).')"
    assert columns(db, call) == columns(db, "FROM t")


def test_a_list_of_an_unsupported_type_matters_only_if_it_is_used(db):
    db.execute("CREATE TABLE t AS SELECT 1 id, [MAP {1: 2}] maps")
    assert evaluate(db, "n(count(*)) :- t(_, _).") == [(1,)]
    with pytest.raises(duckdb.Error, match=r"unsupported type MAP\[\]"):
        evaluate(db, "?- t(id, maps).")
