"""Given contingencies, or every single outage, each with what follows from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Final, TypeAlias, Unpack, cast

import numpy as np

from gridfall.api.long_runs import checkpoint_warnings, long_run
from gridfall.api.models import MODELS, is_checked, model_of, objective_of
from gridfall.api.ranking import candidates_of
from gridfall.api.request import ScreenOptions, split, takes
from gridfall.api.simulation import identifiers_in
from gridfall.api.study import Case, File, Study
from gridfall.arrays import Floats
from gridfall.catalog import Catalog, GridCatalog
from gridfall.contingency import Entry, Outages, as_rows
from gridfall.errors import GridfallError, InputError
from gridfall.execution.run import Run
from gridfall.io.lists import read_list
from gridfall.io.lists.entries import Draft
from gridfall.model import MW, MW_TOLERANCE, OBJECTIVES, Model
from gridfall.results.cascade import VoltageViolation
from gridfall.results.ranking import Check, Contingency
from gridfall.results.screening import Overload, ScreenedContingency, Screening
from gridfall.security.findings import (
    COLLAPSED,
    DAMAGE,
    OVERLOADED,
    TRIPPED,
    VOLTAGE,
)

Given: TypeAlias = str | Iterable[str] | Contingency | ScreenedContingency
Contingencies: TypeAlias = File | Mapping[str, Given] | Iterable[Given]

_LARGEST_BLOCK: Final = 128


@takes(ScreenOptions)
def screen(
    case: Case | Study,
    contingencies: Contingencies | None = None,
    *,
    scheduler: Any = None,
    checkpoint: File | None = None,
    **options: Unpack[ScreenOptions],
) -> Screening:
    """The status, first overloads and cascade of each contingency; without any, of each single outage.

    `contingencies` is the path of a list, a mapping from names to outages, a sequence of outages, a
    ranking or its data frame. One that cannot run is marked invalid. The rest are the flags of the command.
    """
    request, rest = split(options, ScreenOptions)
    study, kinds, check = Study.of(case, rest), request.kinds, request.check
    cascades = model_of(study, request.model)
    measure, catalog = objective_of(study, cascades, request.objective), cascades.catalog
    if contingencies is None:
        singles = candidates_of(study, cascades, kinds, 0)[1].tolist()
        entries: Sequence[Entry] = [Entry(catalog.identifier(element), (element,)) for element in singles]
    elif kinds is None:
        entries = _entries(contingencies, catalog)
    else:
        raise InputError("--kinds chooses among the single outages; with a list, drop it.")
    checker, warnings = _checker(study, cascades, check)
    sets = list(dict.fromkeys(entry.outages for entry in entries if entry.problem is None))

    run, sweep = Run.observed(request.time_limit), _ScreenSweep(cascades, checker, sets, measure)
    asked = {"model": cascades.name, "objective": OBJECTIVES[measure], "check": checker and checker.name}
    findings: dict[Outages, list[list[float]]] = defaultdict(list)
    with long_run(run, study, scheduler, checkpoint, "screen", asked, list_of_contingencies=as_rows(sets)):
        for _, result in run.sweep(sweep):
            for place, *finding in result.tolist():
                findings[sets[int(place)]].append(finding)
    return Screening(
        case=study.name,
        model=cascades.name,
        objective=OBJECTIVES[measure],
        entities=int(catalog.exists.sum()),
        total_mw=cascades.total_mw,
        stopped=run.stopped,
        contingencies=tuple(
            _row(entry, findings[entry.outages], catalog, measure, check) for entry in entries
        ),
        warnings=(*cascades.warnings, *warnings, *checkpoint_warnings(run), *_list_warnings(entries)),
    )


def _entries(contingencies: Contingencies, catalog: Catalog) -> Sequence[Entry]:
    if isinstance(contingencies, str | PathLike):
        return read_list(contingencies, catalog)
    if not isinstance(contingencies, Iterable):
        raise InputError(f"contingencies must be a path, a mapping or a sequence, not {contingencies!r}.")
    named: Iterable[tuple[object, Given]]
    if hasattr(contingencies, "columns"):
        frame: Any = contingencies
        if "outages" not in frame.columns:
            raise InputError("a data frame of contingencies needs a column named outages.")
        named = zip(frame.get("name", [""] * len(frame)), frame["outages"], strict=True)
    else:
        named = (
            contingencies.items() if isinstance(contingencies, Mapping) else (("", c) for c in contingencies)
        )
    return [_entry(str(name), given, place, catalog) for place, (name, given) in enumerate(named, 1)]


def _entry(name: str, given: Given, place: int, catalog: Catalog) -> Entry:
    if isinstance(given, ScreenedContingency):
        name = name or given.name
    identifiers = identifiers_in(given)
    draft = Draft(name or " ".join(identifiers), place, catalog)
    for identifier in identifiers:
        draft.add(identifier)
    entry = draft.entry()
    # A sequence has no lines to point to.
    problem, note = (text and text.replace(f"line {place}: ", "") for text in (entry.problem, entry.note))
    return Entry(name or " ".join(identifiers) or f"contingency {place}", entry.outages, problem, note)


def _list_warnings(entries: Sequence[Entry]) -> Iterator[str]:
    invalid = [f"{entry.name} ({entry.problem})" for entry in entries if entry.problem]
    partial = [f"{entry.name} ({entry.note})" for entry in entries if entry.note]
    for what, found in (("cannot run", invalid), ("run only in part", partial)):
        if found:
            yield f"Contingencies that {what}: {len(found):,} of {len(entries):,}; first {found[0]}"


def _checker(study: Study, model: Model, check: str) -> tuple[Model | None, tuple[str, ...]]:
    if not is_checked(study, model.name, check):
        return None, ()
    try:
        return model_of(study, check), ()
    except GridfallError as error:
        return None, (f"The {check} check could not run: {error}",)


_CHECKED: Final = -1
"""The tag of a finding that holds the MW lost under the check."""


class _ScreenSweep:
    title = "Contingencies"

    def __init__(self, model: Model, checker: Model | None, sets: Sequence[Outages], objective: int) -> None:
        self._model, self._checker, self._sets, self._objective = model, checker, sets, objective
        self._findings = MODELS[model.name].findings
        elements = min(MODELS[one.name].block_elements for one in (model, checker or model))
        self._size = int(np.clip(elements / len(model.catalog), 1, _LARGEST_BLOCK))
        self.block_count = -(-len(sets) // self._size)

    def run(self, block: int) -> Floats:
        """Each row is a set's place in the list, and one finding of it."""
        first = block * self._size
        sets = self._sets[first : first + self._size]
        findings = self._findings(self._model, sets, self._objective)
        if self._checker is not None:
            rows, catalog = as_rows(sets), cast("GridCatalog", self._checker.catalog)
            rows[rows >= catalog.first_tie] -= catalog.first_tie - catalog.first_generator
            for own, lost_mw in zip(findings, self._checker.score(rows, MW)[:, MW].tolist(), strict=True):
                own.append((_CHECKED, lost_mw, 0, 0))
        return np.array(
            [(place, *one) for place, own in enumerate(findings, first) for one in own], np.float64
        )


