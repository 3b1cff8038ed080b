"""Permanent and temporary limits, as XIIDM and CGMES state them, to the ratings A, B and C."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

_NO_LIMIT_MVA = 1e8


def mva_per_ampere(kv: float) -> float:
    return math.sqrt(3) * kv / 1000


def ratings_mva(limits_mva: Iterable[tuple[float, Sequence[float]]]) -> list[float]:
    """The permanent limit, then the lowest and the highest temporary limit above it; zero for none.

    `limits_mva` holds a permanent limit and its temporary ones for each end and kind; the tightest count.
    """
    found = []
    for permanent, temporary in limits_mva:
        if 0 < permanent < _NO_LIMIT_MVA:
            higher = [mva for mva in temporary if permanent < mva < _NO_LIMIT_MVA] or [permanent]
            found.append((permanent, min(higher), max(higher)))
    if not found:
        return [0.0, 0.0, 0.0]
    permanent, *short_term = (min(column) for column in zip(*found, strict=True))
    return [permanent, *(mva if mva > permanent else 0.0 for mva in short_term)]
