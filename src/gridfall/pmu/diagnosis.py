"""Explaining residuals: by a bad channel, by an injection that the case has wrong, by a line that has
switched unannounced, or by more noise than was assumed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats
from gridfall.errors import GridfallError
from gridfall.pmu.equations import Equations, Uncertainty
from gridfall.pmu.fitting import Fitting
from gridfall.pmu.least_squares import Evidence, Fit

USUAL: Final = Uncertainty(noise=1e-3, spread=0.05)
WORST: Final = Uncertainty(noise=1e-2, spread=0.5)
"""C37.118 allows a PMU an error of 1%. What lies far beyond is a fault, however many channels have it."""
_EXACT_NOISE: Final = 1e-7
_COMPUTED_NOISE: Final = 1e-5
"""No instrument is this good: such voltages come from a power flow."""

_SIGNIFICANT: Final = 40.0
"""A normalised residual of 6.3. Noise reaches it once in 500 million tests."""
_MEDIAN_GAIN: Final = 2 * np.log(2)
_CANDIDATES: Final = 10
_SWITCH_TRIALS: Final = 3
_SWITCH_CREDIT: Final = 10.0
"""A switch has no size to choose, so it may fit a little worse than a fault that has."""
_MAX_FAULTS: Final = 200
_MAX_ROUNDS: Final = 8


def least_noise(fitting: Fitting) -> float:
    """The usual noise, unless every bus has a voltage and they meet the case's exact equations."""
    equations, channels = fitting.equations, fitting.equations.channels
    voltages = fitting.used & ~channels.is_current
    voltage = np.zeros(len(equations.live), dtype=np.complex128)
    voltage[channels.bus[voltages]] = fitting.measured[voltages]
    if (voltage[equations.live] == 0).any():
        return USUAL.noise
    prior = equations.prior
    empty = equations.live & (prior.real_variance == 0)
    if empty.any():
        errors = np.abs(equations.injection_pu(voltage).real[empty] / equations.ybus.diagonal()[empty])
    else:
        errors = np.abs(equations.residual(voltage, fitting.measured, fitting.used)[-2 * len(voltage) :: 2])
        errors = errors[prior.regulated]
    noise = 2 * float(np.median(errors))
    if noise > _COMPUTED_NOISE / (1 if len(errors) > 2 else 10):
        return USUAL.noise
    return max(10.0 ** np.ceil(np.log10(noise + 1e-300)), _EXACT_NOISE)


