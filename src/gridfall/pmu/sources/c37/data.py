"""Data frames: all PMUs of a frame are read at once, through tables of where each number lies."""

from __future__ import annotations

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridfall.arrays import Bools, Complexes, Floats, Ints
from gridfall.pmu.sources.c37.configuration import BITS_PER_WORD, Configuration, Format

_DATA_ERROR: Final = 0xC000
"""A fault of the PMU, test mode, or data that a concentrator filled in for absent."""
_BAD_TIME: Final = 0x3000
"""Out of sync, or stamped on arrival: the angles then mean nothing."""
_CONFIGURATION_CHANGE: Final = 0x0400
_TIME_ERROR_SHIFT: Final = 6
_WORST_TIME_ERROR: Final = 4
"""Codes above this allow more than 100 microseconds, which is two degrees."""
_ABSENT: Final = -0x8000
_ANGLE_STEP_RAD: Final = 1e-4


class Values(NamedTuple):
    phasors: Complexes
    """In volts to neutral and in amperes; NaN where absent or flagged."""
    bits: Floats
    """1 or 0; NaN where flagged or not valid."""
    flagged: Bools
    """Of each station."""


class DataLayout:
    """Positions count 16-bit words, of which every field is made."""

    def __init__(self, configuration: Configuration) -> None:
        status, phasors, words, position = [], [], [], 0
        for number, station in enumerate(configuration.stations):
            form = station.format
            size = 4 if Format.FLOAT_PHASORS in form else 2
            status.append(position)
            phasors += [(number, position + 1 + size * at, form) for at in range(len(station.phasors))]
            position += 1 + size * len(station.phasors) + (4 if Format.FLOAT_FREQUENCY in form else 2)
            position += station.analogs * (2 if Format.FLOAT_ANALOGS in form else 1)
            words += [(number, position + at, valid) for at, valid in enumerate(station.valid_bits)]
            position += len(station.valid_bits)
        self.body_bytes = 2 * position
        self._status = np.array(status, dtype=np.int64)
        self._station, self._first, forms = np.array(phasors, dtype=np.int64).reshape(-1, 3).T
        self._word_station, self._words, valid = np.array(words, dtype=np.int64).reshape(-1, 3).T
        self._polar, self._floating = forms & Format.POLAR.value > 0, forms & Format.FLOAT_PHASORS.value > 0
        self._float_words = self._first[self._floating, None] + np.arange(4)
        # Some devices leave the mask of valid inputs empty.
        self._valid = _bits(np.where(valid == 0, 0xFFFF, valid)) == 1
        every = [phasor for station in configuration.stations for phasor in station.phasors]
        scale, offset_rad = np.array([(p.scale, p.offset_rad) for p in every]).reshape(-1, 2).T
        with np.errstate(all="ignore"):
            self._factor = scale * np.exp(-1j * offset_rad)

    def changing(self, body: bytes) -> bytes:
        """Which stations announce a change of configuration, in a form to compare."""
        return (np.frombuffer(body, ">u2")[self._status] & _CONFIGURATION_CHANGE).tobytes()

    def decode(self, body: bytes) -> Values:
        words = np.frombuffer(body, ">u2")
        status = words[self._status]
        broken = status & _DATA_ERROR > 0
        flagged = broken | (status & _BAD_TIME > 0) | (status >> _TIME_ERROR_SHIFT & 7 > _WORST_TIME_ERROR)
        with np.errstate(all="ignore"):
            first, second = self._parts(words)
            phasors = np.where(self._polar, first * np.exp(1j * second), first + 1j * second) * self._factor
        phasors[flagged[self._station] | ~np.isfinite(phasors)] = np.nan
        usable = self._valid & ~np.repeat(broken[self._word_station], BITS_PER_WORD)
        return Values(phasors, np.where(usable, _bits(words[self._words]), np.nan), flagged)

    def _parts(self, words: NDArray[np.uint16]) -> tuple[Floats, Floats]:
        """Magnitude and angle, or real and imaginary part."""
        signed = words.view(">i2")
        first, second = signed[self._first], signed[self._first + 1]
        absent = (second == _ABSENT) & (self._polar | (first == _ABSENT))
        parts = np.where(self._polar, (words[self._first], second * _ANGLE_STEP_RAD), (first, second))
        parts[:, absent] = np.nan
        parts[:, self._floating] = words[self._float_words].view(">f4").T
        return parts[0], parts[1]

    def encode(self, phasors: Complexes, bits: Bools) -> bytes:
        """For stations that send polar floats, with all flags clear and at nominal frequency."""
        words = np.zeros(self.body_bytes // 2, dtype=">u2")
        words[self._float_words] = (
            np.column_stack((np.abs(phasors), np.angle(phasors))).astype(">f4").view(">u2")
        )
        words[self._words] = bits.reshape(-1, BITS_PER_WORD) @ (1 << np.arange(BITS_PER_WORD))
        return words.tobytes()

    def absent(self) -> bytes:
        """A frame in which every station says that it has no data."""
        words = np.zeros(self.body_bytes // 2, dtype=">u2")
        words[self._status] = _DATA_ERROR
        return words.tobytes()


def _bits(words: Ints | NDArray[np.uint16]) -> Ints:
    return (words.astype(np.int64)[:, None] >> np.arange(BITS_PER_WORD) & 1).ravel()
