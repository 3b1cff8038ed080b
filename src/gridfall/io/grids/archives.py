"""Folders, zip archives and compressed files, opened in memory and within limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from gridfall.errors import InputError
from gridfall.io.text import read_bytes

MAX_EXPANDED_BYTES = 2**30
MAX_EXPANSION = 250
"""Grid files shrink to a tenth or a fiftieth."""
ANY_EXPANSION_BELOW_BYTES = 2**24
MAX_MEMBERS = 1000
MAX_ARCHIVE_DEPTH = 3

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)


class Member(NamedTuple):
    name: str
    """The path of the archive, then of the file inside it."""
    data: bytes


class Allowance:
    """How far something of `packed_bytes` may expand."""

    def __init__(self, packed_bytes: int, file: str) -> None:
        self._file = file
        self._limit = min(max(packed_bytes * MAX_EXPANSION, ANY_EXPANSION_BELOW_BYTES), MAX_EXPANDED_BYTES)
        self.left = self._limit

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"it expands to more than {self._limit >> 20:,} MB. The limit is {MAX_EXPANSION} times an "
                f"archive's size, and {MAX_EXPANDED_BYTES >> 20:,} MB.",
                file=self._file,
            )


def members(path: str) -> list[Member]:
    """The plain files that `path` is or holds."""
    outer = _folder(path) if os.path.isdir(path) else [Member(path, read_bytes(path))]  # noqa: PTH112
    allowance = Allowance(sum(len(member.data) for member in outer), path)
    found: list[Member] = []
    for member in outer:
        for inner in _unpacked(member, allowance, 0):
            found.append(inner)
            _check_count(len(found), path)
    return found


def _folder(path: str) -> list[Member]:
    """Only CGMES comes as a folder, so other files in it are passed over."""
    files = sorted(
        file for file in Path(path).glob("*") if file.suffix.lower() in (".xml", ".zip") and file.is_file()
    )
    if not files:
        raise InputError("this is a folder, and holds no CGMES files.", file=path)
    _check_count(len(files), path)
    if sum(file.stat().st_size for file in files) > MAX_EXPANDED_BYTES:
        raise InputError(
            f"the folder's files are larger than the limit of {MAX_EXPANDED_BYTES >> 20:,} MB.", file=path
        )
    return [Member(str(file), read_bytes(file)) for file in files]


def _check_count(count: int, file: str) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"it holds more than the limit of {MAX_MEMBERS:,} files.", file=file)


def _unpacked(member: Member, allowance: Allowance, depth: int) -> Iterator[Member]:
    if not member.data.startswith((*_ZIP, *_STREAMS)):
        yield member
        return
    if depth == MAX_ARCHIVE_DEPTH:
        raise InputError(f"archives are nested more than {MAX_ARCHIVE_DEPTH} deep.", file=member.name)
    try:
        inner = (
            _unzipped(member, allowance) if member.data.startswith(_ZIP) else [_expanded(member, allowance)]
        )
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"the archive is damaged or cut short ({error}).", file=member.name) from None
    for each in inner:
        yield from _unpacked(each, allowance, depth + 1)


def _expanded(member: Member, allowance: Allowance) -> Member:
    opener = next(opener for mark, opener in _STREAMS.items() if member.data.startswith(mark))
    chunks = []
    with opener(io.BytesIO(member.data)) as stream:
        while chunk := stream.read(2**22):
            allowance.spend(len(chunk))
            chunks.append(chunk)
    return Member(member.name, b"".join(chunks))


def _unzipped(member: Member, allowance: Allowance) -> list[Member]:
    with zipfile.ZipFile(io.BytesIO(member.data)) as archive:
        entries = [
            entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX/" not in entry.filename
        ]
        _check_count(len(entries), member.name)
        allowance.spend(sum(entry.file_size for entry in entries))
        found = []
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the archive needs a password. Unpack it first.", file=member.name)
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # zipfile expands these without a bound, whatever size the entry declares
                raise InputError(
                    "the archive is not compressed with deflate. Unpack it first.", file=member.name
                )
            with archive.open(entry) as stream:
                found.append(Member(f"{member.name}/{entry.filename}", stream.read(entry.file_size + 1)))
    return found
