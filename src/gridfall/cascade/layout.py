"""A Grid in the form that the kernels take."""

from __future__ import annotations

from typing import Final, NamedTuple

import numpy as np

from gridfall.arrays import Bools, Floats, sum_by
from gridfall.cascade.state import ISLANDS, TALLY_SIZE, Intact, Relays, System, Units
from gridfall.grid import Grid, balances, consumed_mw, fixed_demand_mva
from gridfall.powerflow.dc import susceptance_pu
from gridfall.powerflow.islands import Islands, live_lines, served_mw
from gridfall.powerflow.topology import analyse, indices
from gridfall.settings import Settings

MIN_RAMP_MW: Final = 1.0
UNBOUNDED_MW: Final = 1e7
"""Stands for any larger Pmax. Beside such a unit's ramp, all others vanish."""
_DETUNING: Final = 1e-9
"""Negative susceptances are this part larger, so that none cancels a positive one to an exact zero."""


class Dispatch(NamedTuple):
    """In the grid's rows. Units scheduled to consume are part of the demand, and have no output."""

    demand_mw: Floats
    output_mw: Floats
    max_mw: Floats


def can_generate(grid: Grid) -> Bools:
    return grid.generators.in_service & (consumed_mw(grid) == 0)


def scheduled(grid: Grid) -> Dispatch:
    """The case's own dispatch. No unit's bound is below its output, and none is infinite."""
    units, able = grid.generators, can_generate(grid)
    demand_mw = fixed_demand_mva(grid).real + grid.buses.shunt_mw
    demand_mw += sum_by(units.bus_index, consumed_mw(grid), len(demand_mw))
    max_mw = np.minimum(units.max_mw, UNBOUNDED_MW)
    return Dispatch(
        demand_mw, able * units.output_mw, np.where(able, np.maximum(max_mw, units.output_mw).clip(min=0), -1)
    )


def lay_out(
    grid: Grid,
    settings: Settings,
    islands: Islands,
    dispatch: Dispatch,
    like: tuple[System, Intact] | None = None,
) -> tuple[System, Intact]:
    """The lines have no limits yet. The factors are yet to be computed, unless `like` has this network."""
    place, topology, pattern = (like[0].place, like[0].topology, like[0].pattern) if like else analyse(grid)
    element = like[0].element if like else np.argsort(place).astype(np.int64)
    units = Units(
        indices(place[grid.generators.bus_index]),
        dispatch.max_mw.astype(np.float64),
        np.where(balances(grid) & (dispatch.max_mw >= UNBOUNDED_MW), -UNBOUNDED_MW, 0.0),
        np.maximum(settings.ramp * dispatch.max_mw, MIN_RAMP_MW),
        consumed_mw(grid),
    )
    relays = Relays(np.full(len(grid.lines), np.inf), settings.relay_time / 2, float(settings.horizon))

    island, buses = islands.of_bus[element], np.arange(len(place))
    roots = np.zeros(island.max() + 1, np.int64)
    np.maximum.at(roots, island[island >= 0], buses[island >= 0])
    mw_per_rad = susceptance_pu(grid, live_lines(grid, islands.of_bus)) * grid.base_mva
    tally = np.zeros(TALLY_SIZE)
    tally[ISLANDS] = len(roots)
    intact = Intact(
        mw_per_rad=mw_per_rad * np.where(mw_per_rad < 0, 1 + _DETUNING, 1),
        share=np.zeros(len(pattern.row)),
        pivot=np.zeros(len(place)),
        stale=np.ones(len(place), np.bool_),
        island=indices(np.where(island >= 0, roots[island], buses)),
        unsettled=np.zeros(len(place), np.bool_),
        served=(island >= 0).astype(np.float64),
        demand_mw=dispatch.demand_mw[element],
        load_mw=served_mw(grid, islands.of_bus)[element],
        output_mw=dispatch.output_mw.astype(np.float64),
        failed=~np.concatenate((grid.buses.in_service, grid.lines.in_service, grid.generators.in_service)),
        tally=tally,
        heat=np.zeros(len(grid.lines)),
    )
    if like:
        intact = intact._replace(share=like[1].share, pivot=like[1].pivot, stale=like[1].stale)
    return System(topology, pattern, units, relays, place, element), intact
