"""Explaining residuals: by a bad channel, by an injection that the case has wrong, by a line that has
switched unannounced, or by more noise than was assumed."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

import numpy as np

from gridfall.arrays import Bools, Complexes, Floats, Ints
from gridfall.errors import InputError
from gridfall.pmu.estimation.equations import Equations, Uncertainty
from gridfall.pmu.estimation.fitting import Fitting
from gridfall.pmu.estimation.least_squares import Evidence, Fit

USUAL: Final = Uncertainty(noise=1e-3, spread=0.05)
WORST: Final = Uncertainty(noise=1e-2, spread=0.5)
"""C37.118 allows a PMU an error of 1%. What lies far beyond is a fault, however many channels have it."""
_EXACT_NOISE: Final = 1e-7
_COMPUTED_NOISE: Final = 1e-5
"""No instrument is this good: such voltages come from a power flow."""

_SIGNIFICANT: Final = 40.0
"""A normalised residual of 6.3. Noise reaches it once in 500 million tests."""
_SCREEN: Final = 0.7
"""A rough gain must reach this part of the threshold to be worked out exactly."""
_MEDIAN_GAIN: Final = 2 * math.log(2)
_TIE: Final = 1e-3
_CANDIDATES: Final = 6
_SWITCH_TRIALS: Final = 3
_SWITCH_CREDIT: Final = 15.0
"""A switch has no size to choose, so it may fit a little worse than a fault that has."""
_TRIAL_TOLERANCE_PU: Final = 1e-3
_TRIAL_STEPS: Final = 8
_CLEAR_CAUSE, _FAR_PU, _MOVES = 0.9, 0.03, 2
_FEW_REJECTED, _MAX_REJECTED_PART, MAX_FAULTS = 6, 0.25, 200
"""With enough faults any numbers fit, so data that need more than this are refused."""
_MAX_ROUNDS: Final = 8


class Switching(NamedTuple):
    allowed: Bools
    """The lines whose state no breaker gives at this instant."""
    inferred: Bools
    """Those that earlier instants took to have switched."""
    apply: Callable[[Equations, int], Equations]


def rounding_pu(phasors_pu: Complexes) -> float:
    """The last place of the magnitudes, if they were written with four to six decimals."""
    size_pu = np.abs(phasors_pu)
    places = (d for d in (4, 5, 6) if np.abs(size_pu - size_pu.round(d)).max() < 1e-12)
    return 10.0 ** -next(places, math.inf)


def least_noise(fitting: Fitting) -> float:
    """The usual noise, unless every bus has a voltage and they meet the case's exact equations."""
    equations, channels = fitting.equations, fitting.equations.channels
    voltages = fitting.used & ~channels.is_current
    voltage = np.zeros(len(equations.live), dtype=np.complex128)
    voltage[channels.bus[voltages]] = fitting.measured[voltages]
    if (voltage[equations.live] == 0).any():
        return USUAL.noise
    empty = equations.live & (equations.prior.real_variance == 0) & ~equations.prior.regulated
    if empty.any():
        errors = equations.injection_pu(voltage).real[empty] / equations.ybus.diagonal()[empty]
    else:
        errors = (equations.case_vm_pu - np.abs(voltage))[equations.prior.regulated]
    noise = 2 * float(np.median(np.abs(errors)))
    if noise > _COMPUTED_NOISE / (1 if len(errors) > 2 else 10):
        return USUAL.noise
    return 10.0 ** math.ceil(math.log10(max(noise, rounding_pu(voltage) / 2, _EXACT_NOISE)))


