"""What may fail first: kinds, selections, and how near a set's members must lie."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from gridfall.api.request import Request
from gridfall.api.study import Study
from gridfall.arrays import Ints
from gridfall.catalog import Catalog, GridCatalog
from gridfall.contingency import DEFAULT_KINDS, kind_names, of_kinds
from gridfall.errors import InputError
from gridfall.search.nearness import Nearness


class HasCatalog(Protocol):
    @property
    def catalog(self) -> Catalog: ...


class Chosen(NamedTuple):
    kinds: tuple[str, ...]
    candidates: Ints
    near: Nearness | None
    request: Request
    """With its selection as identifiers, which is what a checkpoint keeps."""
    warnings: tuple[str, ...]


def chosen(study: Study, model: HasCatalog, request: Request, k: int) -> Chosen:
    catalog = model.catalog
    request, warnings = with_identifiers(study, request)
    kinds, candidates = candidates_of(study, model, request.kinds, 0)
    if isinstance(request.among, tuple):
        selected = study.catalog.find_all(request.among)
        candidates = np.intersect1d(candidates, selected)
        if not len(candidates):
            held = dict.fromkeys(catalog.identifier(element).partition(":")[0] for element in selected)
            raise InputError(
                f"--among selects nothing of the kinds {', '.join(kinds)}, only {', '.join(held)}; "
                "see --kinds."
            )
    _need(k, study, kinds, candidates)
    near = None
    if request.within is not None and k > 1:
        study.need_grid("--within")
        assert isinstance(catalog, GridCatalog)
        near = Nearness(catalog, candidates, request.within)
    return Chosen(kinds, candidates, near, request, warnings)


def with_identifiers(study: Study, request: Request) -> tuple[Request, tuple[str, ...]]:
    """The request without a need for its selection's file, and that file's warnings."""
    if request.among is None:
        return request, ()
    from gridfall.io.selections import select

    found = select(request.among, study.catalog, encoding=study.encoding)
    among = tuple(map(study.catalog.identifier, np.flatnonzero(found.mask).tolist()))
    return replace(request, among=among), found.warnings


def candidates_of(
    study: Study, model: HasCatalog, kinds: str | Iterable[str] | None, k: int
) -> tuple[tuple[str, ...], Ints]:
    if not study.has_flows and kinds is not None:
        raise InputError("relations do not say what kind an entity is; drop --kinds.", file=study.name)
    names = kind_names(kinds) if kinds is not None else DEFAULT_KINDS if study.has_flows else ("entity",)
    candidates = of_kinds(model.catalog, names)
    _need(k, study, names, candidates)
    return names, candidates


def _need(k: int, study: Study, names: tuple[str, ...], candidates: Ints) -> None:
    if k > len(candidates):
        raise InputError(
            f"k is {k}, but {study.name} has only {len(candidates)} candidates ({', '.join(names)})."
        )
