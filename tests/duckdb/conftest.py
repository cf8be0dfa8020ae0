import pytest
from duckdb_host import add_edges, connect


@pytest.fixture
def db():
    with add_edges(connect()) as connection:
        yield connection
