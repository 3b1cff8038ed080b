"""Least shed and least redispatch as one dense program in angles, with nothing lazy, warm or factored."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.cascade.plain import PlainDc


class PlainLp:
    """Only for grids without DC links, whose intact state can be served within `limit` and Pmax."""

    consumers_are_units = False

    def __init__(self, grid, limit=None, max_move=None, step_or_stop=False):
        self.grid, self.max_move, self.step_or_stop = grid, max_move, step_or_stop
        lines = grid.lines
        rating = np.where(lines.rate_b_mva > 0, lines.rate_b_mva, lines.rate_a_mva)
        self.limit = np.where(rating > 0, rating, np.inf) if limit is None else limit

    @classmethod
    def of_operator(cls, grid, max_move=None):
        """A unit that is scheduled to consume is no load, and may generate."""
        plain = cls(grid, max_move=max_move)
        plain.consumers_are_units = True
        return plain

    def after(self, outages):
        """The plain cascade's state once the outages, and the islands without a unit, are gone."""
        plain, buses = PlainDc(self.grid), self.grid.buses.number.tolist()
        if self.consumers_are_units:
            consumed = np.bincount(plain.bus_of, plain.consumed, len(buses))
            plain.demand, plain.load = plain.demand - consumed, plain.load - consumed
            plain.output, plain.total = plain.output - plain.consumed, plain.total - consumed.sum()
            plain.consumed = 0 * plain.consumed
        named = [(kind, int(number)) for kind, number in (name.split(":") for name in outages)]
        for kind, number in named:
            if kind == "gen":
                plain.demand[plain.bus_of[number - 1]] -= plain.consumed[number - 1]
                plain.load[plain.bus_of[number - 1]] -= plain.consumed[number - 1]
                plain.output[number - 1] = 0
            if kind != "bus":
                plain.failed.add((kind, number - 1))
        plain.fail_buses([buses.index(number) for kind, number in named if kind == "bus"])
        for island in plain.islands():
            if not plain.units(island):
                plain.fail_buses(island)
        return plain

    def solve(self, outages=(), secure=(), moves=True):
        """The MW not served and the MW moved, or None. `secure` has the lists of lines that may fail."""
        plain, lines = self.after(outages), self.grid.lines
        buses, units = len(plain.load), len(plain.output)
        running = np.isin(np.arange(units), [u for island in plain.islands() for u in plain.units(island)])
        top, start = self.grid.generators.max_mw, plain.output
        step = np.inf if self.max_move is None else self.max_move * top
        load, other = plain.served * plain.load, plain.served * (plain.demand - plain.load)
        states = [[], *secure]
        # Columns: raised, lowered, stopped, shed, trimmed, and the angles of each state.
        at_bus, free = np.eye(buses)[:, plain.bus_of], np.full(buses * len(states), np.inf)
        up = running * np.maximum(-start, np.minimum(top - start, step)).clip(0)
        low = np.r_[np.zeros(3 * units + buses), other.clip(max=0), -free]
        high = np.r_[up, start.clip(0), np.full(units, 1.0 * self.step_or_stop), load, other.clip(0), free]
        given = np.c_[at_bus, -at_bus, 0 * at_bus, np.eye(buses), np.eye(buses)]
        rows = []
        for place, gone in enumerate(states):
            live = [line for line in plain.lines() if line not in gone]
            ends = np.eye(buses)[lines.from_index[live]] - np.eye(buses)[lines.to_index[live]]
            stiffness = (self.grid.base_mva / (lines.x_pu * lines.tap))[live]
            shifted = stiffness * np.radians(lines.shift_deg[live])
            flows = np.kron(np.eye(len(states))[place], stiffness[:, None] * ends) / 1000
            need = load + other - at_bus @ start - ends.T @ shifted
            rows.append(LinearConstraint(np.c_[given, -ends.T @ flows], need, need))
            flows = np.c_[np.zeros((len(live), given.shape[1])), flows]
            rows.append(LinearConstraint(flows, shifted - self.limit[live], shifted + self.limit[live]))
        if self.step_or_stop:
            raised, lowered, stopped = (np.eye(units, len(low), part * units) for part in range(3))
            rows.append(LinearConstraint(lowered - start[:, None] * stopped, 0, step))
            rows.append(LinearConstraint(lowered + step[:, None] * stopped, 0, start + step))
            rows.append(LinearConstraint(raised + up[:, None] * stopped, 0, up))
        whole = np.arange(len(low)) // units == 2 if self.step_or_stop else None
        shed, move = np.zeros((2, len(low)))
        shed[3 * units : 3 * units + buses] = 1
        move[: 2 * units], move[3 * units + buses : 3 * units + 2 * buses] = 1, np.sign(other)

        def least(cost):
            options = {"mip_rel_gap": 0}
            return milp(
                cost, constraints=rows, bounds=Bounds(low, high), integrality=whole, options=options
            ).fun

        if (shed_mw := least(shed)) is None:
            return None
        rows.append(LinearConstraint(shed, -np.inf, shed_mw + 1e-6))
        return plain.total - load.sum() + shed_mw, least(move) if moves else None

    def flows_made_up(self, outages):
        """With the lost power shared in proportion to Pmax. None if the units cannot make it up."""
        plain = self.after(outages)
        plain.ramp = plain.top
        for island in plain.islands():
            units = plain.units(island)
            gap = plain.demand[island].sum() - plain.output[units].sum()
            plain.move(units, gap, plain.top * (gap > 0))
            if abs(plain.demand[island].sum() - plain.output[units].sum()) > 1e-6:
                return None
        return plain.solve()
