"""Python functions that rules call.

The engine never calls into Python: one of its threads would then wait for the interpreter's lock, while the thread
that has the lock may be waiting for the run to end. Threads of ours fetch the engine's requests instead, and a run
that is stopped leaves its request behind.
"""

import ctypes
import functools
import inspect
import os
import secrets
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any

try:
    import pyarrow as pa
except ModuleNotFoundError as error:
    raise ImportError("Python functions need pyarrow: pip install pyarrow") from error

from loadshare._hosts import extension_path
from loadshare._signatures import Function

# The functions of each lease that lives, by the lease's token and their names.
_leased: dict[str, dict[str, Function]] = {}
_lock = threading.Lock()
_idle_threads = 0


@functools.cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(extension_path("duckdb")))
    pointer = ctypes.c_void_p
    library.loadshare_function_define.argtypes = [ctypes.c_char_p, *[ctypes.c_size_t] * 2, pointer]
    library.loadshare_function_define.restype = ctypes.c_bool
    library.loadshare_functions_release.argtypes = [ctypes.c_char_p]
    library.loadshare_function_request.argtypes = [pointer, pointer]
    library.loadshare_function_request.restype = pointer
    library.loadshare_function_answer.argtypes = [pointer, pointer, pointer, ctypes.c_char_p]
    return library


class _Transfer:
    """An ArrowArray and an ArrowSchema of Arrow's C data interface."""

    def __init__(self) -> None:
        self._structs = (ctypes.c_uint64 * 10)(), (ctypes.c_uint64 * 9)()
        self.array, self.schema = map(ctypes.addressof, self._structs)


def lease(functions: Mapping[str, Callable[..., object]], owner: object) -> str:
    """Makes the functions known to the engine for as long as `owner` lives, under the token that it returns."""
    if not isinstance(functions, Mapping):
        raise TypeError("functions must map names to functions, as in functions={'norm': norm}")
    token = secrets.token_hex(16)
    _leased[token] = {name: Function(name, function) for name, function in functions.items()}
    weakref.finalize(owner, _release, token).atexit = False
    for name, function in _leased[token].items():
        transfer = _Transfer()
        types = [pa.field(name, kind or pa.null()) for kind in [*function.parameters, function.result]]
        pa.schema(types)._export_to_c(transfer.schema)
        if not _library().loadshare_function_define(token.encode(), function.least, function.most, transfer.schema):
            raise TypeError(f"the function {name} has a type that rules cannot hold")
    _keep_one_idle()
    return token


def lend(functions: Mapping[str, Callable[..., object]], connection: object) -> dict[str, object]:
    """An input that names the functions. DuckDB keeps it, and so them, for as long as any relation reads it."""
    owner = pa.table({"lent": [True]})
    token = lease(functions, owner)
    _check_independent(functions, connection)
    return {f"__datalog_functions_{token}": owner}


def _check_independent(functions: Mapping[str, Any], connection: object) -> None:
    """Refuses a function that visibly uses the connection, which is busy for as long as it waits for the function."""
    for name, function in functions.items():
        if inspect.isfunction(function) and "cursor" not in function.__code__.co_names:
            seen = inspect.getclosurevars(function)
            if any(value is connection for value in [*seen.nonlocals.values(), *seen.globals.values()]):
                raise TypeError(f"the function {name} uses the connection that runs it: use connection.cursor() in it")


def _release(token: str) -> None:
    _library().loadshare_functions_release(token.encode())
    del _leased[token]


def _keep_one_idle(taken: int = 0) -> None:
    """A function can take long, or run a program with functions itself, so no request waits for another."""
    global _idle_threads
    with _lock:
        _idle_threads -= taken
        if _idle_threads == 0:
            threading.Thread(target=_serve, name="loadshare-functions", daemon=True).start()
            _idle_threads = 1


def _serve() -> None:
    global _idle_threads
    transfer = _Transfer()
    while True:
        request = _library().loadshare_function_request(transfer.array, transfer.schema)
        failure = None
        try:
            _keep_one_idle(taken=1)
            _compute(transfer)
        except BaseException as error:
            failure = f"{type(error).__name__}: {error}".replace("\0", " ").encode(errors="replace")
        with _lock:
            _idle_threads += 1
        _library().loadshare_function_answer(request, transfer.array, transfer.schema, failure)


def _compute(transfer: _Transfer) -> None:
    """Replaces a request with its result. The last column has the result's type, and names the function."""
    batch = pa.RecordBatch._import_from_c(transfer.array, transfer.schema)
    *arguments, blank = batch.columns
    token, _, name = batch.schema.names[-1].partition(":")
    _leased[token][name].apply(arguments, len(blank), blank.type)._export_to_c(transfer.array, transfer.schema)


def _forget_threads() -> None:
    global _lock, _idle_threads
    _lock = threading.Lock()
    _idle_threads = 0


os.register_at_fork(after_in_child=_forget_threads)
