import pytest
from sqlite_hosts import connect


@pytest.fixture
def db():
    connection = connect()
    yield connection
    connection.close()


@pytest.fixture
def graph(db):
    db.execute("CREATE TABLE edge(src INTEGER, dst INTEGER); INSERT INTO edge VALUES (1, 2), (2, 3), (3, 4)")
    return db
