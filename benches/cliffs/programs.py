"""Random programs: a few of the steps of steps.toml, each of which reads the rows that the last one marked."""

import random
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from string import Template

from cliffs.tables import Tables

#: Passes all the rows on, with a `v` that depends on the step's result. A join may have made `id` a float.
LINK = """mark#(to_number(id), max(strlen(to_string(x)))) :- hit#(id, x).
row{next}(id, k, t, (v + m) % 1000) :- row#(id, k, t, v), (mark#(id, m) ; !mark#(id, _), m = 0)."""


@dataclass(frozen=True)
class Step:
    #: Its group and its name there, as `keys.computed`.
    name: str
    rules: str
    traits: frozenset[str]

    def spell(self, generator: random.Random) -> "Step":
        """The step with its choices made, and each body in a random order."""
        pick = generator.choice
        rules = re.sub(r"<<(.*?)>>", lambda choices: pick(choices[1].split(" | ")), self.rules)
        rules = Template(rules).safe_substitute(
            k=pick(["k", "k", "_"]),
            lt=pick(["<", "<="]),
            gt=pick([">", ">="]),
            best=pick(["min", "max"]),
            fold=pick(["min", "max", "sum", "mean"]),
        )
        shuffled = re.sub(r"(?<= :- ).*(?=\.$)", lambda body: _shuffle(body[0], generator), rules, flags=re.MULTILINE)
        return Step(self.name, shuffled, self.traits)


def _shuffle(body: str, generator: random.Random) -> str:
    literals = [""]
    for piece in body.split(", "):
        literals[-1] += f", {piece}" if literals[-1] else piece
        if sum(map(literals[-1].count, "([{")) == sum(map(literals[-1].count, ")]}")):
            literals.append("")
    return ", ".join(generator.sample(literals[:-1], len(literals) - 1))


def read_steps() -> list[Step]:
    steps = []
    for group, members in tomllib.loads(Path(__file__).with_name("steps.toml").read_text()).items():
        for name, written in members.items():
            step = {"rules": written} if isinstance(written, str) else written
            implied = ["distances"] if re.search(r"\$gap|\$wide", step["rules"]) else []
            steps.append(Step(f"{group}.{name}", step["rules"], frozenset([*step.get("traits", []), *implied])))
    return steps


@dataclass(frozen=True)
class Program:
    tables: Tables
    steps: list[Step]

    @classmethod
    def draw(cls, seed: int, steps: list[Step], most_steps: int) -> "Program":
        """Seeds take the last step in turn, so that a run of as many seeds as steps has each of them."""
        generator = random.Random(seed)
        last = steps[seed % len(steps)]
        tables = Tables.draw(generator)
        while not last.traits <= tables.traits():
            tables = Tables.draw(generator)
        fitting = [step for step in steps if step.traits <= tables.traits()]
        earlier = generator.choices(fitting, k=generator.randrange(most_steps))
        return cls(tables, [step.spell(generator) for step in [*earlier, last]])

    def text(self, n: int) -> str:
        parts = []
        for number, step in enumerate(self.steps, 1):
            ending = ".output hit#" if number == len(self.steps) else LINK.format(next=number + 1)
            parts.append(f"{step.rules}\n{ending}".replace("#", str(number)).replace("row1(", "event("))
        sizes = {"n": n, "gap": self.tables.distance(3), "wide": self.tables.distance(n // 4)}
        return Template("\n".join(parts)).substitute(sizes)

    def setup(self, n: int) -> str:
        """SQL that makes the tables that it reads."""
        text = self.text(n)
        read = {name: query for name, query in self.tables.setup(n).items() if re.search(rf"\b{name}\(", text)}
        return "".join(f"CREATE TABLE {name} AS {query};\n" for name, query in read.items())
