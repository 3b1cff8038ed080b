"""gridfall report"""

from __future__ import annotations

from typing import Annotated, Any

import typer

import gridfall
from gridfall.cli import INTERRUPTED
from gridfall.cli import options as flags
from gridfall.cli.files import format_by_ending
from gridfall.cli.output import say
from gridfall.cli.progress import observed


@flags.with_options(flags.REQUEST | flags.LONG_RUN | flags.STUDY)
def command(
    case: flags.CaseArgument,
    k: flags.K,
    output: Annotated[str, flags.flag("--output", "FILE", "The HTML file to write.", "-o")],
    write_model: flags.WriteModel = None,
    **options: Any,
) -> None:
    """Write the ranking and its cascades as one HTML file."""
    format_by_ending(output, ("html",))
    with observed():
        ranking = gridfall.report(
            case,
            k,
            "/dev/stdout" if output == "-" else output,
            write_model=write_model,
            **options,
        )
    for warning in ranking.warnings:
        say(f"Warning: {warning}")
    if output != "-":
        say(f"Wrote {output}.")
    if ranking.stopped == "interrupt":
        raise typer.Exit(INTERRUPTED)