class Diagnosis:
    """One instant's search for the fewest faults that leave only noise."""

    def __init__(
        self, fitting: Fitting, phasors_pu: Complexes, switching: Switching, most_faults: int
    ) -> None:
        self.fitting, self._most_faults = fitting, most_faults
        self.switched: list[int] = []
        self._phasors_pu, self._switching = phasors_pu, switching
        self._untried = switching.allowed.copy()
        self._moves_left = _MOVES
        fitting.measure(phasors_pu)
        self._least = USUAL._replace(noise=least_noise(fitting))
        if fitting.uncertainty.noise < self._least.noise or self._least.noise < USUAL.noise:
            fitting.uncertainty = fitting.uncertainty._replace(noise=self._least.noise)

    def run(self) -> Fit:
        known = self.fitting.free
        fit = self._explain(self._doubt_switches(self.fitting.fit()))
        fit = self._reconsider(fit, known)
        for _ in range(_MAX_ROUNDS):
            fit = self.fitting.converge(fit)
            if self._explain(fit) is fit and not self._adapt(fit):
                return fit
            fit = self.fitting.fit()
        return self.fitting.converge(fit)

    def _doubt_switches(self, fit: Fit) -> Fit:
        """Undo an earlier instant's switch on less evidence than it took to make it."""
        fitting = self.fitting
        if not self._switching.inferred.any():
            return fit
        gains = fitting.solver.rough_gains(fit)[fitting.equations.first_line_fault :]
        doubted = _largest(gains * self._switching.inferred, _SIGNIFICANT / 5, _SWITCH_TRIALS).tolist()
        if doubted and self._try_switches(doubted, _misfit(copy.copy(fitting))):
            return self.fitting.fit()
        return fit

    def _explain(self, fit: Fit) -> Fit:
        """The same fit, if no fault had to be dropped or added."""
        dropped: set[int] = set()
        while self._drop_needless(fit, dropped) or self._take_likeliest(fit):
            fit = self.fitting.fit()
        return fit

    def _reconsider(self, fit: Fit, known: tuple[int, ...]) -> Fit:
        """A channel that was blamed early may be cleared by the injections that were freed after it."""
        first_injection = self.fitting.equations.first_injection_fault
        found = [fault for fault in self.fitting.free if fault not in known]
        for place, fault in enumerate(found):
            if fault < first_injection <= max(found[place:]) and fault in self.fitting.free:
                self.fitting.converge(fit, _TRIAL_TOLERANCE_PU)
                self.fitting.hold(fault)
                fit = self._explain(self.fitting.fit())
        return fit

    def _most_natural(self, faults: list[Evidence]) -> int:
        """Of explanations that are equally good, a unit that runs within its bounds; else the best."""
        equations = self.fitting.equations
        for evidence in faults:
            bus = evidence.fault - equations.first_injection_fault
            as_good = evidence.gain >= (1 - _TIE) * faults[0].gain
            if bus >= 0 and as_good and abs(evidence.size.real) < equations.prior.capacity_pu[bus]:
                return evidence.fault
        return faults[0].fault

    def _drop_needless(self, fit: Fit, dropped: set[int]) -> bool:
        fitting = self.fitting
        if not fitting.free:
            return False
        for loss, fault in sorted(zip(fitting.solver.losses(fit), fitting.free, strict=True)):
            if loss < _SIGNIFICANT / 2 and fault not in dropped:
                dropped.add(fault)
                fitting.hold(fault)
                return True
        return False

    def _take_likeliest(self, fit: Fit) -> bool:
        fitting = self.fitting
        solver, first_line = fitting.solver, fitting.equations.first_line_fault
        gains = solver.rough_gains(fit)
        gains[first_line:] *= self._untried
        if gains.max() < _SCREEN * _SIGNIFICANT:
            return False
        total = float(solver.squares(fit).sum())
        least = _SCREEN * _SIGNIFICANT * self._understatement(gains, total - 2 * gains.max())
        faults = solver.evidence(fit, _largest(gains[:first_line], least, _CANDIDATES))
        lines = solver.evidence(fit, first_line + _largest(gains[first_line:], least, _CANDIDATES))
        most = max((evidence.gain for evidence in (*faults, *lines)), default=0.0)
        threshold = _SIGNIFICANT * self._understatement(gains, total - most)
        if most <= threshold:
            return False
        if most < _CLEAR_CAUSE * total and self._move_first(fit, total):
            return True
        most_rejected = max(_FEW_REJECTED, _MAX_REJECTED_PART * fitting.used.sum())
        if len(fitting.free) >= self._most_faults or fitting.faulty()[0].sum() >= most_rejected:
            raise fitting.failure()
        rival = copy.copy(fitting)
        if faults and faults[0].gain > threshold:
            rival.free += (self._most_natural(faults),)
        if suspects := self._suspect_lines(faults, [line for line in lines if line.gain > threshold]):
            bar = _misfit(copy.copy(rival)) - (threshold if rival.free == fitting.free else 0.0)
            if self._try_switches(suspects, bar):
                return True
        self.fitting = rival
        return rival.free != fitting.free

    def _move_first(self, fit: Fit, total: float) -> bool:
        """After a large change, residuals without one clear cause may be only those of the linearisation."""
        if not self._moves_left or np.abs(fit.step).max() < _FAR_PU:
            return False
        self._moves_left -= 1
        moved = copy.copy(self.fitting)
        if _misfit(moved) > total / 2:
            return False
        self.fitting = moved
        return True

    def _understatement(self, gains: Floats, unexplained: float) -> float:
        """By what factor the variances may be too small, judged without the worst fault."""
        fitting, equations = self.fitting, self.fitting.equations
        freedom = max(float(fitting.solver.redundancy.sum()) - 2, 1.0)
        groups = np.split(gains[: equations.first_line_fault], [equations.first_injection_fault])
        typical = max((float(np.median(group[group > 0])) for group in groups if group.any()), default=0.0)
        most = (WORST.noise / fitting.uncertainty.noise) ** 2
        return float(np.clip(min(typical / _MEDIAN_GAIN, unexplained / freedom), 1.0, most))

    def _suspect_lines(self, faults: list[Evidence], lines: list[Evidence]) -> list[int]:
        """Those whose current is off by about what switching them would change."""
        fitting, equations = self.fitting, self.fitting.equations
        suspects = []
        for channel in (evidence.fault - 1 for evidence in faults):
            if channel < len(equations.channels) and equations.channels.is_current[channel]:
                line = int(equations.channels.line[channel])
                expected_pu = abs((equations.phasors @ fitting.voltage)[channel])
                if not equations.closed[line] or abs(fitting.measured[channel]) < 0.1 * expected_pu:
                    suspects.append(line)
        for evidence in lines:
            line = evidence.fault - equations.first_line_fault
            current_pu = equations.series_current_pu(
                fitting.voltage + evidence.step.view(np.complex128), line
            )
            change_pu = -current_pu if equations.closed[line] else current_pu
            if self._switching.inferred[line]:
                suspects.insert(0, line)
            elif abs(evidence.size - change_pu) < 0.5 * abs(change_pu):
                suspects.append(line)
        return [line for line in dict.fromkeys(suspects) if self._untried[line]][:_SWITCH_TRIALS]

    def _try_switches(self, lines: Iterable[int], bar: float) -> bool:
        """Open or close the line that leaves the least misfit, if that gets under the bar."""
        fitting, best = self.fitting, None
        for line in lines:
            self._untried[line] = False
            try:
                trial = fitting.switched(self._switching.apply(fitting.equations, line))
            except InputError:
                continue
            trial.measure(self._phasors_pu)
            misfit = _misfit(trial) - self._credit(trial.equations, line)
            if misfit < bar:
                bar, best = misfit, (trial, line)
        if best is None:
            return False
        self.fitting = best[0]
        self.switched.append(best[1])
        self._untried = self._switching.allowed.copy()
        self._untried[self.switched] = False
        return True

    def _credit(self, after: Equations, line: int) -> float:
        """Cutting a bus off explains any voltage there, so that needs a current to vouch for it."""
        before, channels = self.fitting.equations, after.channels
        splits = (
            after.live.sum() < before.live.sum() or after.islands.of_bus.max() > before.islands.of_bus.max()
        )
        metered = (self.fitting.used & channels.is_current & (channels.line == line)).any()
        return -_SIGNIFICANT if splits and not metered else _SWITCH_CREDIT

    def _adapt(self, fit: Fit) -> bool:
        """Bring the assumed noise and spread to what the residuals show, if they are clearly off."""
        fitting, equations = self.fitting, self.fitting.equations
        squares, redundancy = fitting.solver.squares(fit), fitting.solver.redundancy
        adapted = []
        groups = (equations.phasor_rows, equations.injection_rows)
        for rows, now, least, most in zip(groups, fitting.uncertainty, self._least, WORST, strict=True):
            freedom = float(redundancy[rows].sum()) + 1
            ratio = math.sqrt((squares[rows].sum() + 1) / freedom)
            clearly = abs(math.log(ratio)) > max(math.log(1.3), 2 / math.sqrt(freedom))
            adapted.append(min(max(now * ratio, least), most) if clearly else now)
        changed = Uncertainty(*adapted) != fitting.uncertainty
        fitting.uncertainty = Uncertainty(*adapted)
        return changed


def _largest(gains: Floats, least: float, count: int) -> Ints:
    likely = np.flatnonzero(gains > max(least, gains.max(initial=0.0) / 4))
    return likely[np.argsort(-gains[likely], kind="stable")[:count]]


def _misfit(fitting: Fitting) -> float:
    """The weighted sum of squares near the solution, to which it moves the fitting."""
    try:
        fitting.converge(fitting.fit(), _TRIAL_TOLERANCE_PU, _TRIAL_STEPS)
        return float(fitting.solver.squares(fitting.fit()).sum())
    except InputError:
        return math.inf
