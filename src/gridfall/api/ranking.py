"""The K contingency list."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from gridfall.api.long_runs import long_run, long_run_warnings
from gridfall.api.study import PHYSICS, Case, File, Study, StudyOptions
from gridfall.arrays import Ints
from gridfall.catalog import Kind
from gridfall.errors import InputError, PowerFlowError
from gridfall.network import Relations
from gridfall.results.ranking import Contingency, Involvement, Ranking
from gridfall.search.beam import search
from gridfall.search.ledger import Ledger
from gridfall.search.protocol import MW_TOLERANCE, OBJECTIVES, Found, Goal, Model, Outages
from gridfall.search.run import Run, map_all
from gridfall.settings import choice, number, whole_number

METHODS = ("search", "greedy", "exact", "mip")
PROOF_SECONDS = 60.0
"""The time limit of the methods that prove, unless one is given."""
_KINDS = {"line": Kind.LINE, "generator": Kind.GENERATOR, "bus": Kind.BUS}
_SPELLINGS = {
    "lines": "line",
    "branch": "line",
    "gen": "generator",
    "generators": "generator",
    "buses": "bus",
}
_INVOLVED = 10


def rank(
    case: Case | Study,
    k: int,
    *,
    model: str | None = None,
    method: str = "search",
    objective: str | None = None,
    kinds: str | Iterable[str] | None = None,
    top: int = 10,
    check: str = "dc",
    time_limit: float | None = None,
    seed: int = 0,
    write_model: File | None = None,
    scheduler: Any = None,
    checkpoint: File | None = None,
    **options: Unpack[StudyOptions],
) -> Ranking:
    """The sets of up to `k` outages that do the most damage, worst first.

    A set is left out when one of its proper subsets does at least as much damage. The arguments are the
    flags of `gridfall rank`; `scheduler` may also be a Dask client.
    """
    k, top = whole_number("k", k, at_least=1), whole_number("top", top, at_least=1)
    seed = whole_number("seed", seed, at_least=0)
    method, check = choice("method", method, METHODS), choice("check", check or "none", (*PHYSICS, "none"))
    seconds = time_limit_s(method, time_limit, write_model)
    study = Study.of(case, options)
    cascades = study.model(model)
    kind_names, candidates = candidates_of(study, cascades, kinds, k)
    is_checked = study.is_checked(cascades.name, check)
    effort_us = float(np.clip(600 * len(candidates), 5e6, 5e7))
    goal = Goal(k, top, study.objective(objective, cascades), candidates, seed, effort_us)

    is_long_study = cascades.name in PHYSICS and (scheduler is not None or checkpoint is not None)
    run = Run.observed(time_limit if is_long_study else seconds)
    asked = {"model": cascades.name, "method": method, "k": k, "top": top, "kinds": kind_names, "seed": seed}
    with long_run(
        run, study, scheduler, checkpoint, "rank", asked | {"objective": OBJECTIVES[goal.objective]}
    ):
        found = _find(study, cascades, goal, run, method, write_model)
    ranking = _ranking(study, cascades, goal, found, method, kind_names, run)
    if not is_checked:
        return ranking
    from gridfall.api.check import checked

    return checked(ranking, [outages for outages, _ in found.ranked], study, check, run)


def time_limit_s(method: str, time_limit: float | None, write_model: File | None) -> float | None:
    """Checks the options that go with a method."""
    if write_model is not None:
        from gridfall.miir.program import model_ending

        model_ending(write_model)
        if method != "mip":
            raise InputError("--write-model writes the mixed integer program; add --method mip.")
    if time_limit is not None:
        return number("time-limit", time_limit, above=0)
    return PROOF_SECONDS if method in ("exact", "mip") else None


def candidates_of(
    study: Study, model: Model, kinds: str | Iterable[str] | None, k: int
) -> tuple[tuple[str, ...], Ints]:
    catalog = model.catalog
    names: tuple[str, ...]
    if isinstance(study.case, Relations):
        if kinds is not None:
            raise InputError("relations do not say what kind an entity is; drop --kinds.", file=study.name)
        names, chosen = ("entity",), [Kind.ENTITY]
    else:
        names = tuple(_KINDS) if kinds is None else _kind_names(kinds)
        chosen = [_KINDS[name] for name in names]
    candidates = np.flatnonzero(catalog.exists & np.isin(catalog.kind, chosen))
    if k > len(candidates):
        raise InputError(
            f"k is {k}, but {study.name} has only {len(candidates)} candidates ({', '.join(names)})."
        )
    return names, candidates


def _kind_names(kinds: str | Iterable[str]) -> tuple[str, ...]:
    words = kinds.replace(",", " ").split() if isinstance(kinds, str) else kinds
    asked = {choice("a kind", _SPELLINGS.get(str(word).lower(), word), tuple(_KINDS)) for word in words}
    if not asked:
        raise InputError(f"--kinds names no kind; choose from {', '.join(_KINDS)}.")
    return tuple(name for name in _KINDS if name in asked)


def _find(study: Study, model: Model, goal: Goal, run: Run, method: str, write_model: File | None) -> Found:
    if method == "greedy":
        return _listed(model, goal, paper_view(study, model).logic.greedy(goal))
    if model.name in PHYSICS:
        return _find_by_physics(study, model, goal, run, method)
    if method == "exact" and model.name == "logic":
        from gridfall.miir.exact_logic import rank_exactly

        return rank_exactly(study.logic, goal, run)
    found = search(model, goal, run, study.logic.greedy(goal))
    if method == "exact":
        from gridfall.miir.worst.proof import prove_ranking

        return prove_ranking(study.miir, goal, run, found)._replace(by_size=found.by_size)
    if method == "mip":
        from gridfall.miir.mip.solve import rank_by_mip

        return rank_by_mip(
            study.logic if model.name == "logic" else study.miir, goal, run, found, write_model
        )
    return found


def _find_by_physics(study: Study, model: Model, goal: Goal, run: Run, method: str) -> Found:
    from gridfall.physics.ranking import rank_physics

    if method == "mip":
        raise InputError(f"the paper's program has no {model.name} physics; use --method exact or search.")
    paper = paper_view(study, model)
    greedy = paper.logic.greedy(goal)

    def seeds() -> list[Outages]:
        quick = Goal(goal.k, 2 * goal.top, goal.objective, goal.candidates, goal.seed, goal.effort_us / 10)
        return [*greedy, *search(paper.miir, quick, run, greedy).damaging]

    found = rank_physics(model, goal, run, method, seeds)
    ranked = _listed(model, goal, [*greedy, *(outages for outages, _ in found.ranked)]).ranked
    return found._replace(ranked=ranked)


def paper_view(study: Study, model: Model) -> Study:
    """The study whose relations suggest sets. The dc model does without an AC solution."""
    try:
        study.logic  # noqa: B018
    except PowerFlowError:
        if model.name not in PHYSICS:
            raise
        return study.on_dc_flow()
    return study


def _listed(model: Model, goal: Goal, sets: list[Outages]) -> Found:
    ledger = Ledger(model, goal, Run())
    ledger.add(sets)
    return ledger.found(also=sets)


def _ranking(
    study: Study, model: Model, goal: Goal, found: Found, method: str, kinds: tuple[str, ...], run: Run
) -> Ranking:
    catalog, objective = model.catalog, goal.objective
    best = found.ranked[0][1][objective] if found.ranked else 0
    proven = found.upper_bound <= best + MW_TOLERANCE
    bound = best if proven else found.upper_bound
    contingencies = tuple(
        Contingency(
            outages=tuple(map(catalog.identifier, outages)),
            labels=tuple(map(catalog.label, outages)),
            failed_entities=damage.entities,
            lost_mw=damage.mw,
            proven_worst=bool(min(damage.upper_bound, bound) <= damage[objective]),
            upper_bound=_in_unit(min(damage.upper_bound, bound), objective),
        )
        for outages, damage in found.ranked
    )
    damaging = (
        [outages for outages, _ in found.ranked] if run.stopped or not found.damaging else found.damaging
    )
    return Ranking(
        case=study.name,
        model=model.name,
        method=method,
        objective=OBJECTIVES[objective],
        k=goal.k,
        kinds=kinds,
        entities=int(catalog.exists.sum()),
        total_mw=model.total_mw,
        proven_optimal=bool(proven),
        upper_bound=_in_unit(bound, objective),
        stopped=run.stopped,
        contingencies=contingencies,
        involved=_involved(model, list(damaging), objective),
        involved_sets=len(damaging),
        warnings=model.warnings + found.warnings + long_run_warnings(run),
        _catalog=catalog,
        _by_size=tuple(found.by_size),
        _tell=found.tell or (lambda outages: model.simulate(outages, objective)),
    )


def _in_unit(damage: float, objective: int) -> float:
    return float(damage) if OBJECTIVES[objective] == "mw" else round(damage)


def _involved(model: Model, sets: list[Outages], objective: int) -> tuple[Involvement, ...]:
    """The most frequent outages and the most frequent casualties, in one table."""
    as_outage = Counter(element for outages in sets for element in outages)
    casualties = map_all(lambda outages: model.casualties(outages, objective), sets)
    in_cascade = Counter(element for elements in casualties for element in elements)
    total = as_outage + in_cascade
    half = _INVOLVED // 2
    leading = as_outage.most_common(half) + in_cascade.most_common(half) + total.most_common(_INVOLVED)
    shown = list(dict(leading))[:_INVOLVED]
    catalog = model.catalog
    return tuple(
        Involvement(catalog.identifier(e), catalog.label(e), as_outage[e], in_cascade[e])
        for e in sorted(shown, key=lambda e: (-total[e], -as_outage[e]))
    )
