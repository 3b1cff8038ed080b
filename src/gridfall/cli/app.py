"""The commands, gathered."""

from __future__ import annotations

from typing import Annotated

import typer

import gridfall
from gridfall.cli import (
    assess,
    inspect,
    pmu_sim,
    rank,
    reinforce,
    remedy,
    report,
    screen,
    series,
    simulate,
    violations,
    watch,
)
from gridfall.cli.help import GroupedCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gridfall {gridfall.__version__}")
        raise typer.Exit


@app.callback()
def _gridfall(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Contingency analysis for power grids: what would hurt most, which limits break, and what to do.

    Try: gridfall assess case39 -k 2
    """


app.command("assess", cls=GroupedCommand)(assess.command)
app.command("violations", cls=GroupedCommand)(violations.command)
app.command("remedy", cls=GroupedCommand)(remedy.command)
app.command("reinforce", cls=GroupedCommand)(reinforce.command)
app.command("rank", cls=GroupedCommand)(rank.command)
app.command("rank-series", cls=GroupedCommand)(series.command)
app.command("simulate", cls=GroupedCommand)(simulate.command)
app.command("screen", cls=GroupedCommand)(screen.command)
app.command("inspect", cls=GroupedCommand)(inspect.command)
app.command("report", cls=GroupedCommand)(report.command)
app.command("watch", cls=GroupedCommand)(watch.command)
app.command("pmu-sim", cls=GroupedCommand)(pmu_sim.command)
