"""What the benchmarks share. Each `bench_*.py` has `figures()`, which yields rows of the one table."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)
"""
"""A process starts with its parent's peak memory, so the parent must be a small one."""


class Figure(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class Command(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def reference_data() -> Path | None:
    folder = os.environ.get("GRIDFALL_REFERENCE_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs: noise only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments: object, repeats: int = 1, **environment: str) -> Command:
    """The fastest of `repeats` whole runs of `gridfall`, each in a new process."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, sys.executable, "-m", "gridfall", *map(str, arguments)],
            capture_output=True,
            text=True,
            env=os.environ | environment,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(f"gridfall {arguments} failed: {done.stderr}")
        seconds, peak = map(float, done.stderr.split()[-2:])
        runs.append(Command(seconds, peak / (1024**2 if sys.platform == "darwin" else 1024), done.stdout))
    return min(runs)
