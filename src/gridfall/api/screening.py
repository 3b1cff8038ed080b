"""Given contingencies, or every single outage, each with what follows from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias, Unpack

from gridfall.api.long_runs import checkpoint_warnings, long_run
from gridfall.api.models import is_checked, model_of, objective_of
from gridfall.api.ranking import candidates_of
from gridfall.api.request import ScreenOptions, split, takes
from gridfall.api.saturation import saturation_warnings
from gridfall.api.screen_rows import ScreenSweep, screened
from gridfall.api.simulation import identifiers_in
from gridfall.api.study import Case, File, Study
from gridfall.catalog import Catalog
from gridfall.contingency import Entry, Outages, as_rows
from gridfall.errors import GridfallError, InputError
from gridfall.execution.run import Run
from gridfall.grid import few
from gridfall.io.lists import read_list
from gridfall.io.lists.csv_list import column_warnings
from gridfall.io.lists.entries import Draft, Entries
from gridfall.model import OBJECTIVES, Model
from gridfall.results.ranking import Contingency
from gridfall.results.screening import ScreenedContingency, Screening

Given: TypeAlias = str | Iterable[str] | Contingency | ScreenedContingency
Contingencies: TypeAlias = File | Mapping[str, Given] | Iterable[Given]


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
        entries = _entries(contingencies, catalog, study.encoding)
    else:
        raise InputError("--kinds chooses among the single outages; with a list, drop it.")
    checker, warnings = _checker(study, cascades, check)
    sets = list(dict.fromkeys(entry.outages for entry in entries if entry.problem is None))

    run, sweep = Run.observed(request.time_limit), ScreenSweep(cascades, checker, sets, measure)
    asked = {"model": cascades.name, "objective": OBJECTIVES[measure], "check": checker and checker.name}
    findings: dict[Outages, list[list[float]]] = defaultdict(list)
    with long_run(run, study, scheduler, checkpoint, "screen", asked, list_of_contingencies=as_rows(sets)):
        for _, result in run.sweep(sweep):
            for place, *finding in result.tolist():
                findings[sets[int(place)]].append(finding)
    rows = tuple(screened(entry, findings[entry.outages], cascades, measure, check) for entry in entries)
    warnings += saturation_warnings(study, cascades, rows) + tuple(_disagreement(rows, cascades.name, check))
    return Screening(
        case=study.name,
        model=cascades.name,
        objective=OBJECTIVES[measure],
        entities=int(catalog.exists.sum()),
        total_mw=cascades.total_mw,
        stopped=run.stopped,
        contingencies=rows,
        warnings=(*cascades.warnings, *warnings, *checkpoint_warnings(run), *_list_warnings(entries)),
    )


def _entries(contingencies: Contingencies, catalog: Catalog, encoding: str | None) -> Sequence[Entry]:
    if isinstance(contingencies, str | PathLike):
        return read_list(contingencies, catalog, encoding=encoding)
    if not isinstance(contingencies, Iterable):
        raise InputError(f"contingencies must be a path, a mapping or a sequence, not {contingencies!r}.")
    named: Iterable[tuple[object, Given]]
    unused: dict[str, Any] = {}
    if hasattr(contingencies, "columns"):
        frame: Any = contingencies
        if "outages" not in frame.columns:
            raise InputError("a data frame of contingencies needs a column named outages.")
        named = zip(frame.get("name", [""] * len(frame)), frame["outages"], strict=True)
        unused = {str(name): frame[name] for name in frame.columns if name not in ("name", "outages")}
    else:
        named = (
            contingencies.items() if isinstance(contingencies, Mapping) else (("", c) for c in contingencies)
        )
    entries = (_entry(str(name), given, place, catalog) for place, (name, given) in enumerate(named, 1))
    return Entries(entries, column_warnings("the data frame", unused, catalog))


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
    yield from entries.warnings if isinstance(entries, Entries) else ()
    invalid = [f"{entry.name} ({entry.problem})" for entry in entries if entry.problem]
    partial = [f"{entry.name} ({entry.note})" for entry in entries if entry.note]
    for what, found in (("cannot run", invalid), ("run only in part", partial)):
        if found:
            yield f"Contingencies that {what}: {len(found):,} of {len(entries):,}; first {found[0]}"


def _disagreement(rows: Sequence[ScreenedContingency], model: str, check: str) -> Iterator[str]:
    if doubted := [row.name for row in rows if row.check_disagrees]:
        yield f"Secure under {model}, but not under {check}: {few(doubted)}."


def _checker(study: Study, model: Model, check: str) -> tuple[Model | None, tuple[str, ...]]:
    if not is_checked(study, model.name, check):
        return None, ()
    try:
        return model_of(study, check), ()
    except GridfallError as error:
        return None, (f"The {check} check could not run: {error}",)
