"""Simulated PMUs as a recording and as a stream. Points bear their own names, so neither needs a map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

import numpy as np

from gridfall.errors import InputError, PowerFlowError
from gridfall.pmu.channels import Place
from gridfall.pmu.simulation.simulator import Simulator
from gridfall.pmu.sources.c37.configuration import BITS_PER_WORD, Configuration, Format, Phasor, Station
from gridfall.pmu.sources.c37.data import DataLayout
from gridfall.pmu.sources.c37.frames import MAX_BODY_BYTES
from gridfall.pmu.sources.points import amperes_per_pu, volts_per_pu

_TIME_BASE: Final = 1_000_000


def csv_lines(simulator: Simulator, frames: int) -> Iterator[str]:
    channels = simulator.channels
    lines, first = np.unique(channels.breaker_line, return_index=True)
    columns = [
        f"{name} {quantity}"
        for name, is_current in zip(channels.name, channels.is_current, strict=True)
        for quantity in (("im_pu", "ia_deg") if is_current else ("vm_pu", "va_deg"))
    ]
    yield ",".join(("time", *columns, *(f"line:{line + 1} status" for line in lines))) + "\n"
    row = ",".join(["%.6f"] + ["%.9f"] * len(columns) + ["%d"] * len(lines)) + "\n"
    for frame in range(frames):
        reading = simulator.reading(frame)
        polar = np.column_stack((np.abs(reading.phasors_pu), np.angle(reading.phasors_pu, deg=True)))
        yield row % (
            frame / simulator.scenario.rate,
            *polar.ravel().tolist(),
            *reading.closed[first].tolist(),
        )


class Stream:
    """One station for each PMU, in volts and amperes; in pu where the case has no base voltage."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        channels = simulator.channels
        groups = np.split(np.arange(len(channels)), np.flatnonzero(~channels.is_current)[1:])
        stations = tuple(self._station(number, group.tolist()) for number, group in enumerate(groups, 1))
        self.configuration = Configuration(1, _TIME_BASE, stations, simulator.scenario.rate)
        self._layout = DataLayout(self.configuration)
        if self._layout.body_bytes > MAX_BODY_BYTES:
            raise InputError(
                f"{len(stations):,} PMUs need {self._layout.body_bytes:,} bytes a frame, and C37.118 allows "
                f"{MAX_BODY_BYTES:,}. Lower the coverage, or write a CSV file."
            )
        self._per_pu = np.array([self._base(place) for place in simulator.places])
        self._is_breaker = np.array([bool(name) for s in stations for name in s.digitals], dtype=np.bool_)

    def _station(self, number: int, group: list[int]) -> Station:
        channels = self._simulator.channels
        phasors = tuple(Phasor(channels.name[at], bool(channels.is_current[at])) for at in group)
        breakers = [phasor.name for phasor in phasors[1:]] if self._simulator.scenario.breakers else []
        starts = range(0, len(breakers), BITS_PER_WORD)
        valid_bits = tuple((1 << min(len(breakers) - start, BITS_PER_WORD)) - 1 for start in starts)
        digitals = (*breakers, *[""] * (-len(breakers) % BITS_PER_WORD))
        form = Format.POLAR | Format.FLOAT_PHASORS
        return Station(f"PMU {phasors[0].name}", number, form, phasors, 0, digitals, valid_bits)

    def _base(self, place: Place) -> float:
        grid = self._simulator.grid
        if not grid.buses.base_kv[place.bus] > 0:
            return 1.0
        return amperes_per_pu(grid, place.bus) if place.line >= 0 else volts_per_pu(grid, place.bus)

    def body(self, frame: int) -> bytes:
        """Where the drifting load has no power flow, the PMUs read nothing."""
        bits = np.zeros(len(self._is_breaker), dtype=np.bool_)
        try:
            reading = self._simulator.reading(frame)
        except PowerFlowError:
            return self._layout.absent()
        bits[self._is_breaker] = reading.closed == 1
        return self._layout.encode(reading.phasors_pu * self._per_pu, bits)
