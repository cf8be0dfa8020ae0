"""What a Python function takes and returns, and its values from and to Arrow's."""

import datetime
import inspect
import operator
import sys
import types
import typing
import uuid
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from loadshare._batches import ArrowFunction

_INTERVAL = pa.month_day_nano_interval()
_HUGEINT = pa.decimal256(39, 0)
_UUID = pa.binary(16)
_TYPES: dict[object, pa.DataType] = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    bytes: pa.binary(),
    datetime.date: pa.date32(),
    datetime.time: pa.time64("us"),
    datetime.datetime: pa.timestamp("us"),
    datetime.timedelta: _INTERVAL,
    uuid.UUID: _UUID,
    pa.BooleanArray: pa.bool_(),
    pa.Int64Array: pa.int64(),
    pa.UInt64Array: pa.uint64(),
    pa.DoubleArray: pa.float64(),
    pa.StringArray: pa.string(),
    pa.BinaryArray: pa.binary(),
    pa.Date32Array: pa.date32(),
}
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Function:
    """A function with the types that its annotations give. A type that they do not give is None."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not isinstance(name, str) or not callable(function):
            raise TypeError(f"functions must map names to functions, and {name!r} is a {type(function).__name__}")
        marked = function if isinstance(function, ArrowFunction) else None
        self._function = marked.function if marked else function
        signature = _signature(self._function)
        positional = [parameter for parameter in signature.parameters.values() if parameter.kind in _POSITIONAL]
        is_variadic = any(parameter.kind == parameter.VAR_POSITIONAL for parameter in signature.parameters.values())
        annotations = [parameter.annotation for parameter in positional]
        self.least = sum(parameter.default is parameter.empty for parameter in positional)
        self.most = sys.maxsize if is_variadic else len(positional)
        self.parameters = [_arrow_type(annotation) for annotation in annotations]
        self.result = _arrow_type(marked.returns if marked and marked.returns else signature.return_annotation)
        self._takes_arrays = bool(marked) or any(map(_is_array, annotations))
        self._takes_none = [type(None) in _alternatives(annotation) for annotation in annotations]

    def apply(self, arguments: list[pa.Array], rows: int, result: pa.DataType) -> pa.Array:
        if self._takes_arrays:
            values = self._function(*arguments)
            array = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
            return (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).cast(result)
        columns = [_to_python(array) for array in arguments]
        takes_none = self._takes_none + [False] * len(arguments)
        strict = [index for index, array in enumerate(arguments) if array.null_count and not takes_none[index]]
        if columns and not strict:
            return _to_arrow(list(map(self._function, *columns)), result)
        every_row = zip(*columns, strict=True) if columns else [()] * rows
        values = [None if any(row[index] is None for index in strict) else self._function(*row) for row in every_row]
        return _to_arrow(values, result)


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        signature = inspect.signature(function)
    except ValueError:
        # Many built-in functions have none.
        signature = inspect.signature(lambda *arguments: None)
    if function in (bool, int, float, str):
        return signature.replace(return_annotation=function)
    scope = getattr(inspect.unwrap(getattr(function, "func", function)), "__globals__", {})

    def evaluated(annotation: object) -> object:
        try:
            return eval(annotation, scope) if isinstance(annotation, str) else annotation
        except (NameError, AttributeError):
            return inspect.Parameter.empty

    parameters = [one.replace(annotation=evaluated(one.annotation)) for one in signature.parameters.values()]
    return signature.replace(parameters=parameters, return_annotation=evaluated(signature.return_annotation))


def _alternatives(annotation: object) -> tuple[object, ...]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _arrow_type(annotation: object) -> pa.DataType | None:
    if isinstance(annotation, pa.DataType):
        return annotation
    kinds = [kind for kind in _alternatives(annotation) if kind is not type(None)]
    if len(kinds) != 1:
        return None
    if typing.get_origin(kinds[0]) is list and typing.get_args(kinds[0]):
        element = _arrow_type(typing.get_args(kinds[0])[0])
        return element and pa.list_(element)
    return _TYPES.get(kinds[0])


def _is_array(annotation: object) -> bool:
    return isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, pa.Array)


def _to_python(array: pa.Array) -> list[Any]:
    readers: dict[pa.DataType, Callable[[Any], object]] = {
        _HUGEINT: int,
        _UUID: lambda value: uuid.UUID(bytes=value),
        # A month has 30 days, as in DuckDB's own client.
        _INTERVAL: lambda span: datetime.timedelta(span.months * 30 + span.days, microseconds=span.nanoseconds // 1000),
    }
    read = readers.get(array.type)
    values = array.to_pylist()
    return [None if value is None else read(value) for value in values] if read else values


def _to_arrow(values: list[Any], kind: pa.DataType) -> pa.Array:
    """pyarrow alone would cut a fraction or a time of day off, and take a number for a date."""

    def written(value: Any) -> object:
        if value is None:
            return None
        if pa.types.is_list(kind):
            if isinstance(value, str | bytes):
                raise TypeError(f"it returned {value!r}, which is no list")
            return _to_arrow(list(value), kind.value_type).to_pylist()
        if pa.types.is_integer(kind) or kind == _HUGEINT:
            return operator.index(value)
        if pa.types.is_floating(kind) and hasattr(value, "__float__"):
            return float(value)
        if isinstance(value, uuid.UUID):
            return value.bytes
        is_cut = isinstance(value, datetime.datetime) and not pa.types.is_timestamp(kind)
        if is_cut or pa.types.is_temporal(kind) and isinstance(value, int | float):
            raise TypeError(f"it returned {value!r}, which is no {kind}")
        return value

    exact = {pa.int64(): int, pa.uint64(): int, pa.float64(): float, pa.string(): str, pa.bool_(): bool}.get(kind)
    is_plain = set(map(type, values)) <= {exact, type(None)}
    return pa.array(values if is_plain else list(map(written, values)), kind)
