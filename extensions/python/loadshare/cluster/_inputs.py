"""Matches a program's inputs and parameters with what the caller gave."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from loadshare.cluster._database import Database
from loadshare.cluster._engine import Error, Session
from loadshare.cluster._tables import Export, Files, Paths


def resolve(
    session: Session,
    relations: list[str] | None,
    given: Mapping[str, Paths],
    params: Iterable[str],
    database: Database | None,
) -> dict[str, Files | Export]:
    """The table of each input that has one. The `session` has parsed the program, which is to compute `relations`."""
    keys = [key for key, value in given.items() if value is not None]
    tables: dict[str, Files | Export] = {}
    for relation in session.call("inputs", relations=relations, inputs=keys, params=list(params)):
        name = relation["name"]
        source = given.get(relation["key"])
        sql = (
            source if database and isinstance(source, str) and not source.lower().endswith((".parquet", "/")) else None
        )
        if source is not None and sql is None:
            tables[name] = Files(name, source)
        elif database and (export := database.export(relation, sql)):
            tables[name] = export
        elif relation["is_required"]:
            # It raises the error that suggests what was meant.
            session.call("missing", name=name, tables=database.table_names() if database else [])
    return tables


def parameter(name: str, value: Any) -> pa.Array:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    items = list(value) if is_list else [value]
    try:
        values = pa.array(items)
        # Arrow takes pandas' times for Python's, which end at microseconds.
        if pa.types.is_timestamp(values.type) and any(getattr(item, "nanosecond", 0) > 0 for item in items):
            values = pa.array(items, pa.timestamp("ns", values.type.tz))
    except (pa.ArrowException, OverflowError) as error:
        raise Error(f"the parameter {name} must be a value, or a list of values of one type: {error}") from error
    return values.storage if isinstance(values, pa.ExtensionArray) else values
