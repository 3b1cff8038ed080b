"""Given contingencies, each with what follows from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, overload

from gridfall.results.base import Record, Result, Table
from gridfall.results.cascade import VoltageViolation
from gridfall.results.ranking import Check

STATUSES: Final = ("diverged", "cascade", "overload", "load_lost", "voltage", "secure", "invalid", "not_run")
"""A contingency that has run has the first that applies."""


@dataclass(frozen=True)
class Overload(Record):
    entity: str
    label: str
    flow_mw: float
    """In MVA under ac, as is the limit."""
    limit_mw: float


@dataclass(frozen=True, kw_only=True)
class ScreenedContingency(Record):
    """The figures are None where it has not run."""

    name: str
    status: str
    outages: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    failed_entities: int | None = None
    lost_mw: float | None = None
    proven_worst: bool | None = None
    """No re-routing makes these outages do more damage."""
    upper_bound: float | None = None
    check: Check | None = None
    overloads: tuple[Overload, ...] = ()
    """The first ones, before anything has tripped; the most loaded first."""
    cascade: tuple[str, ...] = ()
    """What trips on overload, in order; under logic, what fails by dependency."""
    voltage_violations: tuple[VoltageViolation, ...] = ()
    """Under ac, before anything has tripped: the buses that were within that limit in the intact grid."""
    message: str | None = None
    """Why it is invalid, or what else to know of it."""
    is_estimate: bool = False
    """Under ac, a power flow on the way did not converge."""
    check_disagrees: bool = False
    """It is secure under the model, but not under the check."""


@dataclass(frozen=True, kw_only=True)
class Screening(Result):
    """A sequence of contingencies, in the order in which they were given."""

    case: str
    model: str
    objective: str
    entities: int
    total_mw: float
    stopped: str | None
    """time_limit or interrupt, if the work was cut short."""
    contingencies: tuple[ScreenedContingency, ...]
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.contingencies)

    def __iter__(self) -> Iterator[ScreenedContingency]:
        return iter(self.contingencies)

    @overload
    def __getitem__(self, index: int) -> ScreenedContingency: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[ScreenedContingency, ...]: ...
    def __getitem__(self, index: int | slice) -> ScreenedContingency | tuple[ScreenedContingency, ...]:
        return self.contingencies[index]

    def _table(self) -> Table:
        columns = (
            *("name", "outages", "status", "failed_entities", "lost_mw", "proven_worst", "upper_bound"),
            *("check_model", "check_lost_mw", "overloads", "worst_flow_mw", "worst_limit_mw"),
            *("cascade", "voltage_violations", "labels", "message", "is_estimate", "check_is_estimate"),
        )
        return columns, [
            (
                *(row.name, " ".join(row.outages), row.status),
                *(row.failed_entities, row.lost_mw, row.proven_worst, row.upper_bound),
                *((row.check.model, row.check.lost_mw) if row.check else (None, None)),
                " ".join(line.entity for line in row.overloads),
                *((row.overloads[0].flow_mw, row.overloads[0].limit_mw) if row.overloads else (None, None)),
                " ".join(row.cascade),
                " ".join(violation.bus for violation in row.voltage_violations),
                " | ".join(row.labels) if any(row.labels) else "",
                row.message or "",
                row.is_estimate,
                row.check.is_estimate if row.check else None,
            )
            for row in self.contingencies
        ]
