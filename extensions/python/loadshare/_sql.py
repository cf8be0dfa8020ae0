"""Python values as SQL text.

A DuckDB relation with bound parameters runs at once and keeps all its rows, so arguments are written into the query.
"""

import datetime
import decimal
import numbers
import os
import uuid
from collections.abc import Iterable, Mapping

Program = str | os.PathLike[str]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def text(value: str) -> str:
    return " || chr(0) || ".join("'" + piece.replace("'", "''") + "'" for piece in value.split("\0"))


def literal(value: object) -> str:
    """DuckDB's constant for a value, a list of values or a mapping from names to either."""
    match value:
        case None:
            return "NULL"
        case str():
            return text(value)
        case bool():
            return str(value)
        case numbers.Integral():
            return str(int(value))
        case decimal.Decimal() if value.is_finite():
            return format(value, "f")
        case numbers.Real():
            return f"'{float(value)}'::DOUBLE"
        case bytes():
            return f"unhex('{value.hex()}')"
        case uuid.UUID():
            return f"'{value}'::UUID"
        case datetime.datetime():
            return f"{text(value.isoformat())}::{'TIMESTAMP' if value.tzinfo is None else 'TIMESTAMPTZ'}"
        case datetime.date():
            return f"{text(value.isoformat())}::DATE"
        case datetime.time():
            return f"{text(value.isoformat())}::{'TIME' if value.tzinfo is None else 'TIMETZ'}"
        case datetime.timedelta():
            return f"to_days({value.days}) + to_microseconds({value.seconds * 1_000_000 + value.microseconds})"
        case Mapping():
            return "{" + ", ".join(f"{identifier(name)}: {literal(item)}" for name, item in value.items()) + "}"
    # The arrays and scalars of NumPy, pandas, Polars and Arrow.
    for method in ("to_pylist", "to_list", "tolist", "as_py"):
        if hasattr(value, method):
            return literal(getattr(value, method)())
    if isinstance(value, Iterable) and not hasattr(value, "columns"):
        return "[" + ", ".join(literal(item) for item in value) + "]"
    raise TypeError(f"a {type(value).__name__} has no SQL value: pass text, a number, a date or a list of them")


def program_argument(program: Program) -> str:
    """The extensions take an argument that ends in .dl as a file, and any other as the program's text."""
    if isinstance(program, str):
        return program
    path = os.fspath(program)
    if not path.endswith(".dl"):
        raise ValueError(f"a program's file must end in .dl, and {path} does not: rename it, or pass its text")
    return path
