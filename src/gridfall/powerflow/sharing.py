"""How units share a change of output."""

from __future__ import annotations

import numpy as np

from gridfall.arrays import Floats


def moves_mw(total_mw: float, ramp_mw: Floats, room_mw: Floats) -> Floats:
    """Moves that add up to `total_mw`, in proportion to `ramp_mw`, each until it has used its room."""
    stops = np.concatenate(([0.0], room_mw / ramp_mw))
    order = np.argsort(stops, kind="stable")
    ramps = np.concatenate(([0.0], ramp_mw))[order]
    moved_mw = np.cumsum(ramps * stops[order]) + stops[order] * (ramps.sum() - np.cumsum(ramps))
    return np.minimum(np.interp(total_mw, moved_mw, stops[order]) * ramp_mw, room_mw)
