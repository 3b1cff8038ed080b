"""What a reader found, to a Grid: checked, with buses placed and merged, and circuits numbered."""

from __future__ import annotations

import cmath
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from gridfall.arrays import Ints
from gridfall.errors import InputError
from gridfall.grid import Buses, BusType, Generators, Grid, Injections, Lines, Regulators, few
from gridfall.io.grids.checks import check_base, check_buses, check_generators, check_lines
from gridfall.io.grids.merge import without_short_circuits


class Regulator(NamedTuple):
    what: str
    bus: int
    vm_set_pu: float
    min_mvar: float = -math.inf
    max_mvar: float = math.inf


class Tables(NamedTuple):
    """Rows name their buses by number alone, and an empty circuit or unit id is yet to be given."""

    base_mva: float
    buses: Buses
    lines: Lines
    generators: Generators
    injections: Sequence[tuple[str, int, complex]] = ()
    """Of each: what it is, its bus number, and MVA into the grid."""
    couplers: Sequence[tuple[str, int, int]] = ()
    """Of each closed switch between two buses: what it is, and their numbers."""
    regulators: Sequence[Regulator] = ()
    star_points: Sequence[int] = ()
    tie_points: Sequence[int] = ()
    warnings: Sequence[str] = ()


def unplaced(count: int) -> Ints:
    """Bus rows that `build` has yet to fill in."""
    return np.full(count, -1, dtype=np.int64)


def build(tables: Tables, file: str) -> Grid:
    buses = tables.buses
    check_base(tables.base_mva, file)
    check_buses(buses, file)
    lines = _placed_lines(tables.lines, buses, tables.star_points, file)
    units = _placed_generators(tables.generators, buses, file)
    grid = Grid(
        _case_name(file),
        tables.base_mva,
        buses,
        lines,
        units,
        _injections(tables, file),
        warnings=(*tables.warnings, *_bound_warnings(units, buses)),
        star_points=tuple(tables.star_points),
        tie_points=tuple(tables.tie_points),
        regulators=_regulators(tables, file),
    )
    ends = [(what, number) for what, start, end in tables.couplers for number in (start, end)]
    return without_short_circuits(grid, _rows_of_named(buses, ends, file).reshape(-1, 2))


def _case_name(file: str) -> str:
    path = PurePath(file)
    return (PurePath(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).stem


def _rows(buses: Buses, numbers: Ints) -> Ints:
    """-1 for a number that no bus has."""
    order = np.argsort(buses.number)
    rows = order[np.searchsorted(buses.number, numbers, sorter=order).clip(max=len(buses) - 1)]
    return np.where(buses.number[rows] == numbers, rows, -1)


def _rows_of_named(buses: Buses, ends: Sequence[tuple[str, int]], file: str) -> Ints:
    rows = _rows(buses, np.array([number for _, number in ends], dtype=np.int64))
    if (rows < 0).any():
        what, number = ends[int(rows.argmin())]
        raise InputError(f"it ends at bus {number}, which the case does not have.", file=file, element=what)
    return rows


def _placed_lines(lines: Lines, buses: Buses, star_points: Sequence[int], file: str) -> Lines:
    start, end = _rows(buses, lines.from_bus), _rows(buses, lines.to_bus)
    pairs: list[Hashable] = (np.minimum(start, end) * len(buses) + np.maximum(start, end)).tolist()
    windings: dict[int, list[int]] = {}
    for row in np.flatnonzero(np.isin(lines.to_bus, star_points)).tolist():
        windings.setdefault(end[row], []).append(row)
    for rows in windings.values():  # Three-winding transformers are parallel if they join the same buses.
        for row in rows:
            pairs[row] = start[row], frozenset(start[rows])
    placed = replace(
        lines,
        from_index=start,
        to_index=end,
        circuit=_numbered(lines.circuit, pairs),
        in_service=lines.in_service & buses.in_service[start] & buses.in_service[end],
    )
    check_lines(placed, file)
    return placed


def _placed_generators(units: Generators, buses: Buses, file: str) -> Generators:
    rows = _rows(buses, units.bus)
    placed = replace(
        units,
        bus_index=rows,
        unit=_numbered(units.unit, rows.tolist()),
        in_service=units.in_service & buses.in_service[rows],
    )
    check_generators(placed, file)
    return placed


def _bound_warnings(units: Generators, buses: Buses) -> Iterator[str]:
    """9,999 MW is how the formats say that there is no bound. A slack bus often has none."""
    unbounded = (units.max_mw == 9999) | (units.max_mw > 99_000)
    unbounded &= units.in_service & (buses.type[units.bus_index] != BusType.SLACK)
    if unbounded.any():
        names = few([f"gen:{row + 1}" for row in np.flatnonzero(unbounded).tolist()])
        yield f"Units without a real Pmax, which can make up any loss: {names}."
    if units.in_service.any() and (units.max_mw[units.in_service] <= 0).all():
        yield "No unit has a Pmax above zero, so none can exceed its present output."


def _numbered(given: Sequence[str], groups: Sequence[Hashable]) -> tuple[str, ...]:
    """The given ids; for each that is empty, the next number that its group does not use."""
    taken = {(group, label) for group, label in zip(groups, given, strict=True) if label}
    last: dict[Hashable, int] = {}
    labels = []
    for group, label in zip(groups, given, strict=True):
        if not label:
            number = last.get(group, 0) + 1
            while taken and (group, str(number)) in taken:
                number += 1
            last[group], label = number, "1" if number == 1 else str(number)
        labels.append(label)
    return tuple(labels)


def _injections(tables: Tables, file: str) -> Injections:
    for what, _, mva in tables.injections:
        if not cmath.isfinite(mva):
            raise InputError("its power is not a finite number.", file=file, element=what)
    rows = _rows_of_named(tables.buses, [(what, number) for what, number, _ in tables.injections], file)
    power = np.array([mva for _, _, mva in tables.injections], dtype=np.complex128)
    live = tables.buses.in_service[rows]
    return Injections(rows[live], power.real[live], power.imag[live])


def _regulators(tables: Tables, file: str) -> Regulators:
    rows = _rows_of_named(tables.buses, [device[:2] for device in tables.regulators], file)
    values = np.array([device[2:] for device in tables.regulators], dtype=np.float64).reshape(-1, 3)
    live = tables.buses.in_service[rows] & (values[:, 0] > 0)
    return Regulators(rows[live], *values[live].T)
