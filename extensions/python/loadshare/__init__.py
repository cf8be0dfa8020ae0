"""Datalog over data frames and over the tables in DuckDB and SQLite.

>>> import loadshare, pyarrow
>>> edge = pyarrow.table({"src": [1, 2], "dst": [2, 3]})
>>> loadshare.eval("path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).", edge=edge).shape
(3, 2)
"""

import importlib
from typing import Any

from loadshare._batches import arrow
from loadshare._evaluate import check, eval, explain, profile
from loadshare._hosts import LoadError, connect, extension_path, load
from loadshare._pasted import from_sql, sql
from loadshare._progress import show_progress
from loadshare._views import create_views
from loadshare._warnings import DatalogWarning
from loadshare._why import Proof, why

__all__ = [
    "DatalogWarning",
    "LoadError",
    "Proof",
    "arrow",
    "check",
    "connect",
    "create_views",
    "eval",
    "explain",
    "extension_path",
    "from_sql",
    "load",
    "profile",
    "show_progress",
    "sql",
    "why",
]


def __getattr__(name: str) -> Any:
    # Dask is optional, and slow to import.
    if name == "cluster":
        return importlib.import_module("loadshare.cluster")
    raise AttributeError(f"module 'loadshare' has no attribute {name!r}")
