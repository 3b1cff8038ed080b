"""Sweeps on a Dask cluster. Dask is imported only when one is asked for."""

from __future__ import annotations

import pickle
import queue
import threading
import time
import uuid
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, Final

from gridfall.errors import GridfallError, InputError
from gridfall.search.run import Payload, Results, Run, Sweep, run_block

CONNECT_S: Final = 10.0
NO_WORKER_S: Final = 60.0
"""A study gives up when the cluster has had no worker for this long."""

_TASK_S: Final = 0.25
"""Quick blocks are bundled into tasks of about this length, since the scheduler spends time on each."""
_TASKS_PER_THREAD: Final = 4
_POLL_S: Final = 0.2
_CENSUS_S: Final = 2.0


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """`scheduler` is an address, or a Dask client, which stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install it with: pip install 'gridfall[cluster]'") from None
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
    with client:
        yield Cluster(client)


class _Parcel:
    """A sweep as it travels: packed once, and unpacked once by each worker that gets it."""

    def __init__(self, release: str, packed: bytes) -> None:
        self._release, self._packed = release, packed
        self._sweep: Sweep[Any] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[_Parcel], tuple[str, bytes]]:
        return _Parcel, (self._release, self._packed)

    def __sizeof__(self) -> int:
        return len(self._packed)

    def opened(self) -> Sweep[Any]:
        with self._lock:
            if self._sweep is None:
                if (own := version("gridfall")) != self._release:
                    raise InputError(
                        f"a worker has Gridfall {own}, and this is {self._release}. They must agree."
                    )
                self._sweep = pickle.loads(zlib.decompress(self._packed))
            return self._sweep


def _run_blocks(parcel: _Parcel, blocks: list[int]) -> tuple[list[tuple[int, Any]], float]:
    """What a worker does: the results, and the seconds that one block took."""
    sweep, start = parcel.opened(), time.perf_counter()
    results = [(block, run_block(Run(), sweep, block)) for block in blocks]
    return results, (time.perf_counter() - start) / len(blocks)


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
            raise InputError(
                f"the cluster failed: {type(error).__name__}: {error}. "
                "The scheduler and every worker must stay up, and have the same Gridfall installed."
            ) from error
        finally:
            feed.release()


class _Feed:
    """Keeps a few tasks waiting for every thread, however many blocks and workers there are."""

    def __init__(self, client: Any, blocks: Sequence[int]) -> None:
        self._client = client
        self._name = f"gridfall-{uuid.uuid4().hex}"
        self._waiting = deque(blocks)
        self._running: set[Any] = set()
        self._finished = queue.SimpleQueue[Any]()
        self._parcel: Any = None
        self._block_s = _TASK_S
        self._threads = 0
        self._counted = -_CENSUS_S
        self._staffed = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._running)

    def send(self, sweep: Sweep[Any]) -> None:
        """As a task, not as scattered data: the scheduler can then make it again if all workers die."""
        import dask.config

        packed = zlib.compress(pickle.dumps(sweep, pickle.HIGHEST_PROTOCOL), 1)
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2 * len(packed) + 2**24}):
            self._parcel = self._client.submit(
                _Parcel, version("gridfall"), packed, key=f"sweep-{self._name}"
            )

    def top_up(self) -> bool:
        """Whether any worker is there."""
        self._count_threads()
        room = _TASKS_PER_THREAD * max(self._threads, 1)
        while self._waiting and len(self._running) < room:
            size = max(min(int(_TASK_S / self._block_s), len(self._waiting) // room), 1)
            blocks = [self._waiting.popleft() for _ in range(size)]
            future = self._client.submit(_run_blocks, self._parcel, blocks, key=(self._name, blocks[0]))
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
        """The blocks of a task that finishes within a moment, if one does."""
        try:
            future = self._finished.get(timeout=_POLL_S)
            results, block_s = future.result(timeout=CONNECT_S)
        except queue.Empty:
            return
        except TimeoutError:  # Its worker died before handing it over, and it is being computed again.
            future.add_done_callback(self._finished.put)
            return
        self._running.remove(future)
        future.release()
        self._block_s = max(block_s, self._block_s / 2)
        yield from results

    def release(self) -> None:
        """Lets the cluster forget the sweep and drop its tasks."""
        for future in (*self._running, self._parcel):
            if future is not None:
                future.release()
