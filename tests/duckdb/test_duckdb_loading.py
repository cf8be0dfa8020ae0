"""Loading, in memory and beside a database file, and the reference's list of functions."""

import re
import shutil
from pathlib import Path

import duckdb
import pytest
from duckdb_host import (
    CALL,
    EXTENSION,
    PATHS,
    ROOT,
    VERSION,
    add_edges,
    in_new_process,
    needs_version_2,
    open_database,
    rows,
    set_up,
)


@needs_version_2
@pytest.mark.parametrize("access", ["read_write", "read_only"])
def test_load_is_enough_with_a_database_file(tmp_path, access):
    add_edges(duckdb.connect(tmp_path / "file.db")).close()
    with open_database(tmp_path / "file.db", access_mode=access) as db:
        assert rows(db, "FROM datalog_setup()") == []
        assert rows(db.cursor(), f"FROM {CALL}") == PATHS


def follow_the_advice(file, extension):
    with add_edges(open_database(file, extension)) as db:
        with pytest.raises(duckdb.Error, match="datalog_setup") as refusal:
            db.execute(f"FROM {CALL}")
        db.execute(re.search("^CREATE .*;$", str(refusal.value), re.MULTILINE)[0])
        return [rows(db, f"FROM {CALL}"), rows(set_up(db.cursor()), f"FROM {CALL}")]


@pytest.mark.parametrize("companion", ["absent", "for another release"])
def test_without_the_v2_api_the_error_says_what_to_run(tmp_path, companion):
    extension = shutil.copy(EXTENSION, tmp_path)
    if companion != "absent":
        content = EXTENSION.with_stem("datalog_v2").read_bytes()
        footer = re.sub(rb"v2\.0\.\d", b"v1.9.9", content[-512:])
        (tmp_path / "datalog_v2.duckdb_extension").write_bytes(content[:-512] + footer)
    file = str(tmp_path / "file.db")
    assert in_new_process(follow_the_advice, file, extension) == [[list(path) for path in PATHS]] * 2
    with duckdb.connect(file) as db:
        assert rows(db, "SELECT function_name FROM duckdb_functions() WHERE function_name LIKE '%datalog%'") == []


def test_an_export_imports_without_the_extension_and_beside_it(db, tmp_path):
    db.execute(f"EXPORT DATABASE '{tmp_path}/export'")
    for target in duckdb.connect(config={"allow_unsigned_extensions": True}), open_database(tmp_path / "file.db"):
        with target:
            target.execute(f"IMPORT DATABASE '{tmp_path}/export'")
            target.load_extension(str(EXTENSION))
            assert rows(target, f"FROM {CALL}") == PATHS


def test_a_copy_of_the_database_exports_and_imports(db, tmp_path):
    db.execute(f"ATTACH '{tmp_path}/copy.db'; COPY FROM DATABASE memory TO copy; DETACH copy")
    with duckdb.connect(tmp_path / "copy.db") as copy:
        copy.execute(f"EXPORT DATABASE '{tmp_path}/export'")
    assert rows(duckdb.connect().execute(f"IMPORT DATABASE '{tmp_path}/export'"), "SELECT count(*) FROM edge") == [(3,)]


def test_closing_the_database_releases_its_file(tmp_path):
    with add_edges(set_up(open_database(tmp_path / "file.db"))) as db:
        db.execute(f"CREATE TABLE path AS FROM {CALL}")
    assert in_new_process(count_paths, str(tmp_path / "file.db")) == len(PATHS)


def count_paths(file):
    return len(rows(duckdb.connect(file), "FROM path"))


def test_every_function_has_a_test_and_an_entry_in_the_reference(db):
    functions = rows(
        db, "SELECT function_name, function_type, parameters FROM duckdb_functions() WHERE function_name ^@ 'datalog'"
    )
    assert len({name for name, *_ in functions}) == (13 if VERSION >= (2,) else 12)
    tests = "".join(file.read_text() for file in Path(__file__).parent.glob("test_*.py"))
    reference = (ROOT / "docs" / "reference.md").read_text()
    for name, kind, parameters in functions:
        assert f"{name}(" in tests, f"{name} has no test"
        assert re.search(rf"^#+ .*`(PRAGMA )?{name}`", reference, re.MULTILINE), f"{name} is not in the reference"
        for parameter in parameters if kind == "table_macro" else []:
            assert f"| `{parameter}` |" in reference, f"{parameter} of {name} is not in the reference"
