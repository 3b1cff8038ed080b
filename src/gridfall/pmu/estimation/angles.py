"""Slips that many angles share: radians taken for degrees, and a transformer's shift that the case lacks."""

from __future__ import annotations

from typing import Final, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from gridfall.arrays import Bools, Complexes, Floats, Ints
from gridfall.errors import InputError
from gridfall.pmu.estimation.equations import Equations

_CLOCK_DEG: Final = 30.0
"""The windings of a transformer shift its voltages by a multiple of this."""
_NEAR_DEG: Final = 12.0
_TELLING_CURRENT_PU: Final = 0.05
_LEAST_MISFIT_RAD: Final = np.radians(0.03)
_LOAD_LEVELS: Final = np.geomspace(0.2, 3.0, 29)
"""How much larger or smaller than the case's the true angles may be."""


class Shifts(NamedTuple):
    phasor_deg: Floats
    """How far each phasor leads what the case expects."""
    lines: dict[int, float]
    """By the row of a transformer, what its shift in the case lacks."""


def refuse_radians(equations: Equations, phasors_pu: Complexes, case_voltage: Complexes) -> None:
    """Radians read as degrees all lie within 6.3°, and follow the case once they are 57 times larger."""
    expected, is_current = equations.phasors @ case_voltage, equations.channels.is_current
    telling = np.isfinite(phasors_pu) & equations.usable & (np.abs(expected) > _TELLING_CURRENT_PU)
    for what, used in (("voltages", telling & ~is_current), ("currents", telling & is_current)):
        written = np.angle(phasors_pu[used], deg=True)
        if len(written) < 2 or not 0 < np.ptp(written) <= 2 * np.pi + 1e-3:
            continue
        case_rad = np.angle(expected[used] * expected[used].sum().conj())
        levels = _LOAD_LEVELS if what == "voltages" else np.ones(1)
        as_degrees, as_radians = (_misfit(a, case_rad, levels) for a in (np.radians(written), written))
        # A few angles fit any reading by chance, so they must also be far too close together.
        is_sure = len(np.unique(written.round(2))) > 3 or np.ptp(written) < 0.1 * np.degrees(np.ptp(case_rad))
        if is_sure and as_degrees > _LEAST_MISFIT_RAD and _fits(as_radians, case_rad, as_degrees, written):
            raise InputError(
                f"the angles of the {what} are given as degrees, but fit the case only as radians. "
                "Name the column va_rad or ia_rad, or give the unit rad in the channel map."
            )


def _fits(as_radians: float, case_rad: Floats, as_degrees: float, written: Floats) -> bool:
    """Whether the written angles follow the case's pattern as radians, and are far too small as degrees."""
    is_too_flat = np.radians(written).std() < 0.1 * case_rad.std()
    spread = _misfit(written, case_rad, np.zeros(1))
    return as_radians < as_degrees / 2 or (
        is_too_flat and as_radians < 0.7 * spread and spread > 0.3 * case_rad.std()
    )


def _misfit(measured_rad: Floats, case_rad: Floats, levels: Floats) -> float:
    """The least root mean square of the differences, in any reference and at any of these levels."""
    ahead = np.exp(1j * (measured_rad - levels[:, None] * case_rad))
    errors = np.angle(ahead * ahead.sum(axis=1, keepdims=True).conj())
    return float(np.sqrt((errors**2).mean(axis=1)).min())


def likely_shifts(equations: Equations, phasors_pu: Complexes, case_voltage: Complexes) -> Shifts | None:
    """Where the phasors nearest the two sides of transformers lead the case by a multiple of 30°."""
    lines, kv = equations.grid.lines, equations.grid.buses.base_kv
    start, end, count = lines.from_index, lines.to_index, len(kv)
    is_transformer = (
        (lines.tap != 1) | (lines.shift_deg != 0) | (np.abs(kv[start] - kv[end]) > 0.05 * kv[end])
    )
    lead = _lead_of_buses(equations, phasors_pu, case_voltage)
    measured = np.flatnonzero(lead)
    level: Ints = connected_components(_graph(equations, equations.closed & ~is_transformer, 1.0))[1]
    if len(np.unique(level[measured])) < 2:
        return None
    lengths = _graph(equations, equations.closed, np.where(is_transformer, count, 1.0))
    nearest = dijkstra(lengths, directed=False, indices=measured, min_only=True, return_predecessors=True)[2]
    # A level without phasors goes whole with one that has some.
    some_bus = np.unique(level, return_index=True)[1]
    nearest = np.where(np.isin(level, level[measured]), nearest, nearest[some_bus][level])
    side = np.where(nearest >= 0, level[nearest.clip(0)], -1)
    crossing = np.flatnonzero(equations.closed & (side[start] != side[end]))
    votes: dict[int, dict[int, list[complex]]] = {}
    for line in crossing.tolist():
        for near, far in ((start[line], end[line]), (end[line], start[line])):
            ahead = lead[nearest[far]] * lead[nearest[near]].conj()
            votes.setdefault(int(side[near]), {}).setdefault(int(side[far]), []).append(ahead)
    turn_deg = _turns(votes, count + 1)[side]
    lacking = (turn_deg[start] - turn_deg[end] + 180) % 360 - 180
    found = {line: float(lacking[line]) for line in crossing.tolist() if lacking[line]}
    return Shifts(turn_deg[equations.channels.bus], found) if found else None


def _graph(equations: Equations, among: Bools, lengths: Floats | float) -> csr_array:
    lines, count = equations.grid.lines, len(equations.live)
    values = np.broadcast_to(lengths, among.shape)[among]
    ends = (lines.from_index[among].astype(np.int32), lines.to_index[among].astype(np.int32))
    return coo_array((values, ends), shape=(count, count)).tocsr()


def _lead_of_buses(equations: Equations, phasors_pu: Complexes, case_voltage: Complexes) -> Complexes:
    """The direction in which each bus's voltage leads the case's, or else its currents do; zero for none."""
    channels, expected = equations.channels, equations.phasors @ case_voltage
    used = np.isfinite(phasors_pu) & equations.usable & (np.abs(expected) > _TELLING_CURRENT_PU)
    weights = np.where(channels.is_current, 1e-9, 1.0)
    lead = np.zeros(len(case_voltage), dtype=np.complex128)
    np.add.at(lead, channels.bus[used], (weights * phasors_pu * expected.conj())[used])
    return np.where(lead != 0, np.exp(1j * np.angle(lead)), 0)


def _turns(votes: dict[int, dict[int, list[complex]]], count: int) -> Floats:
    """Of each level, in degrees, going out from the first of each island."""
    turn_deg, seen = np.zeros(count), set[int]()
    for first in sorted(votes):
        reached = [] if first in seen else [first]
        seen.add(first)
        for near in reached:
            for far, aheads in sorted(votes[near].items(), key=lambda pair: -len(pair[1])):
                if far not in seen:
                    middle = np.exp(1j * np.angle(np.sum(aheads)))
                    ahead_deg = np.angle(middle, deg=True) + np.median(
                        np.angle(np.array(aheads) / middle, deg=True)
                    )
                    step_deg = _CLOCK_DEG * round(ahead_deg / _CLOCK_DEG)
                    turn_deg[far] = turn_deg[near] + (
                        step_deg if abs(ahead_deg - step_deg) < _NEAR_DEG else 0.0
                    )
                    seen.add(far)
                    reached.append(far)
    return turn_deg
