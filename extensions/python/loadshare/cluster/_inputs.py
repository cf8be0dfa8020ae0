"""Matches a program's inputs and parameters with what the caller gave."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from loadshare.cluster._database import Database
from loadshare.cluster._engine import Error
from loadshare.cluster._tables import Export, Files, Source


def resolve(
    wanted: list[dict[str, Any]], given: Mapping[str, Source], params: Iterable[str], database: Database | None
) -> dict[str, Files | Export]:
    """The table of each of the program's inputs that has one."""
    names = [relation["name"] for relation in wanted]
    sources = {}
    for key, value in given.items():
        matching = [key] if key in names else [name for name in names if name.lower() == key.lower()]
        if not matching:
            raise Error(f"the program has no input {key}: its inputs are {', '.join(names) or 'none'}")
        if matching[0] in sources:
            raise Error(f"the input {matching[0]} is given twice")
        if value is not None:
            sources[matching[0]] = value
    tables: dict[str, Files | Export] = {}
    parameters = {name.lower() for name in params}
    for relation in wanted:
        name = relation["name"]
        source = sources.get(name)
        sql = (
            source if database and isinstance(source, str) and not source.lower().endswith((".parquet", "/")) else None
        )
        if name.lower() in parameters:
            if source is not None:
                raise Error(f"{name} is given both as an input and as a parameter")
        elif source is not None and sql is None:
            tables[name] = Files(name, source)
        elif database and (export := database.export(relation, sql)):
            tables[name] = export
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
