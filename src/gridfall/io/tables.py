"""CSV as people and spreadsheets save it: any separator, title rows, any letter case, decimal commas."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Final, NamedTuple, TypeAlias

from gridfall.errors import InputError
from gridfall.io.output import FORMULA
from gridfall.io.text import File, shortened

SEPARATORS: Final = ",;\t|"
TITLE_LINES: Final = 50
"""The header must come within this many lines that are not blank."""

HeaderTest: TypeAlias = Callable[[list[str]], bool]

_NUMBER: Final = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED: Final = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Header(NamedTuple):
    columns: list[str]
    """In lower case, with an underscore for each run of spaces or hyphens."""
    separator: str
    line: int


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Stripped, and at least one for each column. Any beyond those end in one that is not empty."""


def find_header(lines: Iterator[str], is_header: HeaderTest) -> Header | None:
    """The first line whose columns pass the test under some separator. `lines` is left just after it."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for number, line in islice(filled, TITLE_LINES):
        for separator in sorted(SEPARATORS, key=line.count, reverse=True):
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            columns = _trimmed(re.sub(r"[\s-]+", "_", cell.strip(" \t#")).casefold() for cell in cells)
            if columns and is_header(columns):
                return Header(columns, separator, number)
    return None


def rows(lines: Iterator[str], header: Header, file: File) -> Iterator[Row]:
    """The rows after the header, without blank ones. The lines must keep their ends."""
    ended = False

    def end() -> Iterator[str]:
        nonlocal ended
        ended = True
        yield from ()

    reader = csv.reader(chain(lines, end()), delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for record in reader:
            if ended:
                raise InputError("a quote opens here and is never closed.", file=file, line=line)
            if cells := _trimmed(map(_unguarded, record)):
                yield Row(line, cells + [""] * (len(header.columns) - len(cells)))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this is not a row of CSV: {error}.", file=file, line=line) from None


def _trimmed(cells: Iterable[str]) -> list[str]:
    kept = list(cells)
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _unguarded(cell: str) -> str:
    """Without the apostrophe that `csv_text` puts before what looks like a formula."""
    return (cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell).strip()


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark that these numbers use, going by those that cannot be groups of thousands."""
    marked = [cell for cell in cells if _NUMBER.fullmatch(cell) and ("," in cell or "." in cell)]
    telling = [cell for cell in marked if not _GROUPED.fullmatch(cell)]
    if telling:
        return "," if "," in telling[0] else "."
    return "," if separator == ";" and marked and all("," in cell for cell in marked) else "."


def number(cell: str, mark: str) -> float:
    """A finite number with that decimal mark. The error has the cause; the caller adds the place."""
    if not _NUMBER.fullmatch(cell) or abs(value := float(cell.replace(",", "."))) == float("inf"):
        hint = " Leave out thousands separators." if re.search(r"\d[.,'\s]\d{3}", cell) else ""
        raise InputError(f"{shortened(cell)} is not a number.{hint}" if cell else "a number is missing.")
    if ("," if mark == "." else ".") in cell:
        raise InputError(
            f"{shortened(cell)} is ambiguous: the decimal mark of this table is {mark!r}. "
            "Use one mark throughout, and no thousands separator."
        )
    return value
