"""Array types, and the few array helpers that every layer needs."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


class ReadOnlyArrays:
    """Base of frozen dataclasses whose arrays must not change either.

    Numba compiles a kernel anew for read-only arrays, so kernels get copies of these.
    """

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


def sum_by(index: Ints, values: NDArray[Any], size: int) -> Floats:
    """The sum of `values` at each index from 0 to `size` - 1."""
    return np.bincount(index, weights=values, minlength=size).astype(np.float64)


def group_by(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """`start` and `order`, such that `order[start[k]:start[k + 1]]` are the positions of key k."""
    start = np.zeros(size + 1, dtype=np.int64)
    np.cumsum(np.bincount(keys, minlength=size), out=start[1:])
    return start, np.argsort(keys, kind="stable").astype(np.int64)
