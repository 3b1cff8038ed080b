"""The actions of a .con file that take one element out, read and written."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Final

from gridfall.catalog import Kind
from gridfall.errors import InputError
from gridfall.grid import bus_row
from gridfall.io.lists.equipment import Equipment
from gridfall.io.output import printable
from gridfall.io.text import shortened

# The words of a statement are joined by line ends, which none of them can hold.
_OUT: Final = r"(?:OPEN|TRIP|DISCONNECT|REMOVE)\n"
_BUS: Final = r"(?:BUS\n)?(.+)"
_CIRCUIT: Final = r"(?:\n(?:CIRCUIT|CKT)\n(.+))?"
_BRANCH: Final = re.compile(
    rf"{_OUT}(?:BRANCH|LINE|TRANSFORMER)\nFROM\n{_BUS}\nTO\n{_BUS}(?:\nTO\n{_BUS})?{_CIRCUIT}", re.IGNORECASE
)
_WINDING: Final = re.compile(
    rf"{_OUT}THREEWINDING\nAT\n{_BUS}\nTO\n{_BUS}\nTO\n{_BUS}{_CIRCUIT}", re.IGNORECASE
)
_MACHINE: Final = re.compile(rf"{_OUT}(?:MACHINE|UNIT)\n(.+)\n(?:FROM|AT)\n{_BUS}", re.IGNORECASE)
_WHOLE_BUS: Final = re.compile(rf"{_OUT}BUS\n(.+)", re.IGNORECASE)
_NAME_AND_KV: Final = re.compile(r"(.*\S)\s+(\d+(?:\.\d*)?)")
_NAME_CHARACTERS: Final = 12


def is_action(words: list[str]) -> bool:
    return any(action.fullmatch("\n".join(words)) for action in (_BRANCH, _WINDING, _MACHINE, _WHOLE_BUS))


def unquoted(word: str) -> str:
    return word[1:-1].strip() if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"" else word


def quoted(text: str) -> str:
    """The format has no escapes, so a text with both kinds of quote loses one."""
    shown = printable(text)
    if "'" in shown and '"' not in shown:
        return f'"{shown}"'
    return "'{}'".format(shown.replace("'", "`"))


def _id(text: str) -> str:
    return text if text.isascii() and text.isalnum() else quoted(text)


class Actions(Equipment):
    def is_branch(self, words: list[str]) -> bool:
        return bool(_BRANCH.fullmatch("\n".join(words)))

    def identifier(self, words: list[str]) -> str:
        """What the action takes out. The circuit is 1 where none is given, as in PSS/E."""
        statement = "\n".join(words)
        if found := _BRANCH.fullmatch(statement):
            ends = found.groups()[: 2 if found[3] in (None, "0") else 3]
            buses, circuit = [self.bus_number(word) for word in ends], unquoted(found[4] or "1")
            if len(buses) == 3:
                return f"bus:{self._star(buses, circuit)}"
            return f"line:{buses[0]}-{buses[1]}:{circuit}"
        if found := _WINDING.fullmatch(statement):
            buses = [self.bus_number(word) for word in found.groups()[:3]]
            return f"line:{buses[0]}-{self._star(buses, unquoted(found[4] or '1'))}"
        if found := _MACHINE.fullmatch(statement):
            return f"gen:{self._unit(self.bus_number(found[2]), unquoted(found[1])) + 1}"
        if found := _WHOLE_BUS.fullmatch(statement):
            return f"bus:{self.bus_number(found[1])}"
        raise InputError(
            f"{shortened(' '.join(words))} is not supported: only the outage of a branch, a transformer, "
            "a machine or a bus is."
        )

    def bus_number(self, word: str) -> int:
        """From its number, or from its name with or without its kV."""
        text = unquoted(word)
        if re.fullmatch(r"[0-9]{1,15}", text):
            return int(text)
        readings = [(text, "")]
        for cut in (text, f"{text[:_NAME_CHARACTERS]} {text[_NAME_CHARACTERS:]}"):
            if found := _NAME_AND_KV.fullmatch(cut):
                readings.append((found[1], found[2]))
        buses = self.grid.buses
        numbers = {
            int(buses.number[row])
            for name, kv in readings
            for row in self._buses_by_name.get(name.upper(), ())
            if not kv or abs(buses.base_kv[row] - float(kv)) < 0.05
        }
        if len(numbers) != 1:
            how_many = "more than one bus" if numbers else "no bus"
            raise InputError(f"{self.grid.name} has {how_many} named {shortened(text)}. Give its number.")
        return numbers.pop()

    @cached_property
    def _buses_by_name(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(self.grid.buses.name):
            if name:
                rows.setdefault(name.upper(), []).append(row)
        return rows

    def _star(self, buses: list[int], circuit: str) -> int:
        star = self.stars.get((frozenset(buses), circuit.upper()))
        if star is None:
            ends = "-".join(map(str, buses))
            raise InputError(f"{self.grid.name} has no three-winding transformer {ends}, circuit {circuit}.")
        return star

    def _unit(self, bus: int, machine: str) -> int:
        if bus_row(self.grid, bus) is None:
            raise InputError(f"{self.grid.name} has no bus:{bus}.")
        ids, there = self.grid.generators.unit, self.units_by_bus.get(bus, [])
        rows = [row for row in there if ids[row].upper() == machine.upper()]
        if len(rows) != 1:
            known = ", ".join(f"{ids[row]} (gen:{row + 1})" for row in there) or "none"
            how_many = "more than one" if rows else "no"
            raise InputError(f"bus:{bus} has {how_many} machine {shortened(machine)}. Its machines: {known}.")
        return rows[0]

    def statements(self, kind: Kind, row: int) -> list[str]:
        """The actions that take the element in that row out."""
        lines, units = self.grid.lines, self.grid.generators
        if kind == Kind.GENERATOR:
            return [f"REMOVE MACHINE {_id(units.unit[row])} FROM BUS {units.bus[row]}"]
        if kind == Kind.BUS:
            numbers = self.bus_numbers(row)
            if numbers[0] in self.windings:
                return [f"OPEN BRANCH FROM {self._path(self.windings[numbers[0]][0])}"]
            return [f"DISCONNECT BUS {number}" for number in numbers]
        is_winding = int(lines.to_bus[row]) in self.windings
        return [f"OPEN {'THREEWINDING AT' if is_winding else 'BRANCH FROM'} {self._path(row)}"]

    def _path(self, row: int) -> str:
        """A line's buses and circuit. Those of a winding are its own bus, then the other windings'."""
        lines = self.grid.lines
        end = int(lines.to_bus[row])
        others = [lines.from_bus[other] for other in self.windings.get(end, ()) if other != row] or [end]
        buses = " TO ".join(f"BUS {bus}" for bus in (lines.from_bus[row], *others))
        return f"{buses} CIRCUIT {_id(lines.circuit[row])}"
