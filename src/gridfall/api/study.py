"""One case with its settings, and all that follows from the two, each computed when first needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from gridfall.catalog import Catalog, GridCatalog
from gridfall.errors import InputError
from gridfall.flow.snapshot import Snapshot
from gridfall.grid import Grid
from gridfall.network import Network, Relations
from gridfall.search.protocol import ENTITIES, MW, OBJECTIVES, Model
from gridfall.settings import Options, Settings, choice

if TYPE_CHECKING:
    from gridfall.miir.logic import LogicModel
    from gridfall.miir.model import MiirModel

File: TypeAlias = str | PathLike[str]
Case: TypeAlias = File | Mapping[str, Any] | Grid | Snapshot | Network | Relations
MODELS = ("miir", "logic", "dc", "ac")
PHYSICS = ("dc", "ac")


class _Measurements(TypedDict, total=False):
    pmu: File | None
    channels: File | None
    at: str | datetime | None


class StudyOptions(Options, _Measurements, total=False):
    """The keywords that all public functions share."""


def load(source: File | Mapping[str, Any]) -> Grid | Network | Relations:
    """Read a case: a file, a name such as "case39", a PYPOWER dictionary or a pandapower network."""
    from gridfall.io.cases import read_case

    return read_case(source)


class Study:
    def __init__(self, case: Case, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self.case = case if isinstance(case, Grid | Snapshot | Network | Relations) else load(case)
        held = self.case.grid if isinstance(self.case, Snapshot) else self.case
        self.name = held.name
        self.grid = held if isinstance(held, Grid) else None
        """None for a network or relations, which have no impedances."""
        self._models: dict[str, Model] = {}

    @classmethod
    def of(cls, case: Case | Study, options: Mapping[str, Any]) -> Study:
        """From the keywords of a public function. A study that exists is used as it is."""
        if isinstance(case, Study):
            return case
        rest = dict(options)
        pmu, channels, at = (rest.pop(name, None) for name in ("pmu", "channels", "at"))
        study = cls(case, Settings.of(rest))
        if pmu is None:
            if channels is not None or at is not None:
                raise InputError("--channels and --at describe a recording; name one with --pmu.")
            return study
        from gridfall.pmu.recorded import snapshot_at

        return cls(snapshot_at(study.need_grid("--pmu"), study.settings, pmu, channels, at), study.settings)

    def need_grid(self, purpose: str) -> Grid:
        if self.grid is None:
            raise InputError(
                f"{purpose} needs a grid with impedances, which this case lacks.", file=self.name
            )
        return self.grid

    @cached_property
    def catalog(self) -> Catalog:
        """With ties. It needs no power flow."""
        if isinstance(self.case, Network | Relations):
            return self.case.catalog
        return GridCatalog(self.need_grid("A catalog"))

    @cached_property
    def snapshot(self) -> Snapshot:
        if isinstance(self.case, Snapshot):
            return self.case
        from gridfall.flow.ac import solve_ac
        from gridfall.flow.dc import solve_dc

        grid, settings = self.need_grid("A power flow"), self.settings
        return (
            solve_dc(grid)
            if settings.flow == "dc"
            else solve_ac(grid, reactive_limits=settings.reactive_limits)
        )

    @cached_property
    def given_network(self) -> Network:
        """With the case's own ratings, and with its loops."""
        from gridfall.miir.build import network_of

        if isinstance(self.case, Relations):
            raise InputError(
                "relations carry no flows or limits; only the logic model runs on them.", file=self.name
            )
        return self.case if isinstance(self.case, Network) else network_of(self.snapshot, self.settings)

    @cached_property
    def network(self) -> Network:
        """As the cascades run on it."""
        from gridfall.miir.build import ready

        return ready(self.given_network, self.settings)

    @cached_property
    def relations(self) -> Relations:
        from gridfall.miir.build import relations_of

        return self.case if isinstance(self.case, Relations) else relations_of(self.network)

    @cached_property
    def logic(self) -> LogicModel:
        from gridfall.miir.logic import LogicModel

        return LogicModel(self.case if isinstance(self.case, Relations) else self.network)

    @cached_property
    def miir(self) -> MiirModel:
        from gridfall.miir.build import rating_warnings
        from gridfall.miir.model import MiirModel

        warnings = rating_warnings(self.given_network, self.settings)
        return MiirModel(self.logic, self.network, self.settings, warnings)

    def model(self, name: str | None = None) -> Model:
        """Without a name: logic for relations, else miir."""
        default = "logic" if isinstance(self.case, Relations) else "miir"
        name = default if name is None else choice("model", name, MODELS)
        if name not in PHYSICS:
            return self.logic if name == "logic" else self.miir
        if name not in self._models:
            grid = self.need_grid(f"The {name} model")
            model = self._models[name] = _physics_model(name, grid, self.settings)
            measured = self.case.warnings if isinstance(self.case, Snapshot) else ()
            model.warnings = tuple(dict.fromkeys(grid.warnings + measured + model.warnings))
        return self._models[name]

    def is_checked(self, model: str | None, check: str) -> bool:
        """Whether `check` adds to results under `model`. Only the default may be left out in silence."""
        if check == "ac":
            self.need_grid("The ac check")
        return self.grid is not None and check not in ("none", model) and model != "ac"

    def objective(self, name: str | None, model: Model) -> int:
        """Without a name: MW for the power flow models, else entities."""
        if name is None:
            return MW if model.name in PHYSICS else ENTITIES
        objective = OBJECTIVES.index(choice("objective", name, OBJECTIVES))
        if objective == MW and isinstance(self.case, Relations):
            raise InputError("relations carry no demand, so the objective cannot be mw.", file=self.name)
        return objective

    def on_dc_flow(self) -> Study:
        """The same case on a DC snapshot, for work that must not depend on an AC solution."""
        return Study(self.case, replace(self.settings, flow="dc", reactive_limits=False))

    def text(self, format: str) -> str:
        from gridfall.io.network_file import network_text
        from gridfall.io.relations import relations_text

        if choice("format", format, ("idr", "network")) == "idr":
            return relations_text(self.relations)
        return network_text(self.network)


def _physics_model(name: str, grid: Grid, settings: Settings) -> Model:
    if name == "dc":
        from gridfall.physics.dc_model import DcModel

        return DcModel(grid, settings)
    from gridfall.physics.ac_model import AcModel

    return AcModel(grid, settings)
