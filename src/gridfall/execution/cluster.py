"""Sweeps on a Dask cluster. This module needs Dask, and is imported only when a cluster is asked for."""

from __future__ import annotations

import asyncio
import logging
import pickle
import queue
import threading
import time
import uuid
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any, Final

from distributed import Client, WorkerPlugin, get_worker

from gridfall.errors import GridfallError, InputError
from gridfall.execution.run import Payload, Results, Run, Sweep, run_block

CONNECT_S: Final = 10.0
NO_WORKER_S: Final = 60.0
"""A study gives up when the cluster has had no worker for this long."""

_TASK_S: Final = 0.25
_TASKS_PER_S: Final = 25
"""The scheduler spends time on each task, so blocks are bundled until tasks are that long and this rare."""
_TASKS_PER_THREAD: Final = 3
_PREFIX: Final = "gridfall-sweep"
_POLL_S: Final = 0.2
_CENSUS_S: Final = 2.0


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """`scheduler` is an address, or a Dask client, which stays open."""
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("the Dask client is closed or asynchronous.")
        yield Cluster(scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler is an address such as tcp://HOST:8786 or a Dask client, not {scheduler!r}."
        )
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {scheduler} within {CONNECT_S:g} s.") from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{scheduler!r} is not a scheduler's address, such as tcp://HOST:8786: {error}"
        ) from None
    # Dask logs tracebacks when it loses the scheduler, which we report in one sentence.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield Cluster(client)
    finally:
        log.disabled = was_disabled


class _Parcel(WorkerPlugin):  # type: ignore[misc]
    """A sweep as it travels. As a plugin it reaches each worker exactly once, also one that joins later.

    As data of a task, Dask would crowd the tasks where it already is, and drop and resend its copies.
    """

    def __init__(self, release: str, packed: bytes) -> None:
        self._release, self._packed = release, packed
        self._sweep: Sweep[Any] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[_Parcel], tuple[str, bytes]]:
        return _Parcel, (self._release, self._packed)

    def opened(self) -> Sweep[Any]:
        with self._lock:
            if self._sweep is None:
                if (own := version("gridfall")) != self._release:
                    raise InputError(
                        f"a worker has Gridfall {own}, and this is {self._release}. They must agree."
                    )
                self._sweep = pickle.loads(zlib.decompress(self._packed))
            return self._sweep


def _run_blocks(parcel: str, blocks: list[int]) -> tuple[list[tuple[int, Any]], float]:
    """What a worker does: the results, and the seconds that one block took."""
    if parcel not in get_worker().plugins:
        raise InputError("a worker could not load the study. Each must have the same Gridfall installed.")
    sweep, start = get_worker().plugins[parcel].opened(), time.perf_counter()
    results = [(block, run_block(Run(), sweep, block)) for block in blocks]
    return results, (time.perf_counter() - start) / len(blocks)


async def _hand_out(name: str, parcel: bytes | None, dask_scheduler: Any) -> None:
    """Gives every worker the parcel; with None, takes it back. It runs on the scheduler.

    Dask sends to all workers that it knows, and fails if one has just died, or waits half a minute for it.
    Here each is waited for only while the scheduler still counts it.
    """
    if parcel is None:
        dask_scheduler.worker_plugins.pop(name, None)
        message: dict[str, Any] = {"op": "plugin-remove", "name": name}
    else:
        dask_scheduler.worker_plugins[name] = parcel
        message = {"op": "plugin-add", "name": name, "plugin": parcel}

    async def tell(worker: str) -> None:
        sending = asyncio.ensure_future(
            dask_scheduler.broadcast(msg=message, workers=[worker], on_error="ignore")
        )
        while worker in dask_scheduler.workers and not sending.done():
            await asyncio.wait([sending], timeout=_POLL_S)
        sending.cancel()

    await asyncio.gather(*map(tell, list(dask_scheduler.workers)))


