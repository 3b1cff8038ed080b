"""Prints pip constraints that hold each dependency of the product at its lowest allowed version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirement in sum(extras, project["dependencies"]):
    if found := re.match(r"([\w-]+)[>=]=([\d.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
