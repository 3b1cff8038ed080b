"""The first run of assess compiles on two cores. Numba compiles one kernel at a time in each process."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Final

from gridfall.execution.run import core_count
from gridfall.jit import is_awaited
from gridfall.miir.cascade_kernels import run_rules

_SMALL_STUDIES: Final = """
import sys
sys.path[:] = sys.argv[1:]
import gridfall
gridfall.rank("case39", 2, objective="mw", check="none")
gridfall.rank("case9", 1, model="operator", check="none")
"""
_PATIENCE_S: Final = 120


@contextmanager
def paper_compiled_beside() -> Iterator[None]:
    """While the block compiles its own kernels, another process fills the cache with those of MIIR and the
    operator model. If that fails, they are compiled here when they are needed."""
    with ExitStack() as stack:
        other = None
        if core_count() > 1 and not getattr(sys, "frozen", False) and is_awaited(run_rules):
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                command = [sys.executable, "-c", _SMALL_STUDIES, *sys.path]
                other = stack.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                )
                stack.callback(other.kill)
        yield
        if other is not None:
            with suppress(subprocess.TimeoutExpired):
                other.wait(_PATIENCE_S)
