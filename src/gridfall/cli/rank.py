"""gridfall rank"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import gridfall
from gridfall.cli import options as flags
from gridfall.cli.output import Writer, check_writable, megawatts, table, text
from gridfall.cli.progress import observed
from gridfall.results.wording import command_line, damage_text

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

    from gridfall.results.ranking import Ranking

_LISTS = ("con", "matpower", "powsybl")
STOPPED = {"time_limit": "Stopped at the time limit. ", "interrupt": "Interrupted. ", None: ""}


@flags.with_options(flags.REQUEST | flags.LONG_RUN | flags.STUDY)
def command(
    case: flags.CaseArgument,
    k: flags.K,
    write_model: flags.WriteModel = None,
    format: Annotated[
        str | None,
        flags.flag(
            "--format", "FORMAT", "table, json, csv, or a list for other tools: con, matpower, powsybl."
        ),
    ] = None,
    output: flags.Output = None,
    **options: Any,
) -> None:
    """List the sets of up to K outages that do the most damage."""
    from gridfall.api.study import Study

    asked = {name: options.pop(name) for name in flags.REQUEST | flags.LONG_RUN if name in options}
    again = command_line("rank", case, k=k, model="dc", kinds=asked.get("kinds"), **options)
    writer: Writer[Ranking] = Writer(format, output, lambda ranking: view(ranking, again), _LISTS)
    check_writable(write_model)
    with observed():
        study = Study.of(case, options)
        if writer.format in _LISTS:
            study.need_grid(f"A {writer.format} list")
        ranking = gridfall.rank(study, k, write_model=write_model, **asked)
    writer.write(ranking)


def view(ranking: Ranking, dc_command: str) -> Iterator[RenderableType]:
    sets = "single outages" if ranking.k == 1 else f"sets of up to {ranking.k} outages"
    measure = "lost MW" if ranking.objective == "mw" else "failed entities"
    yield text(f"{ranking.case}: {sets}, by {measure} under {ranking.model}", "bold")
    load = f", {megawatts(ranking.total_mw)} MW of load" if ranking.total_mw else ""
    yield text(f"{ranking.entities:,} entities{load}; method {ranking.method}")
    yield ""
    if ranking.contingencies:
        yield contingency_table(ranking)
        yield ""
    if not all(row.proven_worst for row in ranking):
        yield text("+ marks a lower bound: another re-routing of the same outages may do more damage.")
    yield text(STOPPED[ranking.stopped] + _verdict(ranking))
    if alert := ranking.physics_alert:
        loss = f"{' '.join(alert.outages)} loses {megawatts(alert.lost_mw)} MW"
        yield text(f"Under DC power flow {loss}, much more than these. See: {dc_command}", "bold")
    if any(element.as_outage + element.in_cascade > 1 for element in ranking.involved):
        yield ""
        yield text(f"Most often involved in the {ranking.involved_sets} most damaging sets found", "bold")
        columns = ("Element", "~", ">As an outage", ">Fails" if ranking.model == "logic" else ">Trips")
        yield table(
            columns, ((i.entity, i.label, str(i.as_outage), str(i.in_cascade)) for i in ranking.involved)
        )


def contingency_table(ranking: Ranking) -> Table:
    checks = {row.check.model for row in ranking if row.check}
    columns = [">#", "Outages", "~", ">Failed", *([">Lost MW"] if ranking.total_mw else [])]
    columns += [f">Lost MW, {model}" for model in checks]
    marked = not all(row.proven_worst for row in ranking)
    rows = []
    for place, row in enumerate(ranking, 1):
        figures = [f"{row.failed_entities:,}", *([megawatts(row.lost_mw)] if ranking.total_mw else [])]
        if marked and not row.proven_worst:
            figures[ranking.objective == "mw"] += "+"
        figures += [megawatts(row.check.lost_mw if row.check else None) for _ in checks]
        first, *others = zip(row.outages, row.labels, strict=True)
        rows += [(str(place), *first, *figures), *(("", *other) for other in others)]
    return table(columns, rows)


def _verdict(ranking: Ranking) -> str:
    bound = damage_text(ranking.upper_bound, ranking.objective)
    if ranking.proven_optimal:
        return (
            "Proven: no set does more damage than the first."
            if ranking
            else "Proven: no set does any damage."
        )
    found = "Not proven" if ranking else "No set that does damage was found, but that is not proven"
    advice = "" if ranking.method in ("exact", "mip") else " For a proof, try --method exact."
    return f"{found}: the worst set can cost up to {bound}.{advice}"
