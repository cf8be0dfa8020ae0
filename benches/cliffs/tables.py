"""Random tables of any size: a seed fixes their types and how their values are spread.

event, other (id, k, t, v)   a unique number, a group, a value to order by, and a number below 1,000
span (id, k, lo, hi)         short ranges of `t`, and perhaps three that hold nearly everything
measure (x)                  every third number, in another numeric type
name (id, text)
node (id, a), edge (a, b, w) a graph with about as many edges as nodes
"""

import random
from dataclasses import dataclass

#: SQL that makes a value of each type from the number `{}`. It keeps numbers apart.
KEYS = {
    "bigint": "{}",
    "integer": "({})::INTEGER",
    "scattered": "(hash({}) >> 2)::BIGINT",
    "text": "'a key of some length ' || ({})",
    "uuid": "md5(({})::TEXT)::UUID",
    "date": "DATE '2000-01-01' + ({})::INTEGER",
    "double": "({}) / 4",
}


@dataclass(frozen=True)
class Order:
    """A type for `t`."""

    #: As in KEYS, and it keeps their order too.
    value: str
    #: A constant of the language for a distance of `{}`, if the type has distances.
    distance: str | None = None
    is_numeric: bool = False


ORDERS = {
    "bigint": Order("{}", "{}", is_numeric=True),
    "integer": Order("({})::INTEGER", "{}", is_numeric=True),
    "double": Order("({}) + 0.5::DOUBLE", "{}", is_numeric=True),
    "decimal": Order("(({}) + 0.25)::DECIMAL(14, 2)", "{}", is_numeric=True),
    "date": Order("DATE '2000-01-01' + ({})::INTEGER", "{}"),
    "timestamp": Order("TIMESTAMP '2024-01-01' + to_seconds({})", 'as("{} seconds", interval)'),
    "text": Order("lpad(({})::TEXT, 14, '0')"),
}

MEASURES = ["INTEGER", "UBIGINT", "DOUBLE", "DECIMAL(14, 2)", "HUGEINT"]

#: The group of row `i`, given the random number `r`.
GROUPS = {
    "one": "0::BIGINT",
    "few": "r % 8",
    "many": "r % ({n} // 4)",
    "skewed": "if(r % 2 = 0, 0, r % {n})",
}

#: The mean distance between neighbouring values of `t`.
SPACING = 10

#: The position of row `i` in the order of `t`.
POSITIONS = {
    "random": "pick(i, {salt}, {n} * {spacing})",
    "rising": "i * {spacing}",
    "falling": "({n} - i) * {spacing}",
}

#: The ends of edge `i`, and whether the graph is acyclic.
GRAPHS = {
    "chain": ("i", "i + 1", True),
    "chain towards 0": ("i + 1", "i", True),
    "cycle": ("i", "(i + 1) % {n}", False),
    "tree": ("i // 3", "i + 1", True),
    "star": ("0", "i + 1", True),
    "ladder": ("i // 2", "i // 2 + 1 + i % 2", True),
    "random": ("pick(i, 11, {n} // 2)", "pick(i, 12, {n} // 2)", False),
}


@dataclass(frozen=True)
class Tables:
    key: str
    groups: str
    order: str
    #: The type of `t` in `other` and `span`. It differs from `order` only among numbers.
    other_order: str
    positions: str
    measure: str
    has_long_spans: bool
    has_nulls: bool
    graph: str

    @classmethod
    def draw(cls, generator: random.Random) -> "Tables":
        order = generator.choice(list(ORDERS))
        is_mixed = ORDERS[order].is_numeric and generator.random() < 0.3
        numeric = [name for name, other in ORDERS.items() if other.is_numeric]
        return cls(
            key=generator.choice(list(KEYS)),
            groups=generator.choice(list(GROUPS)),
            order=order,
            other_order=generator.choice(numeric) if is_mixed else order,
            positions=generator.choice(["random", *POSITIONS]),
            measure=generator.choice(MEASURES),
            has_long_spans=generator.random() < 0.3,
            has_nulls=generator.random() < 0.3,
            graph=generator.choice(list(GRAPHS)),
        )

    def traits(self) -> set[str]:
        order = ORDERS[self.order]
        holds = {"numeric": order.is_numeric, "distances": order.distance, "acyclic": GRAPHS[self.graph][2]}
        holds["whole"] = {self.order, self.other_order} <= {"bigint", "integer", "date", "timestamp"}
        return {trait for trait, value in holds.items() if value}

    def distance(self, rows: int) -> str:
        """A constant for a distance between values of `t` that holds about so many rows."""
        return (ORDERS[self.order].distance or "").format(rows * SPACING)

    def setup(self, n: int) -> dict[str, str]:
        """The query of each table, with about `n` rows. They need the macro `pick`."""
        key = KEYS[self.key].format
        group = key(GROUPS[self.groups].format(n=n))

        def rows(salt: int) -> str:
            position = POSITIONS[self.positions].format(salt=salt, n=n, spacing=SPACING)
            return f"(SELECT i, pick(i, {salt + 1}, 1 << 30) r, {position} p FROM range({n}) t(i))"

        def events(order: str, salt: int) -> str:
            t = ORDERS[order].value.format(f"if(pick(i, {salt}, 20) = 0, NULL, p)" if self.has_nulls else "p")
            return f"SELECT i id, {group} k, {t} t, pick(i, {salt + 2}, 1000) v FROM {rows(salt)}"

        bound = ORDERS[self.other_order].value.format
        length = f"if(i < {3 * self.has_long_spans}, {n * SPACING}, 1 + pick(i, 9, {3 * SPACING}))"
        source, sink, _ = GRAPHS[self.graph]
        ends = f"{key(source.format(n=n) + ' + 0 * i')} a, {key(sink.format(n=n))} b"
        return {
            "event": events(self.order, 1),
            "other": events(self.other_order, 4),
            "span": f"SELECT i id, {group} k, {bound('p')} lo, {bound(f'p + {length}')} hi FROM {rows(7)}",
            "measure": f"SELECT (i * 3)::{self.measure} x FROM range({n}) t(i)",
            "name": f"SELECT i id, if(i % 2 = 0, 'Name', 'NAME') || i AS text FROM range({n}) t(i)",
            "node": f"SELECT i id, {key('i')} a FROM range({n} + 1) t(i)",
            "edge": f"SELECT {ends}, 1 + pick(i, 13, 100) w FROM range({n}) t(i)",
        }


MACRO = "CREATE MACRO pick(i, salt, n) AS (hash(i * 64 + salt) % n::UBIGINT)::BIGINT"
