"""Runs the sqllogictest files in test/sql, which DuckDB's community repository asks for.

DuckDB's own runner is not on PyPI, so this reads the part of the format that the files use, and refuses the rest.
`DATALOG_EXTENSION` names another file to load than the one in build/.
"""

import os
import re

import duckdb
import pytest
from duckdb_host import EXTENSION, ROOT, open_database

FILES = sorted((ROOT / "test" / "sql").glob("*.test"))


def records(text):
    """Each is the words of its first line, its SQL and the lines that it expects."""
    for record in re.split(r"\n{2,}", re.sub(r"(?m)^#.*\n", "", text).strip()):
        heading, _, rest = record.partition("\n")
        sql, _, expected = rest.partition("\n----")
        yield heading.split(), sql, expected.splitlines()[1:]


def shown(value):
    return "NULL" if value is None else str(value).lower() if isinstance(value, bool) else str(value) or "(empty)"


def run(text):
    with open_database(extension=os.environ.get("DATALOG_EXTENSION", EXTENSION)) as db:
        for heading, sql, expected in records(text):
            match heading:
                case ["require", "datalog"]:
                    pass
                case ["statement", "ok"]:
                    db.execute(sql)
                case ["statement", "error"]:
                    with pytest.raises(duckdb.Error, match=re.escape("\n".join(expected))):
                        db.execute(sql).fetchall()
                case ["query", types]:
                    found = db.execute(sql).fetchall()
                    assert len(db.description) == len(types), sql
                    assert ["\t".join(map(shown, row)) for row in found] == expected, sql
                case _:
                    raise ValueError(f"unknown record: {heading}")


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_file(file):
    run(file.read_text())


def test_there_are_files_and_a_wrong_one_fails():
    assert FILES
    for wrong in ["query I\nSELECT 1\n----\n2", "statement error\nSELECT 1\n----\nfails", "halt"]:
        with pytest.raises((AssertionError, pytest.fail.Exception, ValueError)):
            run(wrong)
