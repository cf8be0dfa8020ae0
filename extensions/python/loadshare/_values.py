"""Python values as SQL text.

A DuckDB relation with bound parameters runs at once and keeps all its rows, so arguments are written into the query.
"""

import datetime
import decimal
import numbers
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import duckdb

from loadshare._sql import identifier, text

# DuckDB reads a longer number as a DOUBLE.
_INTEGERS = range(-(2**127), 2**128)
_DECIMAL_DIGITS = 38
_EPOCH = datetime.datetime(1970, 1, 1)
_NANOSECONDS = {"W": 7 * 86400 * 10**9, "D": 86400 * 10**9, "h": 3600 * 10**9, "m": 60 * 10**9}
_NANOSECONDS |= {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def literal(value: object) -> str:
    """DuckDB's constant for a value, a list of values or a mapping from names to either."""
    library = type(value).__module__.partition(".")[0]
    if library in _LIBRARIES and (constant := _LIBRARIES[library](value)) is not None:
        return constant
    match value:
        case None:
            return "NULL"
        case str():
            return text(value)
        case bool():
            return str(value)
        case numbers.Integral():
            if int(value) not in _INTEGERS:
                raise ValueError(f"{value} does not fit in 128 bits, as DuckDB's integers must")
            return str(int(value))
        case decimal.Decimal() if value.is_finite():
            written = format(value, "f")
            if sum(map(str.isdigit, written)) > _DECIMAL_DIGITS and "." in written:
                raise ValueError(f"{value} has more than the {_DECIMAL_DIGITS} digits of DuckDB's decimals")
            return written if "." in written else literal(int(value))
        case numbers.Real():
            return f"'{float(value)}'::DOUBLE"
        case bytes():
            return f"unhex('{value.hex()}')"
        case uuid.UUID():
            return f"'{value}'::UUID"
        case datetime.datetime() if nanosecond := getattr(value, "nanosecond", 0):
            return _precise_timestamp(value, nanosecond)
        case datetime.datetime():
            return f"{text(value.isoformat())}::{'TIMESTAMP' if value.tzinfo is None else 'TIMESTAMPTZ'}"
        case datetime.date():
            return f"{text(value.isoformat())}::DATE"
        case datetime.time():
            return f"{text(value.isoformat())}::{'TIME' if value.tzinfo is None else 'TIMETZ'}"
        case datetime.timedelta() if getattr(value, "nanoseconds", 0):
            raise _too_precise(value, "an INTERVAL")
        case datetime.timedelta():
            return f"to_days({value.days}) + to_microseconds({value.seconds * 1_000_000 + value.microseconds})"
        case Mapping():
            return "{" + ", ".join(f"{identifier(name)}: {literal(item)}" for name, item in value.items()) + "}"
    if (plain := unwrapped(value)) is not value:
        return literal(plain)
    if isinstance(value, Iterable) and not hasattr(value, "columns"):
        return _list(value)
    raise TypeError(f"a {type(value).__name__} has no SQL value: pass text, a number, a date or a list of them")


def unwrapped(value: object) -> object:
    """An array or a scalar of NumPy, pandas, Polars or Arrow in Python's own types. Any other value is itself."""
    for method in ("to_pylist", "to_list", "tolist", "as_py"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _list(items: Iterable[object]) -> str:
    values = list(items)
    if any(isinstance(value, float) for value in values):
        for value in values:
            if isinstance(value, numbers.Integral) and float(value) != int(value):
                raise ValueError(f"DuckDB would round {value} in a list that also holds floats: make them one type")
    return "[" + ", ".join(map(literal, values)) + "]"


def _too_precise(value: object, holder: str) -> ValueError:
    return ValueError(
        f"{value} has nanoseconds, and {holder} of DuckDB {duckdb.__version__} holds microseconds: round it"
    )


def _precise_timestamp(value: datetime.datetime, nanosecond: int) -> str:
    """A moment that is `nanosecond` later than its microseconds say."""
    zoned = value.tzinfo is not None
    if zoned and duckdb.__version__.startswith("1."):
        raise _too_precise(value, "a TIMESTAMPTZ")
    moment = value.astimezone(datetime.timezone.utc) if zoned else value
    digits = f"{moment:%Y-%m-%d %H:%M:%S.%f}{nanosecond:03}"
    return f"'{digits}+00'::TIMESTAMPTZ_NS" if zoned else f"'{digits}'::TIMESTAMP_NS"


def _counted_moment(nanoseconds: int, zoned: bool = False) -> str:
    """The moment so long after 1970."""
    microseconds, nanosecond = divmod(nanoseconds, 1000)
    moment = _EPOCH + datetime.timedelta(microseconds=microseconds)
    moment = moment.replace(tzinfo=datetime.timezone.utc if zoned else None)
    return _precise_timestamp(moment, nanosecond) if nanosecond else literal(moment)


def _counted_duration(nanoseconds: int) -> str:
    if nanoseconds % 1000:
        raise _too_precise(f"a duration of {nanoseconds} ns", "an INTERVAL")
    return literal(datetime.timedelta(microseconds=nanoseconds // 1000))


def _counted_time(nanoseconds: int) -> str:
    """The time of day so long after midnight."""
    microseconds, nanosecond = divmod(nanoseconds, 1000)
    time = (_EPOCH + datetime.timedelta(microseconds=microseconds)).time()
    return f"'{time:%H:%M:%S.%f}{nanosecond:03}'::TIME_NS" if nanosecond else literal(time)


# Each of these gives the constant for a value of its library that would lose its nanoseconds, its type or its being
# missing on the way to Python's own types. It gives None for any other.


def _from_numpy(value: Any) -> str | None:
    import numpy

    if isinstance(value, numpy.ndarray) and value.dtype.kind in "mM":
        return _list(value) if value.ndim else literal(value[()])
    if not isinstance(value, numpy.datetime64 | numpy.timedelta64):
        return None
    if numpy.isnat(value):
        return "NULL"
    unit, step = numpy.datetime_data(value.dtype)
    count = int(value.astype("int64")) * step
    if isinstance(value, numpy.datetime64) and unit in ("Y", "M", "W", "D"):
        return literal(value.item())
    if unit in ("Y", "M"):
        return f"to_months({count * (12 if unit == 'Y' else 1)})"
    if unit not in _NANOSECONDS:
        raise ValueError(f"{value!r} must have a unit from nanoseconds to years")
    counted = _counted_moment if isinstance(value, numpy.datetime64) else _counted_duration
    return counted(count * _NANOSECONDS[unit])


def _from_pandas(value: Any) -> str | None:
    import pandas

    if value is pandas.NA or value is pandas.NaT:
        return "NULL"
    if not hasattr(value, "isna") or hasattr(value, "columns") or isinstance(value, pandas.MultiIndex):
        return None
    return _list(None if missing else item for item, missing in zip(value.tolist(), value.isna(), strict=True))


def _from_polars(value: Any) -> str | None:
    import polars

    is_temporal = isinstance(value, polars.Series) and value.dtype.is_temporal()
    return literal(value.to_arrow()) if is_temporal else None


def _from_arrow(value: Any) -> str | None:
    import pyarrow

    kind = getattr(value, "type", None)
    if kind is None or getattr(kind, "unit", None) != "ns":
        return None
    if not isinstance(value, pyarrow.Scalar):
        return _list(value)
    if not value.is_valid:
        return "NULL"
    if pyarrow.types.is_timestamp(kind):
        return _counted_moment(value.value, zoned=kind.tz is not None)
    return _counted_duration(value.value) if pyarrow.types.is_duration(kind) else _counted_time(value.value)


_LIBRARIES = {"numpy": _from_numpy, "pandas": _from_pandas, "polars": _from_polars, "pyarrow": _from_arrow}
