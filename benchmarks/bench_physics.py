"""The dc and ac cascades, beside DCSIMSEP and lightsim2grid, and the search for the worst sets."""

from __future__ import annotations

import csv
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gridfall
from benchmarks.harness import Figure, best_seconds, command, reference_data
from gridfall.arrays import Floats
from gridfall.cascade.ac_model import AcModel
from gridfall.cascade.dc_model import DcModel
from gridfall.cascade.model import PowerFlowModel
from gridfall.catalog import Kind
from gridfall.contingency import as_rows
from gridfall.execution.run import Run, core_count
from gridfall.io.cases import named_cases
from gridfall.model import MW
from gridfall.search.goal import Goal
from gridfall.security.pairs import all_pairs
from gridfall.settings import Settings
from tests.powerflow.peer import pypower_case

_WORST_PAIR_MW = 15_771


def reference_cascades(folder: Path) -> Figure:
    model = DcModel(gridfall.load(folder / "polish_secure.m"), Settings())
    with (folder / "cascades.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    sets = as_rows([model.catalog.find_all(f"line:{n}" for n in row["outages"].split()) for row in rows])
    seconds = best_seconds(lambda: model.score(sets, MW))
    octave = sum(float(row["octave_seconds"]) for row in rows)
    measured = f"{seconds:.3f} s on one core (DCSIMSEP in Octave: {octave:.0f} s)"
    return Figure(f"{len(rows)} dc cascades on the secure Polish grid", measured, "0.25 s", seconds <= 0.25)


def line_pairs(case: Path) -> Figure:
    model = DcModel(gridfall.load(case), Settings())
    lines = np.flatnonzero(model.catalog.kind == Kind.LINE)
    pairs = all_pairs(model, Goal(2, 10, MW, lines), model.score(lines[:, None], MW), Run())
    done = command(
        "rank", case, "-k", 2, "--model", "dc", "--kinds", "line", "--method", "exact", "--format", "json"
    )
    assert json.loads(done.output)["proven_optimal"]
    return Figure(
        f"All {len(lines) * (len(lines) - 1) // 2:,} line pairs of that grid, whole command",
        f"{done.seconds:.1f} s, {done.peak_mb:.0f} MB; "
        f"{pairs.cascaded:,} run in full, {pairs.large} lose over 5% of demand",
        "15 s, 1 GB",
        done.seconds <= 15 and done.peak_mb <= 1024,
    )


def triples(case: object, name: str, seconds: float, *more: str, above_mw: float = 0.0) -> Figure:
    done = command("rank", case, "-k", 3, "--model", "dc", "--format", "json", *more)
    lost_mw = json.loads(done.output)["contingencies"][0]["lost_mw"]
    return Figure(
        " ".join(("rank", name, "-k 3 --model dc", *more)),
        f"{done.seconds:.1f} s, {done.peak_mb:.0f} MB; finds {lost_mw:,.0f} MW",
        f"{seconds:.0f} s, 2 GB" + (f", more than the worst pair's {above_mw:,} MW" if above_mw else ""),
        done.seconds <= seconds and done.peak_mb <= 2048 and lost_mw > 1.01 * above_mw,
    )


def _own_flows(model: PowerFlowModel) -> list[Floats]:
    lines = np.flatnonzero(model.catalog.kind == Kind.LINE)[:, None]
    return list(Run().map(lambda sets: model.first_state(sets)[1], np.array_split(lines, 64)))


def _peer_flows(ppc: dict[str, Any], algorithm: str) -> tuple[float, int]:
    """The seconds that lightsim2grid takes on all cores, and the number of outages that it solves."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        grid = init_from_matpower(ppc)
    start_pu = grid.ac_pf(ppc["bus"][:, 7] * np.exp(1j * np.radians(ppc["bus"][:, 8])), 20, 1e-8)
    last = {}

    def run() -> None:
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(getattr(AlgorithmType, algorithm))
        analysis.nb_thread = core_count()
        analysis.add_all_n1()
        analysis.compute(start_pu.copy(), 20, 1e-8)
        analysis.compute_power_flows()
        last["analysis"] = analysis

    seconds = best_seconds(run, 3)
    return seconds, int((np.abs(last["analysis"].get_voltages()).max(axis=1) > 0).sum())


def single_outages() -> Iterator[Figure]:
    """lightsim2grid has no reactive limits, so the like-for-like AC run has none either."""
    ppc = pypower_case(named_cases()["case2383wp"])
    unlimited = ppc | {"gen": ppc["gen"].copy()}
    unlimited["gen"][:, 3:5] = np.inf, -np.inf
    for name, kind, case, algorithm, least in (
        ("DC", DcModel, ppc, "DC_KLU", 3.0),
        ("AC", AcModel, unlimited, "NR_KLU", 1 / 3),
    ):
        grid = gridfall.load(case)
        _own_flows(kind(grid, Settings()))
        own = best_seconds(lambda: _own_flows(kind(grid, Settings())), 3)  # noqa: B023
        peer, solved = _peer_flows(ppc, algorithm)
        yield Figure(
            f"{name} flows for all {len(grid.lines):,} line outages of case2383wp",
            f"{own:.3f} s; lightsim2grid {peer:.3f} s for the {solved:,} that it solves: "
            f"{peer / own:.1f} times as fast",
            "3 times as fast" if least > 1 else "within 3 times its time",
            peer / own >= least,
        )
    limited = AcModel(gridfall.load(ppc), Settings())
    yield Figure("The same with reactive limits", f"{best_seconds(lambda: _own_flows(limited), 1):.1f} s")


def figures() -> Iterator[Figure]:
    if reference := reference_data():
        polish = reference / "dc-cascade" / "polish_secure.m"
        yield reference_cascades(polish.parent)
        yield line_pairs(polish)
        yield triples(polish, polish.name, 60, "--kinds", "line", above_mw=_WORST_PAIR_MW)
    yield from single_outages()
    yield triples("case_ACTIVSg10k", "case_ACTIVSg10k", 120)
