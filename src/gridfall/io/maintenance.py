"""A grid with some of its elements out of service beforehand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridfall.catalog import AlreadyOutError, GridCatalog, Kind
from gridfall.errors import InputError
from gridfall.grid import BusType, Grid, few, load_mw


def opened(grid: Grid, identifiers: Iterable[str]) -> Grid:
    """A bus takes its lines, units and load with it. No identifier of the grid changes."""
    catalog, elements, said = GridCatalog(grid, ties=False), [], []
    for identifier in identifiers:
        try:
            elements.append(catalog.find(identifier))
        except AlreadyOutError as error:
            said.append(f"--open: {error.cause}")
        except InputError as error:
            raise InputError(f"--open: {error.cause}") from None
    buses, lines, units = grid.buses, grid.lines, grid.generators
    sizes = len(buses), len(lines), len(units)
    out = {kind: np.zeros(size, np.bool_) for kind, size in zip(Kind, sizes, strict=False)}
    for kind, row in map(catalog.locate, elements):
        out[kind][row] = True
    dead = out[Kind.BUS]
    if elements:
        load = f", with {load_mw(grid)[dead].sum():,.1f} MW of load" if load_mw(grid)[dead].any() else ""
        said.insert(
            0, f"Out of service beforehand: {few(list(map(catalog.identifier, elements)), 20)}{load}."
        )
    live_lines = lines.in_service & ~(out[Kind.LINE] | dead[lines.from_index] | dead[lines.to_index])
    return replace(
        grid,
        buses=replace(buses, type=np.where(dead, BusType.ISOLATED, buses.type)),
        lines=replace(lines, in_service=live_lines),
        generators=replace(
            units, in_service=units.in_service & ~(out[Kind.GENERATOR] | dead[units.bus_index])
        ),
        warnings=(*grid.warnings, *said),
    )
