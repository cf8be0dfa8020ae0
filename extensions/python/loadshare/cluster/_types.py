"""Columns between the engine's Arrow types and Parquet's.

A type that Parquet lacks is stored as DuckDB's text for it, or in a finer unit, and its field names it.
"""

import json
import re
import struct
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from loadshare._sql import text

KEY = b"loadshare.type"
_INTERVAL = pa.month_day_nano_interval()
_HUGE = pa.decimal256(39, 0)
# A TIMETZ packs its microseconds above 24 bits, which hold this less its offset in seconds.
_MOST_OFFSET = 16 * 3600 - 1
#: The engine's type for each name in a field.
_NAMED = {"HUGEINT": _HUGE, "UHUGEINT": _HUGE, "TIMETZ": pa.uint64(), "INTERVAL": _INTERVAL}
_UNITS = {"TIMESTAMP_S": pa.timestamp("s"), "TIMESTAMP_MS": pa.timestamp("ms")}


def named(field: pa.Field, name: str) -> pa.Field:
    return field.with_metadata({KEY: name})


def name_of(field: pa.Field) -> str:
    return (field.metadata or {}).get(KEY, b"").decode()


def sql_type(stored: pa.Field) -> str:
    """The type that DuckDB must cast a stored column to, if any."""
    name = name_of(stored)
    return f"ENUM({', '.join(map(text, json.loads(name)))})" if name.startswith("[") else name


def stored_field(field: pa.Field) -> pa.Field:
    if field.type == _INTERVAL:
        field = named(field, "INTERVAL")
    if name_of(field) in _NAMED:
        return field.with_type(pa.string())
    if pa.types.is_nested(field.type):
        return field.with_type(_stored_part(field.type))
    if field.type == pa.binary(16):
        return field.with_type(pa.uuid())
    for name, kind in _UNITS.items():
        if field.type == kind:
            return named(field.with_type(pa.timestamp("ms")), name)
    return field


def _stored_part(kind: pa.DataType) -> pa.DataType:
    """How a list, a struct or one of their parts is stored."""
    if pa.types.is_list(kind):
        return pa.list_(_stored_part(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([part.with_type(_stored_part(part.type)) for part in kind])
    return pa.string() if kind == _HUGE else kind


def store(array: pa.Array, stored: pa.Field) -> pa.Array:
    if array.type == stored.type:
        return array
    if name_of(stored) == "INTERVAL":
        return _each(array, lambda v: f"{v.months} months {v.days} days {v.nanoseconds // 1000} us", pa.string())
    if name_of(stored) == "TIMETZ":
        return _each(array, _format_time, pa.string())
    return array.cast(stored.type)


def engine_field(stored: pa.Field) -> pa.Field:
    name = name_of(stored)
    if name == "INTERVAL" or name in _UNITS:
        return pa.field(stored.name, (_NAMED | _UNITS)[name])
    kind = stored.type.storage_type if isinstance(stored.type, pa.BaseExtensionType) else stored.type
    field = pa.field(stored.name, _NAMED.get(name, kind.value_type if pa.types.is_dictionary(kind) else kind))
    return named(field, name) if name else field


def restore(array: pa.Array, field: pa.Field) -> pa.Array:
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if array.type == field.type:
        return array
    if field.type == _INTERVAL:
        return _each(array, _parse_interval, _INTERVAL)
    if name_of(field) == "TIMETZ":
        return _each(array, _parse_time, pa.uint64())
    return array.cast(field.type)


def _each(array: pa.Array, convert: Callable[[Any], object], kind: pa.DataType) -> pa.Array:
    return pa.array([None if value is None else convert(value) for value in array.to_pylist()], kind)


def _parse_interval(value: str | bytes) -> tuple[int, int, int]:
    if isinstance(value, bytes):
        # Parquet's own, which has no sign and ends at milliseconds.
        months, days, milliseconds = struct.unpack("<III", value)
        return months, days, milliseconds * 1_000_000
    months, days, microseconds = map(int, value.split()[::2])
    return months, days, microseconds * 1000


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _seconds(clock: str) -> int:
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))


def _format_time(packed: int) -> str:
    seconds, microseconds = divmod(packed >> 24, 1_000_000)
    offset = _MOST_OFFSET - (packed & 0xFFFFFF)
    return f"{_clock(seconds)}.{microseconds:06}{'-' if offset < 0 else '+'}{_clock(abs(offset))}"


def _parse_time(value: str) -> int:
    time, sign, offset = re.split("([+-])", value)
    clock, _, fraction = time.partition(".")
    microseconds = _seconds(clock) * 1_000_000 + int(fraction.ljust(6, "0"))
    return microseconds << 24 | _MOST_OFFSET - _seconds(offset) * (-1 if sign == "-" else 1)
