"""A case from its name, its file or a Python object. Files are recognised by content."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

from gridfall.catalog import nearest
from gridfall.errors import InputError
from gridfall.grid import Grid
from gridfall.io.grids import matpower
from gridfall.io.network_file import looks_like_network, parse_network
from gridfall.io.relations import looks_like_relations, parse_relations
from gridfall.io.text import read_text
from gridfall.network import Network, Relations

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any]


def read_case(source: Source) -> Grid | Network | Relations:
    """`source` is a file, the name of a built-in case, a PYPOWER dictionary or a pandapower network."""
    if isinstance(source, Mapping):
        return matpower.from_mapping(source, "case")
    path = _locate(fspath(source))
    text = read_text(path)
    if looks_like_network(text):
        return parse_network(text, path)
    if looks_like_relations(text):
        return parse_relations(text, path)
    return matpower.parse_m(text, path)


def named_cases() -> dict[str, Path]:
    """MATPOWER's cases, found without importing its package, and our own."""
    spec = find_spec("matpower")
    files = sorted(Path(spec.origin).parent.glob("data/case*.m")) if spec and spec.origin else []
    return {file.stem: file for file in files} | {
        "southwest": Path(__file__).parents[1] / "data/southwest.network"
    }


def _locate(name: str) -> str:
    """A file of that name comes before a built-in case."""
    if Path(name).is_file() or Path(name).name != name:
        return name
    cases = named_cases()
    for known, path in cases.items():
        if known.casefold() == name.casefold():
            return str(path)
    raise InputError(f"there is no file or built-in case {name!r}.{nearest(name, cases)}")
