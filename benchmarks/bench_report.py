"""What the report costs beyond its ranking."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure, command

_SECONDS, _MEGABYTES = 10, 8


def _beyond_ranking(case: str, k: int, repeats: int) -> tuple[float, float]:
    """The seconds that `report` takes more than `rank`, and the file's megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        ranking = command("rank", case, "-k", k, repeats=repeats)
        report = command("report", case, "-k", k, "-o", page, repeats=repeats)
        return report.seconds - ranking.seconds, page.stat().st_size / 1e6


def figures() -> Iterator[Figure]:
    seconds, megabytes = _beyond_ranking("case2383wp", 5, repeats=2)
    yield Figure(
        "the report for case2383wp, K=5, beyond the ranking itself",
        f"{seconds:.1f} s, {megabytes:.1f} MB",
        f"{_SECONDS} s, {_MEGABYTES} MB",
        seconds <= _SECONDS and megabytes <= _MEGABYTES,
    )
    seconds, megabytes = _beyond_ranking("case_ACTIVSg10k", 1, repeats=1)
    yield Figure(
        "the report for case_ACTIVSg10k, K=1, beyond the ranking itself",
        f"{seconds:.1f} s, {megabytes:.1f} MB",
    )
