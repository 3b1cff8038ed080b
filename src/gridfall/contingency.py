"""A contingency: the elements that go out together, and which elements may."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple, TypeAlias

import numpy as np

from gridfall.arrays import Ints
from gridfall.catalog import Catalog, Kind
from gridfall.errors import InputError
from gridfall.settings import choice

Outages: TypeAlias = tuple[int, ...]
"""Elements of the catalog, ascending."""

DEFAULT_KINDS: Final = ("line", "generator", "bus")
_SPELLINGS: Final = {
    "lines": "line",
    "branch": "line",
    "gen": "generator",
    "generators": "generator",
    "buses": "bus",
}


class Entry(NamedTuple):
    name: str
    outages: Outages
    """None are given where there is a problem."""
    problem: str | None = None
    """Why the entry cannot be run, with the line of the list."""
    note: str | None = None
    """What the user should know of an entry that does run."""


def as_rows(sets: Sequence[Sequence[int]], width: int = 1) -> Ints:
    """The sets as the kernels take them: short rows end in -1."""
    rows = np.full((len(sets), max(width, 1, *map(len, sets))), -1, dtype=np.int64)
    for row, outages in zip(rows, sets, strict=True):
        row[: len(outages)] = outages
    return rows


def as_outages(row: Ints) -> Outages:
    return tuple(sorted(element for element in row.tolist() if element >= 0))


def kind_names(kinds: str | Iterable[str]) -> tuple[str, ...]:
    """The kinds that a user has named, in their usual spelling and order."""
    words = kinds.replace(",", " ").split() if isinstance(kinds, str) else kinds
    asked = {choice("a kind", _SPELLINGS.get(str(word).lower(), word), DEFAULT_KINDS) for word in words}
    if not asked:
        raise InputError(f"--kinds names no kind; choose from {', '.join(DEFAULT_KINDS)}.")
    return tuple(name for name in DEFAULT_KINDS if name in asked)


def of_kinds(catalog: Catalog, kinds: Iterable[str]) -> Ints:
    """The elements in service of those kinds, ascending."""
    return np.flatnonzero(catalog.exists & np.isin(catalog.kind, [Kind[name.upper()] for name in kinds]))
