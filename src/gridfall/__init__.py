"""Which K outages would do a power grid the most damage, how the cascade would run, and how sure that is.

The names in `__all__` are the public interface. The modules behind them are private, and load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridfall.api.assessing import assess as assess
    from gridfall.api.inspection import inspect as inspect
    from gridfall.api.ranking import rank as rank
    from gridfall.api.reinforcing import reinforce as reinforce
    from gridfall.api.remedying import remedy as remedy
    from gridfall.api.reporting import report as report
    from gridfall.api.screening import screen as screen
    from gridfall.api.series import rank_series as rank_series
    from gridfall.api.simulation import simulate as simulate
    from gridfall.api.study import load as load
    from gridfall.api.violating import violations as violations
    from gridfall.api.watching import SimulatedPmus as SimulatedPmus
    from gridfall.api.watching import watch as watch
    from gridfall.errors import GridfallError as GridfallError
    from gridfall.errors import InputError as InputError
    from gridfall.errors import PowerFlowError as PowerFlowError
    from gridfall.grid import Grid as Grid
    from gridfall.results.assessment import Assessment as Assessment
    from gridfall.results.assessment import Threat as Threat
    from gridfall.results.cascade import Cascade as Cascade
    from gridfall.results.inspection import Inspection as Inspection
    from gridfall.results.ranking import Contingency as Contingency
    from gridfall.results.ranking import Ranking as Ranking
    from gridfall.results.reinforcement import Reinforcement as Reinforcement
    from gridfall.results.remedy import Remedy as Remedy
    from gridfall.results.screening import Screening as Screening
    from gridfall.results.series import Series as Series
    from gridfall.results.update import Update as Update
    from gridfall.results.violations import Violations as Violations

__version__ = "0.1.0"

_HOMES = {
    "Assessment": "results.assessment",
    "Threat": "results.assessment",
    "Violations": "results.violations",
    "violations": "api.violating",
    "assess": "api.assessing",
    "Cascade": "results.cascade",
    "Contingency": "results.ranking",
    "Grid": "grid",
    "GridfallError": "errors",
    "InputError": "errors",
    "Inspection": "results.inspection",
    "PowerFlowError": "errors",
    "Ranking": "results.ranking",
    "Reinforcement": "results.reinforcement",
    "reinforce": "api.reinforcing",
    "Remedy": "results.remedy",
    "remedy": "api.remedying",
    "Screening": "results.screening",
    "SimulatedPmus": "api.watching",
    "Update": "results.update",
    "Series": "results.series",
    "inspect": "api.inspection",
    "load": "api.study",
    "rank": "api.ranking",
    "rank_series": "api.series",
    "report": "api.reporting",
    "screen": "api.screening",
    "simulate": "api.simulation",
    "watch": "api.watching",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'gridfall' has no attribute {name!r}")
        return getattr(import_module(f"gridfall.{_HOMES[name]}"), name)
