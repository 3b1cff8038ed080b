"""What XIIDM says beyond the element lists: names, terminals and limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from gridfall.io.grids.powerio.parse import Document
from gridfall.io.grids.ratings import _ratings_mva, mva_per_ampere


class Terminal(NamedTuple):
    bus: int | None
    connected: bool
    kv: float | None


def local_id(row: dict[str, Any], field: str = "component") -> str:
    return (row.get(field) or {}).get("local_id", "")


class Details:
    """Equipment is known by its id, and a terminal by that and its side, counted from 1."""

    def __init__(self, document: Document) -> None:
        self._names = {
            local_id(row): row["name"] for row in document.detail("component_metadata") if row.get("name")
        }
        level_kv = {local_id(row): row.get("nominal_kv") for row in document.detail("voltage_levels")}
        nodes = document.detail("bus_breaker_buses") + document.detail("connectivity_nodes")
        bus_of = {local_id(row): row.get("calculated_bus") for row in nodes}
        self._terminals = {
            (local_id(row, "equipment"), row["terminal"]): Terminal(
                bus_of.get(local_id(row, "bus") or local_id(row, "connectable_bus") or local_id(row, "node")),
                row.get("connected", True),
                level_kv.get(local_id(row, "voltage_level")),
            )
            for row in document.detail("terminals")
        }
        self._limits: dict[tuple[str, int], list[dict[str, Any]]] = {}
        for row in document.detail("operational_limit_groups"):
            self._limits.setdefault((local_id(row, "equipment"), row["terminal"]), []).append(row)
        self._halves = {
            local_id(row): [(local_id(row, f"boundary_line{n}"), 1) for n in (1, 2)]
            for row in document.detail("tie_lines")
        }

    def name(self, uid: str) -> str:
        return self._names.get(uid, uid)

    def terminal(self, uid: str, side: int = 1) -> Terminal:
        key = self._halves[uid][side - 1] if uid in self._halves else (uid, side)
        return self._terminals.get(key, Terminal(None, True, None))

    def ratings_mva(self, uid: str, sides: Sequence[int]) -> list[float]:
        found = []
        for key in self._halves.get(uid) or [(uid, side) for side in sides]:
            per_ampere = mva_per_ampere(self.terminal(*key).kv or 0.0)
            scales = {"current_limits": per_ampere, "active_power_limits": 1, "apparent_power_limits": 1}
            for group in self._limits.get(key, []):
                if group.get("selected"):
                    found += [
                        _scaled(group[kind], scale) for kind, scale in scales.items() if group.get(kind)
                    ]
        return _ratings_mva(each for each in found if 0 < each[0] < 1e8)


def _scaled(limits: dict[str, Any], scale: float) -> tuple[float, list[float]]:
    temporary = [limit["value"] for limit in limits.get("temporary_limits", ()) if not limit["fictitious"]]
    return float(limits.get("permanent_limit") or 0.0) * scale, [float(value) * scale for value in temporary]
