"""The elements of a case: their numbers inside Gridfall, and their identifiers and labels outside."""

from __future__ import annotations

import bisect
import difflib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from gridfall.arrays import Bools, Ints
from gridfall.errors import InputError
from gridfall.grid import Buses, Generators, Grid, Lines, bus_row


class Kind(IntEnum):
    BUS = 0
    LINE = 1
    GENERATOR = 2
    TIE = 3
    ENTITY = 4
    """Of a relation file, which does not say what its entities are."""


class AlreadyOutError(InputError):
    """The element is in the case, but out of service: its outage would change nothing."""


_MOST_COMPARED = 2000
"""Of more choices, only a word's neighbours in the alphabet are compared: a list may ask for each entry."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice most like `word`, or nothing if none is."""
    by_folded = {choice.casefold(): choice for choice in choices}
    known = sorted(by_folded)
    if len(known) > _MOST_COMPARED:
        place = bisect.bisect(known, word.casefold())
        known = known[max(place - 100, 0) : place + 100]
    found = difflib.get_close_matches(word.casefold(), known, n=1, cutoff=0.4)
    return f" Did you mean {by_folded[found[0]]}?" if found else ""


class Catalog(ABC):
    """Elements are numbered from 0. All models of one case use the same numbers."""

    kind: Ints
    exists: Bools
    """False for what is out of service."""

    def __len__(self) -> int:
        return len(self.kind)

    @abstractmethod
    def identifier(self, element: int) -> str: ...

    @abstractmethod
    def label(self, element: int) -> str:
        """Ends, names and kV, to show beside the identifier. May be empty."""

    def own_id(self, element: int) -> str:
        """The file's own id for the element; empty where it has none."""
        return ""

    def name(self, element: int) -> str:
        """The file's own name for the element; empty where it has none."""
        return ""

    @abstractmethod
    def find(self, identifier: str) -> int:
        """The element in service that `identifier` means, or an InputError that says why none is."""

    def find_all(self, identifiers: Iterable[str]) -> tuple[int, ...]:
        """The elements in ascending order, each once."""
        return tuple(sorted({self.find(str(identifier)) for identifier in identifiers}))


