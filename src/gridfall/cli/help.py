"""Help pages with titled groups of flags. Typer groups them only through Rich, which is slow to import."""

from __future__ import annotations

from typing import Any, Final

from typer.core import TyperCommand

_OWN: Final = "Options"
_LONG: Final = 12
"""A page with more flags than this is grouped."""
GROUPS: Final = {
    "Contingencies": "--list --kinds --among --within --n-1-1 --adjust",
    "The case": "--open --encoding --pmu --channels --at --every",
    "Power flow": "--flow --slack --reactive-limits",
    "Ratings and limits": "--monitor --rating --assume-rating --above --vmin --vmax --max-drop",
    "Scenarios": "--scenarios --rating-spread --load-spread",
    "Cascade rules": "--ramp --relay-time --trip-above --horizon --reserve --reroute",
    "Simulated measurements": "--rate --coverage --noise --drift --no-breakers",
    "Running": "--time-limit --seed --checkpoint --scheduler",
    "Output": "--top --output --format --write-case --write-model",
}
"""A flag that is in none of these is the command's own, and comes first."""
_TITLES: Final = {name: title for title, names in GROUPS.items() for name in names.split()}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        titles = _TITLES if len(parameters) > _LONG else {}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", _OWN, *GROUPS)}
        for parameter in parameters:
            if record := parameter.get_help_record(ctx):
                title = next((titles[name] for name in parameter.opts if name in titles), _OWN)
                sections["Arguments" if parameter.param_type_name == "argument" else title].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
