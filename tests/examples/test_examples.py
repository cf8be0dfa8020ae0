"""Runs everything in sql/examples and examples/, and the code in docs/python.md."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import duckdb
import loadshare
import pytest

ROOT = Path(__file__).resolve().parents[2]

# The rows of each query of each file.
EXPECTED = {
    "access_rights": [
        [
            ("ana", "design.md"),
            ("ana", "handbook.pdf"),
            ("ana", "keys.txt"),
            ("ben", "design.md"),
            ("ben", "handbook.pdf"),
            ("cy", "budget.xlsx"),
            ("cy", "handbook.pdf"),
        ]
    ],
    "bill_of_materials": [
        [("bearing", 4, 1400), ("bolt", 8, 80), ("frame", 1, 24000), ("spoke", 64, 2880)],
        [("bicycle",), ("hub",), ("trailer",), ("wheel",)],
    ],
    "data_lineage": [
        [("marts.customers.revenue", 1), ("reports.churn.revenue", 2)],
        [("reports.campaign.recipient",)],
    ],
    "entity_resolution": [[(1, 1), (2, 1), (3, 1), (4, 4), (5, 5), (6, 5), (7, 7)]],
    "shortest_routes": [
        [
            ("Brussels", 110, "Amsterdam"),
            ("Cologne", 160, "Amsterdam"),
            ("Paris", 195, "Brussels"),
            ("Frankfurt", 225, "Cologne"),
            ("Zurich", 440, "Paris"),
        ]
    ],
}


@pytest.mark.parametrize("file", sorted(ROOT.glob("sql/examples/*.sql")), ids=lambda file: file.stem)
def test_sql(file):
    with loadshare.connect() as db:
        results = []
        for statement in db.extract_statements(file.read_text(encoding="utf-8")):
            rows = db.execute(statement).fetchall()
            results += [rows] if statement.type == duckdb.StatementType.SELECT else []
        assert results == EXPECTED[file.stem]


def test_the_python_manual(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.S))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)$", code, re.M) != []


@pytest.mark.skipif("DBT" not in os.environ, reason="DBT must name the dbt command, as `make test` does")
def test_dbt(tmp_path):
    project = shutil.copytree(ROOT / "examples/dbt", tmp_path / "dbt")
    command = [os.environ["DBT"], "build", "--no-version-check", "--no-send-anonymous-usage-stats"]
    environment = {**os.environ, "DO_NOT_TRACK": "1", "PYTHONPATH": str(Path(loadshare.__file__).parents[1])}
    done = subprocess.run(
        [*command, "--profiles-dir", "."], cwd=project, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    with duckdb.connect(project / "org_chart.duckdb") as db:
        assert db.execute("FROM team_sizes ORDER BY manager").fetchall() == [("ana", 4), ("ben", 2)]
    with loadshare.connect(project / "org_chart.duckdb") as db:
        assert db.execute("FROM datalog_eval('?- large_teams(manager).')").fetchall() == [("ana",)]


@pytest.mark.skipif("DUCKDB_LIB_DIR" not in os.environ, reason="DUCKDB_LIB_DIR must name a directory with libduckdb")
def test_rust():
    library = os.environ["DUCKDB_LIB_DIR"]
    environment = {**os.environ, "LD_LIBRARY_PATH": library, "DYLD_LIBRARY_PATH": library}
    command = ["cargo", "run", "--quiet", "--locked", "--", loadshare.extension_path(), "app"]
    printed = subprocess.check_output(command, cwd=ROOT / "examples/rust", env=environment, text=True)
    assert printed.split() == ["http", "log", "tls"]
