"""The envelope that all frames share, and finding frames in a stream of bytes."""

from __future__ import annotations

import binascii
import re
import struct
import time
from enum import IntEnum
from typing import Final, NamedTuple

_HEAD: Final = struct.Struct(">BBHHII")
_SYNC: Final = 0xAA
_START: Final = re.compile(rb"\xaa[\x01-\x03\x11-\x13\x21-\x23\x31-\x33\x41-\x43\x51-\x53]")
_ENVELOPE_BYTES: Final = _HEAD.size + 2
MAX_BODY_BYTES: Final = 0xFFFF - _ENVELOPE_BYTES


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CONFIGURATION_1 = 2
    CONFIGURATION_2 = 3
    COMMAND = 4
    CONFIGURATION_3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_HEADER = 3
    SEND_CONFIGURATION_1 = 4
    SEND_CONFIGURATION_2 = 5
    SEND_CONFIGURATION_3 = 6


class Frame(NamedTuple):
    type: FrameType
    idcode: int
    second: int
    """Since 1970, in UTC."""
    fraction: int
    """Of the second, in the configuration's time base."""
    body: bytes
    time_quality: int = 0


def _crc(data: bytes | bytearray) -> int:
    return binascii.crc_hqx(data, 0xFFFF)


def encode(frame: Frame) -> bytes:
    version = 2 if frame.type == FrameType.CONFIGURATION_3 else 1
    size, fraction = _ENVELOPE_BYTES + len(frame.body), frame.time_quality << 24 | frame.fraction
    data = (
        _HEAD.pack(_SYNC, frame.type << 4 | version, size, frame.idcode, frame.second, fraction) + frame.body
    )
    return data + _crc(data).to_bytes(2)


def message(kind: FrameType, idcode: int, body: bytes) -> bytes:
    """A frame that bears the time of its sending."""
    return encode(Frame(kind, idcode, int(time.time()), 0, body))


class Splitter:
    """Frames from bytes that arrive in any pieces. Whatever fails its checksum is skipped."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._idcode: bytes | None = None

    def feed(self, data: bytes) -> list[Frame]:
        """A damaged size may promise bytes that never come, so a whole frame after it is not kept waiting."""
        buffer = self._buffer
        buffer += data
        frames, done, position = [], 0, 0
        waiting: int | None = None
        while match := _START.search(buffer, position):
            start, position = match.start(), match.start() + 1
            end = start + int.from_bytes(buffer[start + 2 : start + 4])
            if max(end, start + _ENVELOPE_BYTES) > len(buffer):
                waiting = start if waiting is None else waiting
            elif self._is_frame(start, end, inside_another=waiting is not None):
                frames.append(_decode(buffer[start:end]))
                self._idcode = bytes(buffer[start + 4 : start + 6])
                done, position, waiting = end, end, None
        del buffer[: max(done, len(buffer) - 1) if waiting is None else waiting]
        return frames

    def _is_frame(self, start: int, end: int, *, inside_another: bool) -> bool:
        foreign = inside_another and self._idcode not in (None, self._buffer[start + 4 : start + 6])
        return end - start >= _ENVELOPE_BYTES and not foreign and _crc(self._buffer[start:end]) == 0


def _decode(data: bytearray) -> Frame:
    _, kind, _, idcode, second, fraction = _HEAD.unpack_from(data)
    body = bytes(data[_HEAD.size : -2])
    return Frame(FrameType(kind >> 4), idcode, second, fraction & 0xFFFFFF, body, fraction >> 24)
