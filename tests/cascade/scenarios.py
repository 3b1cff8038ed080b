"""Scenarios as the manual states them, from a generator of their own."""

from dataclasses import replace

import numpy as np


def drawn(grid, count, rating_spread=0.05, load_spread=0.02):
    random, lines = np.random.RandomState(2024), grid.lines
    for _ in range(count):
        factor = random.uniform(1 - rating_spread, 1 + rating_spread, len(lines))
        demand_mw = grid.buses.demand_mw * random.normal(1, load_spread, len(grid.buses))
        yield replace(
            grid,
            buses=replace(grid.buses, demand_mw=demand_mw),
            lines=replace(lines, rate_a_mva=factor * lines.rate_a_mva, rate_b_mva=factor * lines.rate_b_mva),
        )
