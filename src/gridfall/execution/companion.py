"""Work in a process of its own, which shares neither the GIL nor the threads, and ends with its parent.

`multiprocessing` would run the user's script again in the new process, and can leave that process behind.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any, Final, NamedTuple, NoReturn

_START: Final = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import attend; attend()"


class Ended(NamedTuple):
    """The last message of a process that was not closed."""

    cause: str


class Companion:
    """No method waits for the process. Of the messages that it has not yet taken, only the newest is kept."""

    def __init__(
        self,
        work: Callable[[Parent], None],
        hear: Callable[[Any], None],
        *,
        niceness: int = 0,
        pause_s: float = 0.0,
    ) -> None:
        """`work` is a module's function. `hear` gets each reply, on another thread. Messages go at least
        `pause_s` apart."""
        self._arguments = (f"{work.__module__}:{work.__name__}", str(niceness), *map(str, sys.path))
        self._hear, self._pause_s = hear, pause_s
        self._posted, self._closed = threading.Condition(), threading.Event()
        self._make: Callable[[], object] | None = None
        self._thread = threading.Thread(target=self._run, name="gridfall-companion", daemon=True)
        self._process: subprocess.Popen[bytes] | None = None
        self._thread.start()

    def post(self, make: Callable[[], object]) -> None:
        """`make` gives the message. It is called on another thread, unless a newer one comes first."""
        with self._posted:
            self._make = make
            self._posted.notify()

    def close(self) -> None:
        self._stop()
        if not sys.is_finalizing():
            self._thread.join()

    def _stop(self) -> None:
        with self._posted:
            self._closed.set()
            self._posted.notify()
            if self._process is not None:
                self._process.kill()

    def _run(self) -> None:
        try:
            # In a group of its own, it does not hear the terminal's Ctrl-C.
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                process_group=0 if os.name == "posix" else None,
            )
        except OSError as error:
            self._hear(Ended(f"its process could not start: {error.strerror or error}"))
            return
        self._process = process
        listener = threading.Thread(target=self._listen, args=(process,), name="gridfall-reply", daemon=True)
        with contextlib.suppress(OSError), process:
            listener.start()
            try:
                assert process.stdin is not None
                self._send_all(process.stdin)
            finally:
                process.kill()
                listener.join()
        process.wait()

    def _send_all(self, pipe: IO[bytes]) -> None:
        while True:
            with self._posted:
                self._posted.wait_for(lambda: self._make or self._closed.is_set())
                make, self._make = self._make, None
            if make is None or self._closed.is_set():
                return
            pipe.write(pickle.dumps(make(), pickle.HIGHEST_PROTOCOL))
            pipe.flush()
            self._closed.wait(self._pause_s)

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        message = None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while not isinstance(message := pickle.load(process.stdout), Ended):
                self._hear(message)
        was_closed = self._closed.is_set()
        self._stop()
        if not was_closed:
            self._hear(message if isinstance(message, Ended) else Ended("its process has ended"))


class Parent:
    """As the new process sees it."""

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # What a library prints must not get among the replies.
        self._arrival = threading.Condition()
        self._news: list[Any] = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> NoReturn:
        try:
            while True:
                message = pickle.load(sys.stdin.buffer)
                with self._arrival:
                    self._news = [message]
                    self._arrival.notify()
        finally:
            os._exit(0)

    @property
    def has_news(self) -> bool:
        return bool(self._news)

    def take(self) -> Any:
        """The newest message, as soon as there is one."""
        with self._arrival:
            self._arrival.wait_for(lambda: self._news)
            return self._news.pop()

    def reply(self, message: object) -> None:
        self._replies.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        self._replies.flush()


def attend() -> NoReturn:
    """The new process."""
    if hasattr(os, "nice"):
        os.nice(int(sys.argv[2]))
    module, _, name = sys.argv[1].partition(":")
    work = getattr(import_module(module), name)
    parent = Parent()
    try:
        work(parent)
    except Exception as error:
        parent.reply(Ended(f"its process failed with {error!r}"))
    finally:
        os._exit(0)
