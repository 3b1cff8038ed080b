"""The objects of a CGMES model, gathered from all its profiles."""

from __future__ import annotations

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote_plus
from xml.etree import ElementTree

import numpy as np

from gridfall.errors import InputError
from gridfall.io.grids.parts import Label
from gridfall.io.grids.records import Record
from gridfall.io.grids.xml_check import check_xml

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ABSTRACT = ("", "Equipment", "Description")


class Model:
    """Fields go by the last part of their name. Each object also has the fields `id` and `class`."""

    def __init__(self, profiles: Sequence[tuple[str, str]], file: str) -> None:
        """`profiles` holds the name and the text of each XML file."""
        self.file = file
        objects: dict[str, dict[str, Any]] = {}
        for name, text in sorted(profiles):
            defined: set[str] = set()
            for element in _top_elements(check_xml(text, name), name):
                _merge(objects, element, defined, name)
        self._by_id = {
            key: Record(fields, f"{fields['class']} {fields.get('name') or key}"[:100], file)
            for key, fields in objects.items()
        }
        self._by_class: dict[str, list[Record]] = defaultdict(list)
        for record in self._by_id.values():
            self._by_class[record.text("class")].append(record)
        self._referrers: dict[tuple[str, str], dict[str, list[Record]]] = {}

    def all(self, *classes: str) -> list[Record]:
        """Class by class, each in the order of its definition."""
        return [record for name in classes for record in self._by_class.get(name, ())]

    def get(self, key: str) -> Record | None:
        return self._by_id.get(key)

    def follow(self, record: Record | None, *fields: str) -> Record | None:
        """The object at the end of a chain of references, if none is missing."""
        for field in fields:
            record = self._by_id.get(record.text(field)) if record else None
        return record

    def referring(self, name: str, field: str, key: str) -> list[Record]:
        """The objects of class `name` whose `field` refers to the object `key`."""
        if (name, field) not in self._referrers:
            index = self._referrers[name, field] = {}
            for record in self.all(name):
                if record.has(field):
                    index.setdefault(record.text(field), []).append(record)
        return self._referrers[name, field].get(key, [])


def curve_range_mvar(model: Model, record: Record, curve: str, output_mw: float) -> tuple[float, float]:
    """By the capability curve in that field; without one, by its fixed limits."""
    points = model.referring("CurveData", "Curve", record.text(curve))
    if not points:
        return record.bound("minQ", -math.inf), record.bound("maxQ", math.inf)
    table = sorted([point.number(field) for field in ("xvalue", "y1value", "y2value")] for point in points)
    mw, least, most = np.array(table).T
    return float(np.interp(output_mw, mw, least)), float(np.interp(output_mw, mw, most))


def label(record: Record) -> Label:
    return Label("", record.text("name"), record.text("id"), unquote_plus(record.text("id")))


def is_true(record: Record, field: str, default: bool = False) -> bool:
    return record.text(field, str(default)).lower() in ("true", "1")


def _top_elements(data: bytes, file: str) -> Iterator[ElementTree.Element]:
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 1:
                yield element
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged: {error}.", file=file) from None


def _key(reference: str) -> str:
    """An id without its decoration, or the last word of an enumerated value."""
    if reference.startswith("http") and "#_" not in reference:
        return reference.rpartition(".")[2]
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def _merge(
    objects: dict[str, dict[str, Any]], element: ElementTree.Element, defined: set[str], file: str
) -> None:
    name, new_id = element.tag.rpartition("}")[2], element.get(f"{_RDF}ID")
    key = _key(new_id or element.get(f"{_RDF}about", ""))
    if name == "DifferenceModel":
        raise InputError("this holds changes to another model. Export the whole model.", file=file)
    if new_id and key in defined:
        raise InputError("duplicate: the file defines it more than once.", file=file, element=f"{name} {key}")
    fields = objects.pop(key, {}) if new_id else objects.get(key, {})
    objects[key] = fields
    if new_id:
        defined.add(key)
    if new_id or fields.get("class", "") in _ABSTRACT:
        fields |= {"id": key, "class": name}
    for child in element:
        reference = child.get(f"{_RDF}resource")
        fields[child.tag.rpartition(".")[2]] = child.text if reference is None else _key(reference)
