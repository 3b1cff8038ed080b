"""The story of one set of outages."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from gridfall.api.ranking import time_limit_s
from gridfall.api.study import PHYSICS, Case, File, Study, StudyOptions
from gridfall.errors import InputError
from gridfall.results.cascade import Cascade
from gridfall.results.ranking import Contingency
from gridfall.search.run import Run
from gridfall.settings import choice


def simulate(
    case: Case | Study,
    outages: str | Iterable[str] | Contingency = (),
    *,
    model: str | None = None,
    method: str = "search",
    objective: str | None = None,
    time_limit: float | None = None,
    write_model: File | None = None,
    **options: Unpack[StudyOptions],
) -> Cascade:
    """What follows when `outages` fail together: identifiers, a text of them, or a row of a ranking.

    The arguments are the flags of `gridfall simulate`.
    """
    method = choice("method", method, ("search", "exact", "mip"))
    seconds = time_limit_s(method, time_limit, write_model)
    study = Study.of(case, options)
    cascades = study.model(model)
    measure = study.objective(objective, cascades)
    elements = cascades.catalog.find_all(identifiers_in(outages))

    run = Run.observed(seconds) if method != "search" else Run()
    if method == "mip":
        from gridfall.miir.mip.solve import simulate_by_mip

        if cascades.name in PHYSICS:
            raise InputError(f"the paper's program has no {cascades.name} physics; drop --method mip.")
        paper = study.logic if cascades.name == "logic" else study.miir
        cascade = simulate_by_mip(paper, elements, measure, run, write_model)
    elif method == "exact" and cascades.name == "miir":
        from gridfall.miir.worst.proof import prove_worst_case

        cascade = study.miir.story(elements, prove_worst_case(study.miir, elements, measure, run), measure)
    else:
        cascade = cascades.simulate(elements, measure)
    return replace(cascade, stopped=run.stopped)


def identifiers_in(given: object) -> list[str]:
    """Of a row of a result, a sequence, or one text with commas or spaces."""
    outages = getattr(given, "outages", given)
    if isinstance(outages, str) or not isinstance(outages, Iterable):
        return re.findall(r"[^,\s]+", str(outages))
    return [str(identifier) for identifier in outages]
