"""Places a step's tasks on the cluster, and makes up for lost workers."""

import asyncio
import contextlib
import queue
import shutil
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker
from tqdm import tqdm

from loadshare.cluster import _sites, _tasks
from loadshare.cluster._engine import Error
from loadshare.cluster._tasks import Interrupted, JobStep

#: How often a task that fails in its surroundings is tried again, and rounds that come no further are resumed.
RETRIES = 3
# Seconds between two looks at which workers are alive, and to wait for a first or a new one.
_WATCH = 0.25
_WORKER_PATIENCE = 300
_GATHER_PATIENCE = 3
# Checkpoints are spaced so that they take at most this share of the time.
_CHECKPOINT_SHARE = 0.1


def threads(client: Client) -> list[str]:
    """A worker's address for each of its threads, in turns."""
    deadline = time.monotonic() + _WORKER_PATIENCE
    while not (counts := client.nthreads()):
        if time.monotonic() > deadline:
            raise Error(f"the cluster has had no worker for {_WORKER_PATIENCE} seconds")
        time.sleep(_WATCH)
    return [address for turn in range(max(counts.values())) for address in sorted(counts) if turn < counts[address]]


class _Tasks:
    """Futures, as they end."""

    def __init__(self, client: Client, watch: Callable[[], object]) -> None:
        self._client = client
        self._watch = watch
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.futures: dict[Future, int] = {}

    def submit(self, index: int, function: Callable[..., object], *arguments: object, **placement: Any) -> None:
        future = self._client.submit(function, *arguments, pure=False, **placement)
        self.futures[future] = index
        future.add_done_callback(self._ended.put)

    def next(self) -> Future:
        while True:
            try:
                return self._ended.get(timeout=_WATCH)
            except queue.Empty:
                self._watch()

    def cancel(self) -> None:
        # The cause of a failure is worth more than a second error from a client that has lost its scheduler.
        with contextlib.suppress(Exception):
            self._client.cancel(list(self.futures))


def run_parts(client: Client, step: JobStep, missing: list[int], bar: tqdm) -> Counter[str]:
    """Dask itself runs the tasks of a lost worker again."""
    tasks = _Tasks(client, lambda: threads(client))
    failures = Counter[int]()
    left = len(missing)
    try:
        for index in missing:
            tasks.submit(index, _tasks.compute, step, index)
        while left:
            future = tasks.next()
            index = tasks.futures.pop(future)
            error = future.exception() if future.status == "error" else None
            if future.status == "cancelled":
                raise Error("the run's tasks were cancelled")
            elif error is None:
                left -= 1
                bar.update()
            elif isinstance(error, KilledWorker):
                raise Error(
                    f"task {index} of {step.relations} was on several workers that died: see their logs"
                ) from error
            elif isinstance(error, Error) or failures[index] == RETRIES:
                raise error
            else:
                failures[index] += 1
                tasks.submit(index, _tasks.compute, step, index)
    finally:
        tasks.cancel()
    return Counter(restarts=failures.total())


class _Attempt:
    """A site on a fixed worker for each task, until one is lost."""

    def __init__(self, client: Client, step: JobStep) -> None:
        self._client = client
        self._name = uuid.uuid4().hex
        self._step = step
        available = threads(client)
        self._addresses = [available[index % len(available)] for index in range(step.tasks)]

    def _watch(self) -> None:
        if lost := set(self._addresses) - self._client.nthreads().keys():
            raise Interrupted(f"the worker {min(lost)} is gone")

    @contextlib.contextmanager
    def _held(self, function: Callable[..., object], *arguments: object) -> Iterator[list[Future]]:
        tasks = _Tasks(self._client, self._watch)
        try:
            for index, address in enumerate(self._addresses):
                tasks.submit(index, function, self._name, index, *arguments, workers=[address])
            for _ in self._addresses:
                if (future := tasks.next()).status != "finished":
                    self._fail(future)
            yield list(tasks.futures)
        except BaseException:
            tasks.cancel()
            raise
        finally:
            for future in tasks.futures:
                future.release()

    def _fail(self, future: Future) -> None:
        if future.status == "cancelled":
            raise Error("the run's tasks were cancelled")
        error = future.exception() if future.status == "error" else None
        if isinstance(error, Error):
            raise error
        raise Interrupted(str(error or "a worker is gone")) from error

    def sites(self, checkpoint: Path | None) -> contextlib.AbstractContextManager[object]:
        return self._held(_sites.open_site, self._step, self._addresses, checkpoint)

    def each(self, function: Callable[..., object], *arguments: object) -> None:
        with self._held(function, *arguments):
            pass

    def round(self, number: int) -> Counter[str]:
        with self._held(_sites.run_round, number) as futures:
            while True:
                try:
                    reports = self._client.sync(self._gather, futures, callback_timeout=_GATHER_PATIENCE)
                    return sum(map(Counter, reports), Counter())
                except asyncio.TimeoutError:
                    # Dask would wait for ever to run the task of a dead worker again.
                    self._watch()

    async def _gather(self, futures: list[Future]) -> list[dict[str, int]]:
        return await self._client.gather(futures, asynchronous=True)


class Rounds:
    def __init__(self, client: Client, step: JobStep, checkpoint_interval: float, bar: tqdm) -> None:
        self._client = client
        self._step = step
        self._interval = checkpoint_interval
        self._bar = bar
        self._checkpoints = step.directory / "checkpoints"
        self._counts = Counter[str]()

    def run(self) -> Counter[str]:
        self._checkpoints.mkdir(exist_ok=True)
        failures = Counter[Path | None]()
        while True:
            checkpoint = self._latest()
            try:
                self._resume(checkpoint)
                shutil.rmtree(self._checkpoints, ignore_errors=True)
                return self._counts
            except Interrupted as error:
                self._counts["restarts"] += 1
                failures[self._latest()] += 1
                if max(failures.values()) > RETRIES:
                    raise Error(
                        f"the rounds of {self._step.relations} failed {RETRIES + 1} times at the same place: {error}"
                    ) from error
                # The scheduler may not have missed the worker yet.
                time.sleep(_WATCH * 2 ** max(failures.values()))

    def _latest(self) -> Path | None:
        whole = [path for path in self._checkpoints.iterdir() if path.name.isdigit()]
        return max(whole, key=lambda path: int(path.name), default=None)

    def _resume(self, checkpoint: Path | None) -> None:
        attempt = _Attempt(self._client, self._step)
        number = int(checkpoint.name) if checkpoint else 0
        with attempt.sites(checkpoint):
            due = time.monotonic() + self._interval
            while True:
                counts = attempt.round(number)
                number += 1
                self._counts += counts + Counter(rounds=1)
                self._bar.set_postfix(facts=self._counts["derived"], refresh=False)
                self._bar.update()
                if not counts["letters"]:
                    return attempt.each(_sites.finish_site)
                if (start := time.monotonic()) >= due:
                    self._save(attempt, number)
                    spacing = (time.monotonic() - start) / _CHECKPOINT_SHARE if self._interval else 0
                    due = time.monotonic() + max(self._interval, spacing)

    def _save(self, attempt: _Attempt, number: int) -> None:
        directory = self._checkpoints / f"unfinished-{uuid.uuid4().hex}"
        directory.mkdir()
        attempt.each(_sites.save_site, directory)
        newest = directory.rename(self._checkpoints / str(number))
        for older in set(self._checkpoints.iterdir()) - {newest}:
            shutil.rmtree(older, ignore_errors=True)
