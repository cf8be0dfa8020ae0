"""Runs the examples of docs/language.md."""

import re
from pathlib import Path

import pytest

REFERENCE = (Path(__file__).resolve().parents[2] / "docs" / "language.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```datalog\n(.*?)^```", REFERENCE, re.DOTALL | re.MULTILINE)


def staff_as_csv():
    header, _, *rows = re.search(r"^\| Name \|.*?\n\n", REFERENCE, re.DOTALL | re.MULTILINE)[0].strip().splitlines()
    return "".join(",".join(cell.strip() for cell in row.split("|")[1:-1]) + "\n" for row in [header, *rows])


def test_every_block_is_an_example():
    assert len(EXAMPLES) == REFERENCE.count("```") / 2 > 0


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.splitlines()[0][:40])
def test_example_gives_its_rows(cli, example):
    cli.write("staff.csv", staff_as_csv())
    cli.succeeds(example, "-D", "out")
    (result,) = (cli.path / "out").iterdir()
    rows = [row.replace("\t", ", ").strip() for row in result.read_text(encoding="utf-8").splitlines()]
    assert sorted(rows) == sorted(re.findall(r"^//= (.*)", example, re.MULTILINE))
