"""Shows a program's warnings as Python's own, at the line that made the call.

A relation runs outside this package's calls and on the engine's threads, and some warnings come only then. So the
engine keeps them under a token that the call carries, and asks the interpreter to fetch them once it runs Python again.
"""

import atexit
import ctypes
import functools
import re
import secrets
import sys
import threading
import warnings
from typing import Any, NamedTuple

from loadshare._hosts import extension_path

# The keys of `inputs` that hold a call's token, and that keep `datalog_check` from reading rows.
TOKEN_KEY = "__datalog_warnings"
WITHOUT_ROWS_KEY = "__datalog_without_rows"

# A relation that is older than so many others shows no more warnings.
_MOST_CALLS = 4096
_LONGEST_BYTES = 1 << 16


class DatalogWarning(UserWarning):
    """A likely mistake in a program. `code` says which kind, and `line` where in the program."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        parts = re.fullmatch(r".*?:(\d+):\d+: .* \[(\w+)\]", text)
        self.line = int(parts[1]) if parts else 0
        self.code = parts[2] if parts else ""


class _Call(NamedTuple):
    file: str
    line: int
    module: str
    registry: dict[Any, Any]
    #: DuckDB checks a relation's program again each time that it runs.
    shown: set[str]


_calls: dict[str, _Call] = {}
_lock = threading.Lock()


def new_token() -> str:
    """A token for the call that the user's code is making."""
    _library()
    frame = sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "loadshare":
        frame = frame.f_back
    scope = frame.f_globals
    registry = scope.setdefault("__warningregistry__", {})
    token = f"python-{secrets.token_hex(8)}"
    with _lock:
        _calls[token] = _Call(frame.f_code.co_filename, frame.f_lineno, str(scope.get("__name__")), registry, set())
        if len(_calls) > _MOST_CALLS:
            del _calls[next(iter(_calls))]
    return token


def show(token: str, text: str) -> None:
    call = _calls.get(token)
    if call and text not in call.shown:
        call.shown.add(text)
        warnings.warn_explicit(DatalogWarning(text), DatalogWarning, call.file, call.line, call.module, call.registry)


def show_waiting() -> None:
    """Shows all that have come, also if a filter makes an exception of one. The first exception is raised."""
    buffer = ctypes.create_string_buffer(_LONGEST_BYTES)
    raised = []
    while length := _library().loadshare_warnings_next(buffer, len(buffer)):
        token, _, text = buffer.raw[:length].decode().partition("\t")
        try:
            show(token, text)
        except DatalogWarning as warning:
            raised.append(warning)
    if raised:
        raise raised[0]


class _Fetcher:
    """The pending call is `PyObject_IsTrue` of this object.

    A callback through ctypes would swallow the exception that a filter makes of a warning. That function returns -1
    with one, and else 0 for false, which is just what the interpreter wants of a pending call.
    """

    def __bool__(self) -> bool:
        show_waiting()
        return False


_fetcher = _Fetcher()


@functools.cache
def _library() -> ctypes.CDLL:
    # These functions return at once, so they keep the interpreter's lock.
    library = ctypes.PyDLL(str(extension_path("duckdb")))
    library.loadshare_warnings_next.argtypes = [ctypes.c_char_p, ctypes.c_size_t]
    library.loadshare_warnings_next.restype = ctypes.c_size_t
    notify = library.loadshare_warnings_notify
    notify.argtypes = [ctypes.c_void_p] * 3
    notify.restype = None
    notify(ctypes.pythonapi.Py_AddPendingCall, ctypes.pythonapi.PyObject_IsTrue, id(_fetcher))
    atexit.register(notify, None, None, None)
    return library
