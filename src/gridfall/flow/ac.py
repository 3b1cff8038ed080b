"""The AC snapshot, started from the case's stored voltages."""

from __future__ import annotations

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats, sum_by
from gridfall.errors import PowerFlowError
from gridfall.flow.admittance import bus_admittance, line_admittance, line_power_mva
from gridfall.flow.islands import find_islands, live_lines, output_with_slack, scheduled_mw
from gridfall.flow.newton import Solution, newton
from gridfall.flow.snapshot import Snapshot
from gridfall.grid import BusType, Grid, fixed_demand_mva

_REACTIVE_TOLERANCE_MVAR = 1e-5


def solve_ac(grid: Grid, *, reactive_limits: bool = False) -> Snapshot:
    """With `reactive_limits`, PV buses beyond theirs become PQ buses at the limit; slacks have none."""
    islands = find_islands(grid)
    live, units = islands.of_bus >= 0, grid.generators
    admittance = line_admittance(grid, live_lines(grid, islands.of_bus))
    ybus = bus_admittance(grid, admittance)

    def by_bus(values: Floats) -> Floats:
        return sum_by(units.bus_index[units.in_service], values[units.in_service], len(live))

    regulated = (by_bus(np.ones(len(units))) > 0) & (grid.buses.type == BusType.PV) & ~islands.slack
    demand_mva, planned_mw, planned_mvar = (
        fixed_demand_mva(grid),
        scheduled_mw(grid),
        by_bus(units.output_mvar),
    )
    voltage = _start_voltage(grid, regulated | islands.slack)
    free_angle = live & ~islands.slack
    while True:
        injection_pu = (planned_mw + 1j * planned_mvar - demand_mva) / grid.base_mva
        solution = newton(ybus, injection_pu, voltage, free_angle, free_angle & ~regulated)
        if not solution.converged:
            raise _diverged(grid, solution)
        voltage = solution.voltage_pu
        generated = voltage * (ybus @ voltage).conj() * grid.base_mva + demand_mva
        if not reactive_limits:
            break
        allowed_mvar = np.clip(generated.imag, by_bus(units.min_mvar), by_bus(units.max_mvar))
        beyond = regulated & (np.abs(allowed_mvar - generated.imag) > _REACTIVE_TOLERANCE_MVAR)
        if not beyond.any():
            break
        planned_mvar[beyond] = allowed_mvar[beyond]
        regulated &= ~beyond

    voltage = voltage * live
    from_mva, to_mva = line_power_mva(grid, admittance, voltage)
    output_mw = output_with_slack(grid, islands.slack, generated.real)
    return Snapshot(grid, "ac", islands.of_bus, voltage, from_mva, to_mva, output_mw, islands.warnings)


def _start_voltage(grid: Grid, held: Bools) -> Complexes:
    """The stored voltages, with the set point at `held` buses: the last unit's, as in MATPOWER."""
    units = grid.generators
    magnitude = np.where(grid.buses.vm_pu > 0, grid.buses.vm_pu, 1.0)
    setting = units.in_service & held[units.bus_index] & (units.vm_set_pu > 0)
    magnitude[units.bus_index[setting]] = units.vm_set_pu[setting]
    return magnitude * np.exp(1j * np.radians(grid.buses.va_deg))


def _diverged(grid: Grid, solution: Solution) -> PowerFlowError:
    row = int(solution.mismatch_pu.argmax())
    bus = f"bus:{grid.buses.number[row]}"
    return PowerFlowError(
        f"the AC power flow of {grid.name} does not converge. The worst mismatch is at {bus} "
        f"({solution.mismatch_pu[row] * grid.base_mva:,.4g} MVA). Check the data there, or try --flow dc.",
        bus=bus,
    )
