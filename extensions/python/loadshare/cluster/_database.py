"""What a run needs of a connection: its tables as inputs, and a place for the outputs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from loadshare._sql import identifier
from loadshare.cluster._engine import Error
from loadshare.cluster._tables import Export


class Database(Protocol):
    def export(self, relation: dict[str, Any], source: str | None) -> Export | None:
        """An input's rows, from `source` or else from the table of its name. None if nothing has that name."""

    def table_names(self) -> list[str]:
        """The names that a misspelt input may have been meant for."""

    def check(self, outputs: Mapping[str, Path], replace: bool) -> None:
        """Fails if an output's name is not free to take. What an exported input reads never is."""

    def publish(self, outputs: Mapping[str, Path]) -> None:
        """Gives each output's files its name in the database, all or none."""


def qualified(parts: list[str]) -> str:
    return ".".join(map(identifier, parts))


def from_item(source: str, parts: list[str] | None) -> str:
    """A SELECT, or a table's name that has these `parts`, as it stands after FROM."""
    return qualified(parts) if parts else f"({source.strip().rstrip(';')}\n)"


def check_distinct(outputs: Mapping[str, Path]) -> None:
    seen: dict[bytes, str] = {}
    for name in outputs:
        # Both databases fold the case of ASCII letters only, as bytes do.
        if (other := seen.setdefault(name.encode().lower(), name)) != name:
            raise Error(f"the outputs {other} and {name} are one name to SQL: rename one of them")


def taken(name: str) -> Error:
    return Error(f"the database already has a table or view {name}: drop it, or pass replace=True")


def replaces_input(name: str, relation: str) -> Error:
    return Error(f"the output {name} would replace a table that the input {relation} reads: rename the output")


def not_a_source(relation: str) -> Error:
    return Error(f"the input {relation} must be a table, a view or one SELECT")
