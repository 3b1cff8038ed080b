"""The var compensators and DC converters of XIIDM."""

from __future__ import annotations

import math
from typing import Any

from gridfall.io.grids.draft import LEFT_OUT, Bus, Draft
from gridfall.io.grids.parts import Regulator
from gridfall.io.grids.powerio.details import Details, local_id
from gridfall.io.grids.powerio.parse import Document
from gridfall.io.grids.records import Record


def limit(row: Record, field: str, sign: int) -> float:
    """Infinite, with that sign, where the file gives none."""
    return row.bound(field, sign * math.inf)


def add_devices(draft: Draft, document: Document, details: Details) -> None:
    def record(fields: dict[str, Any]) -> Record:
        return Record(fields, details.name(fields.get("uid") or local_id(fields)), document.file)

    for row in document("static_var_compensators"):
        if row["in_service"]:
            _add_compensator(draft, record(row))
    linked = set()
    for row in document("hvdc"):
        linked |= {local_id(row.get(f"converter{n}") or {}) for n in (1, 2)}
        if row["in_service"]:
            _add_dc_line(draft, record(row))
    for row in document.detail("voltage_source_converters") + document.detail("line_commutated_converters"):
        terminal = details.terminal(local_id(row))
        if local_id(row) not in linked and terminal.connected:
            _add_lone_converter(draft, record(row), terminal.bus)


def _add_compensator(draft: Draft, row: Record) -> None:
    bus = draft.bus(row.whole("bus"), row.what)
    if not row.fields["regulating"]:
        return
    if row.text("regulation_mode") == "voltage":
        kv = draft.base_kv(bus, row.what)
        range_mvar = (limit(row, "b_min_siemens", -1) * kv**2, limit(row, "b_max_siemens", 1) * kv**2)
        draft.regulators.append(
            Regulator(row.what, bus.number, row.number("voltage_setpoint_kv") / kv, *range_mvar)
        )
    else:
        draft.injections.append((row.what, bus.number, -1j * row.number("reactive_power_setpoint_mvar")))


def _add_dc_line(draft: Draft, row: Record) -> None:
    """powerio's from end is the rectifier."""
    sides = (2, 1) if row.text("converters_mode").startswith("side1_inverter") else (1, 2)
    for end, side, mw in zip(("from", "to"), sides, (-row.number("pf"), row.number("pt")), strict=True):
        converter = row._replace(fields=row.fields.get(f"converter{side}") or {})
        _add_converter(draft, converter, draft.bus(row.whole(end), row.what), mw)


def _add_lone_converter(draft: Draft, row: Record, bus: int | None) -> None:
    """Of a DC grid, which is not solved: only a converter whose power the file states is known."""
    if bus is None or not row.has("target_active_power_mw"):
        draft.note(LEFT_OUT, f"converter {row.what}")
    else:
        _add_converter(draft, row, draft.bus(bus, row.what), -row.number("target_active_power_mw"))


def _add_converter(draft: Draft, row: Record, bus: Bus, mw: float) -> None:
    mvar = 0.0
    if row.fields.get("voltage_regulator_on"):
        set_point_pu = row.number("voltage_setpoint_kv") / draft.base_kv(bus, row.what)
        draft.regulators.append(Regulator(row.what, bus.number, set_point_pu))
    elif row.bound("power_factor", 0.0):
        mvar = -abs(mw) * math.tan(math.acos(min(abs(row.number("power_factor")), 1.0)))
    else:
        mvar = row.bound("reactive_power_setpoint_mvar", 0.0)
    draft.injections.append((row.what, bus.number, complex(mw, mvar)))
