"""gridfall watch"""

from __future__ import annotations

import contextlib
import json
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import gridfall
from gridfall.cli import options as flags
from gridfall.cli.output import (
    Writer,
    counted,
    footnotes,
    megawatts,
    put,
    rendered,
    say,
    table,
    text,
)
from gridfall.cli.rank import contingency_table
from gridfall.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType

    from gridfall.results.update import Update

_SOURCE = {
    "channels": flags.RECORDING["channels"],
    "every": Annotated[
        float | None, flags.flag("--every", "SECONDS", "The least time between updates. Default: none.")
    ],
}
_REMEMBERED_WARNINGS = 100
_SHOWN_CHANGES = 5
_REFRESHES_PER_S = 4


@flags.with_options(
    flags.REQUEST
    | _SOURCE
    | {"reactive_limits": flags.SNAPSHOT["reactive_limits"]}
    | flags.LIMITS
    | flags.CASCADES
)
def command(
    case: flags.CaseArgument,
    k: flags.K,
    pmu: Annotated[
        str, flags.flag("--pmu", "SOURCE", "A recording, or tcp://HOST:PORT[/IDCODE] for C37.118.")
    ],
    updates: Annotated[int | None, flags.flag("--updates", "N", "Stop after this many.")] = None,
    format: Annotated[
        str | None, flags.flag("--format", "table|json|csv", "Default: by the file's ending, else table.")
    ] = None,
    output: flags.Output = None,
    **options: Any,
) -> None:
    """Keep the list up to date from live PMU data, or replay a recording."""
    from gridfall.pmu.sources.c37.client import is_address
    from gridfall.settings import whole_number

    most = None if updates is None else min(whole_number("updates", updates, at_least=1), sys.maxsize)
    writer: Writer[Update] = Writer(format, output, view, workbook=False)
    every = gridfall.watch(case, k, pmu=pmu, **options)
    with contextlib.closing(every):
        shown = _needing_data(islice(every, most), pmu)
        show(shown, writer.format, None if output == "-" else output, live=is_address(pmu))


def _needing_data(updates: Iterable[Update], source: str) -> Iterator[Update]:
    has_list = False
    for update in updates:
        has_list |= update.ranking is not None
        yield update
    if not has_list:
        raise InputError("no usable PMU data came before the last update.", file=source)


def show(updates: Iterable[Update], format: str, path: str | None, *, live: bool) -> None:
    """A stream's file grows as updates come; a recording's is written whole or not at all."""
    from gridfall.io.output import unwritable, write_whole

    if format == "table" and path is None and sys.stdout.isatty():
        _show_on_screen(updates, live=live)
        return
    pieces = _pieces(_warning_once(updates), format)
    if path is None:
        for piece in pieces:
            put(piece)
    elif not live:
        write_whole(path, (piece.encode("utf-8", "backslashreplace") for piece in pieces))
    else:
        for number, piece in enumerate(pieces):
            try:
                with Path(path).open(
                    "a" if number else "w", encoding="utf-8", errors="backslashreplace"
                ) as file:
                    file.write(piece)
            except OSError as error:
                raise unwritable(path, error) from None


def _warning_once(updates: Iterable[Update]) -> Iterator[Update]:
    said, stale = deque[str](maxlen=_REMEMBERED_WARNINGS), False
    for update in updates:
        for place, warning in enumerate(update.warnings):
            if warning not in said or (place == 0 and update.stale and not stale):
                said.append(warning)
                say(f"Warning: {warning}")
        stale = update.stale
        yield update


def _pieces(updates: Iterable[Update], format: str) -> Iterator[str]:
    """Without a screen, a table is shown when the list, the switching or the staleness has changed."""
    from gridfall.io.output import csv_text
    from gridfall.results.base import table_of

    last: object = None
    for number, update in enumerate(updates):
        if format == "json":
            yield json.dumps(update.to_dict()) + "\n"
        elif format == "csv":
            content = csv_text(*table_of(update))
            yield content.partition("\n")[2] if number else content
        elif any(_changes(update)) or last != (update.stale, update.opened):
            last = (update.stale, update.opened)
            yield rendered((*view(update), ""), terminal=False)


def _show_on_screen(updates: Iterable[Update], *, live: bool) -> None:
    from rich.console import Console, Group
    from rich.live import Live

    changes = deque[str](maxlen=_SHOWN_CHANGES)
    shown: list[tuple[Update, float, tuple[str, ...]]] = []

    def screen() -> RenderableType:
        """Drawn on a timer, so that the age goes on counting while the next list is worked out."""
        for update, since_s, recent in shown[:]:
            waited_s = time.monotonic() - since_s if live else 0.0
            warnings = (text(warning, "yellow") for warning in update.warnings)
            return Group(*view(update, recent, waited_s), "", *warnings)
        return text("Waiting for PMU data.")

    console = Console(highlight=False)
    with Live(console=console, get_renderable=screen, refresh_per_second=_REFRESHES_PER_S):
        for update in updates:
            changes.extendleft(reversed(list(_changes(update))))
            shown[:] = [(update, time.monotonic(), tuple(changes))]


def view(
    update: Update, changes: Iterable[str] | None = None, waited_s: float = 0.0
) -> Iterator[RenderableType]:
    ranking = update.ranking
    if ranking is None:
        yield text("STALE: there have been no usable PMU data yet.", "bold red")
        return
    yield text(
        f"{ranking.case} at {update.time}: up to {counted(ranking.k, 'outage')} under {ranking.model}", "bold"
    )
    age_s = (update.age_s or 0.0) + waited_s
    if update.stale:
        yield text(f"STALE: this list is from data that are {age_s:,.1f} s old.", "bold red")
    facts = [f"{megawatts(ranking.total_mw)} MW of load", f"{update.observed or 0:.0%} of buses observed"]
    facts += [f"data {age_s:,.2f} s old"] if age_s and not update.stale else []
    facts += [f"open: {' '.join(update.opened)}"] if update.opened else []
    yield text("; ".join([*facts, f"method {ranking.method}"]))
    yield ""
    yield contingency_table(ranking) if ranking.contingencies else text("No set that does damage was found.")
    yield from footnotes(ranking.contingencies)
    if recent := list(_changes(update) if changes is None else changes):
        yield ""
        yield text("Changes", "bold")
        yield from map(text, recent)
    if update.near_limit:
        rows = (
            (row.entity, row.label, *map(megawatts, row.against_rating), f"{row.loading:.0%}")
            for row in update.near_limit
        )
        yield ""
        yield table(("Near its limit", "~", ">MVA", ">Rating", ">Loading"), rows)


def _changes(update: Update) -> Iterator[str]:
    for verb, sets in (("entered", update.entered), ("left", update.left), ("changed", update.changed)):
        if sets:
            yield f"{update.time} {verb}: {', '.join('+'.join(outages) for outages in sets)}"
