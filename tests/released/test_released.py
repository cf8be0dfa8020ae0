"""Opens the databases that each release wrote, whose views must still follow their inputs.

A folder is named after a released commit. After `NEW_ROAD`, each query of its expected.tsv gives the value beside it.
"""

import gzip
from pathlib import Path

import apsw
import duckdb
import loadshare
import pytest

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/expected.tsv"))
NEW_ROAD = "INSERT INTO road VALUES ('d', 'e', 1)"

OPENERS = {
    "duckdb": lambda path: duckdb.connect(path, config={"allow_unsigned_extensions": True}),
    "sqlite": apsw.Connection,
}


def test_the_first_release_is_there():
    assert "c16a036" in [release.name for release in RELEASES]


@pytest.mark.parametrize("host", OPENERS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_stored_views_follow_their_inputs(release, host, tmp_path):
    if host == "duckdb" and duckdb.__version__.startswith("1."):
        pytest.skip("DuckDB 2.0 wrote the file, and earlier releases cannot read it")
    file = tmp_path / f"views.{host}"
    file.write_bytes(gzip.decompress((release / f"views.{host}.gz").read_bytes()))
    expected = dict(line.split("\t") for line in (release / "expected.tsv").read_text().splitlines())
    db = loadshare.load(OPENERS[host](str(file)))
    db.execute(NEW_ROAD)
    found = {query: [str(value) for (value,) in db.execute(query).fetchall()] for query in expected}
    db.close()
    assert found == {query: [value] for query, value in expected.items()} != {}
