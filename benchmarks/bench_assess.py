"""assess: its time, what it finds, and whether its figures hold."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator

import numpy as np

import gridfall
from benchmarks.harness import Figure, command, reference_data
from benchmarks.scenarios import losses_mw

_SCENARIOS = 2000
"""So many that their own error is small beside the 10% that a stated mean may be off."""


def figures() -> Iterator[Figure]:
    yield from map(_first_run, ("case39", "case_ACTIVSg500"))
    command("assess", "case_ACTIVSg500", "-k", 2)  # compiles
    for case, seconds, most_mb in (
        ("case39", 3, 0),
        ("case2383wp", 30, 1000),
        ("case_ACTIVSg10k", 300, 2000),
    ):
        done = command("assess", case, "-k", 2, repeats=3 if seconds < 10 else 1)
        yield Figure(
            f"`assess {case} -k 2`",
            f"{done.seconds:.1f} s, {done.peak_mb:.0f} MB",
            f"{seconds} s" + (f", {most_mb // 1000} GB" if most_mb else ""),
            done.seconds <= seconds and done.peak_mb <= (most_mb or np.inf),
        )
    known = [("case_RTS_GMLC", "case_RTS_GMLC", 3, 2430, 0)]
    if reference := reference_data():
        polish = str(reference / "dc-cascade" / "polish_secure.m")
        known += [("secure Poland", polish, 2, 14_200, 0), ("secure Poland", polish, 3, 15_000, 60)]
    for name, case, k, best_mw, seconds in known:
        yield from _quality(name, case, k, best_mw, seconds)


def _first_run(case: str) -> Figure:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (command("assess", case, "-k", 2, NUMBA_CACHE_DIR=cache).seconds for _ in range(2))
    return Figure(f"compiling, in the first run on {case}", f"{cold - warm:.0f} s", "20 s", cold - warm <= 20)


def _quality(name: str, case: str, k: int, best_mw: float, seconds: float) -> Iterator[Figure]:
    runs = [
        command("assess", case, "-k", k, "--kinds", "line", "--seed", seed, "--format", "json")
        for seed in (0, 1)
    ]
    threats, others = (json.loads(done.output)["threats"] for done in runs)
    work = f"{name}, K={k}, lines"
    if seconds:
        yield Figure(
            f"{work}: whole command", f"{runs[0].seconds:.1f} s", f"{seconds} s", runs[0].seconds <= seconds
        )
    fresh = losses_mw(gridfall.load(case), [threat["outages"] for threat in threats + others], _SCENARIOS)
    stated, low, high = (np.array([t[key] for t in threats]) for key in ("lost_mw", "low_mw", "high_mw"))
    own = fresh[:, : len(threats)]
    first, second = int(stated.argmax()), len(threats) + int(np.argmax([t["lost_mw"] for t in others]))
    found_mw, again_mw = fresh[:, first].mean(), fresh[:, second].mean()
    same = (threats + others)[first]["outages"] == (threats + others)[second]["outages"]
    yield Figure(
        f"{work}: the worst threat's mean, in {_SCENARIOS:,} new scenarios",
        f"{found_mw:,.0f} MW; another seed finds " + ("the same set" if same else f"{again_mw:,.0f} MW"),
        f"95% of the best known, {best_mw:,} MW",
        min(found_mw, again_mw) >= 0.95 * best_mw,
    )
    off = np.abs(stated / own.mean(axis=0) - 1)
    inside = ((own >= low) & (own <= high)).mean()
    yield Figure(
        f"{work}: stated means and ranges of {len(threats)} threats, against those",
        f"{(off <= 0.1).sum()} within 10%, the furthest {off.max():.0%} off; {inside:.0%} of runs inside",
        "within 10%; about 80%",
        off.max() <= 0.1 and 0.72 < inside < 0.88,
    )