def _orphans(dask_scheduler: Any) -> list[str]:
    """The parcels of clients that were killed before they could take them back."""
    ours = [name for name in dask_scheduler.worker_plugins if name.startswith(f"{_PREFIX} ")]
    return [name for name in ours if name.split()[1] not in dask_scheduler.clients]


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def compute(self, run: Run, sweep: Sweep[Payload], blocks: Sequence[int]) -> Results[Payload]:
        """The blocks as they finish. Dask gives the tasks of a worker that dies to another."""
        feed = _Feed(self._client, blocks)
        try:
            feed.send(sweep)
            while feed.busy and not run.should_stop():
                if not feed.top_up():
                    run.report("Waiting for a worker", 0.0)
                yield from feed.collect()
        except GridfallError:
            raise
        except Exception as error:
            gone = isinstance(error, CancelledError | OSError)
            cause = "the connection was lost, or the work was cancelled" if gone else repr(error)
            raise InputError(
                f"the cluster failed: {cause}. "
                "The scheduler and every worker must stay up, and have the same Gridfall installed."
            ) from error
        finally:
            feed.release()


class _Feed:
    """Keeps a few tasks waiting for every thread, however many blocks and workers there are."""

    def __init__(self, client: Any, blocks: Sequence[int]) -> None:
        self._client = client
        self._key = f"{_PREFIX}-{uuid.uuid4().hex}"
        self._parcel = f"{_PREFIX} {client.id} {self._key}"
        self._waiting = deque(blocks)
        self._running: set[Any] = set()
        self._finished = queue.SimpleQueue[Any]()
        self._block_s = 0.0
        self._threads = 0
        self._counted = -_CENSUS_S
        self._staffed = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._running)

    def send(self, sweep: Sweep[Any]) -> None:
        for name in self._client.run_on_scheduler(_orphans):
            self._take_back(name)
        packed = zlib.compress(pickle.dumps(sweep, pickle.HIGHEST_PROTOCOL), 1)
        self._client.run_on_scheduler(
            _hand_out, self._parcel, pickle.dumps(_Parcel(version("gridfall"), packed))
        )

    def top_up(self) -> bool:
        """Whether any worker is there."""
        self._count_threads()
        room = _TASKS_PER_THREAD * self._threads
        task_s = max(_TASK_S, self._threads / _TASKS_PER_S)
        while self._waiting and len(self._running) < room:
            size = min(round(task_s / self._block_s) if self._block_s else 1, len(self._waiting) // room)
            blocks = [self._waiting.popleft() for _ in range(max(size, 1))]
            future = self._client.submit(_run_blocks, self._parcel, blocks, key=(self._key, blocks[0]))
            self._running.add(future)
            future.add_done_callback(self._finished.put)
        return self._threads > 0

    def _count_threads(self) -> None:
        now = time.monotonic()
        if now - self._counted >= _CENSUS_S or not self._threads:
            if self._client.status != "running":
                raise ConnectionError("the scheduler is gone")
            self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._staffed = now
        elif now - self._staffed > NO_WORKER_S:
            raise InputError(
                f"the scheduler has had no worker for {NO_WORKER_S:g} s. Start one with dask worker."
            )

    def collect(self) -> Results[Any]:
        """The blocks of all tasks that have finished, after waiting a moment for one."""
        try:
            futures = [self._finished.get(timeout=_POLL_S)]
        except queue.Empty:
            return
        while not self._finished.empty():
            futures.append(self._finished.get())
        gather = partial(self._client.gather, futures, asynchronous=True)
        try:
            outcomes = self._client.sync(gather, callback_timeout=CONNECT_S)
        except TimeoutError:  # A worker died before handing its result over, which is being computed again.
            for future in futures:
                future.add_done_callback(self._finished.put)
            return
        for future, (results, block_s) in zip(futures, outcomes, strict=True):
            self._running.remove(future)
            future.release()
            self._block_s = max(block_s, self._block_s / 2)
            yield from results

    def release(self) -> None:
        """Lets the cluster forget the sweep and drop its tasks."""
        for future in self._running:
            future.release()
        self._take_back(self._parcel)

    def _take_back(self, parcel: str) -> None:
        """One that is gone already, or whose scheduler is, needs no taking back."""
        with suppress(OSError, RuntimeError):
            if self._client.status == "running":
                self._client.run_on_scheduler(_hand_out, parcel, None)