def _row(
    entry: Entry, findings: list[list[float]], catalog: Catalog, objective: int, check: str
) -> ScreenedContingency:
    row = ScreenedContingency(
        name=entry.name,
        status="not_run" if entry.problem is None else "invalid",
        outages=tuple(map(catalog.identifier, entry.outages)),
        labels=tuple(map(catalog.label, entry.outages)),
        message=entry.problem or entry.note,
    )
    if not findings:
        return row
    tagged: dict[float, list[list[float]]] = defaultdict(list)
    for tag, *values in findings:
        tagged[tag].append(values)

    def described(tag: int) -> list[tuple[str, str, float, float]]:
        return [(catalog.identifier(int(e)), catalog.label(int(e)), a, b) for e, a, b in tagged[tag]]

    entities, lost_mw, bound = damage = tagged[DAMAGE][0]
    notes = [
        f"The AC power flow did not converge until {mw:,.1f} MW was shed." for mw, _, _ in tagged[COLLAPSED]
    ]
    overloads = sorted(described(OVERLOADED), key=lambda line: -line[2] / max(line[3], MW_TOLERANCE))
    applies = {
        "diverged": tagged[COLLAPSED],
        "cascade": tagged[TRIPPED],
        "overload": overloads,
        "load_lost": lost_mw > MW_TOLERANCE,
        "voltage": tagged[VOLTAGE],
    }
    return replace(
        row,
        status=next((status for status, found in applies.items() if found), "secure"),
        failed_entities=int(entities),
        lost_mw=lost_mw,
        proven_worst=bound <= damage[objective],
        upper_bound=bound if objective == MW else round(bound),
        check=Check(check, tagged[_CHECKED][0][0]) if tagged[_CHECKED] else None,
        overloads=tuple(Overload(*line) for line in overloads),
        cascade=tuple(catalog.identifier(int(element)) for element, _, _ in tagged[TRIPPED]),
        voltage_violations=tuple(VoltageViolation(*bus) for bus in described(VOLTAGE)),
        message=" ".join(filter(None, (entry.note, *notes))) or None,
    )