class Diagnosis:
    """One instant's search for the fewest faults that leave only noise."""

    def __init__(
        self,
        fitting: Fitting,
        phasors_pu: Complexes,
        switchable: Bools,
        switch: Callable[[Equations, int], Equations],
    ) -> None:
        self.fitting = fitting
        self.switched: list[int] = []
        self._phasors_pu, self._switchable, self._switch = phasors_pu, switchable.copy(), switch
        fitting.measure(phasors_pu)
        self._least = USUAL._replace(noise=least_noise(fitting))
        if fitting.uncertainty.noise < self._least.noise or self._least.noise < USUAL.noise:
            fitting.uncertainty = fitting.uncertainty._replace(noise=self._least.noise)

    def run(self) -> Fit:
        fit = self._explain(self.fitting.fit())
        for _ in range(_MAX_ROUNDS):
            fit = self.fitting.converge(fit)
            explained = self._explain(fit)
            if explained is fit and not self._adapt(fit):
                return fit
            fit = self.fitting.fit()
        return self.fitting.converge(fit)

    def _explain(self, fit: Fit) -> Fit:
        """Drop the faults that are no longer needed, and free or switch the likeliest while one is."""
        dropped: set[int] = set()
        while True:
            fitting = self.fitting
            losses = fitting.solver.losses(fit) if fitting.free else np.zeros(0)
            needless = [
                f
                for loss, f in sorted(zip(losses, fitting.free, strict=True))
                if loss < _SIGNIFICANT / 2 and f not in dropped
            ]
            if needless:
                dropped.add(needless[0])
                fitting.free = tuple(fault for fault in fitting.free if fault != needless[0])
            elif len(fitting.free) >= _MAX_FAULTS or not self._take_likeliest(fit):
                return fit
            fit = self.fitting.fit()

    def _take_likeliest(self, fit: Fit) -> bool:
        fitting = self.fitting
        solver, first_line = fitting.solver, fitting.equations.first_line_fault
        gains = solver.rough_gains(fit)
        gains[first_line:] *= self._switchable
        if gains.max() < 0.7 * _SIGNIFICANT:
            return False
        total = float(solver.squares(fit).sum())
        threshold = _SIGNIFICANT * self._understatement(gains, total - gains.max() / 2)
        likely = np.argsort(-gains, kind="stable")[:_CANDIDATES]
        found = solver.evidence(fit, likely[gains[likely] > max(0.7 * threshold, gains.max() / 4)])
        if not found:
            return False
        threshold = _SIGNIFICANT * self._understatement(gains, total - found[0].gain)
        found = [evidence for evidence in found if evidence.gain > threshold]
        faults = [evidence for evidence in found if evidence.fault < first_line]
        lines = [evidence for evidence in found if evidence.fault >= first_line]
        to_beat = total - (faults[0].gain - _SWITCH_CREDIT if faults else threshold)
        if self._try_switches(lines, to_beat):
            return True
        if faults:
            fitting.free += (faults[0].fault,)
        return bool(found)

    def _understatement(self, gains: Floats, unexplained: float) -> float:
        """By what factor the variances may be too small, judged without the worst fault."""
        fitting = self.fitting
        freedom = max(float(fitting.solver.redundancy.sum()) - 2, 1.0)
        tested = gains[: fitting.equations.first_line_fault]
        typical = float(np.median(tested[tested > 0])) / _MEDIAN_GAIN if tested.any() else 1.0
        most = (WORST.noise / fitting.uncertainty.noise) ** 2
        return float(np.clip(min(typical, unexplained / freedom), 1.0, most))

    def _try_switches(self, lines: list[Evidence], to_beat: float) -> bool:
        """Open or close the line that brings the weighted sum of squares lowest, if it beats `to_beat`."""
        fitting, best = self.fitting, None
        equations, trials = fitting.equations, 0
        for evidence in lines:
            line = evidence.fault - equations.first_line_fault
            self._switchable[line] = False
            voltage = fitting.voltage + evidence.step.view(np.complex128)
            current_pu = equations.series_current_pu(voltage, line)
            change_pu = -current_pu if equations.closed[line] else current_pu
            if trials == _SWITCH_TRIALS or abs(evidence.size - change_pu) > 0.5 * abs(change_pu):
                continue
            trials += 1
            try:
                trial = fitting.switched(self._switch(equations, line), voltage)
                trial.measure(self._phasors_pu)
                total = float(trial.solver.squares(trial.fit()).sum())
            except GridfallError:
                continue
            if total < to_beat:
                to_beat, best = total, (trial, line)
        if best is not None:
            self.fitting = best[0]
            self.switched.append(best[1])
            for evidence in lines:
                line = evidence.fault - equations.first_line_fault
                self._switchable[line] = line != best[1]
        return best is not None

    def _adapt(self, fit: Fit) -> bool:
        """Bring the assumed noise and spread to what the residuals show, if they are clearly off."""
        fitting, equations = self.fitting, self.fitting.equations
        squares, redundancy = fitting.solver.squares(fit), fitting.solver.redundancy
        adapted = []
        groups = (equations.phasor_rows, equations.injection_rows)
        for rows, now, least, most in zip(groups, fitting.uncertainty, self._least, WORST, strict=True):
            freedom = float(redundancy[rows].sum())
            ratio = np.sqrt((squares[rows].sum() + 1) / (freedom + 1))
            clearly = abs(np.log(ratio)) > max(np.log(1.3), 2 / np.sqrt(freedom + 1))
            adapted.append(float(np.clip(now * ratio, least, most)) if clearly else now)
        changed = Uncertainty(*adapted) != fitting.uncertainty
        fitting.uncertainty = Uncertainty(*adapted)
        return changed
