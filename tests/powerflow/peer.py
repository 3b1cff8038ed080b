"""MATPOWER's cases as PYPOWER takes them, read without Gridfall."""

import re

import numpy as np

CASES = (
    *("case9", "case14", "case24_ieee_rts", "case30pwl", "case39", "case57", "case118", "case145"),
    *("case300", "case2383wp", "case1354pegase", "case9241pegase", "case_ACTIVSg25k"),
)


def pypower_case(path):
    """Only for cases whose matrices are plain numbers, with no code after them."""
    text = path.read_text()
    ppc = {"baseMVA": float(re.search(r"mpc\.baseMVA = (\d+)", text)[1])}
    for name in ("bus", "gen", "branch"):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.DOTALL)[1]
        ppc[name] = np.loadtxt(rows.replace(";", "").splitlines(), comments="%")
    return ppc
