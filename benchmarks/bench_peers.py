"""The example networks of pypowsybl and pandapower: each agrees with its own tool, or a warning says why not.

pandapower's need that package, which `make differential` provides.
"""

from __future__ import annotations

import inspect
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pypowsybl

from benchmarks.harness import Figure, best_seconds
from gridfall.errors import InputError, PowerFlowError
from gridfall.io.cases import read_case
from tests.io.grids.home_tools import from_pandapower, from_powsybl

_CAUSES = (
    "vary with voltage",
    "regulate another bus",
    "left out",
    "Controllers",
    "Converters",
    "by direction",
)
"""Of the warnings that can explain a difference."""
_Outcome = tuple[str, str]


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logging.disable(logging.WARNING)
        yield from _summary("pypowsybl", dict(_powsybl(Path(folder) / "grid.xiidm")))
        if find_spec("pandapower"):
            yield from _summary("pandapower", dict(_pandapower(Path(folder) / "grid.json")))
        logging.disable(logging.NOTSET)
        yield _speed(Path(folder))


def _examples(module: Any, prefix: str = "") -> Iterator[tuple[str, Callable[[], Any]]]:
    """The module's functions that need no argument."""
    for name, make in inspect.getmembers(module, inspect.isfunction):
        needed = [
            p
            for p in inspect.signature(make).parameters.values()
            if p.default is p.empty and p.kind != p.VAR_KEYWORD
        ]
        if (
            name.startswith(prefix)
            and "empty" not in name
            and make.__module__.startswith(module.__name__)
            and not needed
        ):
            yield name, make


def _powsybl(path: Path) -> Iterator[tuple[str, _Outcome]]:
    for name, make in _examples(pypowsybl.network, "create_"):
        make().save(path, "XIIDM")
        yield name, _outcome(path, from_powsybl, pypowsybl.network.load(path))


def _pandapower(path: Path) -> Iterator[tuple[str, _Outcome]]:
    import pandapower
    import pandapower.networks

    for name, make in _examples(pandapower.networks):
        if isinstance(network := make(), pandapower.pandapowerNet):
            pandapower.to_json(network, str(path))
            yield name, _outcome(path, from_pandapower, network)


def _outcome(path: Path, compare: Callable[[Any, Any], Any], network: Any) -> _Outcome:
    try:
        grid = read_case(path)
        difference = compare(grid, network)
    except (InputError, PowerFlowError) as error:
        return "refused", str(error).removeprefix(f"{path}: ")
    except pypowsybl.PyPowsyblError:
        difference = None
    if difference is None:
        return "unsolved by their own tool", ""
    if difference.agrees:
        return "agree", ""
    cause = next((warning for warning in grid.warnings if any(word in warning for word in _CAUSES)), "")
    return (
        "differ with a warning" if cause else "differ in silence",
        f"{difference.mw:.2f} MW, {difference.pu:.4f} pu. {cause}",
    )


def _summary(tool: str, outcomes: dict[str, _Outcome]) -> Iterator[Figure]:
    kinds = [kind for kind, _ in outcomes.values()]
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
    yield Figure(
        f"{len(kinds)} example networks of {tool}",
        counts,
        "none in silence",
        "differ in silence" not in kinds,
    )
    for name, (kind, detail) in outcomes.items():
        if kind in ("differ in silence", "refused"):
            yield Figure(f"{name} of {tool}", f"{kind}: {detail}")


def _speed(folder: Path) -> Figure:
    import scipy.io

    from gridfall.io.cases import named_cases
    from tests.powerflow.peer import pypower_case

    scipy.io.savemat(
        folder / "large.mat", {"mpc": pypower_case(named_cases()["case9241pegase"]) | {"version": "2"}}
    )
    pypowsybl.network.load(folder / "large.mat").save(path := folder / "large.xiidm", "XIIDM")
    ours, theirs = (
        best_seconds(lambda read=read: read(path), 2) for read in (read_case, pypowsybl.network.load)
    )
    return Figure(
        "read case9241pegase as XIIDM", f"{ours:.2f} s (pypowsybl {theirs:.2f} s, without its tables)"
    )
