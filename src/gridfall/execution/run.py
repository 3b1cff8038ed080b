"""One run of a long computation: its deadline, its progress, and the cores that it works on."""

from __future__ import annotations

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from itertools import takewhile
from typing import Protocol, TypeAlias, TypeVar

from gridfall.arrays import Floats

Progress: TypeAlias = Callable[[str, float], None]
"""Told what is being done, and which part of it is done, from 0 to 1."""
Payload = TypeVar("Payload", Floats, bytes, covariant=True)
Results: TypeAlias = Iterator[tuple[int, Payload]]
"""Blocks of a sweep, each with its result."""

_QUICK_S = 1e-3

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Sweep(Protocol[Payload]):
    """Long work in independent blocks. Picklable, so that it can be sent to other machines."""

    title: str
    block_count: int

    def run(self, block: int) -> Payload:
        """A small two-dimensional array, or bytes, the same wherever and whenever it is computed.

        Called from several threads at once. It releases the GIL, and takes about a second at most.
        A block that takes longer works under `Run.observed()`, and then calls `abandon_if_stopped()`.
        """


class Workers(Protocol):
    """Other machines."""

    def compute(self, run: Run, sweep: Sweep[Payload], blocks: Sequence[int]) -> Results[Payload]: ...


class Store(Protocol):
    """Keeps finished blocks, and has only the others computed."""

    warnings: tuple[str, ...]

    def resume(
        self, sweep: Sweep[Payload], compute: Callable[[Sequence[int]], Results[Payload]]
    ) -> Results[Payload]: ...


class _Abandoned(Exception):
    """The run was stopped in the middle of a block, which therefore has no result."""


class _Thread(threading.local):
    sweeping: Run | None = None
    """The run for which this thread computes a block."""


_thread = _Thread()


class Observer(Protocol):
    """Someone who watches long work, and may stop it."""

    def show(self, title: str, done: float) -> None: ...

    def stop_event(self) -> threading.Event:
        """Asked for when there begins to be a best answer so far."""


OBSERVER: ContextVar[Observer | None] = ContextVar("observer", default=None)
"""Set by the command line, so that the public functions need no arguments for it."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child must not wait for its parent's threads."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="gridfall")


class Run:
    def __init__(
        self,
        time_limit_s: float | None = None,
        progress: Progress | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self._deadline = math.inf if time_limit_s is None else time.monotonic() + time_limit_s
        self._progress = progress
        self._stop = stop
        self.stopped: str | None = None
        """time_limit or interrupt, once `should_stop` has said yes."""
        self.cluster: Workers | None = None
        """Where sweeps run, if not on local threads."""
        self.checkpoint: Store | None = None
        self.swept = False

    @classmethod
    def observed(cls, time_limit_s: float | None = None) -> Run:
        """Within a block of a sweep, it stops when the sweep does, and reports nothing."""
        if (outer := _thread.sweeping) is not None:
            return cls(min(time_limit_s or math.inf, outer.seconds_left), stop=outer._stop)
        observer = OBSERVER.get()
        return (
            cls(time_limit_s) if observer is None else cls(time_limit_s, observer.show, observer.stop_event())
        )

    def part(self, seconds: float) -> Run:
        """For one stage of the work: it may run out of its own time without stopping this run."""
        return Run(min(seconds, self.seconds_left), self._progress, self._stop)

    @contextmanager
    def hurried(self, part: float) -> Iterator[None]:
        """A stage that must end when this part of the time left has passed. The work then goes on, but
        without the checkpoint if the stage was cut short: what follows rests on unfinished work."""
        deadline, self._deadline = self._deadline, time.monotonic() + part * self.seconds_left
        try:
            yield
        finally:
            self._deadline = deadline
            if self.stopped == "time_limit":
                self.stopped = self.checkpoint = None

    def untimed(self) -> Run:
        """For work that is owed even after the time limit. An interrupt still stops it."""
        return Run(None, self._progress, self._stop)

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def should_stop(self) -> bool:
        """Ask only while work remains: a yes marks the result as cut short."""
        if self._stop is not None and self._stop.is_set():
            self.stopped = "interrupt"
        elif self.seconds_left == 0:
            self.stopped = "time_limit"
        return self.stopped is not None

    def report(self, title: str, done: float) -> None:
        if self._progress is not None:
            self._progress(title, min(done, 1.0))

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The outcomes in order, computed on all local cores. Ends early when the run is stopped.

        `work` must not call `map` itself. Within a block of a sweep, the work stays on that block's thread.
        """
        if _thread.sweeping is not None:
            yield from map(work, takewhile(lambda _: not self.should_stop(), items))
            return
        pool, running = _threads(os.getpid()), deque[Future[Outcome]]()
        try:
            for item in items:
                if self.should_stop():
                    break
                running.append(pool.submit(work, item))
                if len(running) > 2 * core_count():
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def sweep(self, sweep: Sweep[Payload]) -> Results[Payload]:
        """Each block with its result, once and in any order. Ends early when the run is stopped."""
        self.swept = True
        # A sweep that was laid out from unfinished work must not meet the checkpoint's blocks.
        if not sweep.block_count or self.should_stop():
            return
        compute = partial(self.cluster.compute if self.cluster else _on_threads, self, sweep)
        results = (
            self.checkpoint.resume(sweep, compute) if self.checkpoint else compute(range(sweep.block_count))
        )
        for done, result in enumerate(results, 1):
            self.report(sweep.title, done / sweep.block_count)
            yield result


def map_all(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """For work that is owed whatever has stopped. While items are quick, threads would only slow them."""
    outcomes: list[Outcome] = []
    start = time.perf_counter()
    for item in items:
        outcomes.append(work(item))
        if time.perf_counter() - start > _QUICK_S * (len(outcomes) + 1):
            break
    return [*outcomes, *Run().map(work, items[len(outcomes) :])]


def _on_threads(run: Run, sweep: Sweep[Payload], blocks: Sequence[int]) -> Results[Payload]:
    for block, result in zip(blocks, run.map(partial(run_block, run, sweep), blocks), strict=False):
        if result is not None:
            yield block, result


def run_block(run: Run, sweep: Sweep[Payload], block: int) -> Payload | None:
    """The block's result, computed on this thread alone; None if the run is stopped first."""
    outer, _thread.sweeping = _thread.sweeping, run
    try:
        return None if run.should_stop() else sweep.run(block)
    except _Abandoned:
        return None
    finally:
        _thread.sweeping = outer


def abandon_if_stopped() -> None:
    """Ends a block without a result if its run was stopped: what it has so far must not pass for all."""
    if _thread.sweeping is not None and _thread.sweeping.should_stop():
        raise _Abandoned
