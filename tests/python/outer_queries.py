"""Seeded random tables, programs with the one output `p(x, y, n)`, and queries that put conditions on it."""

import random
from dataclasses import dataclass

NODES = 8

EDGES = [
    "u(x, y, w) :- edge(x, y, w).",
    "u(x, y, w) :- edge(x, y, w) ; edge(y, x, w).",
    "u(x, y, w) :- edge(x, y, w), !mark(y).",
    "u(x, y, w) :- edge(x, y, w). u(x, y, 1) :- pair(y, x).",
]
PAIRS = [
    "r(x, y) :- u(x, y, _). r(x, y) :- r(x, z), u(z, y, _).",
    "r(x, y) :- u(x, y, _). r(x, y) :- u(x, z, _), r(z, y).",
    "r(x, y) :- u(x, y, _). r(x, y) :- r(x, z), r(z, y).",
    "r(x, x) :- mark(x). r(x, y) :- r(x, z), u(z, y, _).",
    "r(x, y) :- pair(x, y). r(x, y) :- u(a, x, _), r(a, b), u(b, y, _).",
    "r(x, y) :- u(x, y, _). r(x, y) :- s(x, z), u(z, y, _). s(x, y) :- r(x, z), pair(z, y).",
    "r(x, y) :- u(x, y, _). r(x, y) :- r(y, x). r(x, y) :- r(x, z), r(z, y).",
]
READERS = [
    "p(x, y, n) :- r(x, y), n = 1.",
    "p(x, y, n) :- r(x, z), edge(z, y, n).",
    "p(x, y, n) :- edge(x, y, n), !r(y, x).",
    "p(x, y, n) :- r(x, y), n = count : { r(y, _) }.",
    "p(x, y, n) :- pair(x, y), n = count : { r(x, z), r(z, y) }.",
    "q(x, y, count(z)) :- r(x, z), u(z, y, _). p(x, y, n) :- q(x, y, n).",
    "q(x, min(y)) :- r(x, y). p(x, y, n) :- q(x, y), n = 2.",
]
BEST_PATHS = [
    "p(x, y, min(n)) :- u(x, y, n). p(x, y, min(c + w)) :- p(x, z, c), u(z, y, w).",
    "p(x, y, min(n)) :- u(x, y, n). p(x, y, min(c + w)) :- u(x, z, w), p(z, y, c).",
    "p(x, y, min(n)) :- u(x, y, n). p(x, y, min(a + b)) :- p(x, z, a), p(z, y, b).",
    "p(x, y, min(n)) :- mark(x), y = x, n = 0. p(x, y, min(c + w)) :- p(x, z, c), u(z, y, w).",
    "p(x, y, max(n)) :- u(x, y, n). p(x, y, max(min(c, w))) :- p(x, z, c), u(z, y, w).",
]

# `{p}` is the result, `{v}` a value, and `{a}` or `{b}` a condition on the mention of that name.
SHAPES = [
    "SELECT * FROM {p} a WHERE {a}",
    "SELECT * FROM {p} a WHERE {a} AND {a}",
    "SELECT count(*) FROM {p} a WHERE {a}",
    "SELECT y FROM {p} a WHERE ({a} AND {a}) OR ({a} AND {a})",
    "SELECT * FROM {p} a WHERE NOT ({a})",
    "SELECT * FROM {p} a JOIN {p} b ON a.y = b.x WHERE {a} AND {b}",
    "SELECT * FROM {p} a JOIN {p} b ON a.x = b.x WHERE {a}",
    "SELECT * FROM {p} a LEFT JOIN {p} b ON a.y = b.x AND {b} WHERE {a}",
    "SELECT * FROM {p} a LEFT JOIN {p} b ON a.y = b.x AND {a}",
    "SELECT * FROM {p} a FULL JOIN pair b ON a.x = b.x AND {a}",
    "SELECT * FROM pair JOIN {p} a ON a.x = pair.y WHERE pair.y = {v}",
    "SELECT * FROM pair WHERE x IN (SELECT y FROM {p} a WHERE {a})",
    "SELECT * FROM pair WHERE x NOT IN (SELECT y FROM {p} a WHERE {a})",
    "SELECT x, (SELECT count(*) FROM {p} a WHERE a.x = pair.x AND {a}) FROM pair",
    "SELECT * FROM {p} a WHERE a.x IN (SELECT x FROM mark) AND {a}",
    "SELECT * FROM {p} a WHERE {a} UNION ALL SELECT * FROM {p} b WHERE {b}",
    "SELECT * FROM (SELECT x, y, n, count(*) OVER (PARTITION BY x) k FROM {p}) a WHERE {a}",
    "SELECT * FROM (SELECT y AS x, x AS y, n + 1 AS n FROM {p}) a WHERE {a}",
    *[
        f"WITH c AS {hint} (SELECT * FROM {{p}}) {query}"
        for hint in ["", "MATERIALIZED", "NOT MATERIALIZED"]
        for query in [
            "SELECT * FROM c a WHERE {a} UNION ALL SELECT * FROM c b WHERE {b}",
            "SELECT * FROM c a JOIN c b ON a.y = b.x WHERE {a}",
        ]
    ],
]


@dataclass(frozen=True)
class Kind:
    """A type of node: its name in SQL, its values, and values that equal those only under a cast or a collation."""

    name: str
    values: list[str]
    others: list[str]
    # Each is the column `{}` under a cast or a collation.
    views: list[str]


NUMBERS = [str(number) for number in range(-2, NODES - 2)]
LIKE_NUMBERS = ["1.0", "1.5", "'2'", "'03'", "2e0", "10000000000"]
NAMES = ["'a'", "'A'", "'b'", "'B'", "''", "'b '", "'é'", "'it''s a long name'"]
AS_TEXT = "CAST({} AS TEXT)"

