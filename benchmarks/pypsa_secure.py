"""The least shed that is N-1 secure, by PyPSA. It runs on its own: python pypsa_secure.py GRID.json"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pypsa


def main(path: str) -> None:
    grid, network = json.loads(Path(path).read_text()), pypsa.Network()
    buses, lines = (list(map(str, range(len(grid[key])))) for key in ("demand_mw", "x"))
    demand_mw = np.array(grid["demand_mw"])
    network.add("Bus", buses)
    network.add("Line", lines, bus0=grid["from"], bus1=grid["to"], x=grid["x"], s_nom=grid["rating_mw"])
    network.add("Load", buses, bus=buses, p_set=demand_mw.clip(min=0))
    network.add(
        "Generator", [f"unit {n}" for n in range(len(grid["at"]))], bus=grid["at"], p_nom=grid["max_mw"]
    )
    network.add(
        "Generator",
        [f"shed {bus}" for bus in buses],
        bus=buses,
        p_nom=abs(demand_mw),
        marginal_cost=1.0 * (demand_mw > 0),
    )
    start = time.perf_counter()
    network.optimize.optimize_security_constrained(branch_outages=grid["outages"], output_flag=False)
    print(json.dumps({"shed_mw": network.objective, "seconds": time.perf_counter() - start}))


logging.disable(logging.WARNING)
main(sys.argv[1])
