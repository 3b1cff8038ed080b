"""Which flows and voltages lie beyond their thresholds."""

from __future__ import annotations

import math
from typing import Final, NamedTuple

from gridfall.arrays import Bools, Complexes, Floats, Ints
from gridfall.jit import helper, inlined, kernel
from gridfall.powerflow.island_newton import Circuit
from gridfall.powerflow.topology import Topology

KINDS: Final = ("thermal", "low_voltage", "high_voltage", "voltage_drop", "voltage_rise")
THERMAL, LOW, HIGH, DROP, RISE = range(len(KINDS))
FOUND_COLUMNS: Final = 4
"""A row that is found has the contingency's place, the kind, the line or the bus, and the value."""


class Measures(NamedTuple):
    """How each line's loading is measured."""

    in_amperes: Bools
    per_end: Floats
    """An end's MVA, over its voltage if the limit is a current, is multiplied by this."""


class Thresholds(NamedTuple):
    line_mva: Floats
    bus_pu: Floats
    """By the kernels' bus: for each kind after THERMAL, the voltage beyond which it is found."""


@inlined
def note(found: Floats, count: int, case: int, kind: int, row: int, value: float) -> int:
    """Returns the new count. It runs on when `found` is full, so that the caller can make room."""
    if count < len(found):
        found[count, 0], found[count, 1], found[count, 2], found[count, 3] = case, kind, row, value
    return count + 1


@helper
def note_flows(
    flow_mw: Floats, measures: Measures, line_mva: Floats, case: int, found: Floats, count: int
) -> int:
    for line in range(len(flow_mw)):
        size_mw = abs(flow_mw[line]) * max(measures.per_end[line, 0], measures.per_end[line, 1])
        if size_mw > line_mva[line]:
            count = note(found, count, case, THERMAL, line, size_mw)
    return count


@kernel
def note_states(
    topology: Topology,
    circuit: Circuit,
    base_mva: float,
    measures: Measures,
    thresholds: Thresholds,
    cases: Ints,
    voltage_pu: Complexes,
    live: Bools,
    found: Floats,
) -> int:
    """Of those rows of `voltage_pu`, which is zero at a dark bus. Returns the number of rows for `found`."""
    count, bus_pu = 0, thresholds.bus_pu
    for case in cases:
        voltage, is_live = voltage_pu[case], live[case]
        for line in range(len(is_live)):
            start, end = voltage[topology.from_bus[line]], voltage[topology.to_bus[line]]
            first = _square(circuit.own[line, 0] * start + circuit.mutual[line, 0] * end)
            second = _square(circuit.own[line, 1] * end + circuit.mutual[line, 1] * start)
            if not measures.in_amperes[line]:
                first, second = first * _square(start), second * _square(end)
            most = (
                max(first * measures.per_end[line, 0] ** 2, second * measures.per_end[line, 1] ** 2)
                * base_mva**2
            )
            if most > thresholds.line_mva[line] * abs(thresholds.line_mva[line]) and is_live[line]:
                count = note(found, count, case, THERMAL, line, math.sqrt(most))
        for bus in range(len(voltage)):
            square = _square(voltage[bus])
            low, high = max(bus_pu[bus, 0], bus_pu[bus, 2], 0.0), min(bus_pu[bus, 1], bus_pu[bus, 3])
            if (square < low * low or square > high * high) and square > 0.0:
                size = math.sqrt(square)
                for kind in range(LOW, RISE + 1):
                    if size < bus_pu[bus, kind - 1] if kind % 2 else size > bus_pu[bus, kind - 1]:
                        count = note(found, count, case, kind, bus, size)
    return count


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
