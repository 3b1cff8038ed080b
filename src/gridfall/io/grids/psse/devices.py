"""PSS/E's DC lines, FACTS devices and induction machines, as fixed power at their buses."""

from __future__ import annotations

import math

from gridfall.io.grids.build import Regulator
from gridfall.io.grids.draft import LEFT_OUT, Draft
from gridfall.io.grids.psse.tables import Tables, bus_at, is_on
from gridfall.io.grids.records import Record

_BRIDGE_KV_PER_AC_KV = 3 * math.sqrt(2) / math.pi
_BY_POWER = 1
"""The control mode MDC of a DC line; 0 blocks it and 2 sets its current."""


def add_devices(draft: Draft, tables: Tables) -> None:
    for table, add in (("twotermdc", _add_two_terminal), ("vscdc", _add_vsc)):
        for record in tables[table]:
            if record.code("mdc", int(table == "vscdc"), range(3)):
                add(draft, record)
    for record in tables["ntermdc"]:
        if record.code("mdc", 0, range(3)):
            converters = [c for c in tables["ntermdcconv"] if c.text("name") == record.text("name")]
            _add_multi_terminal(draft, record, converters)
    for record in tables["facts"]:
        _add_facts(draft, record)
    for record in filter(is_on, tables["indmach"]):
        draft.add_demand(bus_at(draft, record), record.number("pset", 0.0))
        draft.note("Induction machines count as demand, without reactive power: {}.", record.what)
    for record in tables["gne"]:
        draft.note(LEFT_OUT, record.what)


def _current_ka(record: Record, mw: float, kv: float, ohm: float) -> float:
    """The current at which (kv + ohm * current) * current is `mw`."""
    discriminant = kv**2 + 4 * ohm * mw
    if discriminant < 0:
        raise record.error(f"it cannot carry {mw:g} MW at {kv:g} kV.")
    return 2 * mw / (kv + math.sqrt(discriminant))


def _add_two_terminal(draft: Draft, record: Record) -> None:
    """The scheduled voltage holds at `rcomp` ohms from the inverter; a negative setting is its power."""
    setting, kv = record.number("setvl"), record.positive("vschd")
    to_inverter_ohm = record.number("rcomp", 0.0)
    to_rectifier_ohm = record.number("rdc") - to_inverter_ohm
    if record.whole("mdc") == _BY_POWER:
        ka = _current_ka(record, abs(setting), kv, to_rectifier_ohm if setting > 0 else -to_inverter_ohm)
    else:
        ka = abs(setting) / 1000
    for end, dc_kv, sign in (("r", kv + to_rectifier_ohm * ka, -1), ("i", kv - to_inverter_ohm * ka, 1)):
        fields = (f"ip{end}", f"nb{end}", f"ebas{end}", f"tr{end}", f"tap{end}")
        _add_converter(draft, record, fields, sign * dc_kv * ka, dc_kv)


def _add_converter(draft: Draft, record: Record, fields: tuple[str, ...], mw: float, dc_kv: float) -> None:
    """A line-commutated converter's power factor is its DC voltage over that without delay or load."""
    bus, bridges, base_kv, ratio, tap = fields
    at = bus_at(draft, record, bus)
    valve_kv = at.vm_pu * record.number(base_kv, 0.0) * record.number(ratio, 1.0) / record.positive(tap, 1.0)
    ideal_kv = _BRIDGE_KV_PER_AC_KV * record.number(bridges, 1.0) * valve_kv
    mvar = abs(mw) * math.sqrt((ideal_kv / dc_kv) ** 2 - 1) if 1e-9 < dc_kv < ideal_kv else 0.0
    draft.injections.append((record.what, at.number, complex(mw, -mvar)))


def _add_multi_terminal(draft: Draft, link: Record, converters: list[Record]) -> None:
    """The converters that set the voltage share what the others leave."""
    setters = {link.whole("vconv"), link.whole("vconvn", 0)}
    balancing = [c for c in converters if c.whole("ib") in setters]
    if not balancing:
        raise link.error("none of its converters sets the voltage.")
    kv = abs(balancing[0].number("setvl"))
    mw_per_unit = 1.0 if link.whole("mdc") == _BY_POWER else kv / 1000
    rest_mw = sum(c.number("setvl") for c in converters if c not in balancing) * mw_per_unit
    for converter in converters:
        mw = rest_mw / len(balancing) if converter in balancing else -converter.number("setvl") * mw_per_unit
        _add_converter(draft, converter, ("ib", "nbrdg", "ebas", "tr", "tap"), mw, kv)
    draft.note("The losses of these are left out: {}.", link.what)


def _add_vsc(draft: Draft, record: Record) -> None:
    """One converter sets the DC voltage (type 1), the other the power that it feeds in (type 2)."""
    types = [record.code(f"type{n}", 1, range(3)) for n in (1, 2)]
    if 0 in types:
        return
    if types[0] == types[1]:
        raise record.error("one converter must set the voltage, and the other the power.")
    by_voltage, by_power = (1, 2) if types[0] == 1 else (2, 1)
    kv, fed_mw = record.positive(f"dcset{by_voltage}"), record.number(f"dcset{by_power}")
    amperes = 1000 * abs(fed_mw) / kv
    loss_mw = record.number("rdc", 0.0) * (amperes / 1000) ** 2
    for n in (1, 2):
        loss_kw = record.number(f"aloss{n}", 0.0) + record.number(f"bloss{n}", 0.0) * amperes
        loss_mw += max(loss_kw, record.number(f"minloss{n}", 0.0)) / 1000
    _add_vsc_end(draft, record, by_power, fed_mw)
    _add_vsc_end(draft, record, by_voltage, -fed_mw - loss_mw)


def _add_vsc_end(draft: Draft, record: Record, n: int, mw: float) -> None:
    bus, setting, mvar = bus_at(draft, record, f"ibus{n}").number, record.number(f"acset{n}", 1.0), 0.0
    if record.whole(f"mode{n}", 1) == 1:
        limits = (record.number(f"minq{n}", -9999.0), record.number(f"maxq{n}", 9999.0))
        draft.regulators.append(Regulator(record.what, bus, setting, *limits))
    elif 1e-9 < abs(setting) < 1:  # a power factor
        mvar = mw * math.sqrt(1 - setting**2) / setting
    draft.injections.append((record.what, bus, complex(mw, mvar)))


def _add_facts(draft: Draft, record: Record) -> None:
    """A shunt element holds its bus's voltage. A series element moves set power (mode 1) or is bypassed."""
    mode = record.code("mode", 1, range(9))
    if not mode:
        return
    bus, range_mvar = bus_at(draft, record).number, record.number("shmx", 9999.0)
    if range_mvar > 0:
        draft.regulators.append(
            Regulator(record.what, bus, record.number("vset", 1.0), -range_mvar, range_mvar)
        )
    if not record.whole("jbus", 0):
        return
    other, moved = bus_at(draft, record, "jbus").number, record.pair("pdes", "qdes")
    if mode == 2:
        draft.couplers.append((record.what, bus, other))
    else:
        draft.injections += [(record.what, bus, complex(-moved.real)), (record.what, other, moved)]
        draft.note("Series devices move their set power, whatever the flows around them: {}.", record.what)
