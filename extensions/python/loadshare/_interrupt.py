"""Makes Ctrl-C stop the runs in DuckDB.

Python handles a signal only when the main thread runs Python again, and DuckDB's client does not always let it. The
wakeup descriptor is written at once, so a thread that reads it can tell the extension. Interrupting the connections
instead could hit the SQL with which the caller cleans up.
"""

import ctypes
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path

import duckdb

_listening = False


def listen(extension: Path) -> None:
    global _listening
    if _listening or threading.current_thread() is not threading.main_thread():
        return
    interrupt = ctypes.CDLL(str(extension)).datalog_interrupt
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    if (previous := signal.set_wakeup_fd(writing, warn_on_full_buffer=False)) != -1:
        # An event loop has it, and handles signals in its own way.
        signal.set_wakeup_fd(previous)
        os.close(reading)
        os.close(writing)
        return
    _listening = True
    if not duckdb.__version__.startswith("1."):
        _raise_interrupts_first(duckdb.InvalidInputException)
    os.register_at_fork(after_in_child=lambda: _forget(writing))
    threading.Thread(target=_relay, args=(reading, interrupt), name="loadshare-interrupt", daemon=True).start()


def _raise_interrupts_first(error: type[BaseException]) -> None:
    """Makes a run that Ctrl-C cancelled raise KeyboardInterrupt in place of `error`, not on top of it.

    Otherwise the interrupt comes while DuckDB 2.0 handles the error, and its traceback keeps DuckDB's own frames, which
    IPython takes seconds to print. Python runs a pending signal's handler on entering any function written in Python.
    """
    original = error.__init__

    def initialize(self: BaseException, *arguments: object, **named: object) -> None:
        original(self, *arguments, **named)

    error.__init__ = initialize  # type: ignore[method-assign]


def _relay(reading: int, interrupt: Callable[[], object]) -> None:
    while numbers := os.read(reading, 64):
        if signal.SIGINT in numbers and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            interrupt()


def _forget(writing: int) -> None:
    """A child has no listener, and its signals are not its parent's."""
    global _listening
    _listening = False
    if (current := signal.set_wakeup_fd(-1)) != writing:
        signal.set_wakeup_fd(current)
