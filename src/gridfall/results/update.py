"""The list at one instant of a PMU stream or recording."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridfall.results.base import Result, Table
from gridfall.results.inspection import Loading
from gridfall.results.ranking import Contingency, Ranking

_OWN_COLUMNS = ("time", "stale", "observed", "rank")
_LIST_COLUMNS = (
    "outages",
    "failed_entities",
    "lost_mw",
    "proven_worst",
    "check_lost_mw",
    "labels",
    "is_estimate",
    "check_is_estimate",
    "own_ids",
    "names",
)


@dataclass(frozen=True, kw_only=True)
class Update(Result):
    """Its JSON has the keys of the ranking's beside its own, so what reads `rank` reads this."""

    time: str | None
    """Of the instant, as the recording writes it or in UTC. None before a stream's first."""
    stale: bool
    """There are no new usable data. The list is the last good one, and `warnings` says why."""
    age_s: float | None
    """Live, from the arrival of the list's data until now; in a recording, from their instant to `time`."""
    dropped: int = 0
    """The frames that were passed over since the last update, to stay at the newest."""
    observed: float | None = None
    """The share of the live buses whose voltage follows from the phasors alone."""
    rejected: tuple[str, ...] = ()
    """The channels that were left out as wrong."""
    opened: tuple[str, ...] = ()
    """The lines and generators that are in service in the case, and not now."""
    entered: tuple[tuple[str, ...], ...] = ()
    """The sets that the last list did not have."""
    left: tuple[tuple[str, ...], ...] = ()
    changed: tuple[tuple[str, ...], ...] = ()
    """The sets that stayed, and now fail another number of entities or lose over 5% more or less load."""
    near_limit: tuple[Loading, ...] = ()
    """The most loaded lines, those above their rating included."""
    ranking: Ranking | None = None
    """None until there have been usable data."""
    warnings: tuple[str, ...] = ()

    @property
    def contingencies(self) -> tuple[Contingency, ...]:
        return () if self.ranking is None else self.ranking.contingencies

    def to_dict(self) -> dict[str, Any]:
        own = super().to_dict()
        ranking = own.pop("ranking") or {"contingencies": []}
        return own | ranking | {"warnings": own["warnings"]}

    def _table(self) -> Table:
        """An empty list still has a row, so that no instant goes missing."""
        names, rows = self.ranking._table() if self.ranking else (_LIST_COLUMNS, [])
        instant = (self.time, self.stale, self.observed)
        listed = [
            (*instant, place, *(row[names.index(column)] for column in _LIST_COLUMNS))
            for place, row in enumerate(rows, 1)
        ]
        return (*_OWN_COLUMNS, *_LIST_COLUMNS), listed or [(*instant, *[None] * (1 + len(_LIST_COLUMNS)))]
