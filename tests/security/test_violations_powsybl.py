"""violations against PowSyBl's security analysis, on the same file."""

import numpy as np
import pypowsybl
import pytest
from scipy.io import savemat

import gridfall
from gridfall.io.cases import named_cases
from gridfall.security.steady import Sharing
from gridfall.security.steady_ac import AcSteady
from tests.powerflow.peer import pypower_case


@pytest.mark.parametrize(
    ("name", "shared", "limits"),
    [
        ("case9", True, True),
        ("case30", True, True),
        ("case39", True, False),
        ("case39", False, False),
        ("case57", True, False),
    ],
)
def test_the_same_flows_and_voltages(name, shared, limits, tmp_path):
    """PowSyBl solves only the largest island, and holds the slack to reactive limits, so here it has none."""
    ppc = pypower_case(named_cases()[name])
    slack = np.isin(ppc["gen"][:, 0], ppc["bus"][ppc["bus"][:, 1] == 3, 0])
    ppc["gen"][slack, 3:5], ppc["gen"][:, 9], ppc["bus"][:, 9] = (9999, -9999), 0, 100
    ppc["gen"][:, 1], ppc["branch"][:, 5:8] = np.maximum(ppc["gen"][:, 1], 1), 0
    ppc["gen"][:, 8] *= 1.5
    savemat(tmp_path / "grid.mat", {"mpc": ppc | {"version": "2", "baseMVA": float(ppc["baseMVA"])}})
    pypowsybl.network.load(tmp_path / "grid.mat").save(path := tmp_path / "grid.xiidm", "XIIDM")
    network, grid = pypowsybl.network.load(path), gridfall.load(path)
    slack_unit = f"GEN-{ppc['gen'][slack, 0][0]:.0f}"
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=shared,
        balance_type=pypowsybl.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
        use_reactive_limits=limits,
        provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"},
    )
    analysis = pypowsybl.security.create_analysis()
    names = [
        *network.get_branches().index,
        *(unit for unit in network.get_generators().index if unit != slack_unit),
    ]
    analysis.add_single_element_contingencies(names)
    analysis.add_monitored_elements(
        branch_ids=list(network.get_branches().index),
        voltage_level_ids=list(network.get_voltage_levels().index),
    )
    theirs = analysis.run_ac(network, parameters)
    flows, buses = theirs.branch_results.droplevel(1), theirs.bus_results

    steady, compared = AcSteady(grid, Sharing(shared, limits)), 0
    element = {steady.catalog.own_id(e): e for e in np.flatnonzero(steady.catalog.exists)[len(grid.buses) :]}
    for contingency in names:
        converged = theirs.post_contingency_results[contingency].status.name == "CONVERGED"
        after = steady.after((element[contingency],))
        if after is None or not converged:
            assert after is None and not converged, contingency
            continue
        own = flows.loc[contingency].dropna(subset="p1")
        if (
            after.intact.island[after.system.place[np.argmax(grid.buses.type == 3)]]
            != np.bincount(after.intact.island).argmax()
        ):
            continue  # The slack itself is cut off, and each tool chooses another by its own rule.
        mva = np.maximum(np.hypot(own.p1, own.q1), np.hypot(own.p2, own.q2))
        rows = [element[line] - len(grid.buses) for line in own.index]
        np.testing.assert_allclose(after.line_mva[rows], mva, rtol=1e-3, atol=0.02, err_msg=contingency)
        vm_pu = buses.loc[contingency].v_mag.to_numpy() / grid.buses.base_kv[0]
        assert np.abs(vm_pu[:, None] - after.vm_pu).min(axis=1).max() < 1e-4
        compared += 1
    assert compared > 0.8 * len(names)
