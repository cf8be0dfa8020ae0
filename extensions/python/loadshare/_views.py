"""Stores a program's outputs in a database."""

import contextlib
import datetime
import json
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from loadshare import _warnings
from loadshare._hosts import ensure_loaded, host_of, in_transaction
from loadshare._sql import Program, identifier, program_argument, text
from loadshare._values import literal, unwrapped


def create_views(
    connection: Any,
    program: Program,
    *,
    schema: str | None = None,
    replace: bool = False,
    tables: bool = False,
    inputs: Mapping[str, str] | None = None,
    params: Mapping[str, object] | None = None,
    **options: object,
) -> None:
    """Makes a live view of each output in a duckdb, sqlite3 or apsw connection, all or nothing.

    It joins an open transaction. With `tables` it writes tables instead, from one evaluation. An existing name is an
    error unless `replace` is true. `inputs`, `params` and the `options` are the arguments of `datalog_eval`, and the
    views keep them. So an input is a table's name or one SELECT, and no data frame.
    """
    for name, rows in (inputs or {}).items():
        if not isinstance(rows, str):
            raise TypeError(f"the input {name} must be a table's name or a SELECT: a database cannot keep a data frame")
    ensure_loaded(connection)
    source = program_argument(program)
    own = {"schema": schema or None, "replace": bool(replace), "tables": bool(tables)}
    shared = {"params": params or None, **options}
    token = _warnings.new_token()
    listening = {**(inputs or {}), _warnings.TOKEN_KEY: token}
    # A view would keep the token. It does not run now, so it gets the warnings that need no rows.
    _create(connection, source, {**own, "inputs": listening if tables else inputs or None, **shared})
    if not tables:
        checking = {"inputs": {**listening, _warnings.WITHOUT_ROWS_KEY: ""}, **shared}
        call = "SELECT count(*) FROM datalog_check"
        if host_of(connection) == "duckdb":
            connection.execute(f"{call}(?{_named(checking)})", [source]).fetchall()
        else:
            list(connection.execute(f"{call}(?, ?)", (source, _settings(checking))))
    _warnings.show_waiting()


def _create(connection: Any, source: str, arguments: Mapping[str, object]) -> None:
    if host_of(connection) != "duckdb":
        list(connection.execute("SELECT datalog_create_views(?, ?)", (source, _settings(arguments))))
        return
    statements = connection.execute(f"FROM datalog_create_views_sql(?{_named(arguments)})", [source]).fetchall()
    with transaction(connection):
        connection.execute("\n".join(statement for (statement,) in statements))


def _named(arguments: Mapping[str, object]) -> str:
    """The arguments as they follow the program in DuckDB."""
    return "".join(
        f", {identifier(name)} => {literal(value)}" for name, value in arguments.items() if value is not None
    )


def _settings(arguments: Mapping[str, object]) -> str:
    """The same in SQLite."""
    return ", ".join(f"{name}={text(_setting(value))}" for name, value in arguments.items() if value is not None)


def _setting(value: object) -> str:
    """An argument as SQLite takes it: text as it is, and all else as JSON."""
    return value if isinstance(value, str) else json.dumps(value, default=_for_json, allow_nan=False)


def _for_json(value: object) -> object:
    match value:
        case datetime.date() | datetime.time():
            return str(value)
        case numbers.Integral():
            return int(value)
        case Mapping():
            return dict(value)
    if (plain := unwrapped(value)) is not value:
        return plain
    if isinstance(value, Iterable) and not isinstance(value, bytes) and not hasattr(value, "columns"):
        return list(value)
    raise TypeError(f"SQLite cannot keep a {type(value).__name__}: pass text, a number, a date or a list of them")


@contextlib.contextmanager
def transaction(connection: Any) -> Iterator[None]:
    """A DuckDB connection's open transaction, or else a new one."""
    if in_transaction(connection):
        yield
        return
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()
