"""What a case holds, and what in it runs near its limit."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from gridfall.api.study import Case, Study, StudyOptions
from gridfall.arrays import Bools, Floats
from gridfall.catalog import Kind
from gridfall.miir.build import line_limits, rating_warnings
from gridfall.network import Network, Relations
from gridfall.results.inspection import Inspection, Loading
from gridfall.settings import OVERLOAD_MW, whole_number


def inspect(case: Case | Study, *, top: int = 10, **options: Unpack[StudyOptions]) -> Inspection:
    """Counts, relations, existing violations, and the `top` lines and generators nearest their limits."""
    top = whole_number("top", top, at_least=1)
    study = Study.of(case, options)
    relations = study.relations
    catalog = relations.catalog
    is_bus, is_line, is_unit = (
        catalog.exists & (catalog.kind == k) for k in (Kind.BUS, Kind.LINE, Kind.GENERATOR)
    )
    counted = Inspection(
        case=study.name,
        buses=int(is_bus.sum()),
        lines=int(is_line.sum()),
        generators=int(is_unit.sum()),
        entities=int(catalog.exists.sum()),
        total_mw=0.0,
        lines_out_of_service=int((catalog.kind[~catalog.exists] == Kind.LINE).sum()),
        generators_out_of_service=int((catalog.kind[~catalog.exists] == Kind.GENERATOR).sum()),
        relations=tuple(line for line in study.text("idr").splitlines() if "<-" in line and line[0] != "#"),
        warnings=relations.warnings,
        _study=study,
    )
    if isinstance(study.case, Relations):
        return counted

    given, running = study.given_network, study.network
    limits = line_limits(given, study.settings)
    violated = limits.violated | (is_unit & (given.power_mw > given.limit_mw + OVERLOAD_MW))
    reserve_mw = float((running.limit_mw - running.power_mw)[is_unit].sum())
    return replace(
        counted,
        total_mw=float(given.load_mw.sum()),
        unrated_lines=tuple(map(catalog.identifier, np.flatnonzero(limits.unrated).tolist())),
        violations=most_loaded(given, given.limit_mw, violated, len(catalog)),
        near_limit=most_loaded(given, running.limit_mw, is_line & ~violated, top),
        generators_near_limit=most_loaded(given, running.limit_mw, is_unit & ~violated, top),
        reserve_mw=reserve_mw if np.isfinite(reserve_mw) else None,
        circulating_mw=round(float((given.flow_mw - running.flow_mw).max(initial=0.0)), 3),
        warnings=given.warnings + rating_warnings(given, study.settings),
    )


def most_loaded(network: Network, limit_mw: Floats, among: Bools, count: int) -> tuple[Loading, ...]:
    elements = np.flatnonzero(among & np.isfinite(limit_mw) & (network.power_mw > OVERLOAD_MW))
    power_mw, limit_mw = network.power_mw[elements], limit_mw[elements]
    loading = np.divide(power_mw, limit_mw, out=np.full(len(elements), np.inf), where=limit_mw > 0)
    catalog = network.catalog
    return tuple(
        Loading(
            catalog.identifier(elements[i]),
            catalog.label(elements[i]),
            *(float(values[i]) for values in (power_mw, limit_mw, loading)),
        )
        for i in np.lexsort((-power_mw, -loading.round(9)))[:count]
    )
