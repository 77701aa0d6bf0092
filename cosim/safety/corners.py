"""The worst case as a constraint: each hour's corners stay outside the MILP, and return cuts on its boxes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.dispatch.regions import Boxes
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import is_among, slack_stage
from cosim.safety.worst_case import climb, few_vertices
from cosim.system.arrays import Floats, Ints
from cosim.system.cores import side_by_side
from cosim.system.problem import Problem

MOST_KNOWN = 12  # the latest, which a quick look tries
CUTS_PER_ROUND = 4  # for each hour, where its corners are few enough to list


@dataclass(frozen=True, eq=False)
class BoxCut:
    """At any boxes, some realisation needs at least constant + slopes @ ends MW of slack."""

    constant: float
    slopes: Floats  # in the order of `ends`


def ends(box: Boxes) -> Floats:
    """The low ends of output, charge and discharge, then their high ends."""
    return np.concatenate(
        [box.unit_low, box.charge_low, box.discharge_low, box.unit_high, box.charge_high, box.discharge_high]
    )


class Corners:
    """One hour. The corners that have given a cut are `known`, and are tried first."""

    def __init__(self, problem: Problem, hour: int) -> None:
        everyone, self._set = np.ones(len(problem.system.units), dtype=bool), problem.hardest_to_serve(hour)
        self._stage = slack_stage(problem, hour, everyone, np.zeros(0, dtype=int))
        self._vertices = self._set.vertices(few_vertices(self._set))
        self._cuts_per_round = CUTS_PER_ROUND if self._vertices else 1
        self.known = [problem.shortest(hour)]
        self.cuts: dict[bytes, BoxCut] = {}
        self._passed: dict[bool, list[tuple[Floats, float]]] = {False: [], True: []}  # ends, and the slack allowed

    def add(self, realisation: Floats) -> bool:
        new = not is_among(realisation, self.known)
        if new:
            self.known.append(realisation)
            self._passed = {False: [], True: []}
        return new

    def lines(self) -> Ints:
        return self._stage.lines()

    def _has_passed(self, box: Floats, slack_mw: float, thorough: bool) -> bool:
        outward = np.repeat([-1, 1], len(box) // 2)
        return any(
            slack <= slack_mw + tolerances.ROUND_OFF_MW
            and ((box - other) * outward).min(initial=0) >= -tolerances.ROUND_OFF_MW
            for other, slack in self._passed[True] + self._passed[False] * (not thorough)
        )

    def cuts_off(self, box: Boxes, slack_mw: float, thorough: bool) -> list[BoxCut]:
        """Cuts from the corners that need most slack, if that is more than this. `thorough` tries the whole set."""
        stage, at = self._stage, ends(box)
        if self._has_passed(at, slack_mw, thorough):
            return []
        stage.limit(box)
        points = (
            self.known[-MOST_KNOWN:]
            if not thorough
            else self._vertices or [climb(stage, self._set, self.known).realisation]
        )
        costs = np.array([stage.cost(point) for point in points])
        failing = [
            place for place in np.argsort(-costs, kind="stable") if costs[place] > slack_mw + tolerances.PROOF_MW / 2
        ]
        if not failing:
            self._passed[thorough].append((at, slack_mw))
        return [cut for place in failing[: self._cuts_per_round] if (cut := self._new_cut(points[place], at))]

    def _new_cut(self, corner: Floats, at: Floats) -> BoxCut | None:
        if not is_among(corner, self.known):
            self.known.append(corner)
            self._passed[False].clear()
        cost, block = self._stage.cost(corner), self._stage.solved.block
        reduced = block.lp.reduced_costs()[np.concatenate([block.output, block.charge, block.discharge])]
        slopes = np.append(np.maximum(reduced, 0), np.minimum(reduced, 0))
        cut = BoxCut(cost - float(slopes @ at), slopes)
        if (key := np.append(slopes, cut.constant).round(7).tobytes()) in self.cuts:
            return None  # a cut that comes again is met, but for the solver's tolerance
        self.cuts[key] = cut
        return cut


def cuts_by_hour(
    hours: Mapping[int, Corners], boxes: Boxes, slack_mw: Floats, thorough: bool
) -> list[tuple[int, BoxCut]]:
    """Cuts for each of these hours in which some corner needs more slack than it has, each with its hour."""

    def cuts_of(hour: int) -> list[BoxCut]:
        with surviving_solver_trouble():  # the proof comes later, and finds what a missing cut lets through
            return hours[hour].cuts_off(boxes[hour], float(slack_mw[hour]), thorough)
        return []

    return [(hour, cut) for hour, cuts in zip(hours, side_by_side(cuts_of, hours), strict=True) for cut in cuts]
