"""What the units and converters of an XIIDM file have alike: a voltage to hold, and reactive limits."""

from __future__ import annotations

import math

import numpy as np

from gridfall.io.grids.draft import Bus, Draft
from gridfall.io.grids.xiidm.document import Element
from gridfall.io.grids.xiidm.topology import Topology


def set_point_pu(draft: Draft, topology: Topology, control: Element, bus: Bus, *fields: str) -> float:
    """At the device's own bus. `fields` are the names of its target in kV."""
    kv, terminal = (
        control.row.positive(control.spelled(*fields)),
        control.first("regulatingTerminal", "terminalRef"),
    )
    regulated = topology.referred(terminal) if terminal else bus
    return draft.local_set_point_pu(bus, regulated.number, kv / regulated.base_kv, control.row.what)


def reactive_range_mvar(element: Element, mw: float) -> tuple[float, float]:
    """At that output."""
    curve = element.first("reactiveCapabilityCurve")
    if points := curve and curve.all("point"):
        table = sorted(
            (p.row.number("p"), p.row.bound("minQ", -1e15), p.row.bound("maxQ", 1e15)) for p in points
        )
        at_mw, least, most = np.array(table).T
        return float(np.interp(mw, at_mw, least)), float(np.interp(mw, at_mw, most))
    row = (element.first("minMaxReactiveLimits") or element).row
    return row.bound("minQ", -math.inf), row.bound("maxQ", math.inf)
