"""A plan under AC."""

from __future__ import annotations

from collections.abc import Sequence

from gridfall.execution.run import Run
from gridfall.grid import Grid
from gridfall.results.remedy import AcCheck
from gridfall.settings import Settings


def after_outages(grid: Grid | None, settings: Settings, run: Run) -> AcCheck:
    return AcCheck("not_run")


def for_contingencies(grid: Grid, settings: Settings, sets: Sequence[Sequence[str]], run: Run) -> AcCheck:
    return AcCheck("not_run")
