"""Runs everything in sql/examples and examples/, and the code in docs/python.md."""

import os
import re
import shutil
import subprocess
from decimal import Decimal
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
        [
            ("bearing", 16),
            ("bicycle", 3),
            ("bolt", 28),
            ("frame", 3),
            ("hub", 8),
            ("spoke", 256),
            ("trailer", 1),
            ("wheel", 8),
        ],
        [
            ("bearing", Decimal("3.5")),
            ("bicycle", Decimal("283.6")),
            ("bolt", Decimal("0.1")),
            ("frame", 240),
            ("hub", Decimal("7.2")),
            ("spoke", Decimal("0.45")),
            ("trailer", Decimal("43.2")),
            ("wheel", Decimal("21.6")),
        ],
        [("bicycle",), ("hub",), ("trailer",), ("wheel",)],
    ],
    "cycles": [
        [
            ("billing", ["billing", "tax", "billing"]),
            ("orders", ["orders", "billing", "users", "orders"]),
            ("tax", ["tax", "billing", "tax"]),
            ("users", ["users", "orders", "billing", "users"]),
        ]
    ],
    "data_lineage": [
        [("marts.customers.revenue", 1), ("reports.churn.revenue", 2)],
        [("reports.campaign.recipient",)],
    ],
    "entity_resolution": [[(1, [1, 2, 3]), (4, [4]), (5, [5, 6]), (7, [7])]],
    "ownership": [
        [
            ("Ada", "Alpha", 0.6),
            ("Ada", "Beta", 0.33),
            ("Ada", "Gamma", 0.2625),
            ("Bo", "Alpha", 0.4),
            ("Bo", "Beta", 0.67),
            ("Bo", "Gamma", 0.7375),
        ],
        [("Ada", "Alpha"), ("Ada", "Beta"), ("Ada", "Gamma"), ("Alpha", "Beta"), ("Alpha", "Gamma")],
    ],
    "page_rank": [[("home", 1.716835), ("docs", 1.253509), ("blog", 0.879656), ("about", 0.15)]],
    "shortest_routes": [
        [
            ("Amsterdam", 0, ["Amsterdam"]),
            ("Brussels", 110, ["Amsterdam", "Brussels"]),
            ("Cologne", 160, ["Amsterdam", "Cologne"]),
            ("Paris", 195, ["Amsterdam", "Brussels", "Paris"]),
            ("Frankfurt", 225, ["Amsterdam", "Cologne", "Frankfurt"]),
            ("Zurich", 440, ["Amsterdam", "Brussels", "Paris", "Zurich"]),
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


@pytest.mark.parametrize("file", sorted(ROOT.glob("sql/examples/*.sql")), ids=lambda file: file.stem)
def test_sql_raises_no_warning(file):
    text, calls = re.subn(r"datalog_eval\('(?:[^']|'')*'", r"\g<0>, strict => true", file.read_text(encoding="utf-8"))
    assert calls == text.count("datalog_") > 0
    with loadshare.connect() as db:
        for statement in db.extract_statements(text):
            db.execute(statement).fetchall()


@pytest.mark.filterwarnings("error::loadshare.DatalogWarning")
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
