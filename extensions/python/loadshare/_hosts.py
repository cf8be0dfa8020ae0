"""Loads the extensions into DuckDB and SQLite connections."""

import os
import sys
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import duckdb

from loadshare import _interrupt, _progress
from loadshare._sql import text

Connection = TypeVar("Connection")
Host = Literal["duckdb", "sqlite3", "apsw"]

_PACKAGE = Path(__file__).resolve().parent
# It serves both hosts. DuckDB insists on the suffix, and SQLite ignores it.
_FILE = "datalog.duckdb_extension"
# SQLite's steps between two looks for Ctrl-C.
_STEPS = 1000
# The DuckDB connections that are set up. Asking DuckDB takes longer than a small program does.
_ready: weakref.WeakSet[duckdb.DuckDBPyConnection] = weakref.WeakSet()


class LoadError(RuntimeError):
    """The extension cannot be loaded. The message says what to do."""


def extension_path(host: Literal["duckdb", "sqlite"] = "duckdb") -> Path:
    """The extension's file, for a tool that loads it by path."""
    if host not in ("duckdb", "sqlite"):
        raise ValueError(f"host must be 'duckdb' or 'sqlite', not {host!r}")
    # A wheel holds the files. In a checkout, `make` builds them.
    in_checkout = _PACKAGE.parts[-3:-1] == ("extensions", "python")
    path = (_PACKAGE.parents[2] / "build" if in_checkout else _PACKAGE / "lib") / _FILE
    if not path.is_file():
        raise LoadError(f"{path} is missing: {'run make' if in_checkout else 'install loadshare again'}")
    return path


def connect(
    database: str | os.PathLike[str] = ":memory:", *, read_only: bool = False, config: Mapping[str, Any] | None = None
) -> duckdb.DuckDBPyConnection:
    """Opens a DuckDB database with the extension loaded. The arguments are those of `duckdb.connect`."""
    settings: dict[str, Any] = {"allow_unsigned_extensions": True, **(config or {})}
    connection = duckdb.connect(os.fspath(database), read_only=read_only, config=settings)
    try:
        return load(connection)
    except BaseException:
        connection.close()
        raise


def load(connection: Connection, *, interruptible: bool = True) -> Connection:
    """Loads the extension into a duckdb, sqlite3 or apsw connection, and returns the connection.

    So that Ctrl-C stops a run, it sets a progress handler in SQLite, and for DuckDB takes Python's signal wakeup
    descriptor if that is free. With `interruptible` false it does neither.
    """
    host = host_of(connection)
    if host == "duckdb":
        _load_duckdb(connection)
        _progress.attach(extension_path("duckdb"))
        if interruptible:
            _interrupt.listen(extension_path("duckdb"))
    else:
        _load_sqlite(connection, host, interruptible)
    return connection


def host_of(connection: object) -> Host:
    if isinstance(connection, duckdb.DuckDBPyConnection):
        return "duckdb"
    # Whoever has a connection has imported its module.
    modules: dict[str, Host] = {"apsw": "apsw", "sqlite3": "sqlite3", "pysqlite3.dbapi2": "sqlite3"}
    for name, host in modules.items():
        if name in sys.modules and isinstance(connection, sys.modules[name].Connection):
            return host
    raise TypeError(f"expected a duckdb, sqlite3 or apsw connection, not a {type(connection).__name__}")


def ensure_loaded(connection: Any) -> None:
    if not (connection in _ready if host_of(connection) == "duckdb" else _is_loaded_in_sqlite(connection)):
        load(connection)


def _load_duckdb(connection: Any) -> None:
    # A failing statement could abort the caller's transaction, so nothing here is merely tried.
    if not _is_loaded_in_duckdb(connection):
        settings = "SELECT current_setting('allow_unsigned_extensions'), current_setting('enable_external_access')"
        unsigned, external = connection.execute(settings).fetchall()[0]
        if not unsigned:
            raise LoadError(
                "this DuckDB database refuses unsigned extensions, which can be changed only when it is opened: use "
                "loadshare.connect(path), or duckdb.connect(path, config={'allow_unsigned_extensions': True})"
            )
        if not external:
            raise LoadError(
                "enable_external_access is off, so DuckDB loads no extension: "
                "call loadshare.load first, and then SET enable_external_access = false"
            )
        if in_transaction(connection):
            raise LoadError("a transaction cannot see an extension loaded after its start: call loadshare.load first")
        connection.execute(f"LOAD {text(str(extension_path('duckdb')))}")
    for (statement,) in connection.execute("FROM datalog_setup()").fetchall():
        connection.execute(statement)
    _ready.add(connection)


def _is_loaded_in_duckdb(connection: Any) -> bool:
    return bool(connection.execute("SELECT 1 FROM duckdb_functions() WHERE function_name = 'datalog_setup'").fetchall())


def in_transaction(connection: duckdb.DuckDBPyConnection) -> bool:
    # Trying BEGIN would abort an open transaction. Outside one, each statement has its own number.
    first, second = (connection.execute("SELECT txid_current()").fetchall() for _ in range(2))
    return first == second


def _is_loaded_in_sqlite(connection: Any) -> bool:
    return bool(list(connection.execute("SELECT 1 FROM pragma_module_list WHERE name = 'datalog'")))


def _load_sqlite(connection: Any, host: Host, interruptible: bool) -> None:
    if not hasattr(connection, "enable_load_extension"):
        raise LoadError(
            "this Python's sqlite3 module was built without extension loading: run `pip install apsw` and pass "
            "apsw.Connection(path), or use a Python built with --enable-loadable-sqlite-extensions"
        )
    if not _is_loaded_in_sqlite(connection):
        connection.enable_load_extension(True)
        try:
            connection.load_extension(str(extension_path("sqlite")))
        finally:
            # While it is on, any SQL can load native code.
            connection.enable_load_extension(False)
    # Python runs its signal handlers whenever it runs any code of its own.
    if interruptible and host == "apsw":
        connection.set_progress_handler(lambda: False, _STEPS, id="loadshare")
    elif interruptible:
        connection.set_progress_handler(lambda: False, _STEPS)
