"""What the tests of `watch` share."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import gridfall

FAST = {"method": "greedy", "check": "none", "model": "logic"}
FAST_FLAGS = ["--method", "greedy", "--check", "none", "--model", "logic"]


def first(updates, test):
    return next(update for update, _ in zip(updates, range(100), strict=False) if test(update))


def fresh(updates):
    return first(updates, lambda update: not update.stale)


def listed(rows):
    return [(row.outages, row.failed_entities) for row in rows]


def expected_list(state):
    return listed(gridfall.rank(state.case, 2, **FAST))


@contextlib.contextmanager
def process(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, *arguments], text=True, start_new_session=True, **pipes
    ) as started:
        try:
            yield started
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


def until(updates, test, patience_s=300):
    """The first run of a study compiles its kernels."""
    end_s = time.monotonic() + patience_s
    for update in updates:
        if test(update):
            return update
        assert time.monotonic() < end_s, update
    raise AssertionError("the updates have ended")
