"""Seeded random recursive queries, over small tables with NULLs and duplicates. Each ends."""

import random
from dataclasses import dataclass

TEXTS = ["'a'", "'b'", "'A'", "'c'", "''", "'it''s'", "'1'", "'\\\"'"]
#: For each kind of value: its constants, and the types of its columns in DuckDB and in SQLite.
KINDS = {
    "int": (["0", "1", "2", "3", "4", "-1"], ["INTEGER", "BIGINT", "SMALLINT"], ["INTEGER", "", "NUMERIC"]),
    "text": (TEXTS, ["VARCHAR"], ["TEXT", ""]),
    "real": (["0.5", "1.0", "-2.25", "1e1"], ["DOUBLE"], ["REAL", ""]),
    "money": (["0.5", "1.25", "-3.75", "2"], ["DECIMAL(8, 2)", "DECIMAL(6, 1)"], []),
    "day": (["DATE '2024-01-31'", "DATE '2024-02-01'", "DATE '2024-02-03'"], ["DATE"], []),
}
#: Columns that rules must leave to the host wherever they would compare them.
ODD_TYPES = {"duckdb": {"text": "VARCHAR COLLATE NOCASE"}, "sqlite": {"text": "TEXT COLLATE NOCASE", "int": "TEXT"}}
NAMES = ["src", "dst", "id", "kind", "w", '"Two Words"', '"end"', "count", "Node"]
COMPARISONS = ["=", "<>", "<", "<=", ">", ">="]


@dataclass
class Column:
    name: str
    kind: str
    table: str = ""

    def __str__(self):
        return f"{self.table}.{self.name}" if self.table else self.name


