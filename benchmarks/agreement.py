"""How far logic, miir and ac agree with dc: the tables of docs/agreement.md.

Run `python -m benchmarks.agreement`, or name other cases after it.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import spearmanr

import gridfall
from gridfall.api.study import Study

CASES = (
    "case30",
    "case39",
    "case_RTS_GMLC",
    "case_ACTIVSg200",
    "case_ACTIVSg500",
    "case1354pegase",
)
OTHERS = ("logic", "miir", "ac")
TOP = 10


def single_outages(study: Study) -> list[str]:
    """Spearman's correlation of the lost MW with dc's, then how many of dc's worst ten each finds."""

    def lost_mw(model: str) -> np.ndarray:
        screening = gridfall.screen(study, model=model, objective="mw", check="none")
        return np.round([row.lost_mw for row in screening], 3)

    def worst(losses: np.ndarray) -> np.ndarray:
        return np.argsort(-losses, kind="stable")[:TOP]

    dc, others = lost_mw("dc"), [lost_mw(model) for model in OTHERS]
    tenth = dc[worst(dc)[-1]]
    return [
        f"{len(dc):,}",
        *(f"{spearmanr(dc, own).statistic:.2f}" for own in others),
        *(str((dc[worst(own)] >= tenth).sum()) for own in others),
    ]


def pairs(study: Study) -> list[str]:
    """How many of each list lose as much under dc as dc's tenth, then the most that any of them does."""
    dc = gridfall.rank(study, 2, model="dc", top=TOP)
    lists = (gridfall.rank(study, 2, model=model, objective="mw", top=TOP, check="none") for model in OTHERS)
    under_dc = [np.array([row.lost_mw for row in gridfall.screen(study, one, model="dc")]) for one in lists]
    return [
        f"{dc[0].lost_mw:,.0f}" + ("" if dc.proven_optimal else " or more"),
        *(str((own >= dc[-1].lost_mw - 1e-3).sum()) for own in under_dc),
        *(f"{own.max() / dc[0].lost_mw:.0%}" for own in under_dc),
    ]


def tables(cases: Sequence[str]) -> Iterator[str]:
    studies = [Study(case) for case in cases]
    for measure, first, left, right in (
        (single_outages, "outages", "correlation", "top ten"),
        (pairs, "worst under `dc`, MW", "top ten", "reach"),
    ):
        columns = ["grid", first, *(f"{what}, `{model}`" for what in (left, right) for model in OTHERS)]
        yield f"| {' | '.join(columns)} |"
        yield "|---|" + "---:|" * (len(columns) - 1)
        for study in studies:
            yield f"| {' | '.join([study.name, *measure(study)])} |"
        yield ""


if __name__ == "__main__":
    for line in tables(sys.argv[1:] or CASES):
        print(line, flush=True)
