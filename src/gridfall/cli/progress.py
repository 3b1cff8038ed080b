"""The progress bar, and Ctrl-C that keeps the best answer so far."""

from __future__ import annotations

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gridfall.cli.output import say

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_S = 0.5
"""Work shorter than this shows no bar."""


class _Terminal(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._stop: threading.Event | None = None
        self._bar: Progress | None = None
        self._since = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())

    def stop_event(self) -> threading.Event:
        if self._stop is None:
            self._stop, self._since = threading.Event(), time.monotonic()
        return self._stop

    def interrupt(self, *_: object) -> None:
        """The first one during a search ends it; any other ends the command."""
        if self._stop is None or self._stop.is_set():
            raise KeyboardInterrupt
        self._stop.set()

    def show(self, title: str, done: float) -> None:
        if self._bar is None:
            if time.monotonic() - self._since < _QUIET_S or not sys.stderr.isatty():
                return
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

            columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
            self._bar = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(title, total=1.001)  # at its total the clock would stop
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=title, completed=done)

    def finish(self) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextmanager
def observed() -> Iterator[None]:
    """Library calls inside show their progress, and return their best so far on Ctrl-C."""
    from gridfall.execution.run import OBSERVER

    terminal, logger = _Terminal(), logging.getLogger("gridfall")
    level, token = logger.level, OBSERVER.set(terminal)
    before = signal.signal(signal.SIGINT, terminal.interrupt)
    logger.setLevel(logging.INFO)
    logger.addHandler(terminal)
    try:
        yield
    finally:
        terminal.finish()
        logger.removeHandler(terminal)
        logger.setLevel(level)
        signal.signal(signal.SIGINT, before)
        OBSERVER.reset(token)
