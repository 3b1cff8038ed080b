"""Newton's method for the AC power flow equations, in polar form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from gridfall.arrays import Bools, Complexes, Floats

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 30
_HOPELESS_PU = 1e10


class Solution(NamedTuple):
    converged: bool
    voltage_pu: Complexes
    mismatch_pu: Floats
    """Of each bus. Without convergence, at the iterate that came closest."""


class _Jacobian:
    """The pattern is laid out once; each iteration only fills it."""

    def __init__(self, ybus: csr_array, free_angle: Bools, free_magnitude: Bools) -> None:
        self._y = ybus.tocoo()
        self._diagonal = self._y.row == self._y.col
        self._size = int(free_angle.sum() + free_magnitude.sum())
        angle = np.where(free_angle, np.cumsum(free_angle) - 1, -1)
        magnitude = np.where(free_magnitude, np.cumsum(free_magnitude) - 1 + free_angle.sum(), -1)
        row, column = self._y.row, self._y.col
        rows = np.concatenate((angle[row], angle[row], magnitude[row], magnitude[row]))
        columns = np.concatenate((angle[column], magnitude[column], angle[column], magnitude[column]))
        self._kept = (rows >= 0) & (columns >= 0)
        self._places = (rows[self._kept], columns[self._kept])

    def at(self, voltage: Complexes, power: Complexes) -> csc_array:
        row, column = self._y.row, self._y.col
        term = voltage[row] * (self._y.data * voltage[column]).conj()
        own = self._diagonal * power[row]
        by_angle = 1j * (own - term)
        by_magnitude = (own + term) / np.abs(voltage[column])
        values = np.concatenate((by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag))
        return csc_array((values[self._kept], self._places), shape=(self._size, self._size))


def newton(
    ybus: csr_array, injection_pu: Complexes, start_pu: Complexes, free_angle: Bools, free_magnitude: Bools
) -> Solution:
    """Meet the real injection where the angle is free, and the reactive where the magnitude is."""
    jacobian = _Jacobian(ybus, free_angle, free_magnitude)
    angle, magnitude = np.angle(start_pu), np.abs(start_pu)
    angles = int(free_angle.sum())
    closest = np.full(len(angle), np.inf)
    voltage = start_pu
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS + 1):
            voltage = magnitude * np.exp(1j * angle)
            power = voltage * (ybus @ voltage).conj()
            error = power - injection_pu
            mismatch = np.maximum(np.abs(error.real) * free_angle, np.abs(error.imag) * free_magnitude)
            if mismatch.max() < TOLERANCE_PU:
                return Solution(True, voltage, mismatch)
            if mismatch.max() < closest.max():
                closest = mismatch
            if not mismatch.max() < _HOPELESS_PU:
                break
            try:
                factors = splu(jacobian.at(voltage, power), diag_pivot_thresh=0.01)
            except RuntimeError:  # singular
                break
            step = factors.solve(np.concatenate((error.real[free_angle], error.imag[free_magnitude])))
            angle[free_angle] -= step[:angles]
            magnitude[free_magnitude] -= step[angles:]
    return Solution(False, voltage, closest)
