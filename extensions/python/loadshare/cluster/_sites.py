"""The sites of a step that runs in rounds, as a worker holds them. They send each other facts directly."""

import asyncio
import concurrent.futures
import contextlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
from distributed import Worker, get_worker
from distributed.protocol import to_serialize

from loadshare.cluster import _files, _tasks
from loadshare.cluster._engine import Session
from loadshare.cluster._tasks import Interrupted, JobStep

# A site sends what it has for another once that is so many bytes, and at the end of the round.
_MESSAGE_BYTES = 16 << 20

#: A channel, and an Arrow stream of facts for it.
Letter = tuple[int, bytes]


class Site:
    def __init__(self, step: JobStep, index: int, session: Session, addresses: list[str]) -> None:
        self.step = step
        self.index = index
        self.session = session
        self.addresses = addresses
        self.round = 0
        #: By the round that takes it in. Another site can be a round ahead.
        self.mail: dict[int, list[Letter]] = {}


#: This process's sites, by attempt and index.
_sites: dict[tuple[str, int], Site] = {}


def _site(attempt: str, index: int) -> Site:
    if (site := _sites.get((attempt, index))) is None:
        raise Interrupted("a worker has lost its site")
    return site


async def _drop_when_released(worker: Worker, key: object, attempt: str, index: int) -> None:
    """A site lasts as long as the task that opened it, which Dask releases when the client lets go of it or dies."""
    while (task := worker.state.tasks.get(key)) is not None and task.state != "released":  # type: ignore[call-overload]
        await asyncio.sleep(0.1)
    _sites.pop((attempt, index), None)


def _deliver(attempt: str, index: int, number: int, channels: list[int], streams: list[bytes]) -> bool:
    if (site := _sites.get((attempt, index))) is not None:
        site.mail.setdefault(number, []).extend(zip(channels, streams, strict=True))
    return site is not None


def open_site(attempt: str, index: int, step: JobStep, addresses: list[str], checkpoint: Path | None) -> None:
    worker = get_worker()
    check = _tasks.cancellation()
    site = Site(step, index, _tasks.begin(step, index, check), addresses)
    if checkpoint is not None:
        site.round = int(checkpoint.name)
        for file in (checkpoint / str(index)).iterdir():
            kind, channel, *_ = file.name.split(".")
            if kind == "mail":
                site.mail.setdefault(site.round, []).append((int(channel), file.read_bytes()))
            else:
                _receive(site, int(channel), file.read_bytes())
        list(site.session.order("restore", check))
    worker.handlers["loadshare_deliver"] = _deliver
    _sites[attempt, index] = site
    worker.loop.add_callback(_drop_when_released, worker, worker.get_current_task(), attempt, index)


def _receive(site: Site, channel: int, stream: bytes) -> None:
    for batch in pa.ipc.open_stream(stream):
        site.session.call("receive", batch, channel=channel)


def run_round(attempt: str, index: int, number: int) -> dict[str, int]:
    """Takes in the site's mail, and returns its counts once the other sites have what it derived for them."""
    site = _site(attempt, index)
    check = _tasks.cancellation()
    if site.round != number:
        raise Interrupted("a site is out of step")
    site.round += 1
    for channel, stream in site.mail.pop(number, []):
        _receive(site, channel, stream)
    waiting: dict[int, list[tuple[int, pa.RecordBatch]]] = defaultdict(list)
    sizes: dict[int, int] = defaultdict(int)
    post = _Post(attempt, site, check)
    for channel, to, batch in site.session.order("round", check, number=number):
        waiting[to].append((channel, batch))
        sizes[to] += batch.nbytes
        if sizes[to] >= _MESSAGE_BYTES:
            post.wait()
            post.send(to, waiting.pop(to))
            sizes[to] = 0
    for to, batches in waiting.items():
        post.send(to, batches)
    post.wait()
    return {"derived": site.session.derived, "sent": site.session.sent, "bytes": post.bytes, "letters": post.letters}


class _Post:
    """Sends one round's facts over Dask's own connections between workers."""

    def __init__(self, attempt: str, site: Site, check: Callable[[], None]) -> None:
        self._attempt = attempt
        self._site = site
        self._check = check
        self._worker = get_worker()
        self._underway: set[concurrent.futures.Future[bool]] = set()
        self.bytes = self.letters = 0

    def send(self, to: int, batches: list[tuple[int, pa.RecordBatch]]) -> None:
        sinks: dict[int, tuple[pa.BufferOutputStream, pa.RecordBatchStreamWriter]] = {}
        for channel, batch in batches:
            if channel not in sinks:
                sink = pa.BufferOutputStream()
                sinks[channel] = sink, pa.ipc.new_stream(sink, batch.schema)
            sinks[channel][1].write_batch(batch)
        streams = [sink.getvalue().to_pybytes() for sink, _ in sinks.values()]
        self.letters += len(streams)
        self.bytes += sum(map(len, streams)) if to != self._site.index else 0
        sending = self._carry(to, self._site.round, list(sinks), streams)
        self._underway.add(asyncio.run_coroutine_threadsafe(sending, self._worker.loop.asyncio_loop))  # type: ignore[attr-defined]

    async def _carry(self, to: int, number: int, channels: list[int], streams: list[bytes]) -> bool:
        if (address := self._site.addresses[to]) == self._worker.address:
            return _deliver(self._attempt, to, number, channels, streams)
        try:
            return await self._worker.rpc(address).loadshare_deliver(
                attempt=self._attempt, index=to, number=number, channels=channels, streams=to_serialize(streams)
            )
        except Exception as error:
            raise Interrupted(f"cannot send facts to the worker {address}: {error}") from error

    def wait(self) -> None:
        while self._underway:
            self._check()
            done, self._underway = concurrent.futures.wait(self._underway, timeout=0.05)
            if not all(sending.result() for sending in done):
                raise Interrupted("a worker has lost its site")


def save_site(attempt: str, index: int, checkpoint: Path) -> None:
    """Writes the site's facts and its mail, between two rounds."""
    site = _site(attempt, index)
    with _files.whole_directory(checkpoint / str(index)) as directory:
        for number, (channel, stream) in enumerate(site.mail.get(site.round, [])):
            (directory / f"mail.{channel}.{number}").write_bytes(stream)
        writers: dict[int, pa.RecordBatchStreamWriter] = {}
        with contextlib.ExitStack() as stack:
            for channel, _, batch in site.session.order("save", _tasks.cancellation()):
                if channel not in writers:
                    sink = stack.enter_context(pa.OSFile(str(directory / f"facts.{channel}"), "wb"))
                    writers[channel] = stack.enter_context(pa.ipc.new_stream(sink, batch.schema))
                writers[channel].write_batch(batch)


def finish_site(attempt: str, index: int) -> None:
    site = _site(attempt, index)
    if not site.step.is_done(index):
        _tasks.finish(site.step, index, site.session, _tasks.cancellation())
