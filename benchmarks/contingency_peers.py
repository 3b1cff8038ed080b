"""All single line outages in other tools, each at its best settings. Each returns its seconds and a note."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import best_seconds
from gridfall.execution.run import core_count

TOLERANCE_PU = 1e-8
_ALGORITHMS = ("NRSing_KLU", "NR_KLU")
"""Its fast decoupled methods do not run in its contingency analysis."""


def _lightsim_grid(ppc: dict[str, Any]) -> tuple[Any, np.ndarray]:
    from lightsim2grid.network import init_from_matpower

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        grid = init_from_matpower(ppc)
    return grid, ppc["bus"][:, 7] * np.exp(1j * np.radians(ppc["bus"][:, 8]))


def lightsim_ac(ppc: dict[str, Any], repeats: int = 2) -> tuple[float, str]:
    """The algorithm is the fastest on a sample, of those that solve as many outages there as any."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

    grid, stored_pu = _lightsim_grid(ppc)
    start_pu, solved = grid.ac_pf(stored_pu, 20, TOLERANCE_PU), {}

    def work(algorithm: str, step: int) -> Callable[[], None]:
        def run() -> None:
            analysis = ContingencyAnalysisCPP(grid)
            analysis.change_algorithm(getattr(AlgorithmType, algorithm))
            analysis.nb_thread, analysis.handle_disconnected_grid = core_count(), True
            analysis.add_multiple_n1(list(range(0, len(ppc["branch"]), step)))
            analysis.compute(start_pu.copy(), 40, TOLERANCE_PU)
            analysis.compute_power_flows()
            solved[algorithm] = analysis.nb_converged()

        return run

    sample = {
        name: best_seconds(work(name, len(ppc["branch"]) // 100), 2) / max(solved[name], 1)
        for name in _ALGORITHMS
    }
    best = min(
        (name for name in sample if solved[name] >= 0.98 * max(solved.values())), key=sample.__getitem__
    )
    return best_seconds(work(best, 1), repeats), f"{best}, solves {solved[best]:,}"


def lightsim_dc(ppc: dict[str, Any]) -> tuple[float, str]:
    """The faster of its LODF matrix alone, with no flows from it, and its DC contingency analysis."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

    grid, stored_pu = _lightsim_grid(ppc)
    grid.change_algorithm(AlgorithmType.DC_KLU)

    def by_lodf() -> None:
        grid.dc_pf(stored_pu.copy(), 1, TOLERANCE_PU)
        grid.get_lodf()

    def by_analysis() -> None:
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(AlgorithmType.DC_KLU)
        analysis.nb_thread = core_count()
        analysis.add_all_n1()
        analysis.compute(stored_pu.copy(), 1, TOLERANCE_PU)
        analysis.compute_power_flows()

    return min((best_seconds(by_lodf, 3), "get_lodf"), (best_seconds(by_analysis, 3), "DC_KLU"))


def powsybl(ppc: dict[str, Any], model: str, limits: bool, step: int) -> tuple[float, str]:
    import pypowsybl
    from scipy.io import savemat

    with tempfile.TemporaryDirectory() as folder:
        savemat(path := Path(folder) / "grid.mat", {"mpc": ppc | {"version": "2"}})
        network = pypowsybl.network.load(path)
    flow = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=limits,
        provider_parameters={"newtonRaphsonConvEpsPerEq": str(TOLERANCE_PU)},
    )
    own = {"threadCount": str(core_count()), "dcFastMode": "true"}
    parameters = pypowsybl.security.Parameters(load_flow_parameters=flow, provider_parameters=own)

    def seconds(branches: list[str]) -> float:
        analysis = pypowsybl.security.create_analysis()
        analysis.add_single_element_contingencies(branches)
        return best_seconds(
            lambda: (analysis.run_ac if model == "ac" else analysis.run_dc)(network, parameters), 1
        )

    branches = list(network.get_branches().index)
    fixed = min(seconds(branches[:2]), seconds(branches[:2]))
    return fixed + step * (seconds(branches[::step]) - fixed), f"from every {step}th" * (step > 1)


def pandapower(name: str, model: str, step: int) -> tuple[float, str]:
    """It needs pandas 2, and so a process of its own."""
    import os
    import subprocess
    import sys

    flow = "runpp(net, init='dc', lightsim2grid=False)" if model == "ac" else "rundcpp(net)"
    script = f"""
import time, pandapower as pp, pandapower.networks as networks
from pandapower.contingency import run_contingency
net = networks.{name}()
run = lambda net, **_: pp.{flow}
pp.runpp(net, lightsim2grid=False); run(net)
lines = net.line.index[::{step}]
start = time.perf_counter()
run_contingency(net, {{"line": {{"index": lines}}}}, contingency_evaluation_function=run)
print((time.perf_counter() - start) / len(lines) * (len(net.line) + len(net.trafo)))
"""
    path = str(Path(__file__).parents[1] / ".venv" / "pandapower")
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout.split()[-1]), f"one core, from every {step}th"
