"""`INSTALL datalog FROM` the repository, in each supported release of DuckDB."""

import duckdb
import pytest

CLOSURE = "datalog_eval('path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).')"
EDGES = "CREATE TABLE edge AS FROM (VALUES (1, 2), (2, 3))"
PATHS = [(1, 2), (1, 3), (2, 3)]

IS_VERSION_2 = not duckdb.__version__.startswith("1.")
needs_version_2 = pytest.mark.skipif(not IS_VERSION_2, reason="only DuckDB 2.0 has the v2 API")


@pytest.fixture
def install(root, tmp_path):
    def install(database=":memory:", names=("datalog",)):
        settings = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}
        db = duckdb.connect(database, config={**settings, "extension_directory": str(tmp_path / "extensions")})
        for name in names:
            db.execute(f"INSTALL {name} FROM '{root / 'build/repository'}'")
        return db

    return install


def companions(tmp_path):
    return list(tmp_path.rglob("datalog_v2.duckdb_extension"))


def test_install_and_load_are_enough(install, tmp_path):
    with install() as db:
        assert db.execute(f"LOAD datalog; {EDGES}; FROM {CLOSURE} ORDER BY ALL").fetchall() == PATHS
    assert len(companions(tmp_path)) == IS_VERSION_2


@needs_version_2
@pytest.mark.parametrize("names", [["datalog"], ["datalog", "datalog_v2"]])
def test_duckdb_2_gets_all_that_the_companion_adds(install, tmp_path, names):
    with install(tmp_path / "file.db", names) as db:
        db.execute(f"LOAD datalog; {EDGES}")
        assert db.execute("FROM datalog_setup()").fetchall() == []
        db.execute("PRAGMA datalog_create_views('source(x) :- edge(x, _).')")
        assert db.execute("FROM source ORDER BY ALL").fetchall() == [(1,), (2,)]


@needs_version_2
def test_the_companion_of_an_earlier_installation_is_replaced(install, tmp_path):
    with install() as db:
        [main] = tmp_path.rglob("datalog.duckdb_extension")
        main.with_stem("datalog_v2").write_text("stale")
        assert db.execute("LOAD datalog; FROM datalog_setup()").fetchall() == []


@needs_version_2
def test_it_works_where_the_companion_cannot_be_written(install, tmp_path):
    with install() as db:
        [main] = tmp_path.rglob("datalog.duckdb_extension")
        main.with_stem("datalog_v2").mkdir()
        assert db.execute(f"LOAD datalog; {EDGES}; FROM {CLOSURE} ORDER BY ALL").fetchall() == PATHS
        assert len(list(main.parent.iterdir())) == 3
