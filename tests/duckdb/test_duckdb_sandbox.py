"""DuckDB's sandbox holds for a program's file and its includes."""

import duckdb
import pytest
from duckdb_host import CLOSURE, PATHS, evaluate, needs_version_2, rows

REFUSED = "disabled by configuration"


@pytest.fixture
def folder(tmp_path, db):
    for name in ("open", "open-not"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "rules.dl").write_text(CLOSURE)
    (tmp_path / "open" / "inside.dl").write_text('.include "rules.dl"')
    (tmp_path / "open" / "outside.dl").write_text('.include "../open-not/rules.dl"')
    db.execute(f"SET allowed_directories = ['{tmp_path / 'open'}']")
    return tmp_path


def test_allowed_directories_are_read_and_no_others(db, folder):
    assert evaluate(db, f"{folder}/open/outside.dl") == PATHS
    db.execute("SET enable_external_access = false")
    assert evaluate(db, CLOSURE) == evaluate(db, f"{folder}/open/inside.dl") == PATHS
    for program in [
        f"{folder}/open-not/rules.dl",
        f"{folder}/open-not/missing.dl",
        f"{folder}/open/../open-not/rules.dl",
        f"{folder}/open/outside.dl",
        f'#include "{folder}/open-not/rules.dl"\n',
    ]:
        for function in ("datalog_eval", "datalog_explain", "datalog_profile", "datalog_create_views_sql"):
            with pytest.raises(duckdb.Error, match=REFUSED):
                rows(db, f"FROM {function}(?)", program)


def test_a_link_does_not_lead_out(db, folder):
    (folder / "open" / "link.dl").symlink_to(folder / "open-not" / "rules.dl")
    db.execute("SET enable_external_access = false")
    with pytest.raises(duckdb.Error, match=REFUSED):
        evaluate(db, f"{folder}/open/link.dl")


def test_allowed_paths_are_read(db, folder):
    db.execute(f"SET allowed_paths = ['{folder}/open-not/rules.dl']; SET enable_external_access = false")
    assert evaluate(db, f"{folder}/open/outside.dl") == PATHS


@needs_version_2
def test_the_pragma_obeys_the_sandbox(db, folder):
    db.execute("SET enable_external_access = false")
    with pytest.raises(duckdb.Error, match=REFUSED):
        db.execute(f"PRAGMA datalog_create_views('{folder}/open/outside.dl')")
    db.execute(f"PRAGMA datalog_create_views('{folder}/open/inside.dl')")
    assert rows(db, "FROM path") == PATHS


def test_a_program_neither_writes_nor_reads_fact_files(db, tmp_path):
    (tmp_path / "edge.facts").write_text("7\t8\n")
    program = f"""
        .decl edge(src: number, dst: number)
        .input edge(filename="{tmp_path}/edge.facts")
        .output path(filename="{tmp_path}/path.csv")
        {CLOSURE}
    """
    assert evaluate(db, program) == PATHS
    assert [file.name for file in tmp_path.iterdir()] == ["edge.facts"]
