"""Solves the paper's program from the search's answer, and extends its horizon until it proves something."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridfall.arrays import Floats
from gridfall.io.text import File
from gridfall.miir.flows import ceilings_mw
from gridfall.miir.logic import LogicModel
from gridfall.miir.mip.cascade import CascadeProgram
from gridfall.miir.model import MiirModel, WorstCase
from gridfall.miir.program import model_ending
from gridfall.miir.replay import Witness
from gridfall.miir.story import Course
from gridfall.results.cascade import Cascade
from gridfall.search.ledger import sift
from gridfall.search.protocol import MW, MW_TOLERANCE, Damage, Found, Goal, Outages
from gridfall.search.run import Run

_LARGEST = 2_000_000
"""Coefficients. Beyond that HiGHS neither proves anything nor keeps to a time limit."""
_OPTIONS = {"mip_feasibility_tolerance": 1e-8}
"""An almost whole binary, times a line's largest flow, must stay below the margin of an overload."""


class _Answer(NamedTuple):
    outages: Outages
    witness: Witness
    value: float
    bound: float
    warnings: tuple[str, ...] = ()


def rank_by_mip(
    model: LogicModel | MiirModel, goal: Goal, run: Run, found: Found, file: File | None
) -> Found:
    """The program gives the first set and the bound; the rest of the list is the search's."""
    objective = goal.objective
    first = found.ranked[0][0] if found.ranked else (int(goal.candidates[0]),)
    solver = _Solver(model, objective, run)
    answer = solver.solve(lambda cascade: cascade.choose(goal.candidates.tolist(), goal.k), first, file)

    told = solver.tell(answer)
    damage = Damage(told.failed_entities, told.lost_mw, told.upper_bound)

    def damages(sets: list[Outages]) -> list[Damage]:
        return [damage if outages == answer.outages else model.settle(outages, objective) for outages in sets]

    def tell(outages: Outages) -> Cascade:
        return told if outages == answer.outages else model.simulate(outages, objective)

    ranked = sift([answer.outages, *(outages for outages, _ in found.ranked)], damages, objective, goal.top)
    bound = min(answer.bound, found.upper_bound)
    return found._replace(ranked=ranked, upper_bound=bound, warnings=answer.warnings, tell=tell)


def simulate_by_mip(
    model: LogicModel | MiirModel, outages: Outages, objective: int, run: Run, file: File | None
) -> Cascade:
    solver = _Solver(model, objective, run)
    answer = solver.solve(lambda cascade: cascade.fix(outages), outages, file)
    cascade = solver.tell(answer)
    return replace(cascade, warnings=cascade.warnings + answer.warnings)


class _Solver:
    def __init__(self, model: LogicModel | MiirModel, objective: int, run: Run) -> None:
        self._model, self._objective, self._run = model, objective, run
        self._written = False
        self._logic = model if isinstance(model, LogicModel) else model.logic
        self._flows = None if isinstance(model, LogicModel) else model.graph
        self._most_mw: Floats = np.zeros(0) if self._flows is None else ceilings_mw(self._flows)
        self._weight = self._logic.weight(objective)

    def _course(self, outages: Outages, witness: Witness) -> Course:
        model = self._model
        return model.course(outages) if isinstance(model, LogicModel) else model.course(outages, witness)

    def _value(self, outages: Outages, witness: Witness) -> float:
        return float(self._weight[self._course(outages, witness).failed].sum())

    def tell(self, answer: _Answer) -> Cascade:
        model, objective = self._model, self._objective
        if isinstance(model, LogicModel):
            return model.simulate(answer.outages, objective)
        high = min(answer.bound, model.worst_case(answer.outages, objective).high)
        return model.story(answer.outages, WorstCase(answer.witness, answer.value, high), objective)

    def _known(self, outages: Outages, witness: Witness | None, bound: float) -> _Answer:
        """With that witness, or the one that `simulate` finds if it is no worse."""
        model = self._model
        witnesses = [
            Witness() if isinstance(model, LogicModel) else model.worst_case(outages, self._objective).witness
        ]
        values = [self._value(outages, w) for w in (*witnesses, *([witness] if witness else []))]
        if witness is not None and values[1] > values[0] + MW_TOLERANCE:
            return _Answer(outages, witness, values[1], bound)
        return _Answer(outages, witnesses[0], values[0], bound)

    def _longest(self) -> int:
        """No cascade has more steps: under miir each fails something, and under logic each goes deeper."""
        depth = self._logic.graph.depth
        if self._flows is not None:
            return int(self._logic.catalog.exists.sum())
        return int(depth.max()) // (2 if (self._logic.graph.source >= 0).any() else 1)

    def solve(self, begin: Callable[[CascadeProgram], None], outages: Outages, file: File | None) -> _Answer:
        if file is not None:
            model_ending(file)
        best, longest = self._known(outages, None, float(self._weight.sum())), self._longest()
        horizon = longest if self._flows is None else int(self._course(outages, best.witness).step.max()) + 2
        while True:
            horizon = max(min(horizon, longest), 1)
            cascade = self._built(begin, horizon)
            if cascade is None:
                cause = (
                    "the time ran out first"
                    if self._run.stopped
                    else f"it has over {_LARGEST:,} coefficients"
                )
                unwritten = "" if file is None or self._written else f" {file} was not written."
                return best._replace(
                    warnings=(f"The program for {horizon} steps was not solved: {cause}.{unwritten}",)
                )
            cascade.maximise(self._weight, beyond_horizon=horizon < longest)
            if file is not None:
                cascade.program.write(file)
                self._written = True
            self._run.report(f"Solving the program for {horizon} steps", 1 - 1 / horizon)
            start = cascade.start(best.outages, self._course(best.outages, best.witness).step)
            solution = cascade.program.solve(self._run, start, _OPTIONS)
            if solution.values is not None:
                found = self._known(cascade.outages(solution), cascade.witness(solution), best.bound)
                best = found if found.value > best.value + MW_TOLERANCE else best
            if solution.bound < best.value - 10 * MW_TOLERANCE:
                return best._replace(warnings=("HiGHS met numerical trouble, so its bound was not used.",))
            bound = (
                solution.bound
                if self._objective == MW or math.isinf(solution.bound)
                else math.floor(solution.bound + 1e-4)
            )
            best = best._replace(bound=min(best.bound, bound))
            still_going = solution.values is not None and horizon < longest and solution(cascade.going) > 0.5
            if best.bound <= best.value + MW_TOLERANCE or not solution.finished or not still_going:
                return best
            horizon += max(horizon // 3, 2)

    def _built(self, begin: Callable[[CascadeProgram], None], horizon: int) -> CascadeProgram | None:
        cascade = CascadeProgram(self._logic, self._flows, self._most_mw)
        begin(cascade)
        for step in range(horizon):
            self._run.report("Building the program", step / horizon)
            if cascade.program.size > _LARGEST or self._run.should_stop():
                return None
            cascade.add_step()
        return cascade
