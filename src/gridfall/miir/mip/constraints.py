"""The paper's constraint sets, one function each, with the rules of the simulator.

The cascade is not monotone: a line that trips late can do more harm than one that trips early. So each
failure is forced as well as allowed, where the paper only allows it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final, TypeAlias

from gridfall.arrays import Floats
from gridfall.miir.dependencies import Dependencies
from gridfall.miir.flows import Flows
from gridfall.miir.program import Linear, Program, Value, total
from gridfall.settings import OVERLOAD_MW

Flags: TypeAlias = dict[int, Value]
"""A binary for each entity that exists."""
MARGIN_MW: Final = 1e-4
"""Flows keep this far from the point at which they trip, well above the solver's tolerance."""


@dataclass
class Step:
    """The variables of one time step: the paper's x is `failed`, and its y is `flow_mw`."""

    program: Program
    number: int
    names: Mapping[int, str]
    failed: Flags
    """Updated as the step goes on."""
    flow_mw: dict[int, Value] = field(default_factory=dict)
    """Of each arc, and the need of each node."""

    def name(self, what: str, entity: int) -> str:
        return f"{what}_{self.names[entity]}_t{self.number}"


def initial_outages(step: Step, candidates: Sequence[int], k: int) -> Flags:
    """Set 1: up to k of the candidates fail in step 0."""
    chosen: Flags = {entity: step.program.binary(step.name("chosen", entity)) for entity in candidates}
    step.program.at_most(total(chosen.values()), k)
    step.program.at_most(1, total(chosen.values()))
    return chosen


def failures_persist(step: Step, causes: Mapping[int, Value], what: str) -> None:
    """Set 2: an entity has failed if it had before, or if it has a new cause."""
    for entity, cause in causes.items():
        step.failed[entity] = step.program.any_of(step.name(what, entity), (step.failed[entity], cause))


def relations(step: Step, terms: Mapping[int, list[list[int]]]) -> Flags:
    """Set 3: the entities that had no whole term at the end of the step before."""
    program, causes = step.program, {}
    for entity, own in terms.items():
        hit = [
            program.any_of(step.name(f"hit{index}", entity), (step.failed[member] for member in term))
            for index, term in enumerate(own)
        ]
        causes[entity] = program.all_of(step.name("starved", entity), hit)
    return causes


def fixed_demand(
    step: Step, graph: Flows, bus: int, infeeds: Sequence[int], most_mw: Floats
) -> tuple[Value, Value]:
    """Set 4: a bus's demand is constant. Returns it, and whether the bus has no way to draw it.

    Negative demand that finds no taker is spilt, and the bus then draws nothing.
    """
    program, demand_mw = step.program, float(graph.demand_mw[bus])
    cut_off = program.all_of(step.name("cut_off", bus), (step.failed[arc] for arc in infeeds))
    dark = program.any_of(step.name("dark", bus), (step.failed[bus], cut_off))
    if demand_mw >= 0:
        return demand_mw, dark
    spills = program.binary(step.name("spills", bus))
    spilt_mw = program.amount(step.name("spilt", bus), -demand_mw)
    program.at_most(spilt_mw, -demand_mw * spills)
    program.at_most(step.flow_mw[bus], float(most_mw[bus]) * (1 - spills))
    return demand_mw + spilt_mw, dark


