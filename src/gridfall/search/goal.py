"""What a search is asked for, and what any ranking method answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridfall.arrays import Ints
from gridfall.contingency import Outages
from gridfall.model import Damage
from gridfall.results.cascade import Cascade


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
