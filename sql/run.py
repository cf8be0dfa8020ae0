"""Run SQL files in DuckDB with the extension loaded, and print each query with its result.

usage: run.py FILE ...
"""

import sys
from pathlib import Path

import duckdb

EXTENSION = Path(__file__).resolve().parent.parent / "build" / "datalog.duckdb_extension"


def run(file: Path) -> None:
    with duckdb.connect(config={"allow_unsigned_extensions": True}) as db:
        db.load_extension(str(EXTENSION))
        for statement in db.extract_statements(file.read_text(encoding="utf-8")):
            print(statement.query.strip())
            if (result := db.sql(statement.query)) is not None:
                result.show()
            print()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        run(Path(name))
