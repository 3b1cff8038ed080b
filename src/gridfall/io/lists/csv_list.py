"""Lists as CSV, with the columns name and outages. Other columns are passed over."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Final

from gridfall.catalog import Catalog
from gridfall.errors import InputError
from gridfall.io.lists.entries import Draft
from gridfall.io.tables import find_header, rows
from gridfall.io.text import File

_NAME_COLUMNS: Final = ("name", "contingency", "label", "id")
_OUTAGE_COLUMNS: Final = ("outages", "outage")
_IDENTIFIER: Final = re.compile(r"[^\s,;+]+")


def _is_header(columns: list[str]) -> bool:
    return any(column in columns for column in _OUTAGE_COLUMNS)


def _is_full_header(columns: list[str]) -> bool:
    return _is_header(columns) and any(column in columns for column in _NAME_COLUMNS)


def recognises(text: str) -> bool:
    return find_header(io.StringIO(text), _is_header) is not None


def parse(text: str, file: File, catalog: Catalog) -> Iterator[Draft]:
    # A title may well read "Outages", so a header with both columns comes first.
    named = find_header(io.StringIO(text), _is_full_header) is not None
    lines = io.StringIO(text)
    header = find_header(lines, _is_full_header if named else _is_header)
    assert header is not None
    columns = header.columns
    outage_places = [place for place, column in enumerate(columns) if column in _OUTAGE_COLUMNS]
    name_place = next((columns.index(column) for column in _NAME_COLUMNS if column in columns), None)
    for line, cells in rows(lines, header, file):
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        beyond = cells[len(columns) :]
        identifiers = _IDENTIFIER.findall(" ".join([*(cells[place] for place in outage_places), *beyond]))
        name = "" if name_place is None else cells[name_place]
        draft = Draft(name or " ".join(identifiers), line, catalog)
        with draft.action(line):
            if beyond and outage_places[-1] != len(columns) - 1:
                raise InputError("the row has more cells than the header. Part identifiers by spaces.")
            for identifier in identifiers:
                draft.add(identifier)
        yield draft
