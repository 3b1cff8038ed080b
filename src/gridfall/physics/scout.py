"""A quick search that follows the strain: it finds sets whose members do no damage alone."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Final

import numpy as np

from gridfall.arrays import Floats, Ints
from gridfall.physics.strain import heaviest_first, in_turns, largest, likely_partners, strain_mw
from gridfall.search.ledger import Ledger
from gridfall.search.protocol import WORK, Outages, as_outages, as_rows

if TYPE_CHECKING:
    from gridfall.physics.dc_model import DcModel

_LARGEST_SET: Final = 5
_FAMILY: Final = 12
"""How many sets grow from one, and are scored together."""
_WORST_SINGLES: Final = 2
_WAVE: Final = 4
"""How many families are scored between two looks at the work done."""
_FAMILY_US: Final = 250.0
_FAMILY_SOLVES: Final = 12
"""Choosing a family costs that time, and that many power flows."""


def scout(model: DcModel, ledger: Ledger, effort_us: float) -> None:
    """Add to `ledger`: the heaviest single outages, then size by size the partners of the sets that do most
    damage and of those that strain the grid most."""
    sizes = min(ledger.goal.k, _LARGEST_SET)
    heavy = heaviest_first(model, ledger.goal.candidates)[:, None]
    families: Iterator[Ints] = (heavy[at : at + _FAMILY] for at in range(0, len(heavy), _FAMILY))
    until_us = ledger.work_us + effort_us
    for size in range(1, sizes + 1):
        share_us = (until_us - ledger.work_us) / (sizes - size + 1 + (size == 1 < sizes))
        parents = _score(model, ledger, families, ledger.work_us + share_us)
        families = _families(model, ledger, parents)


def _score(model: DcModel, ledger: Ledger, families: Iterator[Ints], until_us: float) -> list[Outages]:
    """The sets scored, the most promising first."""
    parts: list[tuple[Ints, Floats, Floats]] = []
    while ledger.work_us < until_us and (wave := list(islice(families, _WAVE))):
        if ledger.run.should_stop():
            break
        for part in ledger.run.map(partial(_measure, model, ledger.goal.objective), wave):
            parts.append(part)
            ledger.work_us += part[1][:, WORK].sum() + 1.5 * model.calm_us * len(part[0])
    if not parts:
        return []
    rows, scores, strain = map(np.concatenate, zip(*parts, strict=True))
    ledger.note(rows, scores)
    every = np.arange(len(rows))
    order = in_turns(
        *(largest(values, every, len(rows)) for values in (strain, scores[:, ledger.goal.objective]))
    )
    return [as_outages(row) for row in rows[order]]


def _measure(model: DcModel, objective: int, rows: Ints) -> tuple[Ints, Floats, Floats]:
    return rows, model.score(rows, objective), strain_mw(model, model.first_state(rows)[1])


def _families(model: DcModel, ledger: Ledger, parents: Iterable[Outages]) -> Iterator[Ints]:
    seen: set[Outages] = set()
    worst = ledger.best(1, _WORST_SINGLES)[0][:, 0].tolist()
    for parent in parents:
        ledger.work_us += _FAMILY_US + _FAMILY_SOLVES * model.calm_us
        partners = worst + likely_partners(model, parent, ledger.goal.candidates).tolist()
        grown = dict.fromkeys(tuple(sorted((*parent, e))) for e in partners[: 3 * _FAMILY] if e not in parent)
        if family := [outages for outages in grown if outages not in seen][:_FAMILY]:
            seen.update(family)
            yield as_rows(family)
