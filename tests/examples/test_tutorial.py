"""Follows docs/tutorial.md from top to bottom."""

import re
import warnings
from pathlib import Path

import loadshare
import pytest

PAGE = Path(__file__).resolve().parents[2] / "docs/tutorial.md"
TEXT = PAGE.read_text(encoding="utf-8")

BLOCK = r"```{}\n((?:(?!```).)*)```\n"
PYTHON = re.findall(BLOCK.format("python") + f"(?:\n{BLOCK.format('text')})?", TEXT, re.S)
TABLES = [sql for sql in re.findall(BLOCK.format("sql"), TEXT, re.S) if sql.startswith("CREATE")]
# Rules, the SQL beside them, and the table of their result.
LESSONS = re.findall("\n".join([BLOCK.format("prolog"), BLOCK.format("sql"), r"((?:\|[^\n]*\n)+)"]), TEXT, re.S)


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        yield
    assert [str(warning.message) for warning in raised] == []


@pytest.fixture
def db():
    names = {}
    exec(PYTHON[0][0], names)
    with names["db"] as connection:
        for sql in TABLES:
            connection.execute(sql)
        yield connection


def test_every_block_is_run():
    shown = sum(bool(printed) for _, printed in PYTHON)
    assert TEXT.count("```") == 2 * (len(PYTHON) + shown + len(TABLES) + 2 * len(LESSONS))


def test_python_prints_what_the_page_shows(capsys):
    names = {}
    for code, printed in PYTHON:
        exec(code, names)
        expected = printed.splitlines() or re.findall(r"^print.*  # (.*)$", code, re.M)
        assert capsys.readouterr().out.splitlines() == expected != []


@pytest.mark.parametrize(("rules", "sql", "table"), LESSONS, ids=range(len(LESSONS)))
def test_rules_and_sql_give_the_table_without_a_warning(db, rules, sql, table):
    header, _, *rows = [line.strip("| ").split(" | ") for line in table.splitlines()]
    for result in loadshare.eval(rules, connection=db), db.sql(f"FROM datalog_eval($${rules}$$)"), db.sql(sql):
        assert result.columns == header
        assert sorted([str(value) for value in row] for row in result.fetchall()) == rows
    assert loadshare.check(rules, connection=db).fetchall() == []


def test_the_roll_up_without_its_bag(db):
    (rules,) = [rules.replace(".bag component", "") for rules, _, _ in LESSONS if ".bag" in rules]
    assert ("spoke", 32) in db.execute(f"FROM datalog_eval($${rules}$$)").fetchall()
    assert {code for code, _, _ in loadshare.check(rules, connection=db).fetchall()} == {"equal_rows"}


def test_the_links_and_pictures_exist():
    for target in re.findall(r"\]\(([^)#]+)", TEXT):
        assert (PAGE.parent / target).exists(), target
