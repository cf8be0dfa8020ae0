"""The Rust engine, through its C functions and Arrow's C data interface."""

import concurrent.futures
import ctypes
import functools
import json
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from loadshare._functions import lease
from loadshare._hosts import extension_path

# Seconds between two looks for Ctrl-C or a cancellation while a task is planned.
_PATIENCE = 0.05


class Error(RuntimeError):
    """The program, an input or the cluster is wrong, or a rule failed on the data."""


@functools.cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(extension_path("duckdb")))
    library.loadshare_cluster_open.restype = ctypes.c_void_p
    library.loadshare_cluster_close.argtypes = [ctypes.c_void_p]
    library.loadshare_cluster_close.restype = None
    library.loadshare_cluster_call.argtypes = [ctypes.c_void_p, ctypes.c_char_p, *[ctypes.c_void_p] * 3]
    library.loadshare_cluster_call.restype = ctypes.c_char_p
    return library


class Session:
    """One job, and at most one of its tasks. Only one thread may use it at a time."""

    def __init__(self) -> None:
        self._handle = _library().loadshare_cluster_open()
        self.close = weakref.finalize(self, _library().loadshare_cluster_close, self._handle)
        # At exit another thread may still be inside a call.
        self.close.atexit = False
        self._stop = ctypes.c_bool(False)
        self.derived = self.sent = 0

    def exchange(self, do: str, batch: pa.RecordBatch | None = None, **arguments: object) -> tuple[Any, Any]:
        """The reply to a request, and its batch if it has one."""
        if not self.close.alive:
            raise Error("the task has ended")
        # An ArrowArray and an ArrowSchema, whose `release` is the last word but one.
        array = (ctypes.c_uint64 * 10)()
        schema = (ctypes.c_uint64 * 9)()
        addresses = ctypes.addressof(array), ctypes.addressof(schema)
        request = json.dumps({"do": do, **arguments}).encode()
        if batch is not None:
            batch._export_to_c(*addresses)
        stop = ctypes.addressof(self._stop)
        reply = json.loads(_library().loadshare_cluster_call(self._handle, request, *addresses, stop))
        if "error" in reply:
            raise Error(reply["error"])
        return reply["ok"], pa.RecordBatch._import_from_c(*addresses) if array[-2] else None

    def call(self, do: str, batch: pa.RecordBatch | None = None, **arguments: object) -> Any:
        return self.exchange(do, batch, **arguments)[0]

    def parse(self, program: str, functions: Mapping[str, Callable[..., Any]], inline: bool = False) -> str:
        """Reads the program, gives it the functions, and returns it as one text."""
        text = self.call("parse", program=program, inline=inline)
        if functions:
            self.call("functions", token=lease(functions, self))
        return text

    def plan_task(self, check: Callable[[], None], **arguments: object) -> list[dict[str, Any]]:
        """The task's scans. Another thread plans it, so that Ctrl-C, or `check` by raising, can stop that."""
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            try:
                planning = pool.submit(self.call, "task", None, **arguments)
                while not planning.done():
                    check()
                    concurrent.futures.wait([planning], _PATIENCE)
            except BaseException:
                self._stop.value = True
                raise
        return planning.result()

    def order(self, do: str, check: Callable[[], None], **arguments: object) -> Iterator[tuple[int, int, Any]]:
        """Yields each batch after its channel and its destination. `check` can stop the work by raising."""
        self.call(do, None, **arguments)
        while True:
            check()
            reply, batch = self.exchange("next")
            if batch is not None:
                yield reply["channel"], reply["to"], batch
            elif reply is not None:
                self.derived = reply["derived"]
                self.sent = reply["sent"]
                return


def version() -> str:
    return Session().call("version")


@dataclass(frozen=True)
class Job:
    """All that a process needs to arrive at the same steps as any other."""

    text: str
    tables: dict[str, pa.Schema]
    params: dict[str, pa.Array]
    #: None for the program's own outputs.
    relations: list[str] | None
    #: Those that every host has, as text.
    arguments: dict[str, str]
    functions: dict[str, Callable[..., Any]]

    def prepare(self, session: Session, temp_directory: str | None = None, **defaults: str) -> list[dict[str, Any]]:
        """The steps. The session has parsed the program."""
        for name, schema in self.tables.items():
            session.call("table", pa.RecordBatch.from_pylist([], schema), name=name)
        for name, values in self.params.items():
            session.call("parameter", pa.record_batch({name: values}), name=name)
        arguments = defaults | self.arguments
        return session.call("prepare", relations=self.relations, arguments=arguments, temp_directory=temp_directory)
