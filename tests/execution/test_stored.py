"""Checkpoints that a release has written. Never make these files anew: later releases must resume them."""

import shutil
from pathlib import Path

import pytest

import gridfall

STORED = Path(__file__).parent / "stored"
STUDIES = {
    "screen": lambda **more: gridfall.screen("case9", model="ac", **more),
    "pairs": lambda **more: gridfall.rank("case9", 2, model="dc", method="exact", top=3, **more),
    "series": lambda **more: gridfall.rank_series("case9", 1, loads=STORED / "loads.csv", top=1, **more),
}


@pytest.mark.parametrize("name", STUDIES)
def test_version_1_resumes_without_computing_a_block(name, tmp_path):
    stored = STORED / f"{name}-1.checkpoint"
    resumed = STUDIES[name](checkpoint=shutil.copy(stored, tmp_path))
    assert (tmp_path / stored.name).read_bytes() == stored.read_bytes()
    assert [(row.outages, round(row.lost_mw, 3)) for row in resumed] == [
        (row.outages, round(row.lost_mw, 3)) for row in STUDIES[name]()
    ]
