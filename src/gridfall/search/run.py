"""One run of a long computation: its deadline, its progress, and the cores that it works on."""

from __future__ import annotations

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Protocol, TypeAlias, TypeVar

from gridfall.arrays import Floats

Progress: TypeAlias = Callable[[str, float], None]
"""Told what is being done, and which part of it is done, from 0 to 1."""

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Sweep(Protocol):
    """Long work in independent blocks. Picklable, so that it can be sent to other machines."""

    title: str
    block_count: int

    def run(self, block: int) -> Floats:
        """A small two-dimensional result, the same wherever and whenever it is computed.

        Called from several threads at once. It releases the GIL, and takes about a second at most.
        """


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

        `work` must not call `map` itself.
        """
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

    def sweep(self, sweep: Sweep) -> Iterator[tuple[int, Floats]]:
        """Each block with its result, once and in any order. Ends early when the run is stopped."""
        for block, result in enumerate(self.map(sweep.run, range(sweep.block_count))):
            self.report(sweep.title, (block + 1) / sweep.block_count)
            yield block, result
