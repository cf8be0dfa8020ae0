"""Shows a bar for the long runs in DuckDB, on a terminal or in a notebook.

A relation runs outside this package's calls, so the extension draws the bar. It is told only where to.
"""

import ctypes
import functools
import os
import sys
import threading
from pathlib import Path
from typing import Any

_is_wanted = True
_extension: ctypes.CDLL | None = None


def show_progress(enabled: bool = True) -> None:
    """Turns on or off, for the whole process, the bar that a run shows after two seconds. It is on at first."""
    global _is_wanted
    _is_wanted = enabled
    if _extension is not None:
        _extension.datalog_show_progress(_descriptor() if enabled else -1)


def attach(extension: Path) -> None:
    global _extension
    if _extension is None:
        _extension = ctypes.CDLL(str(extension))
        show_progress(_is_wanted)


@functools.cache
def _descriptor() -> int:
    """Where the bar goes, or -1 if nobody would see it. It is never closed."""
    # Whoever runs in a notebook has imported IPython.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        threading.Thread(target=_relay, args=(reading, shell), name="loadshare-progress", daemon=True).start()
        return writing
    return os.dup(2) if os.isatty(2) else -1


def _relay(reading: int, shell: Any) -> None:
    while drawn := os.read(reading, 4096):
        # A thread's output would go to the cell that started it.
        if hasattr(sys.stderr, "set_parent"):
            sys.stderr.set_parent(shell.parent_header)
        sys.stderr.write(drawn.decode(errors="replace"))
        sys.stderr.flush()
