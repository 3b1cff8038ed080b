"""powerio's element lists to a Grid."""

from __future__ import annotations

from typing import Any

from gridfall.grid import BusType, Grid
from gridfall.io.grids.draft import Bus, Draft, Line, Unit, star_impedances
from gridfall.io.grids.parts import Coupler, Label, Regulator
from gridfall.io.grids.powerio.details import Details, local_id
from gridfall.io.grids.powerio.devices import add_devices, limit
from gridfall.io.grids.powerio.parse import Document
from gridfall.io.grids.records import Record


def to_grid(document: Document) -> Grid:
    return _Converter(document).grid()


class _Converter:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._format = document.network["source_format"]
        self._details = Details(document)
        self._draft = Draft(document.file, float(document.network["base_mva"]))
        self._bus_names = {row["id"]: row.get("name") or "" for row in document("buses")}
        if self._format == "ucte":
            self._draft.tie_points |= {
                number for number, name in self._bus_names.items() if name.startswith("X")
            }
        self._dangling = {
            local_id(row): row for row in document.detail("boundary_lines") if row.get("calculation_load")
        }
        self._stand_ins = {local_id(row, "calculation_generator") for row in self._dangling.values()} - {""}

    def grid(self) -> Grid:
        document, draft = self._document, self._draft
        for row in document("buses"):
            draft.add_bus(self._bus(self._record(row, f"bus {row['id']}")))
        adders = {
            "branches": self._add_branch,
            "loads": self._add_load,
            "shunts": self._add_shunt,
            "generators": self._add_generator,
            "storage": self._add_battery,
            "transformers_3w": self._add_three_winding,
        }
        for table, add in adders.items():
            for row in document(table):
                add(self._record(row, self._details.name(row.get("uid") or table)))
        draft.couplers += [
            Coupler(f"switch {row['uid']}", row["from"], row["to"])
            for row in document("switches")
            if row["closed"]
        ]
        for repair in document.repairs:
            draft.note("While reading: {}.", repair)
        add_devices(draft, document, self._details)
        return draft.finish()

    def _record(self, row: dict[str, Any], what: str) -> Record:
        return Record(row, what, self._document.file)

    def _bus(self, row: Record) -> Bus:
        kind = BusType.ISOLATED if row.text("kind") == "ISOLATED" else BusType.PQ
        if row.text("kind") == "REF" and not self._document.slack_is_guessed:
            kind = BusType.SLACK
        geographical = row.fields["extras"].get("ucte_geographical_name", "")
        name = row.text("name")
        voltages = (
            row.number("vm", 1.0),
            row.number("va", 0.0),
            row.bound("vmin", 0.9),
            row.bound("vmax", 1.1),
        )
        return Bus(row.whole("id"), f"{name} {geographical}".strip(), kind, row.number("base_kv"), *voltages)

    def _at(self, row: Record, field: str = "bus") -> Bus:
        return self._draft.bus(row.whole(field), row.what)

    def _add_branch(self, row: Record) -> None:
        start, end, extras = self._at(row, "from"), self._at(row, "to"), row.fields["extras"]
        shunts = row._replace(
            fields=row.fields.get("charging") or dict.fromkeys(("b_fr", "b_to"), row.number("b") / 2)
        )
        line = Line(
            start.number,
            end.number,
            row.pair("r", "x"),
            shunts.pair("g_fr", "b_fr"),
            shunts.pair("g_to", "b_to"),
            row.number("tap") or 1.0,
            row.number("shift"),
            [row.bound(f"rate_{level}", 0.0) for level in "abc"],
            row.fields["in_service"],
            str(extras.get("ucte_order_code") or extras.get("ieee_cdf_circuit") or ""),
        )
        if self._format == "ucte":
            # powerio turns a transformer round, to have the tap at its from end
            ends = (end, start) if "ucte_nominal_power" in extras else (start, end)
            code = " ".join([*(f"{self._bus_names[bus.number]:8}" for bus in ends), line.circuit])
            line = line._replace(name=f"{code} {row.text('name')}".strip(), source_id=code)
        elif self._format == "ieee-cdf":
            letter = "T" if row.number("tap") else "L"
            line = line._replace(source_id=f"{letter}{start.number}-{end.number}-{line.circuit or 1}")
        elif self._format == "xiidm":
            uid = row.fields["uid"]
            ratings_mva = self._details.ratings_mva(uid, (1, 2))
            line = line._replace(ratings_mva=ratings_mva, name=row.what, source_id=uid)
        from_closed, to_closed = (self._details.terminal(line.source_id, side).connected for side in (1, 2))
        line = line._replace(in_service=line.in_service or from_closed != to_closed)
        self._draft.add_line(line, from_closed=from_closed, to_closed=to_closed)

    def _add_three_winding(self, row: Record) -> None:
        uid, base_mva = row.fields["uid"], self._draft.base_mva
        between = [row._replace(fields=z) for z in row.fields["z"]]
        star = star_impedances(*(z.pair("r", "x") * base_mva / z.positive("base_mva") for z in between))
        closed = [self._details.terminal(uid, side).connected for side in (1, 2, 3)]
        windings = []
        for side, fields in enumerate(row.fields["windings"], 1):
            winding = row._replace(fields=fields)
            windings.append(
                Line(
                    self._at(winding).number,
                    0,
                    star[side - 1],
                    shunt_from_pu=row.pair("mag_g", "mag_b") * (side == 1),
                    tap=winding.number("tap") or 1.0,
                    shift_deg=winding.number("shift"),
                    ratings_mva=self._details.ratings_mva(uid, (side,)),
                    in_service=row.fields["in_service"] if all(closed) else closed[side - 1],
                    name=row.what,
                    source_id=uid,
                )
            )
        first = self._draft.bus(windings[0].from_bus, row.what)
        self._draft.add_three_winding(Bus(0, vm_pu=first.vm_pu, va_deg=first.va_deg), windings)

    def _add_load(self, row: Record) -> None:
        if row.fields["uid"] in self._dangling:
            self._add_dangling_line(row, self._dangling[row.fields["uid"]])
        elif row.fields["in_service"] and row.whole("bus") in self._draft.tie_points:
            self._add_exchange(row, -row.pair("p", "q"))
        elif row.fields["in_service"]:
            self._draft.add_load(self._at(row), row.pair("p", "q"), Label())

    def _add_exchange(self, row: Record, mva: complex) -> None:
        self._draft.injections.append((row.what, row.whole("bus"), mva))

    def _add_dangling_line(self, load: Record, fields: dict[str, Any]) -> None:
        """XIIDM's line to a tie point, of which powerio keeps only the power."""
        draft, row, inner = self._draft, load._replace(fields=fields), self._at(load)
        in_service, uid = load.fields["in_service"], load.fields["uid"]
        kind = BusType.PQ if in_service else BusType.ISOLATED
        outer = draft.add_numbered(
            inner._replace(name=row.text("pairing_key", f"end of {row.what}"), type=kind)
        )
        draft.tie_points.add(outer)
        base_ohm = draft.base_kv(inner, row.what) ** 2 / draft.base_mva
        z_pu = row.pair("resistance_ohm", "reactance_ohm") / base_ohm
        shunt_pu = row.pair("conductance_siemens", "susceptance_siemens") * base_ohm
        ratings_mva = self._details.ratings_mva(uid, (1,))
        draft.lines.append(
            Line(inner.number, outer, z_pu, shunt_pu, ratings_mva=ratings_mva, name=row.what, source_id=uid)
        )
        plant = row._replace(fields=fields.get("generation") or {})
        mva = complex(
            plant.bound("target_active_power_mw", 0.0), plant.bound("target_reactive_power_mvar", 0.0)
        )
        draft.injections.append((row.what, outer, mva - load.pair("p", "q")))
        if plant.fields.get("voltage_regulation_on"):
            draft.regulators.append(
                Regulator(row.what, outer, plant.number("target_voltage_kv") / inner.base_kv)
            )

    def _add_shunt(self, row: Record) -> None:
        self._draft.add_shunt(self._at(row), row.pair("g", "b") * row.fields["in_service"])

    def _add_generator(self, row: Record) -> None:
        bus, in_service = self._at(row), row.fields["in_service"]
        if row.fields["uid"] in self._stand_ins:
            return
        if bus.number in self._draft.tie_points:
            self._add_exchange(row, row.pair("pg", "qg") * in_service)
            return
        bounds = (limit(row, "pmax", 1), limit(row, "qmin", -1), limit(row, "qmax", 1))
        unit = Unit(
            bus.number, row.number("pg"), row.bound("qg", 0.0), *bounds, row.bound("vg", 0.0), in_service
        )
        if not row.fields["voltage_regulation_on"]:
            unit = unit.without_regulation()
        elif in_service:
            self._draft.regulate(bus)
            if row.fields.get("regulated_bus") not in (None, bus.number):
                unit = unit._replace(vm_set_pu=self._draft.local_set_point_pu(bus, unit.vm_set_pu, row.what))
        self._draft.units.append(self._identified(unit, row))

    def _add_battery(self, row: Record) -> None:
        unit = Unit(
            row.whole("bus"), row.number("ps"), row.number("qs"), limit(row, "discharge_rating", 1), 0, 0, 0
        )
        unit = unit.without_regulation()._replace(in_service=row.fields["in_service"])
        self._draft.units.append(self._identified(unit, row))

    def _identified(self, unit: Unit, row: Record) -> Unit:
        if self._format == "ucte":
            return unit._replace(source_id=f"{self._bus_names[unit.bus]:8}_generator")
        if self._format == "ieee-cdf":
            return unit._replace(source_id=f"B{unit.bus}-G")
        return unit._replace(name=row.what, source_id=row.fields["uid"]) if self._format == "xiidm" else unit
