"""Random grids in pandapower."""

from tests.io.grids.random_grids import KV, LINES, TRANSFORMERS, Builder


class Pandapower(Builder):
    def __init__(self, random):
        import pandapower

        super().__init__(random)
        between, self._module = self.between, pandapower
        self.network = pandapower.create_empty_network(
            sn_mva=self.choice([1.0, 100.0]), f_hz=self.choice([50.0, 60.0])
        )
        for bus, kv in enumerate(KV):
            self._add("bus", kv)
            self._add("load", bus, between(0, kv / 4), between(-1, kv / 20), scaling=between(0.8, 1))
        for start, end in LINES:
            self._line(start, end)
        for start, end in TRANSFORMERS:
            self._add(
                "transformer_from_parameters",
                start,
                end,
                200,
                KV[start] * between(0.98, 1.02),
                KV[end],
                between(0, 0.5),
                between(8, 14),
                between(0, 90),
                between(0.1, 0.4),
                shift_degree=0.0,
                parallel=self.choice([1, 2]),
            )
        self._add("ext_grid", 0, vm_pu=between(1, 1.03), va_degree=between(-10, 10))

    def _add(self, kind, *values, **named):
        return getattr(self._module, f"create_{kind}")(self.network, *values, **named)

    def _line(self, start, end):
        between = self.between
        return self._add(
            "line_from_parameters",
            start,
            end,
            between(30, 90),
            between(0, 0.05),
            between(0.25, 0.4),
            between(0, 12),
            2.0,
            g_us_per_km=between(0, 0.02),
            parallel=self.choice([1, 2]),
        )

    def _tap(self, sides):
        kind = self.choice(["Ratio", "Symmetrical", "Ideal"] if len(sides) == 2 else ["Ratio"])
        return {
            "tap_side": self.choice(sides),
            "tap_neutral": 0,
            "tap_min": -3,
            "tap_max": 3,
            "tap_pos": self.choice(range(-3, 4)),
            "tap_step_percent": 0.0 if kind == "Ideal" else self.between(0.5, 1.5),
            "tap_changer_type": kind,
            "tap_step_degree": {"Ideal": self.between(0.5, 1.5), "Symmetrical": 90.0}.get(
                kind, self.choice([0.0, 30.0])
            ),
        }

    def with_tap_changer(self):
        self._add(
            "transformer_from_parameters", 2, 4, 150, 400, 225, 0.3, 12, 50, 0.1, **self._tap(["hv", "lv"])
        )

    def with_three_windings(self):
        sizes, real = [self.between(9, 13) for _ in range(3)], [self.between(0.1, 0.4) for _ in range(3)]
        self._add(
            "transformer3w_from_parameters",
            2,
            4,
            6,
            400,
            225,
            20.5,
            200,
            150,
            80,
            *sizes,
            *real,
            60,
            0.2,
            **self._tap(["hv", "mv", "lv"]),
        )

    def with_generators(self):
        self._add("gen", 2, self.between(0, 150), vm_pu=self.between(1, 1.02), scaling=self.between(0.8, 1))
        self._add("sgen", 6, self.between(0, 20), self.between(-3, 3), scaling=self.between(0.8, 1))
        self._add("storage", 5, self.between(-20, 20), 50, q_mvar=self.between(-5, 5))

    def with_second_external_grid(self):
        self._add(
            "ext_grid", 4, vm_pu=self.between(0.99, 1.01), va_degree=self.network.ext_grid.va_degree[0] - 2
        )

    def with_shunt(self):
        self._add(
            "shunt",
            3,
            self.between(-30, 30),
            self.between(0, 1),
            vn_kv=self.choice([380, 400]),
            step=2,
            max_step=3,
        )

    def with_motor(self):
        self._add(
            "motor", 6, self.between(0, 5), 0.9, efficiency_percent=self.between(85, 100), loading_percent=80
        )

    def with_asymmetric_load(self):
        self._add("asymmetric_load", 6, *(self.between(0, 2) for _ in range(6)))

    def with_wards(self):
        self._add("ward", 1, *(self.between(-9, 9) for _ in range(4)))
        self._add("xward", 5, *(self.between(-9, 9) for _ in range(4)), 1.0, self.between(20, 60), 1.0)

    def with_impedance(self):
        self._add("impedance", 1, 3, self.between(0, 0.005), self.between(0.02, 0.05), 100)

    def with_dc_line(self):
        self._add(
            "dcline",
            1,
            3,
            self.between(1, 80),
            self.between(0, 2),
            self.between(0, 1),
            1.01,
            self.between(1, 1.02),
        )

    def with_switches(self):
        busbar = self._add("bus", 400)
        self._add("switch", 2, busbar, "b", closed=self.choice([True, False]), z_ohm=self.choice([0.0, 0.5]))
        self._add("load", busbar, self.between(0, 50))
        self._line(1, busbar)
        self._line(busbar, 3)

    def with_open_end(self):
        self._add("switch", self.choice([0, 2]), LINES.index((0, 2)), "l", closed=False)

    def with_compensator(self):
        bus = self._add("bus", 220)
        self._line(4, bus)
        self._line(5, bus)
        self._add(
            "svc", bus, 100.0, -1000.0, self.between(1, 1.01), 140.0, controllable=self.choice([True, False])
        )
