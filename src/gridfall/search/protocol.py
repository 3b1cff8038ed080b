"""What the search asks of a cascade model, and what any ranking method answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Final, NamedTuple, Protocol, TypeAlias

import numpy as np

from gridfall.arrays import Floats, Ints
from gridfall.catalog import Catalog
from gridfall.results.cascade import Cascade

if TYPE_CHECKING:
    from gridfall.search.run import Run

Outages: TypeAlias = tuple[int, ...]
"""Elements of the catalog, ascending."""

ENTITIES: Final = 0
MW: Final = 1
OBJECTIVES: Final = ("entities", "mw")
"""An objective is its place here, which is also its column in a score."""
WORK: Final = 2
MW_TOLERANCE: Final = 1e-4
"""Two losses closer than this are the same damage."""


@dataclass(frozen=True, eq=False)
class Goal:
    k: int
    top: int
    objective: int
    candidates: Ints
    """The elements that may be chosen, ascending."""
    seed: int = 0
    effort_us: float = 6e6
    """The WORK that a search may spend. It stands in for time, and keeps the answer the same everywhere."""


class Damage(NamedTuple):
    """Indexed by an objective, it gives that objective's value."""

    entities: int
    mw: float
    upper_bound: float
    """In the objective's unit. It equals the damage where that is proven."""


class Model(Protocol):
    """Picklable, and safe to call from several threads at once."""

    name: str
    total_mw: float
    warnings: tuple[str, ...]
    score_is_final: bool
    """Whether `settle` reports the damage that `score` gives, and never more."""
    leaves_choices: bool
    """Whether the same outages might do more damage than `settle` finds."""

    @property
    def catalog(self) -> Catalog: ...

    def score(self, sets: Ints, objective: int) -> Floats:
        """ENTITIES, MW and WORK for each row of `sets`, whose short rows end in -1.

        WORK estimates microseconds from counted operations, never from a clock. The GIL is released.
        """

    def settle(self, outages: Outages, objective: int) -> Damage:
        """The damage that `simulate` reports: at least the score, at a higher cost."""

    def simulate(self, outages: Outages, objective: int) -> Cascade: ...

    def casualties(self, outages: Outages, objective: int) -> Sequence[int]:
        """What trips on overload in that cascade; where nothing can, what fails by dependency."""

    def seeds(self, goal: Goal, run: Run) -> Iterable[Outages]:
        """Sets of up to k candidates to start from, above all those whose members do little alone."""

    def partners(self, outages: Outages, goal: Goal) -> Ints:
        """The elements most likely to make `outages` worse, likeliest first; a few hundred at most."""


class Found(NamedTuple):
    """The answer of a ranking method."""

    ranked: Sequence[tuple[Outages, Damage]]
    """Up to `top` sets, worst first, none with a proper subset that does as much damage."""
    upper_bound: float
    """On every set of up to k candidates. The first set is optimal if it reaches this."""
    damaging: Sequence[Outages] = ()
    """More of the worst sets met, for counting the elements that they share."""
    warnings: tuple[str, ...] = ()
    tell: Callable[[Outages], Cascade] | None = None
    """The cascade of a ranked set, where the method knows a worse one than the model's `simulate`."""
    by_size: Sequence[Outages] = ()
    """The worst set of each size that was met on the way."""


def as_rows(sets: Sequence[Sequence[int]], width: int = 1) -> Ints:
    """The sets as `score` takes them."""
    rows = np.full((len(sets), max(width, 1, *map(len, sets))), -1, dtype=np.int64)
    for row, outages in zip(rows, sets, strict=True):
        row[: len(outages)] = outages
    return rows


def as_outages(row: Ints) -> Outages:
    return tuple(sorted(element for element in row.tolist() if element >= 0))


def everything(model: Model, objective: int) -> float:
    """The damage of a total blackout: the bound that holds without any work."""
    return model.total_mw if objective == MW else int(model.catalog.exists.sum())