def overloads(step: Step, graph: Flows, most_mw: Floats) -> Flags:
    """Set 5: the lines above their limits, and the generators above theirs where the reserve is short."""

    def above(name: str, power_mw: Value, trip_mw: float, low_mw: float, high_mw: float) -> Value:
        if high_mw <= trip_mw or not isinstance(power_mw, Linear):
            return float(high_mw > trip_mw and not isinstance(power_mw, Linear) and power_mw > trip_mw)
        over = step.program.binary(name)
        step.program.at_most(power_mw, trip_mw - MARGIN_MW + (high_mw - trip_mw + 1) * over)
        step.program.at_most(trip_mw + MARGIN_MW - (trip_mw + MARGIN_MW - low_mw) * (1 - over), power_mw)
        return over

    causes = {
        entity: above(
            step.name("over", entity), flow_mw, float(graph.trip_mw[entity]), 0.0, float(most_mw[entity])
        )
        for entity, flow_mw in step.flow_mw.items()
    }
    for pool, short_mw in enumerate(graph.short_mw.tolist()):
        units = graph.unit[graph.unit_start[pool] : graph.unit_start[pool + 1]].tolist()
        if short_mw >= 0 and any(causes[unit] != 0 for unit in units):
            bounds_mw = (graph.trip_mw[units] - OVERLOAD_MW).tolist()
            excess_mw = total(
                step.flow_mw[unit] - bound_mw * _connected(step, graph, unit)
                for unit, bound_mw in zip(units, bounds_mw, strict=True)
            )
            name = f"short_{pool}_t{step.number}"
            short = above(name, excess_mw, short_mw, -sum(bounds_mw), float(most_mw[units].sum()))
            causes |= {u: step.program.all_of(step.name("trips", u), (causes[u], short)) for u in units}
    return causes


def _connected(step: Step, graph: Flows, unit: int) -> Value:
    ways = [
        1
        - step.program.any_of(step.name("open", arc), (step.failed[arc], step.failed[int(graph.target[arc])]))
        for arc in graph.out_arc[graph.out_start[unit] : graph.out_start[unit + 1]].tolist()
    ]
    return step.program.any_of(step.name("connected", unit), ways)


def power_balance(step: Step, graph: Flows, most_mw: Floats) -> None:
    """Set 6: from the loads upstream, each node needs its demand and what its lines carry on."""
    program, flow_mw = step.program, step.flow_mw
    for node in graph.order[::-1].tolist():
        leaving = graph.out_arc[graph.out_start[node] : graph.out_start[node + 1]].tolist()
        sent_mw = total(flow_mw.get(arc, 0.0) for arc in leaving)
        infeeds = infeeds_of(graph, node)
        if not infeeds:
            flow_mw[node] = sent_mw
            continue
        for arc in infeeds:
            flow_mw[arc] = program.amount(step.name("flow", arc), float(most_mw[arc]))
            program.at_most(flow_mw[arc], float(most_mw[arc]) * (1 - step.failed[arc]))
        flow_mw[node] = total(flow_mw[arc] for arc in infeeds)
        demand_mw, dark = fixed_demand(step, graph, node, infeeds, most_mw)
        program.at_most(flow_mw[node], float(most_mw[node]) * (1 - step.failed[node]))
        program.at_most(flow_mw[node], demand_mw + sent_mw)
        program.at_most(demand_mw + sent_mw, flow_mw[node] + (float(most_mw[node]) + 1) * dark)


def shares(step: Step, graph: Flows, most_mw: Floats) -> None:
    """Beyond the paper: each live infeed carries at least its share. `--reroute any` has none."""
    for arc in graph.in_arc[graph.kept[graph.in_arc] > 0].tolist():
        bus, kept = int(graph.target[arc]), float(graph.kept[arc])
        if kept < 1:
            relief_mw = kept * float(most_mw[bus]) * step.failed[arc]
            step.program.at_most(kept * step.flow_mw[bus], step.flow_mw[arc] + relief_mw)


def sources_take_their_lines(step: Step, graph: Dependencies, sources: Mapping[int, Value]) -> Flags:
    """Set 7: a line fails in the same step as its source."""
    return {
        line: step.failed[source]
        for source in sources
        for line in graph.carried[graph.carried_start[source] : graph.carried_start[source + 1]].tolist()
    }


def infeeds_of(graph: Flows, bus: int) -> list[int]:
    arcs = graph.in_arc[graph.in_start[bus] : graph.in_start[bus + 1]]
    return arcs[graph.share[arcs] > 0].tolist()
