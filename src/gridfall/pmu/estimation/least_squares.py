"""Sparse weighted least squares with exact equations, and the tests that find faults in it.

A fault is a pair of extra unknowns. Freeing one costs two solves with the factors that exist, so a
stream is factored again only when its breakers, its gaps or its state have changed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from gridfall.arrays import Floats, Ints

_PROBES: Final = 24
_LEVEL_SPREAD: Final = 0.3
"""The standard deviation of fault 0, which is always free."""
_FAULT_PRECISION: Final = 1e-8
"""Keeps a fault that nothing can check at zero."""


class Fit(NamedTuple):
    step: Floats
    multiplier: Floats
    """Of each equation: what remains of its residual, over its variance."""
    fault_sizes: Floats
    """A pair for each free fault."""


class Evidence(NamedTuple):
    """What freeing one more fault would do."""

    fault: int
    gain: float
    """The fall of the weighted sum of squares: the normalised residual, squared."""
    size: complex
    step: Floats


class Factors:
    """Hachtel's augmented matrix, which neither squares the condition number nor inverts a variance."""

    def __init__(self, jacobian: csr_array, variance: Floats, faults: csc_array) -> None:
        self.variance, self.faults = variance, faults
        self.rows = len(variance)
        self._scale = 1 / np.sqrt(jacobian.multiply(jacobian).sum(axis=1) + variance + 1e-30)
        scaled = diags_array(self._scale) @ jacobian
        diagonal = diags_array(variance * self._scale**2)
        matrix = block_array([[diagonal, scaled], [scaled.T, None]], format="csc")
        self._lu = splu(matrix, diag_pivot_thresh=0.1, relax=1, panel_size=4)
        self._responses: dict[int, Floats] = {}

    def solve(self, residuals: Floats) -> Floats:
        """For each column, the multipliers and below them the step."""
        right = np.zeros((self._lu.shape[0], residuals.shape[1]), order="F")
        right[: self.rows] = residuals * self._scale[:, None]
        solution = self._lu.solve(right)
        solution[: self.rows] *= self._scale[:, None]
        return solution

    def columns(self, faults: Sequence[int]) -> csc_array:
        return self.faults[:, (2 * np.array(faults)[:, None] + (0, 1)).ravel()]

    def response(self, fault: int) -> Floats:
        if fault not in self._responses:
            self._responses[fault] = self.solve(self.columns([fault]).toarray())
        return self._responses[fault]

    def keep_responses(self, faults: Sequence[int]) -> None:
        self._responses = {fault: self.response(fault) for fault in faults}

    @cached_property
    def probes(self) -> Floats:
        """The multipliers that pure noise gives. Their variances stand in for the inverse's diagonal."""
        random = np.random.default_rng(0)
        noise = np.sqrt(self.variance)[:, None] * random.standard_normal((self.rows, _PROBES))
        noise += self.columns([0]) @ (_LEVEL_SPREAD * random.standard_normal((2, _PROBES)))
        return np.ascontiguousarray(self.solve(noise)[: self.rows])


class Solver:
    """The least squares problem in which fault 0 and the `free` faults may take any size."""

    def __init__(self, factors: Factors, free: Sequence[int]) -> None:
        self.factors, self.free = factors, tuple(free)
        faults = (0, *free)
        factors.keep_responses(faults)
        self._rows = factors.rows
        self._columns = factors.columns(faults).T
        self._responses = np.hstack([factors.response(fault) for fault in faults])
        precision = np.repeat([_LEVEL_SPREAD**-2] + [_FAULT_PRECISION] * len(free), 2)
        self._covariance = _inverse(self._columns @ self._responses[: self._rows] + np.diag(precision))

    def _freed(self, solution: Floats) -> tuple[Floats, Floats]:
        sizes = self._covariance @ (self._columns @ solution[: self._rows])
        return solution - self._responses[: len(solution)] @ sizes, sizes

    def fit(self, residual: Floats) -> Fit:
        solution, sizes = self._freed(self.factors.solve(residual[:, None])[:, 0])
        return Fit(solution[self._rows :], solution[: self._rows], sizes.reshape(-1, 2))

    def squares(self, fit: Fit) -> Floats:
        """Each equation's part in the weighted sum of squares."""
        return fit.multiplier**2 * self.factors.variance

    @cached_property
    def _probes(self) -> Floats:
        return self._freed(self.factors.probes)[0]

    @cached_property
    def redundancy(self) -> Floats:
        """What `squares` comes to on average, if the variances are right."""
        return np.mean(self._probes**2, axis=1) * self.factors.variance

    @cached_property
    def _probed_precision(self) -> Floats:
        pulls = (self.factors.faults.T @ self._probes).reshape(-1, 2, _PROBES)
        real, imaginary = pulls[:, 0], pulls[:, 1]
        a, b, c = (
            np.einsum("ij,ij->i", *pair) / _PROBES
            for pair in ((real, real), (real, imaginary), (imaginary, imaginary))
        )
        ridge = 1e-9 * (a + c) + _FAULT_PRECISION
        a, c = a + ridge, c + ridge
        precision = np.array((c, -2 * b, a)) / (a * c - b * b)
        precision[:, [0, *self.free]] = 0.0
        return precision

    def rough_gains(self, fit: Fit) -> Floats:
        """Of all faults at once, each within a factor of about two."""
        real, imaginary = (self.factors.faults.T @ fit.multiplier).reshape(-1, 2).T
        return np.einsum("ij,ij->j", self._probed_precision, (real**2, real * imaginary, imaginary**2))

    def evidence(self, fit: Fit, faults: Ints) -> list[Evidence]:
        """Exact, and strongest first."""
        found = []
        for fault in faults.tolist():
            columns = self.factors.columns([fault])
            response = self._freed(self.factors.solve(columns.toarray()))[0]
            pull = columns.T @ fit.multiplier
            size = _inverse(columns.T @ response[: self._rows] + _FAULT_PRECISION * np.eye(2)) @ pull
            step = fit.step - response[self._rows :] @ size
            found.append(Evidence(fault, float(pull @ size), complex(*size), step))
        return sorted(found, key=lambda evidence: -evidence.gain)

    def losses(self, fit: Fit) -> Floats:
        """For each free fault, by how much the weighted sum of squares would rise without it."""
        pairs = np.arange(2, len(self._covariance)).reshape(-1, 2)
        blocks = self._covariance[pairs[:, :, None], pairs[:, None, :]]
        sizes = fit.fault_sizes[1:]
        return np.einsum("fi,fij,fj->f", sizes, np.linalg.pinv(blocks, hermitian=True), sizes)


def _inverse(matrix: Floats) -> Floats:
    """Of a symmetric matrix whose rows differ in size by many orders, and may depend on each other."""
    scale = 1 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), _FAULT_PRECISION))
    scaled = scale[:, None] * (matrix + matrix.T) / 2 * scale
    return scale[:, None] * np.linalg.pinv(scaled, rtol=1e-12, hermitian=True) * scale
