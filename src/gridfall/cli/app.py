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
    """Which K outages would do a power grid the most damage, how the cascade would run, and how sure that is.

    Try: gridfall assess case39 -k 2
    """


app.command("assess")(assess.command)
app.command("violations")(violations.command)
app.command("remedy")(remedy.command)
app.command("reinforce")(reinforce.command)
app.command("rank")(rank.command)
app.command("rank-series")(series.command)
app.command("simulate")(simulate.command)
app.command("screen")(screen.command)
app.command("inspect")(inspect.command)
app.command("report")(report.command)
app.command("watch")(watch.command)
app.command("pmu-sim")(pmu_sim.command)
