"""The least shed as one linear program in angles. Outages change only its bounds, so it stays warm.

each bus balances:      injected + injections(x) = what its lines carry away
each line obeys Ohm:    flow = susceptance (angle across it - shift) + gap
each line is within its limit; one that is open has no flow, and a free gap
"""

from __future__ import annotations

from typing import Final

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from gridfall.arrays import Floats
from gridfall.optimise.levers import Levers
from gridfall.optimise.linear import LinearProgram

_WHOLE: Final = ((-1.0, 1.0, 0.0),)
_ROOMY: Final = ((-0.4, 0.4, 0.0), (0.0, 0.3, 1.0), (-0.3, 0.0, -1.0), (0.0, 0.3, 5.0), (-0.3, 0.0, -5.0))
"""A flow is a sum of bands: the ends of each as parts of the limit, and its cost."""


class AngleProgram:
    def __init__(self, intact: Levers, limit_mw: Floats, *, roomy: bool = False) -> None:
        """A `roomy` one looks for the dispatch that loads the lines least, and leaves the DC links alone."""
        self._limit_mw, self._roomy, self._bands = limit_mw, roomy, _ROOMY if roomy else _WHOLE
        self._is_root = intact.aftermath.island == np.arange(len(intact.aftermath.live))
        self._program = LinearProgram()
        self._low, self._high = self._bounds(intact, 0.0)
        self._program.columns(self._low, self._high)
        self._constrain(intact)
        weight = np.median(limit_mw[np.isfinite(limit_mw)]) if np.isfinite(limit_mw).any() else 1.0
        bands = (cost * weight / np.maximum(limit_mw, 1.0) for _, _, cost in self._bands)
        self._program.price(np.concatenate(((not roomy) * intact.shed_cost, *bands)))
        self._program.solve()
        self._basis = self._program.basis()

    def _bounds(self, levers: Levers, shed_mw: float) -> tuple[Floats, Floats]:
        """Of the levers, the bands, the gaps, the angles, the injections at the start, and all the shed."""
        aftermath, low, high = levers.aftermath, levers.low.copy(), levers.high.copy()
        closed = aftermath.factor.mw_per_rad != 0
        limit_mw, gap_mw = np.where(closed, self._limit_mw, 0.0), np.where(closed, 0.0, np.inf)
        angle, injected_mw = np.where(self._is_root, 0.0, np.inf), aftermath.injected_mw
        if self._roomy and len(levers.link_bus):
            for ends in map(levers.split, (low, high)):
                ends.unlinked[:] = ends.trimmed[levers.link_bus.ravel()] = 0.0
        lows, highs = (
            [band[end] * limit_mw if band[end] else np.zeros(len(closed)) for band in self._bands]
            for end in range(2)
        )
        return (
            np.concatenate((low, *lows, -gap_mw, -angle, injected_mw, [0.0])),
            np.concatenate((high, *highs, gap_mw, angle, injected_mw, [shed_mw if self._roomy else np.inf])),
        )

    def _constrain(self, intact: Levers) -> None:
        model, mw_per_rad = intact.aftermath.model, intact.aftermath.factor.mw_per_rad
        topology, lines, buses = model.system.topology, len(mw_per_rad), len(self._is_root)
        ends = np.concatenate((topology.from_bus, topology.to_bus))
        across = csr_array(
            (np.repeat([1.0, -1.0], lines), (np.tile(np.arange(lines), 2), ends)), shape=(lines, buses)
        )
        shift_mw = np.zeros(lines)
        shift_mw[model.shifters.line] = mw_per_rad[model.shifters.line] * model.shifters.shift_rad
        scale = np.median(np.abs(mw_per_rad[mw_per_rad != 0])) if mw_per_rad.any() else 1.0
        bands, levers = len(self._bands), len(intact.reach)

        balance = (
            intact.injection,
            *[-across.T] * bands,
            csr_array((buses, lines + buses)),
            eye_array(buses),
        )
        self._program.rows(hstack(balance), 0.0, 0.0)
        driven = diags_array(-mw_per_rad / scale) @ across
        ohm = (csr_array((lines, levers)), *[eye_array(lines)] * bands, -eye_array(lines), driven)
        self._program.rows(hstack(ohm), -shift_mw, -shift_mw)
        all_shed = np.concatenate((intact.shed_cost, np.zeros(len(self._low) - levers - 1), [-1.0]))
        self._program.rows(all_shed[None], 0.0, 0.0)

    def solve(self, levers: Levers, shed_mw: float = 0.0) -> Floats | None:
        """The levers' values, or None if there are none. A roomy program sheds at most `shed_mw`.

        The least shed always starts from the intact grid's basis, so that no answer depends on earlier ones.
        """
        low, high = self._bounds(levers, shed_mw)
        changed = np.flatnonzero((low != self._low) | (high != self._high))
        self._program.bound_columns(changed, low[changed], high[changed])
        self._low, self._high = low, high
        if not self._roomy:
            self._program.start_from(self._basis)
        found = self._program.solve()
        return None if found is None else levers.cleaned(found.values[: len(levers.reach)])
