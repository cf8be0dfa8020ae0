"""The mark of a function that takes whole columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ArrowFunction:
    function: Callable[..., Any]
    returns: object

    def __call__(self, *arguments: object) -> Any:
        return self.function(*arguments)


def arrow(function: Callable[..., Any] | None = None, /, *, returns: object = None) -> Any:
    """Marks a function as taking a pyarrow array for each argument, and returning an array as long. It can decorate.

    `returns` is the type of the result's values, as a Python or a pyarrow type. Without it, the type comes from the
    function's annotation or from a `.functor` line.
    """
    if function is None:
        return lambda function: ArrowFunction(function, returns)
    return ArrowFunction(function, returns)
