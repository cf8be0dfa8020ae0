"""Lists are JSON text in SQLite."""

import apsw
import pytest
from sqlite_hosts import evaluate, rows

ROUTES = """route("a", min(0), arg_min(list_value("a"))).
route(b, min(d + w), arg_min(list_append(stops, b))) :- route(a, d, stops), leg(a, b, w)."""


def test_a_list_comes_out_as_json(db):
    db.execute("""CREATE TABLE leg(a, b, w); INSERT INTO leg VALUES ('a', 'b "2"', 1), ('b "2"', 'a', 0)""")
    assert evaluate(db, ROUTES) == [("a", 0, '["a"]'), ('b "2"', 1, '["a","b \\"2\\""]')]
    assert rows(db, "SELECT value FROM result, json_each(arg_min) WHERE key = 1") == [('b "2"',)]
    assert rows(db, """SELECT b FROM result WHERE arg_min = '["a"]'""") == [("a",)]


def test_a_declared_list_is_read_from_json(db):
    db.execute("CREATE TABLE post(id, sizes); INSERT INTO post VALUES (1, '[1, 2]'), (2, json_array(2)), (3, NULL)")
    program = ".decl post(id: number, sizes: number[]) n(size, count(*)) :- post(_, sizes), size in sizes."
    assert evaluate(db, program) == [(1, 1), (2, 2)]
    db.execute("INSERT INTO post VALUES (4, '[1, oops]')")
    with pytest.raises(apsw.Error, match="oops"):
        evaluate(db, program)


def test_equal_rows_of_a_bag_each_count(db):
    db.execute("CREATE TABLE part(a, b, n); INSERT INTO part VALUES (1, 2, 3), (1, 2, 3), (2, 4, 5)")
    program = ".bag part need(1, sum(1)). need(b, sum(m * n)) :- need(a, m), part(a, b, n)."
    assert evaluate(db, program) == [(1, 1), (2, 6), (4, 30)]
