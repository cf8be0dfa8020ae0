"""Names, text and programs as they stand in SQL."""

import os

Program = str | os.PathLike[str]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def text(value: str) -> str:
    return " || chr(0) || ".join("'" + piece.replace("'", "''") + "'" for piece in value.split("\0"))


def stackable_call(program: str, arguments: str) -> str:
    """The FROM item for `datalog_eval(program, arguments)`, both given as SQL, in the form that a view should store.

    DuckDB 2.0 does not expand a macro inside itself, so a view over the macro could be no input of another.
    """
    return f"query(datalog_sql({program}, NULL, {text(arguments)}))"


def program_argument(program: Program) -> str:
    """The extensions take an argument that ends in .dl as a file, and any other as the program's text."""
    if isinstance(program, str):
        return program
    path = os.fspath(program)
    if not path.endswith(".dl"):
        raise ValueError(f"a program's file must end in .dl, and {path} does not: rename it, or pass its text")
    return path
