"""Reading a user's file: its size, its encoding and its line ends."""

from __future__ import annotations

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Final, TextIO, TypeAlias

from gridfall.errors import InputError

File: TypeAlias = str | PathLike[str]

MAX_FILE_BYTES: Final = 2**30
"""A grid of 80,000 buses takes about a fiftieth of this as a MATPOWER file."""

_CHUNK_BYTES: Final = 2**24
_HEAD_BYTES: Final = 4096
_MARKS: Final = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CP1252: Final = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
"""With the five bytes that it leaves undefined read as Windows reads them."""
_OR_CP1252: Final = "gridfall-cp1252"
_DOS_END_OF_FILE: Final = "\x1a"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _CP1252[error.object[error.start]], error.start + 1


codecs.register_error(_OR_CP1252, _as_cp1252)


def read_bytes(path: File) -> bytes:
    """The whole file or pipe, unless it is larger than the limit."""
    too_large = InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20:,} MB.", file=path)
    with _opened(path) as stream:
        if os.fstat(stream.fileno()).st_size > MAX_FILE_BYTES:
            raise too_large
        chunks, size = [], 0
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                chunks.append(chunk)
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise too_large
        except OSError as error:
            raise _unreadable(path, error) from None
    return b"".join(chunks)


def decode(data: bytes, file: File) -> str:
    """The text in UTF-8, UTF-16, UTF-32 or cp1252, without a byte-order mark and with \\n as line end."""
    encoding = _encoding(data[:_HEAD_BYTES], file)
    try:
        text = data.decode(encoding, _errors(encoding))
    except UnicodeDecodeError:
        raise _broken(encoding, file) from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise InputError("this is not text: the file holds zero bytes here.", file=file, line=line)
    return text.rstrip(_DOS_END_OF_FILE)


def read_text(path: File) -> str:
    return decode(read_bytes(path), path)


@contextmanager
def open_text(path: File) -> Iterator[TextIO]:
    """The text as a stream, for files of any length."""
    with _opened(path) as stream:
        encoding = _encoding(stream.peek(_HEAD_BYTES)[:_HEAD_BYTES], path)
        with io.TextIOWrapper(stream, encoding, _errors(encoding)) as text:
            try:
                yield text
            except UnicodeDecodeError:
                raise _broken(encoding, path) from None


def _opened(path: File) -> io.BufferedReader:
    try:
        return Path(path).open("rb")
    except TypeError:
        raise InputError(f"the path of a file is needed, not a {type(path).__name__}.") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: File, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError("there is no such file.", file=path)
    if isinstance(error, IsADirectoryError):
        return InputError("this is a folder, not a file.", file=path)
    return InputError(f"the file cannot be read: {getattr(error, 'strerror', None) or error}.", file=path)


def _encoding(head: bytes, file: File) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8"
    # UTF-16 without a mark: in mostly Latin text every second byte is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError("this is not a text file: it holds zero bytes.", file=file)


def _errors(encoding: str) -> str:
    """Each byte that is not UTF-8 is cp1252, so that a file that two editors have saved reads right too."""
    return _OR_CP1252 if encoding.startswith("utf-8") else "strict"


def _broken(encoding: str, file: File) -> InputError:
    return InputError(f"the file begins as {encoding[:6].upper()}, but is damaged or cut short.", file=file)


def shortened(text: str) -> str:
    """A piece of the user's file, quoted for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def at_line(error: InputError, file: File, line: int) -> InputError:
    """The error of a helper that knows the cause but not the place."""
    return InputError(error.cause, file=file, line=line, element=error.element)
