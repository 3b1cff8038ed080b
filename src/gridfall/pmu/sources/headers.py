"""The header of a recording: one row, or several that name each column together."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, combinations, zip_longest
from typing import Final

from gridfall.io import tables

_MOST_ROWS: Final = 12
_JOINTS: Final = (" ", ":", ".", "/")


def stacked_header(lines: Sequence[str], is_point: Callable[[str], bool]) -> tables.Header | None:
    """The two or three rows that name most points when joined, as a station above a quantity."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()][:_MOST_ROWS]
    separator = max(tables.SEPARATORS, key=lambda mark: sum(line.count(mark) for _, line in filled[:6]))
    separator = ";" if filled and all(";" in line for _, line in filled[-2:]) else separator
    try:
        rows = [
            (n, next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for n, line in filled
        ]
    except csv.Error:
        return None
    worded = [
        (number, cells) for number, cells in rows if any(cell.strip()[:1].isalpha() for cell in cells[1:])
    ]
    best, most = None, 0
    for chosen in (*combinations(worded, 2), *combinations(worded, 3)):
        for columns in _joined([cells for _, cells in chosen]):
            if (count := sum(map(is_point, columns))) > most:
                best, most = tables.Header(columns, separator, chosen[-1][0]), count
    return best


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _joined(rows: list[list[str]]) -> Iterator[list[str]]:
    """A blank in an upper row repeats the cell to its left, as under a merged cell."""
    width = max(map(len, rows))
    padded = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]
    upper = [accumulate(row, _or_left) for row in padded[:-1]]
    columns = [[part for part in parts if part] for parts in zip_longest(*upper, padded[-1])]
    for joint in _JOINTS:
        yield [tables.column_name(joint.join(parts)) for parts in columns]
