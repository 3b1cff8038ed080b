"""The elements of an XIIDM file. Revisions differ in names and in nesting, so readers ask for each name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

from gridfall.io.grids.parts import Label
from gridfall.io.grids.records import Record
from gridfall.io.grids.xml_check import check_xml

_CONTAINERS = ("network", "substation", "voltageLevel")
_NAMESPACE = re.compile(r"/schema/iidm/(?:equipment/)?(\d{1,4})_(\d{1,4})$")
_RENAMED = {"danglingLine": "boundaryLine", "shunt": "shuntCompensator"}


class Element:
    __slots__ = ("children", "parent", "row", "tag")

    def __init__(self, tag: str, row: Record, parent: Element | None) -> None:
        self.tag, self.row, self.parent = tag, row, parent
        self.children: list[Element] = []

    @property
    def id(self) -> str:
        return str(self.row.fields.get("id", ""))

    @property
    def name(self) -> str:
        return str(self.row.fields.get("name") or self.id)

    @property
    def label(self) -> Label:
        return Label("", self.name, self.id, self.id)

    def all(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def first(self, *tags: str) -> Element | None:
        return next((child for child in self.children if child.tag in tags), None)

    def flag(self, field: str, default: bool = False) -> bool:
        word = self.row.text(field, str(default)).lower()
        if word not in ("true", "false", "1", "0"):
            raise self.row.error(f"its {field} is {word[:40]!r}, not true or false.")
        return word in ("true", "1")

    def spelled(self, *fields: str) -> str:
        """The one of a field's names that this file uses."""
        return next((field for field in fields if field in self.row.fields), fields[0])


class Document:
    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.members: list[Element] = []
        """What lies directly in a network, a substation or a voltage level, in the file's order."""
        self.revision = (1, 0)
        self._open: list[Element] = []
        check_xml(text, file, self._enter, self._open.pop)
        self._by_id: dict[str, Element] = {}
        self._extensions: dict[str, dict[str, Element]] = defaultdict(dict)
        for member in self.members:
            if member.tag == "extension":
                for extension in member.children:
                    self._extensions[extension.tag][member.id] = extension
            elif member.id and self._by_id.setdefault(member.id, member) is not member:
                raise member.row.error("duplicate: the file gives its id to more than one element.")

    def _enter(self, name: str, fields: dict[str, str], line: int) -> None:
        tag = name.rpartition(":")[2]
        parent = self._open[-1] if self._open else None
        what = f"{tag} {fields['id']}"[:100] if "id" in fields else parent.row.what if parent else tag
        element = Element(_RENAMED.get(tag, tag), Record(fields, what, self.file, line), parent)
        if parent is not None:
            parent.children.append(element)
            if parent.tag in _CONTAINERS:
                self.members.append(element)
        elif found := next(filter(None, map(_NAMESPACE.search, fields.values())), None):
            self.revision = int(found[1]), int(found[2])
        self._open.append(element)

    def all(self, *tags: str) -> Iterator[Element]:
        return (member for member in self.members if member.tag in tags)

    def named(self, by: Element, *fields: str) -> Element:
        """The element whose id `by` gives in that field."""
        field = by.spelled(*fields)
        found = self._by_id.get(str(by.row.fields.get(field)))
        if found is None:
            raise by.row.error(f"its {field} is {by.row.text(field)[:60]!r}, which the file does not have.")
        return found

    def extensions(self, tag: str) -> dict[str, Element]:
        """By the id of what they extend."""
        return self._extensions.get(tag, {})
