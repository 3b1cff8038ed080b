"""The program of one cascade, up to a horizon."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from gridfall.arrays import Floats, Ints
from gridfall.catalog import Catalog
from gridfall.miir.flows import Flows
from gridfall.miir.logic import LogicModel
from gridfall.miir.mip import constraints
from gridfall.miir.mip.constraints import Flags, Step
from gridfall.miir.program import Program, Solution, Value, total
from gridfall.miir.replay import Witness
from gridfall.search.protocol import Outages


class CascadeProgram:
    """Without `flows` it is the logic model. Steps are added one at a time."""

    def __init__(self, logic: LogicModel, flows: Flows | None, most_mw: Floats) -> None:
        """`most_mw` bounds each flow."""
        self.program = Program()
        self._logic, self._flows, self._most_mw = logic, flows, most_mw
        self._names = _names(logic.catalog)
        self._terms = {entity: terms for entity in self._names if (terms := logic.graph.terms(entity))}
        self.steps = [Step(self.program, 0, self._names, dict.fromkeys(self._names, 0.0))]
        self._chosen: Flags = {}
        self.going: Value = 1.0
        """Can be one only if the last step has failed something."""

    def choose(self, candidates: Sequence[int], k: int) -> None:
        self._begin(constraints.initial_outages(self.steps[0], candidates, k))

    def fix(self, outages: Outages) -> None:
        self._begin(dict.fromkeys(outages, 1.0))

    def _begin(self, chosen: Flags) -> None:
        self._chosen = chosen
        self._fail(self.steps[0], chosen, "out")

    def _fail(self, step: Step, causes: Flags, what: str) -> None:
        constraints.failures_persist(step, causes, what)
        lines = constraints.sources_take_their_lines(step, self._logic.graph, causes)
        constraints.failures_persist(step, lines, f"{what}_source")

    def add_step(self) -> None:
        before = self.steps[-1]
        step = Step(self.program, len(self.steps), self._names, dict(before.failed))
        self._fail(step, constraints.relations(step, self._terms), "unfed")
        if self._flows is not None:
            constraints.power_balance(step, self._flows, self._most_mw)
            constraints.shares(step, self._flows, self._most_mw)
            tripped = constraints.overloads(step, self._flows, self._most_mw)
            self._fail(step, {entity: cause for entity, cause in tripped.items() if cause != 0}, "tripped")
            self._end_at_a_quiet_step(before, step)
        self.steps.append(step)

    def _end_at_a_quiet_step(self, before: Step, step: Step) -> None:
        new = [
            step.failed[e] - before.failed[e] for e in self._names if step.failed[e] is not before.failed[e]
        ]
        for failure in new:
            self.program.at_most(failure, self.going)
        self.going = self.program.binary(f"going_t{step.number}")
        self.program.at_most(self.going, total(new))

    def maximise(self, weight: Floats, *, beyond_horizon: bool) -> None:
        """With `beyond_horizon`, a cascade that is still going counts as if it failed everything.

        The optimum then bounds cascades of any length.
        """
        failed = self.steps[-1].failed
        damage = total(float(weight[entity]) * flag for entity, flag in failed.items())
        self.program.objective = damage
        if beyond_horizon:
            everything = float(weight.sum())
            rest = self.program.amount("damage_beyond_horizon", everything)
            self.program.at_most(rest, everything * self.going)
            self.program.at_most(damage + rest, everything)
            self.program.objective = damage + rest

    def start(self, outages: Outages, failed_in: Ints) -> Iterator[tuple[Value, float]]:
        """The binaries of a known cascade, from the step in which each entity failed."""
        yield from ((flag, float(entity in outages)) for entity, flag in self._chosen.items())
        for step in self.steps:
            yield from ((flag, float(0 <= failed_in[e] <= step.number)) for e, flag in step.failed.items())

    def outages(self, solution: Solution) -> Outages:
        return tuple(sorted(entity for entity, flag in self._chosen.items() if solution(flag) > 0.5))

    def witness(self, solution: Solution) -> Witness:
        """The solution's flows, as the splits that the simulator replays."""
        graph, splits = self._flows, {}
        if graph is not None:
            arcs = graph.in_arc[graph.share[graph.in_arc] > 0]
            for step in self.steps[1:]:
                flow_mw = np.array([solution(step.flow_mw[arc]) for arc in arcs.tolist()])
                need_mw = np.bincount(graph.target[arcs], flow_mw)[graph.target[arcs]]
                splits[step.number] = arcs, flow_mw - graph.kept[arcs] * need_mw
        return Witness(splits=splits)


def _names(catalog: Catalog) -> dict[int, str]:
    """Names that every solver's reader takes, each different."""
    entities = np.flatnonzero(catalog.exists).tolist()
    plain = [re.sub(r"[^A-Za-z0-9]", "", catalog.identifier(entity))[:40] for entity in entities]
    if len(set(plain)) < len(plain):
        plain = [f"{name}n{entity}" for name, entity in zip(plain, entities, strict=True)]
    return dict(zip(entities, plain, strict=True))
