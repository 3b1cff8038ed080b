"""Random grids in pypowsybl."""

import pandas as pd
import pypowsybl

from tests.io.grids.random_grids import KV, LINES, TRANSFORMERS, Builder


def _at(bus, side=""):
    return {f"voltage_level{side}_id": f"V{bus}", f"bus{side}_id": f"B{bus}"}


class Powsybl(Builder):
    def __init__(self, random):
        super().__init__(random)
        self.network = network = pypowsybl.network.create_empty()
        between = self.between
        network.create_substations(id="S")
        for bus, kv in enumerate(KV):
            network.create_voltage_levels(
                id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=kv
            )
            network.create_buses(id=f"B{bus}", voltage_level_id=f"V{bus}")
            network.create_loads(id=f"D{bus}", **_at(bus), p0=between(0, kv / 4), q0=between(-1, kv / 20))
        for start, end in LINES:
            shunts = {"g1": between(0, 1e-6), "b1": between(0, 1e-4), "g2": 0.0, "b2": between(0, 1e-4)}
            network.create_lines(
                id=f"L{start}{end}",
                **_at(start, 1),
                **_at(end, 2),
                r=between(0, 3),
                x=between(10, 40),
                **shunts,
            )
        for start, end in TRANSFORMERS:
            ohm = KV[end] ** 2 / 100
            network.create_2_windings_transformers(
                id=f"T{start}{end}",
                **_at(start, 1),
                **_at(end, 2),
                rated_u1=KV[start] * between(0.97, 1.03),
                rated_u2=KV[end],
                r=between(0, 0.002) * ohm,
                x=between(0.03, 0.08) * ohm,
                g=between(0, 0.002) / ohm,
                b=between(-0.01, 0) / ohm,
            )
        self._generator("G0", 0, 3000, voltage_regulator_on=True, target_v=between(400, 410))

    def _generator(self, name, bus, max_mw=200, **control):
        self.network.create_generators(
            id=name, **_at(bus), min_p=0, max_p=max_mw, target_p=self.between(10, 90), **control
        )

    def _steps(self, name, **more):
        rows = [
            {"id": name, "rho": self.between(0.96, 1.04)}
            | {field: self.between(-10, 10) for field in "rxgb"}
            | {field: self.between(*span) for field, span in more.items()}
            for _ in range(3)
        ]
        return pd.DataFrame(rows).set_index("id")

    def _tap_changers(self, name, **side):
        common = {"id": name, "low_tap": -1, "target_deadband": 0.0, "regulating": False, **side}
        ratio = common | {"tap": self.choice([-1, 0, 1]), "oltc": False, "target_v": 400.0}
        phase = common | {"tap": self.choice([-1, 0, 1]), "regulation_mode": "CURRENT_LIMITER"}
        self.network.create_ratio_tap_changers(pd.DataFrame([ratio]).set_index("id"), self._steps(name))
        self.network.create_phase_tap_changers(
            pd.DataFrame([phase]).set_index("id"), self._steps(name, alpha=(-4, 4))
        )

    def with_tap_changers(self):
        self._tap_changers("T14")

    def with_three_windings(self):
        legs = {}
        for side, bus in ((1, 2), (2, 4), (3, 6)):
            legs |= _at(bus, side) | {f"rated_u{side}": KV[bus] * self.between(0.98, 1.02)}
            legs |= {f"r{side}": self.between(0, 1), f"x{side}": self.between(30, 60)}
            legs |= {f"g{side}": self.between(0, 1e-6), f"b{side}": self.between(-1e-5, 0)}
        self.network.create_3_windings_transformers(id="T3", rated_u0=self.choice([400.0, 380.0]), **legs)
        self._tap_changers("T3", side=self.choice(["ONE", "TWO", "THREE"]))

    def with_generators(self):
        self._generator("G2", 2, voltage_regulator_on=True, target_v=self.between(400, 408))
        self._generator("G4", 4, voltage_regulator_on=False, target_q=self.between(-20, 20))

    def with_remote_control(self):
        network = self.network
        network.create_voltage_levels(id="V7", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=20)
        network.create_buses(id="B7", voltage_level_id="V7")
        network.create_2_windings_transformers(
            id="T75", **_at(7, 1), **_at(5, 2), rated_u1=20, rated_u2=220, r=0.2, x=15, g=0, b=0
        )
        self._generator("G7", 7, voltage_regulator_on=True, target_v=20.0)
        network.update_generators(id="G7", regulated_element_id="D5", target_v=self.between(219, 224))

    def with_battery(self):
        self.network.create_batteries(
            id="BAT",
            **_at(5),
            min_p=-50,
            max_p=50,
            target_p=self.between(-40, 40),
            target_q=self.between(-9, 9),
        )

    def with_shunts(self):
        def table(*rows):
            return pd.DataFrame(rows).set_index("id")

        shunts = table(
            {"id": "SL", "model_type": "LINEAR", "section_count": self.choice([0, 1, 2]), **_at(3)},
            {"id": "SN", "model_type": "NON_LINEAR", "section_count": self.choice([0, 1, 2, 3]), **_at(1)},
        )
        linear = table(
            {
                "id": "SL",
                "g_per_section": 1e-6,
                "b_per_section": self.between(-2e-4, 2e-4),
                "max_section_count": 2,
            }
        )
        sections = table(*({"id": "SN", "g": n * 1e-6, "b": n * self.between(1e-4, 2e-4)} for n in (1, 2, 3)))
        self.network.create_shunt_compensators(shunts, linear, sections)

    def with_compensator(self):
        self.network.create_static_var_compensators(
            id="SVC",
            **_at(3),
            b_min=-0.01,
            b_max=0.01,
            regulation_mode=self.choice(["VOLTAGE", "REACTIVE_POWER"]),
            regulating=self.choice([True, True, False]),
            target_v=self.between(398, 406),
            target_q=self.between(-40, 40),
        )

    def _link(self, name, first, second):
        mode = self.choice(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"])
        self.network.create_hvdc_lines(
            id=name,
            converter_station1_id=first,
            converter_station2_id=second,
            r=self.between(0, 5),
            nominal_v=320,
            max_p=self.between(100, 300),
            target_p=self.between(0, 100),
            converters_mode=mode,
        )

    def with_vsc_link(self):
        for bus in (1, 3):
            self.network.create_vsc_converter_stations(
                id=f"C{bus}",
                **_at(bus),
                loss_factor=self.between(0, 2),
                target_q=self.between(-30, 30),
                voltage_regulator_on=bus == 1 and self.choice([True, False]),
                target_v=self.between(400, 406),
            )
        self._link("VSC", "C1", "C3")
        self.network.create_extensions(
            "hvdcAngleDroopActivePowerControl",
            id="VSC",
            p0=self.between(-50, 50),
            droop=self.between(10, 200),
            enabled=self.choice([True, False]),
        )

    def with_lcc_link(self):
        for bus in (0, 2):
            self.network.create_lcc_converter_stations(
                id=f"K{bus}", **_at(bus), loss_factor=self.between(0, 2), power_factor=self.between(0.8, 1)
            )
        self._link("LCC", "K0", "K2")

    def _boundary_line(self, name, bus, **more):
        values = {"r": self.between(0, 2), "x": self.between(5, 20), "g": 0.0, "b": self.between(0, 1e-4)}
        self.network.create_boundary_lines(
            id=name, **_at(bus), p0=self.between(-60, 60), q0=self.between(-9, 9), **values, **more
        )

    def with_boundary_line(self):
        self._boundary_line("X", 2)

    def with_tie_line(self):
        for bus in (1, 3):
            self._boundary_line(f"X{bus}", bus, pairing_key="border")
        self.network.create_tie_lines(id="TIE", boundary_line1_id="X1", boundary_line2_id="X3")

    def with_coupler(self):
        self.network.create_buses(id="B2b", voltage_level_id="V2")
        self.network.create_switches(
            id="Q",
            voltage_level_id="V2",
            bus1_id="B2",
            bus2_id="B2b",
            kind="BREAKER",
            open=self.choice([True, False]),
        )
        self.network.create_loads(
            id="D2b", voltage_level_id="V2", bus_id="B2b", p0=self.between(0, 50), q0=0.0
        )
        for bus in (1, 3):
            self.network.create_lines(
                id=f"L{bus}2b",
                **_at(bus, 1),
                voltage_level2_id="V2",
                bus2_id="B2b",
                r=1.0,
                x=self.between(10, 40),
            )

    def with_open_end(self):
        self.network.update_lines(id="L02", **{self.choice(["connected1", "connected2"]): False})

    def with_fictitious_load(self):
        self.network.update_buses(
            id="V4_0", fictitious_p0=self.between(-20, 20), fictitious_q0=self.between(-5, 5)
        )
