"""The lines and transformers of an XIIDM file, with their limits."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridfall.io.grids.draft import Bus, Draft, Line
from gridfall.io.grids.ratings import Limits, limit_mva, mva_per_ampere, rated
from gridfall.io.grids.xiidm.document import Document, Element
from gridfall.io.grids.xiidm.topology import End, Topology, half_of

_Terminal = tuple[Element, str]
"""An element, and the side: "1", "2", "3", or empty if it has only one."""
_LIMITS = ("currentLimits", "activePowerLimits", "apparentPowerLimits")


class Branches:
    def __init__(self, document: Document, topology: Topology, draft: Draft) -> None:
        self._document = document
        self._topology = topology
        self._draft = draft

    def add_all(self) -> None:
        adders = {
            "line": self._add_line,
            "twoWindingsTransformer": self._add_two_windings,
            "threeWindingsTransformer": self._add_three_windings,
        }
        for element in self._document.all(*adders):
            adders[element.tag](element)
        for element in self._document.all("tieLine"):
            self._add_tie_line(element)

    def add_boundary_line(self, element: Element, inner: End, outer: Bus) -> None:
        """All its charging lies at the inner end."""
        row, base_ohm = element.row, inner.bus.base_kv**2 / self._draft.base_mva
        line = Line(
            inner.bus.number, outer.number, row.pair("r", "x") / base_ohm, row.pair("g", "b") * base_ohm
        )
        self._draft.lines.append(_named(line, element, [(element, "")], [inner]))

    def _add(
        self, element: Element, terminals: Sequence[_Terminal], pi: Sequence[complex], step: _Step
    ) -> None:
        """`pi` holds the ohms and both shunts' siemens, which lie behind the ratio."""
        ends = [self._topology.end(*terminal) for terminal in terminals]
        line = self._section(ends[0].bus, ends[1].bus, pi, step)
        line = _named(line, element, terminals, ends)
        self._draft.add_line(line, from_closed=ends[0].connected, to_closed=ends[1].connected)

    def _section(self, start: Bus, end: Bus, pi: Sequence[complex], step: _Step) -> Line:
        base_ohm = end.base_kv**2 / self._draft.base_mva
        tap = end.base_kv / start.base_kv / step.rho
        return Line(
            start.number,
            end.number,
            pi[0] / base_ohm,
            pi[1] * base_ohm,
            pi[2] * base_ohm,
            tap,
            0.0 - step.alpha_deg,
        )

    def _add_line(self, element: Element) -> None:
        row = element.row
        pi = complex(row.number("r"), row.number("x")), row.pair("g1", "b1"), row.pair("g2", "b2")
        self._add(element, [(element, "1"), (element, "2")], pi, _Step())

    def _add_tie_line(self, element: Element) -> None:
        """Two halves in a row, each charged at its inner end. Before revision 1.10 they are part of it."""
        row = element.row
        if "voltageLevelId1" in row.fields:
            terminals = [(element, "1"), (element, "2")]
            ohm = row.pair("r_1", "x_1") + row.pair("r_2", "x_2")
            siemens = [row.pair(f"g1_{n}", f"b1_{n}") + row.pair(f"g2_{n}", f"b2_{n}") for n in "12"]
        else:
            terminals = [(half_of(self._document, element, side), "") for side in "12"]
            ohm = sum(half.row.pair("r", "x") for half, _ in terminals)
            siemens = [half.row.pair("g", "b") for half, _ in terminals]
        self._add(element, terminals, (ohm, *siemens), _Step())

    def _add_two_windings(self, element: Element) -> None:
        pi, step = _winding(element, "", element.row.positive("ratedU2") / element.row.positive("ratedU1"))
        self._add(element, [(element, "1"), (element, "2")], pi, step)

    def _add_three_windings(self, element: Element) -> None:
        row, legs = element.row, []
        star = Bus(0, base_kv=row.positive(element.spelled("ratedU0", "ratedU1")))
        for side in "123":
            end = self._topology.end(element, side)
            pi, step = _winding(element, side, star.base_kv / row.positive(f"ratedU{side}"))
            leg = self._section(end.bus, star, pi, step)._replace(in_service=end.connected)
            legs.append(_named(leg, element, [(element, side)], [end]))
        first = self._topology.end(element, "1").bus
        self._draft.add_three_winding(Bus(0, vm_pu=first.vm_pu, va_deg=first.va_deg), legs)


class _Step(NamedTuple):
    rho: float = 1.0
    """The voltage behind the ideal transformer over that before it."""
    alpha_deg: float = 0.0


def _winding(element: Element, side: str, rho: float) -> tuple[tuple[complex, complex, complex], _Step]:
    """At the present steps of its tap changers, which change r, x, g and b by percentages."""
    row, alpha_deg = element.row, 0.0
    values = [row.number(f"{field}{side}", None if field == "x" else 0.0) for field in "rxgb"]
    for changer in element.all(f"ratioTapChanger{side}", f"phaseTapChanger{side}"):
        steps = changer.all("step")
        position = changer.row.whole(changer.spelled("tapPosition", "solvedTapPosition"))
        if not 0 <= (index := position - changer.row.whole("lowTapPosition", 0)) < len(steps):
            raise changer.row.error(f"its tap changer has no step {position}.")
        step = steps[index].row
        values = [
            value * (1 + step.number(field, 0.0) / 100) for value, field in zip(values, "rxgb", strict=True)
        ]
        rho, alpha_deg = rho * step.positive("rho", 1.0), alpha_deg + step.number("alpha", 0.0)
    return (complex(*values[:2]), complex(*values[2:]), 0j), _Step(rho, alpha_deg)


def _named(line: Line, element: Element, terminals: Sequence[_Terminal], ends: Sequence[End]) -> Line:
    limits = (each for n, end in enumerate(ends) for each in _limits(*terminals[n], n, end.bus.base_kv))
    return rated(line._replace(name=element.name, source_id=element.id, own_id=element.id), limits)


def _limits(element: Element, side: str, end: int, kv: float) -> Iterator[Limits]:
    """Those of the selected groups. Before revision 1.12 there are no groups."""
    found = element.all(*(f"{kind}{side}" for kind in _LIMITS))
    if sets := element.all(f"operationalLimitsGroup{side}"):
        field, row = "selectedOperationalLimitsGroupId", element.row
        several = row.text(f"{field}s{side}").replace("\n", " ").replace("\r", " ")[:10_000]
        selected = (row.text(f"{field}{side}"), *next(csv.reader([several])))
        found += [limits for group in sets if group.id in selected for limits in group.all(*_LIMITS)]
    for limits in found:
        in_amperes = limits.tag.startswith("current")
        scale = mva_per_ampere(kv) if in_amperes else 1.0
        real = (limit.row for limit in limits.all("temporaryLimit") if not limit.flag("fictitious"))
        temporary = [limit_mva(limit.bound("value", math.inf), scale) for limit in real]
        permanent = limit_mva(limits.row.bound("permanentLimit", 0.0), scale)
        if limits.row.text("detectionKind") == "LOW":  # Each limit is where its overload begins.
            permanent, *temporary = sorted(filter(None, temporary)) or [0.0]
        yield Limits(end, in_amperes, permanent, temporary)
