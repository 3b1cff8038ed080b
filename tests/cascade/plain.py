"""The dc and ac cascades as the manual states them, with sets, dense matrices and no kernel."""

from dataclasses import replace

import numpy as np

from gridfall.grid import BusType
from gridfall.powerflow.ac import solve_ac
from gridfall.settings import Settings

TINY = 1e-6


class PlainDc:
    """`failed` holds pairs such as ("line", row). Only for grids whose units can match their demand."""

    def __init__(self, grid, settings=None):
        self.grid, self.settings = grid, settings or Settings()
        buses, units = grid.buses, grid.generators
        self.bus_of = units.bus_index
        self.consumed = np.maximum(-units.output_mw, 0) * units.in_service
        self.output = np.maximum(units.output_mw, 0) * units.in_service
        self.top = np.maximum(np.minimum(units.max_mw, 1e7), self.output)
        self.bottom = np.zeros(len(units))
        self.bottom[[u for u in grid.balancing_units if self.top[u] == 1e7]] = -np.inf
        self.ramp = np.maximum(1, self.settings.ramp * self.top)
        consumed = np.bincount(self.bus_of, self.consumed, len(buses))
        self.demand = buses.demand_mw + buses.shunt_mw + consumed
        self.load = np.maximum(buses.demand_mw, 0) + consumed
        self.served = np.ones(len(buses))
        self.failed, self.trips, self.time = set(), [], 0.0
        self.prepare()
        flow = np.abs(self.solve())
        rating = np.where(grid.lines.rate_b_mva > 0, grid.lines.rate_b_mva, grid.lines.rate_a_mva)
        self.limit = np.where(rating == 0, np.inf, np.where(flow > rating + 0.01, 1.05 * flow, rating))
        self.total = self.load.sum()

    def prepare(self):
        for island in self.islands():
            units = self.units(island)
            gap = self.demand[island].sum() - self.output[units].sum()
            if external := [u for u in units if u in self.grid.balancing_units]:
                self.output[external[0]] += gap
            else:
                self.move(units, gap, self.top if gap > 0 else 0 * self.top)

    def lines(self):
        return [m for m in np.flatnonzero(self.grid.lines.in_service) if ("line", m) not in self.failed]

    def ends(self, line):
        return self.grid.lines.from_index[line], self.grid.lines.to_index[line]

    def at(self, island):
        units = np.flatnonzero(self.grid.generators.in_service & np.isin(self.bus_of, island))
        return [u for u in units if ("gen", u) not in self.failed]

    def units(self, island):
        return [u for u in self.at(island) if self.consumed[u] == 0]

    def islands(self):
        parts = [{bus} for bus in range(len(self.served)) if ("bus", bus) not in self.failed]
        for line in self.lines():
            joined = [part for part in parts if part & set(self.ends(line))]
            parts = [part for part in parts if part not in joined] + [set().union(*joined)]
        return [sorted(part) for part in parts]

    def move(self, units, gap, bound):
        while abs(gap) > 1e-10 and (
            free := [u for u in units if (bound[u] - self.output[u]) * np.sign(gap) > 1e-10]
        ):
            wanted = abs(gap) * self.ramp[free] / self.ramp[free].sum()
            moves = np.sign(gap) * np.minimum(wanted, np.abs(bound - self.output)[free])
            self.output[free] += moves
            gap -= moves.sum()

    def fail_buses(self, buses):
        self.failed |= {("line", m) for m in self.lines() if set(self.ends(m)) & set(buses)}
        self.output[self.at(buses)] = 0
        self.failed |= {("gen", u) for u in self.at(buses)} | {("bus", bus) for bus in buses}
        self.served[buses] = 0

    def rebalance(self, island):
        units, demand, before = (
            self.units(island),
            (self.served * self.demand)[island].sum(),
            self.output.copy(),
        )

        def gap():
            return demand - self.output[units].sum()

        if units and abs(gap()) <= TINY:
            return
        if self.bottom[units].any():
            self.move(units, gap(), self.top if gap() > 0 else self.bottom)
            return
        if not units or demand <= TINY:
            self.fail_buses(island)
            return
        if gap() < 0:
            self.move(units, gap(), np.maximum(before - self.ramp, 0))
        while gap() < -TINY:
            smallest = min(
                (u for u in units if self.output[u] > 1e-9), key=lambda u: round(self.output[u], 8)
            )
            self.output[smallest] = 0
            self.failed.add(("gen", smallest))
            units.remove(smallest)
        if gap() > 0:
            self.move(units, gap(), np.minimum(before + self.ramp, self.top))
        if self.output[units].sum() <= TINY:
            self.fail_buses(island)
        elif gap() > TINY:
            self.served[island] *= self.output[units].sum() / demand

    def solve(self):
        lines, live = self.grid.lines, self.lines()
        incidence = np.zeros((len(lines), len(self.served)))
        incidence[live, lines.from_index[live]], incidence[live, lines.to_index[live]] = 1, -1
        stiffness = self.grid.base_mva / (lines.x_pu * lines.tap) * np.isin(np.arange(len(lines)), live)
        shifted = stiffness * np.radians(lines.shift_deg)
        injection = np.bincount(self.bus_of, self.output, len(self.served)) - self.served * self.demand
        matrix = incidence.T @ (stiffness[:, None] * incidence)
        angle = np.linalg.lstsq(matrix, injection + incidence.T @ shifted, rcond=1e-11)[0]
        return stiffness * (incidence @ angle) - shifted

    def first_flows(self, outages):
        for kind, row in sorted(outages, reverse=True):
            if kind == "bus":
                self.fail_buses([row])
            elif kind == "gen":
                self.output[row] = 0
                self.demand[self.bus_of[row]] -= self.consumed[row]
                self.load[self.bus_of[row]] -= self.consumed[row]
            self.failed.add((kind, row))
        return self.flows()

    def flows(self):
        for island in self.islands():
            self.rebalance(island)
        return self.solve()

    def run(self, outages):
        heat, flow = np.zeros(len(self.limit)), self.first_flows(outages)
        while (over := np.flatnonzero(np.abs(flow) > self.limit + 0.01)).size:
            excess = np.abs(flow) - self.limit
            due = (self.settings.relay_time / 2 * self.limit - heat)[over] / excess[over]
            if self.time + due.min() > self.settings.horizon:
                break
            self.time += due.min()
            heat = np.maximum(heat + np.maximum(excess, -1e12) * due.min(), 0)
            for line in over[due <= due.min() * (1 + 1e-7)]:
                self.failed.add(("line", line))
                self.trips.append((int(line), self.time))
            flow = self.flows()
        return self

    @property
    def lost_mw(self):
        return self.total - (self.served * self.load).sum()


