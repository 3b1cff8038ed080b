"""Snapshots from a PMU recording."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridfall.errors import InputError
from gridfall.flow.snapshot import Snapshot
from gridfall.grid import Grid
from gridfall.io.text import File
from gridfall.pmu.channel_map import read_channel_map
from gridfall.pmu.channels import Reading
from gridfall.pmu.estimator import Estimator
from gridfall.pmu.recording import Recording
from gridfall.settings import Settings


def open_recording(grid: Grid, path: File, channel_map: File | None) -> Recording:
    if str(path).lower().startswith("tcp://"):
        raise InputError(f"{path} is a live stream, which only watch reads.")
    return Recording(path, grid, None if channel_map is None else read_channel_map(channel_map, grid))


def snapshot_at(
    grid: Grid, settings: Settings, path: File, channel_map: File | None = None, at: object = None
) -> Snapshot:
    """The last instant at or before `at`, which is text, a number or a datetime; by default the last."""
    reading = open_recording(grid, path, channel_map).at(None if at is None else str(at))
    return _snapshot(Estimator(grid, settings), reading, path)


def snapshots(
    grid: Grid, settings: Settings, path: File, channel_map: File | None = None
) -> Iterator[tuple[str, Snapshot]]:
    """Each instant that has phasors, with its time as the file writes it."""
    estimator = Estimator(grid, settings)
    for _, reading in open_recording(grid, path, channel_map):
        if np.isfinite(reading.phasors_pu).any():
            yield reading.time, _snapshot(estimator, reading, path)
        else:
            estimator.note_breakers(reading)


def _snapshot(estimator: Estimator, reading: Reading, path: File) -> Snapshot:
    try:
        return estimator.estimate(reading).snapshot
    except InputError as error:
        raise InputError(error.cause, file=path) from None
