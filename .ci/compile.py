"""Fills half of the kernel cache before the tests. Each test worker would otherwise compile it all."""

import sys

import gridfall

if sys.argv[1] == "cascades":
    gridfall.rank("case39", 2, check="ac")
    gridfall.rank("case39", 2, model="logic", method="exact", check="none")
    gridfall.rank("case9", 1, model="operator")
    gridfall.rank("case300", 1, model="dc", check="none")
else:
    gridfall.violations("case118")
    gridfall.violations("case9", k=2, model="dc")
