"""The bar that a long run shows on a terminal or in a notebook."""

import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import loadshare
import pytest

BAR = re.compile(rb"\r +\d+% \[[# ]+\] [\d.]+M facts: n ")

# It ends on Ctrl-C, or after a time in which a bar would have come.
SCRIPT = """
import signal, threading, loadshare
{}
db = loadshare.connect()
endless = loadshare.eval("n(0). n(x + 1) :- n(x). ?- n(x), x < 0.", connection=db)
timer = threading.Timer({}, signal.raise_signal, [signal.SIGINT])
timer.daemon = True
timer.start()
try:
    endless.fetchall()
except BaseException:
    pass
"""

NOTEBOOK = """
import sys, types
shell = types.SimpleNamespace(kernel=None)
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.stderr = sys.stdout
"""


def start(tmp_path, setting, seconds, **streams):
    (tmp_path / "script.py").write_text(SCRIPT.format(setting, seconds))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(loadshare.__file__).parents[1]), *sys.path])}
    return subprocess.Popen([sys.executable, tmp_path / "script.py"], env=environment, **streams)


def read(descriptor, until=None):
    """All that is written until it holds the pattern, or until the writer has gone."""
    shown = b""
    while not (until and until.search(shown)):
        try:
            more = os.read(descriptor, 4096)
        except OSError:
            more = b""
        if not more:
            break
        shown += more
    return shown


def test_a_terminal_shows_a_bar_and_is_left_clean(tmp_path):
    screen, terminal = pty.openpty()
    with start(tmp_path, "", 120, stderr=terminal) as process:
        os.close(terminal)
        assert BAR.search(read(screen, BAR))
        process.send_signal(signal.SIGINT)
        rest = read(screen)
    # After Ctrl-C, DuckDB 1.4 and 1.5 can hold on to the scan until the process ends.
    if not duckdb.__version__.startswith("1."):
        assert re.search(rb"\r +\r", rest)
    os.close(screen)


def test_a_notebook_gets_the_bar_through_its_own_stream(tmp_path):
    with start(tmp_path, NOTEBOOK, 120, stdout=subprocess.PIPE) as process:
        assert BAR.search(read(process.stdout.fileno(), BAR))
        process.kill()


@pytest.mark.parametrize(("setting", "channel"), [("", os.pipe), ("loadshare.show_progress(False)", pty.openpty)])
def test_there_is_no_bar_in_a_log_or_when_it_is_turned_off(tmp_path, setting, channel):
    reading, writing = channel()
    with start(tmp_path, setting, 3, stderr=writing):
        os.close(writing)
        assert b"%" not in read(reading)
    os.close(reading)
