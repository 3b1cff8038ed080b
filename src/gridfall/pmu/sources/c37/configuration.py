"""Configuration frames: which PMUs a stream carries, and how each writes its numbers."""

from __future__ import annotations

import struct
from enum import IntFlag
from typing import Any, Final, NamedTuple

from gridfall.errors import InputError
from gridfall.pmu.sources.c37.frames import MAX_BODY_BYTES, Frame, FrameType

BITS_PER_WORD: Final = 16
_NAME_BYTES: Final = 16
_STEP: Final = 1e-5
"""CFG-2 counts the value of a bit in these volts or amperes."""
_CURRENT_FLAG: Final = 0x08
_POSITIVE_SEQUENCE: Final = 0x01
_ONLY_PART, _LAST_PART = 0, 0xFFFF
_SENDING_S: Final = 5
"""Parts whose time stamps lie further apart are not of one configuration."""
_MAX_CONFIGURATION_BYTES: Final = 2**22


class Format(IntFlag):
    POLAR = 1
    FLOAT_PHASORS = 2
    FLOAT_ANALOGS = 4
    FLOAT_FREQUENCY = 8


class Phasor(NamedTuple):
    name: str
    is_current: bool
    scale: float = 1.0
    """Volts or amperes for each unit that is sent."""
    offset_rad: float = 0.0
    """To subtract from the angle."""


class Station(NamedTuple):
    name: str
    idcode: int
    format: Format
    phasors: tuple[Phasor, ...]
    analogs: int = 0
    digitals: tuple[str, ...] = ()
    """Sixteen names a word, from its lowest bit."""
    valid_bits: tuple[int, ...] = ()
    """Of each word."""


class Configuration(NamedTuple):
    idcode: int
    time_base: int
    stations: tuple[Station, ...]
    rate: int
    """Frames a second; if negative, seconds a frame."""

    @property
    def interval_s(self) -> float:
        return 1 / self.rate if self.rate > 0 else max(-self.rate, 1)


class _Fields:
    def __init__(self, body: bytes, *, third: bool) -> None:
        self._body, self._position, self.third = body, 0, third

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f">{layout}", self._body, self._position)
        self._position += struct.calcsize(f">{layout}")
        return values

    def name(self) -> str:
        size = self.take("B")[0] if self.third else _NAME_BYTES
        return self.take(f"{size}s")[0].partition(b"\0")[0].decode("utf-8", "replace").strip()

    @property
    def finished(self) -> bool:
        return self._position == len(self._body)


class Assembler:
    """Configurations from CFG-2 and CFG-3 frames. The latter's parts may come twice and in any order."""

    def __init__(self) -> None:
        self._parts: dict[int, bytes] = {}
        self._second = self._bytes = 0

    def feed(self, frame: Frame) -> Configuration | None:
        """None while parts are missing. The last part has no number, so a gap before it raises an error."""
        if frame.type != FrameType.CONFIGURATION_3:
            return _decode(frame.idcode, _Fields(frame.body, third=False))
        part, body = int.from_bytes(frame.body[:2]), frame.body[2:]
        if part == _ONLY_PART:
            return _decode(frame.idcode, _Fields(body, third=True))
        is_other = self._parts.get(part, body) != body or abs(frame.second - self._second) > _SENDING_S
        if is_other or self._bytes > _MAX_CONFIGURATION_BYTES:
            self._parts, self._bytes = {}, 0
        self._parts[part], self._second, self._bytes = body, frame.second, self._bytes + len(body)
        order = [*range(1, len(self._parts)), _LAST_PART] if _LAST_PART in self._parts else []
        if len(order) < 2 or sorted(self._parts) != order:
            return None
        whole = _decode(frame.idcode, _Fields(b"".join(map(self._parts.__getitem__, order)), third=True))
        self._parts, self._bytes = {}, 0
        return whole


def _decode(idcode: int, fields: _Fields) -> Configuration:
    try:
        time_base, count = fields.take("IH")
        stations = tuple(_station(fields) for _ in range(count))
        (rate,) = fields.take("h")
    except struct.error:
        raise InputError("its configuration frame is shorter than the channels that it lists.") from None
    if not fields.finished:
        raise InputError("its configuration frame is longer than the channels that it lists.")
    if not time_base & 0xFFFFFF:
        raise InputError("its configuration frame has a time base of zero.")
    return Configuration(idcode, time_base & 0xFFFFFF, stations, rate)


def _station(fields: _Fields) -> Station:
    name = fields.name()
    idcode, flags, phasor_count, analogs, words = fields.take("H16x4H" if fields.third else "5H")
    form = Format(flags & 0xF)
    names = [fields.name() for _ in range(phasor_count + analogs + BITS_PER_WORD * words)]
    phasors = tuple(_phasor(fields, phasor, form) for phasor in names[:phasor_count])
    fields.take(f"{analogs * (8 if fields.third else 4)}x")
    valid_bits = fields.take("2xH" * words)
    fields.take("25x" if fields.third else "4x")
    return Station(name, idcode, form, phasors, analogs, tuple(names[phasor_count + analogs :]), valid_bits)


def _phasor(fields: _Fields, name: str, form: Format) -> Phasor:
    if fields.third:
        kind, scale, offset_rad = fields.take("2xBxff")
        return Phasor(name, bool(kind & _CURRENT_FLAG), scale, offset_rad)
    (unit,) = fields.take("I")
    return Phasor(name, unit >> 24 == 1, 1.0 if Format.FLOAT_PHASORS in form else (unit & 0xFFFFFF) * _STEP)


def second_body(configuration: Configuration, most_bytes: int = MAX_BODY_BYTES) -> bytes | None:
    """The body of a CFG-2 frame, if one frame can hold it."""
    body = _encode(configuration, third=False)
    return body if len(body) <= most_bytes else None


def third_bodies(configuration: Configuration, most_bytes: int = MAX_BODY_BYTES) -> list[bytes]:
    body, size = _encode(configuration, third=True), most_bytes - 2
    parts = [body[start : start + size] for start in range(0, len(body), size)]
    numbers = [*range(1, len(parts)), _LAST_PART] if len(parts) > 1 else [_ONLY_PART]
    return [number.to_bytes(2) + part for number, part in zip(numbers, parts, strict=True)]


def _encode(configuration: Configuration, *, third: bool) -> bytes:
    head = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    stations = b"".join(_encode_station(station, third=third) for station in configuration.stations)
    return head + stations + struct.pack(">h", configuration.rate)


def _encode_station(station: Station, *, third: bool) -> bytes:
    """At 60 Hz, with no known position, and without analog values."""

    def name(text: str) -> bytes:
        data = text.encode()
        return bytes([len(data)]) + data if third else data.ljust(_NAME_BYTES)[:_NAME_BYTES]

    def unit(phasor: Phasor) -> bytes:
        if third:
            kind = phasor.is_current * _CURRENT_FLAG | _POSITIVE_SEQUENCE
            return struct.pack(">2xBxff", kind, phasor.scale, phasor.offset_rad)
        return struct.pack(">I", phasor.is_current << 24 | round(phasor.scale / _STEP))

    counts = (station.idcode, station.format, len(station.phasors), 0, len(station.valid_bits))
    return b"".join(
        (
            name(station.name),
            struct.pack(">H16x4H" if third else ">5H", *counts),
            *(name(phasor.name) for phasor in station.phasors),
            *map(name, station.digitals),
            *map(unit, station.phasors),
            *(struct.pack(">2xH", bits) for bits in station.valid_bits),
            struct.pack(">3fc12x", *[float("inf")] * 3, b"M") if third else bytes(4),
        )
    )
