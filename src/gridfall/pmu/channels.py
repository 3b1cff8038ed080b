"""What is measured, and what was read at one instant, whatever the source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays

NONE: Final = -1


class Place(NamedTuple):
    """Rows of the grid's tables: a bus, a line with the bus at one of its ends, or a unit."""

    bus: int = NONE
    line: int = NONE
    unit: int = NONE


@dataclass(frozen=True, eq=False, repr=False)
class Channels(ReadOnlyArrays):
    """The phasors and breaker states that a source delivers."""

    name: tuple[str, ...]
    """Of each phasor, as the source calls it."""
    bus: Ints
    line: Ints
    """NONE for the voltage of a bus."""
    is_current: Bools
    """A current counts from the bus into the line."""
    breaker_line: Ints
    """Of each breaker: the line that it switches, or NONE."""
    breaker_unit: Ints

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        places: Sequence[Place],
        currents: Sequence[bool],
        breakers: Sequence[Place],
    ) -> Channels:
        bus, line, _ = np.array(places, dtype=np.int64).reshape(-1, 3).T
        _, breaker_line, breaker_unit = np.array(breakers, dtype=np.int64).reshape(-1, 3).T
        return cls(tuple(names), bus, line, np.array(currents, dtype=np.bool_), breaker_line, breaker_unit)

    def __len__(self) -> int:
        return len(self.name)


class Reading(NamedTuple):
    time: str
    channels: Channels
    phasors_pu: Complexes
    """NaN for a gap."""
    closed: Floats
    """Of each breaker: 1, 0, or NaN for a gap."""
    warnings: tuple[str, ...] = ()