class NameCatalog(Catalog):
    """The entities of a relation file or an abstract network, which keep their own names."""

    def __init__(self, case: str, names: Sequence[str], kind: Ints, labels: Sequence[str] = ()) -> None:
        self.case = case
        self.kind = kind
        self.exists = np.ones(len(names), dtype=np.bool_)
        self._names = tuple(names)
        self._labels = tuple(labels)
        self._elements = {name: element for element, name in enumerate(names)}

    def identifier(self, element: int) -> str:
        return self._names[element]

    def label(self, element: int) -> str:
        return self._labels[element] if self._labels else ""

    def find(self, identifier: str) -> int:
        name = identifier.strip()
        if name in self._elements:
            return self._elements[name]
        alike = [e for e, known in enumerate(self._names) if known.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        raise InputError(f"{self.case} has no entity {name!r}.{nearest(name, self._names)}")


_PREFIXES = {"bus": Kind.BUS, "line": Kind.LINE, "gen": Kind.GENERATOR, "tie": Kind.TIE}
_PREFIX_OF = tuple(_PREFIXES)
_IDENTIFIER = re.compile(r"([a-z]+):(\d{1,18})(?:-(\d{1,18})(?::(.+))?)?", re.IGNORECASE | re.ASCII)


class GridCatalog(Catalog):
    """Buses, then lines, generators and ties, each in the order of the grid's rows."""

    def __init__(self, grid: Grid, *, ties: bool = True) -> None:
        self.grid = grid
        units = grid.generators.in_service
        parts = (grid.buses.in_service, grid.lines.in_service, units, units & ties)
        sizes = [len(part) for part in parts]
        self.first_line = sizes[0]
        self.first_generator = self.first_line + sizes[1]
        self.first_tie = self.first_generator + sizes[2]
        self._first = (0, self.first_line, self.first_generator, self.first_tie)
        self.kind = np.repeat(np.arange(4, dtype=np.int64), sizes)
        self.exists = np.concatenate(parts)

    def locate(self, element: int) -> tuple[Kind, int]:
        """The element's kind, and its row in that table of the grid."""
        kind = Kind(int(self.kind[element]))
        return kind, int(element) - self._first[kind]

    def identifier(self, element: int) -> str:
        kind, row = self.locate(element)
        return f"{_PREFIX_OF[kind]}:{self.grid.buses.number[row] if kind == Kind.BUS else row + 1}"

    def label(self, element: int) -> str:
        kind, row = self.locate(element)
        buses, units = self.grid.buses, self.grid.generators
        if kind == Kind.LINE:
            return self._line_label(row)
        if kind == Kind.BUS:
            return _joined(buses.name[row], self._voltage(row))
        bus = units.bus_index[row]
        unit = "" if units.unit[row] == "1" else f"unit {units.unit[row]}"
        return _joined(units.name[row], unit, f"at bus {units.bus[row]} {buses.name[bus]}".strip())

    def buses_of(self, element: int) -> tuple[int, ...]:
        """The rows of the buses at which the element lies."""
        (kind, row), lines = self.locate(element), self.grid.lines
        if kind == Kind.LINE:
            return int(lines.from_index[row]), int(lines.to_index[row])
        return (row if kind == Kind.BUS else int(self.grid.generators.bus_index[row]),)

    def own_id(self, element: int) -> str:
        kind, row = self.locate(element)
        ids = self._table(kind).own_id
        return ids[row] if ids else ""

    def name(self, element: int) -> str:
        kind, row = self.locate(element)
        return self._table(kind).name[row]

    def _table(self, kind: Kind) -> Buses | Lines | Generators:
        return (self.grid.buses, self.grid.lines, self.grid.generators, self.grid.generators)[kind]

    def _line_label(self, row: int) -> str:
        lines, names = self.grid.lines, self.grid.buses.name
        start, end = lines.from_index[row], lines.to_index[row]
        circuit = "" if lines.circuit[row] == "1" else f":{lines.circuit[row]}"
        name = lines.name[row] or (f"{names[start]} to {names[end]}" if names[start] and names[end] else "")
        return _joined(f"{lines.from_bus[row]}-{lines.to_bus[row]}{circuit}", name, self._voltage(start, end))

    def _voltage(self, *buses: int) -> str:
        levels = dict.fromkeys(f"{kv:.4g}" for kv in self.grid.buses.base_kv[list(buses)] if kv > 0)
        return f"{'/'.join(levels)} kV" if levels else ""

    def find(self, identifier: str) -> int:
        text = identifier.strip()
        match = _IDENTIFIER.fullmatch(text)
        kind = _PREFIXES.get(match[1].lower()) if match else None
        if match is None or kind is None or (match[3] and kind != Kind.LINE):
            raise InputError(
                f"{text!r} is not an identifier such as bus:4, line:17, line:4-5 or gen:3.{self._guess(text)}"
            )
        if match[3]:
            row = self._line_between(text, int(match[2]), int(match[3]), match[4])
        else:
            row = self._row(text, kind, int(match[2]))
        element = self._first[kind] + row
        if not self.exists[element]:
            raise self._absent(text, kind, row)
        return element

    def _row(self, text: str, kind: Kind, number: int) -> int:
        if kind == Kind.BUS:
            row = bus_row(self.grid, number)
            if row is not None:
                return row
            known = self.grid.buses.number
        else:
            count = len(self.grid.lines if kind == Kind.LINE else self.grid.generators)
            if 1 <= number <= count:
                return number - 1
            known = np.arange(1, count + 1)
        hint = (
            f" The nearest is {_PREFIX_OF[kind]}:{known[np.abs(known - number).argmin()]}."
            if known.size
            else ""
        )
        raise InputError(f"{self.grid.name} has no {text}.{hint}")

    @cached_property
    def _lines_by_ends(self) -> dict[frozenset[int], list[int]]:
        rows: dict[frozenset[int], list[int]] = {}
        lines = self.grid.lines
        for row, ends in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
            rows.setdefault(frozenset(ends), []).append(row)
        return rows

    def _line_between(self, text: str, start: int, end: int, circuit: str | None) -> int:
        lines = self.grid.lines
        parallel = self._lines_by_ends.get(frozenset((start, end)), [])
        rows = [r for r in parallel if circuit is None or lines.circuit[r].upper() == circuit.strip().upper()]
        if len(rows) == 1:
            return rows[0]
        if parallel:
            choices = ", ".join(f"line:{start}-{end}:{lines.circuit[r]} (line:{r + 1})" for r in parallel)
            problem = "is more than one circuit" if rows else "names no circuit between those buses"
            raise InputError(f"{text} {problem}. Choose from {choices}.")
        hint = ""
        if len(lines):
            forward = np.abs(lines.from_bus - start) + np.abs(lines.to_bus - end)
            backward = np.abs(lines.from_bus - end) + np.abs(lines.to_bus - start)
            row = int(np.minimum(forward, backward).argmin())
            hint = f" The nearest is line:{lines.from_bus[row]}-{lines.to_bus[row]} (line:{row + 1})."
        raise InputError(f"{self.grid.name} has no {text}.{hint}")

    def _absent(self, text: str, kind: Kind, row: int) -> InputError:
        lines = self.grid.lines
        if kind == Kind.TIE and self.grid.generators.in_service[row]:
            return InputError(f"{text} exists only in the logic and miir models; use gen:{row + 1}.")
        if kind == Kind.LINE and lines.from_index[row] == lines.to_index[row]:
            bus = self.grid.buses.number[lines.from_index[row]]
            return InputError(f"{text} lies inside bus:{bus}, where its ends were merged.")
        return AlreadyOutError(f"{text} is already out of service in {self.grid.name}.")

    def _guess(self, text: str) -> str:
        """The identifier that a misspelt prefix or a bus's name may stand for."""
        if match := re.fullmatch(r"([a-z]*)\W*(\d[\d:-]*)", text, re.IGNORECASE):
            words = {"branch": "line", "generator": "gen", "unit": "gen"} | {p: p for p in _PREFIXES}
            if close := difflib.get_close_matches(match[1].lower(), words, n=1, cutoff=0.4):
                return f" Did you mean {words[close[0]]}:{match[2]}?"
        names = {name.casefold(): row for row, name in enumerate(self.grid.buses.name) if name}
        if close := difflib.get_close_matches(text.removeprefix("bus:").casefold(), names, n=1):
            return f" Did you mean {self.identifier(names[close[0]])} ({self.label(names[close[0]])})?"
        return ""


def _joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)