class PlainAc(PlainDc):
    """On the snapshot's solver. It sheds nothing: a flow that does not converge raises PowerFlowError."""

    def prepare(self):
        self.loss = self.grid.buses.shunt_mw.copy()
        self.voltage = np.ones(len(self.loss), complex)
        self.solve()
        self.top = np.maximum(self.top, self.output)
        self.ramp -= np.minimum(self.output, 0)  # What a slack takes from the grid, it can drop at once.

    def solve(self):
        buses, lines, units = self.grid.buses, self.grid.lines, self.grid.generators
        kind = np.where(buses.type == BusType.SLACK, BusType.PV, buses.type)
        slacks = [
            max(self.at(island), key=lambda u: (buses.type[self.bus_of[u]] == BusType.SLACK, self.top[u]))
            for island in self.islands()
        ]
        kind[self.bus_of[slacks]] = BusType.SLACK
        kind[self.served == 0] = BusType.ISOLATED
        now = replace(
            self.grid,
            buses=replace(
                buses,
                type=kind,
                demand_mw=self.served * (self.demand - self.loss),
                demand_mvar=self.served * buses.demand_mvar,
                vm_pu=np.abs(self.voltage),
                va_deg=np.angle(self.voltage, deg=True),
            ),
            lines=replace(lines, in_service=np.isin(np.arange(len(lines)), self.lines())),
            generators=replace(
                units,
                output_mw=self.output.copy(),
                in_service=np.isin(np.arange(len(units)), self.at(range(len(buses)))),
            ),
        )
        if not now.generators.in_service.any():
            return np.zeros(len(lines))
        solved = solve_ac(now, reactive_limits=True)
        self.voltage = solved.voltage_pu
        self.output[slacks] += np.bincount(self.bus_of, solved.output_mw - self.output)[self.bus_of[slacks]]
        half = (solved.from_mva + solved.to_mva).real / 2
        loss = np.abs(self.voltage) ** 2 * buses.shunt_mw
        loss += np.bincount(lines.from_index, half, len(buses)) + np.bincount(
            lines.to_index, half, len(buses)
        )
        loss /= np.where(self.served > 0, self.served, 1)
        self.demand, self.loss = self.demand + loss - self.loss, loss
        return np.maximum(np.abs(solved.from_mva), np.abs(solved.to_mva))


def located(catalog, outages):
    """Elements as the plain models name them."""
    return [(("bus", "line", "gen")[kind], row) for kind, row in map(catalog.locate, outages)]