SQLITE_KINDS = [
    Kind("INTEGER", NUMBERS, LIKE_NUMBERS, [AS_TEXT, "CAST({} AS REAL)", "+{}"]),
    Kind("REAL", ["0.0", "-0.0", "0.1", "1.0", "1.5", "2.0", "-3.25", "1e300"], ["1", "'1.5'", "0"], [AS_TEXT]),
    Kind("TEXT", NAMES, ["'É'", "'a '", "1"], ["{} COLLATE NOCASE", "{} COLLATE RTRIM", "upper({})"]),
]
DUCKDB_KINDS = [
    *[
        Kind(
            name, NUMBERS, LIKE_NUMBERS, [AS_TEXT, "{}::DOUBLE", "{}::HUGEINT", "{}::BOOL", "TRY_CAST({} AS UTINYINT)"]
        )
        for name in ["TINYINT", "INTEGER", "BIGINT"]
    ],
    *[
        Kind(
            name,
            ["0", "'-0.0'", "0.1", "1", "1.5", "'nan'", "'-inf'", "2"],
            ["0.1::FLOAT", "0.1::DOUBLE"],
            ["round({})"],
        )
        for name in ["FLOAT", "DOUBLE"]
    ],
    Kind("DECIMAL(6, 2)", [f"{number}.50" for number in NUMBERS], ["1.5", "1.504", "2", "2.5e0"], ["{}::INTEGER"]),
    *[
        Kind(
            name, NAMES, ["'É'", "'E'", "'B' COLLATE NOCASE"], ["{} COLLATE NOCASE", "{} COLLATE NOACCENT", "upper({})"]
        )
        for name in ["VARCHAR", "VARCHAR COLLATE NOCASE"]
    ],
    Kind(f"ENUM({', '.join(NAMES)})", NAMES, ["'z'::TEXT", "'a'::TEXT"], [AS_TEXT, "{}::TEXT COLLATE NOCASE"]),
    Kind(
        "DATE",
        [*[f"'2024-02-2{day}'" for day in range(NODES - 1)], "'infinity'"],
        ["TIMESTAMP '2024-02-21'", "TIMESTAMP '2024-02-22 12:00'"],
        ["{}::TIMESTAMP", AS_TEXT],
    ),
    Kind("TIMESTAMP", [f"'2024-02-20 {hour:02}:00'" for hour in range(NODES)], ["DATE '2024-02-20'"], ["{}::DATE"]),
    Kind("UUID", [f"'{digit * 32}'" for digit in "0178afAB"], [f"'{'1' * 32}'::UUID"], [AS_TEXT]),
    Kind("INTERVAL", [*[f"'{days} days'" for days in range(0, 70, 10)], "'3 months'"], ["INTERVAL 1 MONTH"], ["-{}"]),
]


class Case:
    def __init__(self, seed, kinds):
        self.random = random.Random(seed)
        self.kind = kinds[seed % len(kinds)]
        choose = self.random.choice
        paths = choose(BEST_PATHS) if self.random.random() < 0.3 else f"{choose(PAIRS)} {choose(READERS)}"
        self.program = f"{choose(EDGES)} {paths} .output p"

    def tables(self):
        """The statements that make the inputs."""
        name = self.kind.name
        for table, columns, count in [("edge", "x, y, w", 12), ("pair", "x, y", 5), ("mark", "x", 3)]:
            types = ", ".join(f"{column} {'INTEGER' if column == 'w' else name}" for column in columns.split(", "))
            cells = [[self.cell(column) for column in columns.split(", ")] for _ in range(count)]
            yield f"CREATE TABLE {table} ({types})"
            yield f"INSERT INTO {table} VALUES " + ", ".join(f"({', '.join(row)})" for row in cells)

    def cell(self, column):
        if self.random.random() < 0.07:
            return "NULL"
        return self.random.choice(self.kind.values if column in "xy" else "1234")

    def query(self, has_parameters=False):
        """A query over `{p}`. With parameters, it has `$1` and `$2` in place of the nodes."""
        first, *pieces = self.random.choice(SHAPES).replace("{p}", "\0").split("{")
        for piece in pieces:
            name, rest = piece.split("}")
            first += (self.value("x", has_parameters) if name == "v" else self.condition(name, has_parameters)) + rest
        return first.replace("\0", "{p}")

    def value(self, column, has_parameters=False):
        if column != "n" and has_parameters:
            return self.random.choice(["$1", "$2"])
        return (
            self.random.choice(self.kind.others) if column != "n" and self.random.random() < 0.2 else self.cell(column)
        )

    def condition(self, alias, has_parameters):
        column = self.random.choice("xxxyyyn")
        tested = f"{alias}.{column}"
        if column != "n" and self.random.random() < 0.2:
            tested = self.random.choice(self.kind.views).format(tested)
        values = [self.value(column, has_parameters) for _ in range(self.random.choice([2, 3, 8]))]
        forms = [
            *[f"{tested} = {values[0]}"] * 3,
            f"{values[0]} = {tested}",
            *[f"{tested} IN ({', '.join(values)})"] * 3,
            f"({tested} = {values[0]} OR {tested} = {values[1]})",
            f"({tested} = {values[0]} OR {tested} IS NULL)",
            f"({tested} = {values[0]} OR {alias}.n = 2)",
            f"{tested} IS NOT DISTINCT FROM {values[0]}",
            f"{tested} IN ({values[0]}, {alias}.{'n' if column == 'n' else 'y'})",
            f"{tested} NOT IN ({values[0]}, {values[1]})",
            f"{tested} >= {values[0]}",
            f"{tested} <> {values[0]}",
            f"{tested} BETWEEN ({values[0]}) AND ({values[1]})",
        ]
        return self.random.choice(forms)