class Case:
    """`setup` makes the tables, and `query` reads the CTE `last`, whose own rows `whole` gives."""

    def __init__(self, seed, host):
        self.random = random.Random(seed)
        self.is_duckdb = host == "duckdb"
        self.host = host
        self.kinds = ["int"] * 5 + ["text"] * 2 + ["real"] + ["money", "day"] * self.is_duckdb
        self.aliases = 0
        self.tables = {}
        self.setup = [statement for name in ("edge", "item", '"Other Table"') for statement in self.table(name)]
        ctes = []
        if self.chance(0.25):
            ctes.append(self.plain_cte("helper"))
        if self.chance(0.2):
            ctes.append(self.recursive_cte("earlier"))
        self.last = self.pick(["r", "Reach", "id"])
        ctes.append(self.recursive_cte(self.last))
        start = "WITH RECURSIVE " + ",\n".join(ctes)
        self.whole = f"{start} SELECT * FROM {self.last}"
        self.query = f"{start}\n{self.outer()}"

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, choices):
        return self.random.choice(choices)

    def constant(self, kind):
        return self.pick(KINDS[kind][0])

    def new_columns(self, count):
        kinds = ["int", *(self.pick(self.kinds) for _ in range(count - 1))]
        return [Column(name, kind) for name, kind in zip(self.random.sample(NAMES, count), kinds, strict=True)]

    def table(self, name):
        columns = self.tables[name] = self.new_columns(self.pick([3, 4, 5]))
        columns[1].kind = "int"

        def declared(column):
            odd = ODD_TYPES[self.host].get(column.kind) if self.chance(0.04) else None
            return f"{column.name} {odd or self.pick(KINDS[column.kind][1 if self.is_duckdb else 2])}"

        def value(column):
            if not self.is_duckdb and self.chance(0.002):
                return self.constant(self.pick(self.kinds))
            return "NULL" if self.chance(0.1) else self.constant(column.kind)

        rows = [f"({', '.join(map(value, columns))})" for _ in range(self.pick([8, 12, 16]))]
        yield f"CREATE TABLE {name} ({', '.join(map(declared, columns))})"
        if self.chance(0.97):
            yield f"INSERT INTO {name} VALUES {', '.join(rows + rows[:2])}"

    def source(self):
        """A FROM item, and its columns."""
        name = self.pick(list(self.tables))
        self.aliases += 1
        alias = f"t{self.aliases}"
        columns = [Column(column.name, column.kind, alias) for column in self.tables[name]]
        if self.chance(0.12):
            own = self.tables[name]
            listed = ", ".join(column.name for column in own)
            rest = self.pick(["", f" WHERE {self.condition(own, 0)}", f" GROUP BY {listed}"])
            name = f"(SELECT {listed} FROM {name}{rest})"
        return f"{name} {self.pick(['', 'AS '])}{alias}", columns

    def column(self, columns, kind):
        """One of this kind, or else a constant."""
        fitting = [column for column in columns if column.kind == kind]
        return str(self.pick(fitting)) if fitting else self.constant(kind)

    def value(self, columns, kind, depth):
        if depth == 0 or self.chance(0.3):
            return self.column(columns, kind) if self.chance(0.8) else self.constant(kind)
        forms = ["coalesce({same}, {same})", "CASE WHEN {test} THEN {same} ELSE {same} END"]
        forms += ["CASE {int} WHEN 1 THEN {same} WHEN {int} THEN {same} END"]
        forms += {
            "int": ["{int} + {int}", "({int}) - ({int})", "({int}) * 2", "({int}) % 3", "-({int})", "abs({int})"],
            "text": ["({text}) || ({text})", "({text}) || ({int})", "CAST({int} AS TEXT)", "nullif({text}, 'a')"],
            "real": ["{real} + {real}", "({real}) * ({int})", "({real}) / 4"],
            "money": [
                "{money} + {money}",
                "({money}) * ({money})",
                "{money} - ({int})",
                "CAST({int} AS DECIMAL(9, 1))",
            ],
            "day": ["{day} + 1", "CAST({day} + INTERVAL 1 MONTH AS DATE)"],
        }[kind]
        if kind == "int" and self.is_duckdb:
            forms += ["({int}) // 2", "({int}) // nullif({int}, 0)", "least({int}, {int})", "CAST({money} AS INTEGER)"]
            forms += ["length({text})", "{day} - ({day})"]
        elif kind == "int":
            forms += ["({int}) / ({int})", "({int}) % ({int})", "max({int}, {int})", "({test})"]
        return self.fill(self.pick(forms), columns, kind, depth - 1)

    def fill(self, form, columns, kind, depth):
        """Puts a value or a test in each pair of braces."""
        first, *rest = form.split("{")
        for piece in rest:
            wanted, _, after = piece.partition("}")
            wanted = kind if wanted == "same" else wanted
            first += self.condition(columns, depth) if wanted == "test" else self.value(columns, wanted, depth)
            first += after
        return first

    def condition(self, columns, depth):
        kind = self.pick(columns).kind
        negation = self.pick(["", "NOT "])
        forms = [f"{{same}} {self.pick(COMPARISONS)} {{same}}"] * 4
        listed = [self.constant(kind), self.constant(kind), self.pick(["NULL", "{same}", *KINDS[kind][0]])]
        forms += [f"{{same}} IS {negation}NULL", f"{{same}} {negation}IN ({', '.join(listed)})"]
        forms += [f"{{same}} {negation}BETWEEN {{same}} AND {{same}}", f"{{same}} IS {negation}DISTINCT FROM {{same}}"]
        if kind == "text" and self.is_duckdb:
            forms += [f"{{text}} {negation}LIKE '_'", f"{{text}} {negation}LIKE '%a%'"]
        if self.chance(0.04):
            forms = ["{real} > {int}", "{money} <= {int}" if self.is_duckdb else "{text} = {int}"]
        if depth > 0 and self.chance(0.4):
            forms = ["({test} OR {test})", "({test} AND {test})", "NOT ({test})", "NOT ({test} OR {test})"]
        return self.fill(self.pick(forms), columns, kind, max(depth - 1, 0))

    def subquery_test(self, columns):
        source, own = self.source()
        negation = self.pick(["", "NOT ", "NOT "])
        tests = [self.condition(self.pick([own, own + columns]), 0)] * self.chance(0.4)
        if self.chance(0.6):
            return f"{negation}EXISTS (SELECT 1 FROM {source} WHERE {' AND '.join([self.link(own, columns), *tests])})"
        where = "".join(f" WHERE {test}" for test in tests)
        return f"{self.column(columns, 'int')} {negation}IN (SELECT {self.column(own, 'int')} FROM {source}{where})"

    def link(self, new, columns):
        kind = self.pick([column.kind for column in new if any(column.kind == other.kind for other in columns)])
        return f"{self.value(new, kind, int(self.chance(0.1)))} = {self.column(columns, kind)}"

    def joined(self, first, columns, count):
        """A FROM and a WHERE that join `count` more items to the first, and all their columns."""
        tests = []
        for _ in range(count):
            source, new = self.source()
            names = [column.name for column in columns]
            shared = [c.name for c in new if names.count(c.name) == 1 and columns[names.index(c.name)].kind == c.kind]
            join = self.pick(["JOIN", "JOIN", "INNER JOIN", "LEFT JOIN"])
            if self.chance(0.2):
                first += f" CROSS JOIN {source}" if self.is_duckdb and count > 1 else f", {source}"
                tests.append(self.link(new, columns))
            elif shared and self.chance(0.4):
                first += f" {join} {source} USING ({self.pick(shared)})"
            else:
                more = [self.condition(self.pick([new, new + columns]), 0)] * self.chance(0.2)
                first += f" {join} {source} ON {' AND '.join([self.link(new, columns), *more])}"
            columns = columns + new
        tests += [self.condition(columns, self.pick([0, 1, 2]))] * self.chance(0.45)
        tests += [self.subquery_test(columns)] * self.chance(0.25)
        return first, tests, columns

    def select(self, outputs, source, tests):
        where = f" WHERE {' AND '.join(tests)}" if tests else ""
        listed = f"SELECT {self.pick(['', '', 'DISTINCT '])}{', '.join(outputs)}"
        return (
            f"FROM {source} {listed}{where}"
            if self.is_duckdb and self.chance(0.1)
            else f"{listed} FROM {source}{where}"
        )

    def first_part(self, own):
        if self.chance(0.2):
            return "SELECT " + ", ".join(f"{self.constant(column.kind)} AS {column.name}" for column in own)
        source, tests, columns = self.joined(*self.source(), self.pick([0, 0, 0, 1]))
        values = [self.value(columns, column.kind, int(self.chance(0.15))) for column in own]
        return self.select(
            [f"{value} AS {column.name}" for value, column in zip(values, own, strict=True)], source, tests
        )

    def plain_cte(self, name):
        own = self.new_columns(3)
        body = f"{self.first_part(own)} {self.pick(['UNION', 'UNION ALL'])} {self.first_part(own)}"
        self.tables[name] = own
        return f"{name} AS ({body})"

    def step(self, name, own, counts):
        alias = self.pick([name, "p"])
        itself = [Column(column.name, column.kind, alias) for column in own]
        source, tests, columns = self.joined(f"{name} {'p' * (alias == 'p')}", itself, self.pick([1, 1, 1, 2]))
        others = columns[len(own) :]
        outputs = [self.column(others, "int")]
        for column in own[1:]:
            # Without the counter, only values from the tables can be computed with.
            sources = columns if counts else self.pick([others, others, itself])
            outputs.append(self.value(sources, column.kind, 0 if sources is itself else self.pick([0, 1, 2])))
        if counts:
            outputs.append(f"{alias}.depth + 1")
            tests.append(f"{alias}.depth < 2")
        return self.select(outputs, source, tests)

    def recursive_cte(self, name):
        own = self.new_columns(self.pick([1, 2, 2, 3]))
        counts = self.chance(0.5)
        firsts = [self.first_part(own) for _ in range(self.pick([1, 1, 1, 2]))]
        if counts:
            firsts = [f"SELECT *, 0 AS depth FROM ({first})" for first in firsts]
        steps = " UNION ".join(self.step(name, own, counts) for _ in range(self.pick([1, 1, 1, 2])))
        steps = f"({steps})" if self.is_duckdb and " UNION " in steps else steps
        self.tables[name] = own = own + [Column("depth", "int")] * counts
        listed = f"({', '.join(column.name for column in own)})" * self.chance(0.6)
        return f"{name}{listed} AS (\n  {self.pick([' UNION ', ' UNION ALL ']).join(firsts)}\n  UNION\n  {steps})"

    def outer(self):
        own = self.tables[self.last]
        key = own[0].name
        return self.pick(
            [f"SELECT * FROM {self.last}"] * 3
            + [
                f"SELECT {key} FROM {self.last} WHERE {self.condition(own, 1)};",
                f"SELECT * FROM {self.last} WHERE {key} = '1'",
                f"SELECT {key}, count(*) AS total FROM {self.last} GROUP BY {key} -- the end",
                f"SELECT b.* FROM {self.last} a JOIN {self.last} b USING ({key})",
            ]
        )
