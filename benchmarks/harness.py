"""What the benchmarks share. Each `bench_*.py` has `figures()`, which yields rows of the one table."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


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
        with tempfile.TemporaryFile("w+") as errors:
            start = time.perf_counter()
            with subprocess.Popen(
                [sys.executable, "-m", "gridfall", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                env=os.environ | environment,
            ) as process:
                assert process.stdout is not None
                output = process.stdout.read()
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                errors.seek(0)
                raise RuntimeError(f"gridfall {arguments} failed: {errors.read()}")
        peak_mb = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
        runs.append(Command(time.perf_counter() - start, peak_mb, output))
    return min(runs)
