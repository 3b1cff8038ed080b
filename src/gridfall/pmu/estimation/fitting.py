"""The voltages that fit one instant best, for one state of the breakers."""

from __future__ import annotations

from typing import Final

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats
from gridfall.errors import InputError
from gridfall.pmu.estimation.equations import Equations, Uncertainty
from gridfall.pmu.estimation.least_squares import Factors, Fit, Solver

_TOLERANCE_PU: Final = 1e-9
_MAX_STEPS: Final = 40
_LONGEST_STEP_PU: Final = 0.5
_STALE_PU: Final = 0.05
"""The factors are renewed when a voltage has moved this far from where they were made."""
_STALE_SIZE: Final = 2.0
"""And when a current has grown or shrunk by this factor, since its weight follows its size."""


class Fitting:
    """Gauss-Newton steps that reuse their factors, from one step to the next and between instants."""

    def __init__(
        self, equations: Equations, voltage: Complexes, injection_pu: Complexes, uncertainty: Uncertainty
    ) -> None:
        self.equations, self.voltage, self.injection_pu = equations, voltage, injection_pu
        self.uncertainty = uncertainty
        self.free: tuple[int, ...] = ()
        self.measured: Complexes = np.zeros(0, dtype=np.complex128)
        self.used: Bools = np.zeros(0, dtype=np.bool_)
        self._solver: Solver | None = None
        self._factored_voltage, self._factored_uncertainty = voltage, uncertainty
        self._sizes_pu: Floats = np.zeros(0)

    def switched(self, equations: Equations) -> Fitting:
        """The same instant and findings, with other breakers."""
        other = Fitting(equations, self.voltage, self.injection_pu, self.uncertainty)
        other.free = self.free
        return other

    def measure(self, phasors_pu: Complexes) -> None:
        """Take a new instant, turned so that it lies closest to the last."""
        equations = self.equations
        used = np.isfinite(phasors_pu) & equations.usable
        self.measured = np.where(used, phasors_pu, 0.0)
        self.measured *= self._turn(used)
        sizes_pu = equations.sizes_pu(self.measured, used)
        if not np.array_equal(used, self.used) or self._weights_are_stale(sizes_pu):
            self._solver = None
        self.used = used

    def _weights_are_stale(self, sizes_pu: Floats) -> bool:
        return self._solver is not None and np.abs(np.log(sizes_pu / self._sizes_pu)).max() > np.log(
            _STALE_SIZE
        )

    def _turn(self, used: Bools) -> Complexes:
        """Off nominal frequency all phasors of an island rotate together, and any may be the reference."""
        channels = self.equations.channels
        island = self.equations.islands.of_bus[channels.bus]
        ahead = self.measured * (self.equations.phasors @ self.voltage).conj()
        turn = np.ones(len(used), dtype=np.complex128)
        for number in np.unique(island[used]):
            inside = used & (island == number)
            voltages = inside & ~channels.is_current
            votes = ahead[voltages if voltages.any() else inside]
            middle = np.angle(np.sum(np.exp(1j * np.angle(votes))))
            middle += np.median(np.angle(votes * np.exp(-1j * middle)))
            turn[inside] = np.exp(-1j * middle)
        return turn

    @property
    def solver(self) -> Solver:
        moved_pu = np.abs(self.voltage - self._factored_voltage).max()
        if self._solver is None or moved_pu > _STALE_PU or self.uncertainty != self._factored_uncertainty:
            self._solver = Solver(self._factor(), self.free)
        elif self._solver.free != self.free:
            self._solver = Solver(self._solver.factors, self.free)
        return self._solver

    def _factor(self) -> Factors:
        equations, voltage = self.equations, self.voltage
        self._factored_voltage, self._factored_uncertainty = voltage, self.uncertainty
        self._sizes_pu = equations.sizes_pu(self.measured, self.used)
        try:
            return Factors(
                equations.jacobian(voltage, self.injection_pu, self.used),
                equations.variance(self._sizes_pu, self.uncertainty),
                equations.faults(voltage, self.used),
            )
        except RuntimeError:  # singular
            raise self.failure() from None

    def fit(self) -> Fit:
        """Of the equations as they are linear here. The voltages stay."""
        return self.solver.fit(self.equations.residual(self.voltage, self.measured, self.used))

    def step(self, fit: Fit) -> float:
        """Move the voltages, and say how far the fit asked for."""
        step = fit.step.view(np.complex128)
        length_pu = float(np.abs(step).max())
        if not np.isfinite(length_pu):
            raise self.failure()
        self.voltage = self.voltage + step * min(1.0, _LONGEST_STEP_PU / max(length_pu, _TOLERANCE_PU))
        if length_pu <= _LONGEST_STEP_PU:
            self.injection_pu = self.equations.injection_pu(self.voltage)
        return length_pu

    def converge(self, fit: Fit, tolerance_pu: float = _TOLERANCE_PU, steps: int = _MAX_STEPS) -> Fit:
        last_pu = np.inf
        for _ in range(steps):
            length_pu = self.step(fit)
            if length_pu < tolerance_pu:
                return fit
            if length_pu > last_pu / 3:
                if length_pu < 100 * _TOLERANCE_PU:
                    return fit
                self._solver = None
            last_pu, fit = length_pu, self.fit()
        raise self.failure()

    def hold(self, fault: int) -> None:
        self.free = tuple(other for other in self.free if other != fault)

    def faulty(self) -> tuple[Bools, Bools]:
        """The phasors that are taken to be wrong, and the buses whose injection the case has wrong."""
        is_free = np.zeros(self.equations.first_line_fault, dtype=np.bool_)
        is_free[list(self.free)] = True
        return is_free[1 : self.equations.first_injection_fault], is_free[
            self.equations.first_injection_fault :
        ]

    def failure(self) -> InputError:
        return InputError(
            f"the phasors fit no state of {self.equations.grid.name}. Check that they come from this grid, "
            "and their buses, line ends, units and directions, and whether angles are degrees or radians."
        )
