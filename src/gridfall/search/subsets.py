"""Every set of up to k items, in an order in which a set's place follows from its members."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridfall.arrays import Floats, Ints

MOST_SETS = 3_000_000
"""More than this are never laid out in memory."""


def set_count(items: int, k: int) -> int:
    """The number of sets of 1 to k items, or any number above MOST_SETS if it is larger."""
    count = 0
    for size in range(1, k + 1):
        count += math.comb(items, size)
        if count > MOST_SETS:
            break
    return count


def _binomials(items: int, size: int) -> Ints:
    return np.array([min(math.comb(item, size), 2**62) for item in range(items)], dtype=np.int64)


def sets_by_size(items: int, k: int) -> Iterator[Ints]:
    """For each size from 1 to k, all ascending rows of that many items, in colexicographic order."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for size in range(k):
        counts = _binomials(items, size)
        last = np.repeat(np.arange(items), counts)
        rest = np.arange(len(last)) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack((rows[rest], last))
        yield rows


def sets_at(items: int, size: int, places: Ints) -> Ints:
    """The rows at those places among all of that size."""
    rows, left = np.empty((len(places), size), np.int64), places.copy()
    for column in reversed(range(size)):
        binomials = _binomials(items, column + 1)
        rows[:, column] = np.searchsorted(binomials, left, "right") - 1
        left -= binomials[rows[:, column]]
    return rows


def places_without_one(rows: Ints, items: int) -> Iterator[Ints]:
    """For each column, the place among the next smaller sets of each row without that column."""
    size = rows.shape[1]
    binomials = [_binomials(items, position + 1) for position in range(size - 1)]
    for dropped in range(size):
        place = np.zeros(len(rows), dtype=np.int64)
        for position, column in enumerate(c for c in range(size) if c != dropped):
            place += binomials[position][rows[:, column]]
        yield place


def best_of_subsets(rows: Sequence[Ints], values: Sequence[Floats]) -> list[Floats]:
    """For all sets of each size, the largest value among their proper subsets. The empty set has 0."""
    result, smaller = [], np.zeros(1)
    for sets, own in zip(rows, values, strict=True):
        best = np.zeros(len(sets))
        for place in places_without_one(sets, len(rows[0])):
            np.maximum(best, smaller[place], out=best)
        result.append(best)
        smaller = np.maximum(best, own)
    return result
