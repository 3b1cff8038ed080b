"""A run whose sweeps go to a cluster, or to a checkpoint, where the user asked for one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from importlib.util import find_spec
from typing import Any

from gridfall.api.study import File, Study
from gridfall.errors import InputError
from gridfall.search.run import Run


@contextmanager
def long_run(
    run: Run,
    study: Study,
    scheduler: Any,
    checkpoint: File | None,
    command: str,
    options: Mapping[str, Any],
    **inputs: object,
) -> Iterator[None]:
    """`options` and `inputs` are all that shapes the result, beside the study's case and settings."""
    with ExitStack() as stack:
        if checkpoint is not None:
            from gridfall.search.checkpoint import Checkpoint

            data = {"grid": study.case} | {name.replace("_", " "): value for name, value in inputs.items()}
            run.checkpoint = Checkpoint(checkpoint, command, data, {**options, **asdict(study.settings)})
        if scheduler is not None:
            if find_spec("distributed") is None:
                raise InputError("a scheduler needs Dask. Install it with: pip install distributed")
            from gridfall.search.cluster import connected

            run.cluster = stack.enter_context(connected(scheduler))
        yield


def long_run_warnings(run: Run) -> tuple[str, ...]:
    given = [flag for flag, used in (("--scheduler", run.cluster), ("--checkpoint", run.checkpoint)) if used]
    if not given or run.swept:
        return ()
    return (
        f"{' and '.join(given)} had no effect: this work has no sweep, and ran here in one piece. "
        "Sweeps are screen, rank-series, and all pairs under --model dc or ac.",
    )
