"""Buses that a closed coupler or a line without impedance joins become one bus."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridfall.grid import Buses, BusType, Grid, Lines, few
from gridfall.io.grids.checks import line_title

NO_IMPEDANCE_PU = 1e-12
IDEAL_TRANSFORMER_X_PU = 1e-6

_Node = TypeVar("_Node", bound=Hashable)


def groups(pairs: Iterable[tuple[_Node, _Node]]) -> dict[_Node, _Node]:
    """For each node in `pairs`, one node that stands for all those joined to it."""
    parent: dict[_Node, _Node] = {}

    def root(node: _Node) -> _Node:
        while parent.setdefault(node, node) != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for first, second in pairs:
        parent[root(second)] = root(first)
    return {node: root(node) for node in list(parent)}


def without_short_circuits(grid: Grid, couplers: Ints) -> Grid:
    """`couplers` holds the two bus rows of each closed switch."""
    lines = grid.lines
    ideal = np.hypot(lines.r_pu, lines.x_pu) < NO_IMPEDANCE_PU
    transforms = (lines.tap != 1) | (lines.shift_deg != 0) | np.isin(lines.to_bus, grid.star_points)
    if (ideal & transforms).any():
        grid = _with_small_reactance(grid, ideal & transforms)
    jumpers = ideal & ~transforms & lines.in_service
    pairs = np.concatenate((couplers, np.column_stack((lines.from_index, lines.to_index))[jumpers]))
    pairs = pairs[grid.buses.in_service[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    if len(pairs):
        grid = _merged(grid, _survivors(grid.buses, pairs))
    inside = grid.lines.in_service & (grid.lines.from_index == grid.lines.to_index)
    return _without_inner_lines(grid, inside) if inside.any() else grid


def _warned(grid: Grid, warning: str, **changes: Any) -> Grid:
    return replace(grid, warnings=(*grid.warnings, warning), **changes)


def _some_lines(lines: Lines, chosen: Bools) -> str:
    return few([line_title(lines, row) for row in np.flatnonzero(chosen).tolist()])


def _with_small_reactance(grid: Grid, ideal: Bools) -> Grid:
    """The two sides of a transformer differ in voltage, so they cannot be one bus."""
    lines = replace(grid.lines, x_pu=np.where(ideal, IDEAL_TRANSFORMER_X_PU, grid.lines.x_pu))
    warning = (
        f"Transformers without impedance get {IDEAL_TRANSFORMER_X_PU:g} pu: {_some_lines(lines, ideal)}."
    )
    return _warned(grid, warning, lines=lines)


def _survivors(buses: Buses, pairs: Ints) -> Ints:
    """For each bus, the row of the bus that it becomes: a slack, else a PV bus, else the first."""
    group = np.arange(len(buses))
    joined = groups((int(start), int(end)) for start, end in pairs.tolist())
    group[list(joined)] = list(joined.values())
    order = np.argsort(-buses.type, kind="stable")
    labels, first = np.unique(group[order], return_index=True)
    return order[first][np.searchsorted(labels, group)]


def _merged(grid: Grid, survivor: Ints) -> Grid:
    old, lines, units = grid.buses, grid.lines, grid.generators
    kept, new_row = np.unique(survivor, return_inverse=True)
    gone = np.flatnonzero(survivor != np.arange(len(old)))

    def total(values: Floats) -> Floats:
        return sum_by(new_row, values, len(kept))

    columns: dict[str, Any] = {key: value[kept] for key, value in vars(old).items() if key != "name"}
    columns |= {
        key: total(getattr(old, key)) for key in ("demand_mw", "demand_mvar", "shunt_mw", "shunt_mvar")
    }
    buses = Buses(name=tuple(old.name[row] for row in kept.tolist()), **columns)
    merges = [f"bus:{old.number[row]} into bus:{old.number[survivor[row]]}" for row in gone.tolist()]
    # A unit on a PQ bus held no voltage, and must not set that of the PV bus that it joins.
    set_point = np.where(old.type[units.bus_index] == BusType.PQ, 0.0, units.vm_set_pu)
    return _warned(
        grid,
        f"Buses joined by a closed switch or a line without impedance are merged: {few(merges)}.",
        buses=buses,
        lines=replace(lines, from_index=new_row[lines.from_index], to_index=new_row[lines.to_index]),
        generators=replace(units, bus_index=new_row[units.bus_index], vm_set_pu=set_point),
        injections=replace(grid.injections, bus_index=new_row[grid.injections.bus_index]),
        regulators=replace(grid.regulators, bus_index=new_row[grid.regulators.bus_index]),
        merged_buses=tuple(zip(old.number[gone].tolist(), new_row[gone].tolist(), strict=True)),
        unmerged_numbers=tuple(old.number.tolist()),
    )


def _without_inner_lines(grid: Grid, inside: Bools) -> Grid:
    """A line with both ends on one bus acts on the grid as a shunt, and becomes one."""
    buses, lines = grid.buses, grid.lines
    admittance = _loop_admittance_pu(lines, inside) * grid.base_mva
    rows = lines.from_index[inside]
    return _warned(
        grid,
        f"Lines with both ends on one bus cannot fail: {_some_lines(lines, inside)}.",
        buses=replace(
            buses,
            shunt_mw=buses.shunt_mw + sum_by(rows, admittance.real, len(buses)),
            shunt_mvar=buses.shunt_mvar + sum_by(rows, admittance.imag, len(buses)),
        ),
        lines=replace(lines, in_service=lines.in_service & ~inside),
    )


def _loop_admittance_pu(lines: Lines, chosen: Bools) -> Complexes:
    tap = lines.tap[chosen]
    across = np.abs(np.exp(-1j * np.radians(lines.shift_deg[chosen])) / tap - 1) ** 2
    series = across / np.where(across > 0, (lines.r_pu + 1j * lines.x_pu)[chosen], 1.0)
    return series + lines.shunt_from_pu[chosen] / tap**2 + lines.shunt_to_pu[chosen]
