"""Small studies through every kernel. `make coverage` runs them as Python too, where an index is checked."""

import warnings

import pytest

import gridfall
from gridfall.security import pairs

CASES = {
    "dc": ("case30", 2, {"model": "dc", "kinds": "line,bus", "method": "exact"}),
    "ac": ("case9", 2, {"model": "ac", "method": "exact"}),
    "logic": ("case14", 2, {"model": "logic", "method": "exact"}),
    "miir": ("case9", 2, {"method": "exact"}),
    "miir, meshed": ("case14", 1, {"method": "exact", "assume_rating": 1.3}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_proven_list_is_what_simulate_gives(name, monkeypatch):
    monkeypatch.setattr(pairs, "_WORTH_SCREENING_US", 0)
    case, k, options = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Compiled code divides by zero in silence.
        ranking = gridfall.rank(case, k, top=2, check="none", **options)
        assert ranking.proven_optimal
        again = {name: value for name, value in options.items() if name != "kinds"}
        assert gridfall.simulate(case, ranking[0], **again).lost_mw == pytest.approx(ranking[0].lost_mw)
