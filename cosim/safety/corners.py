"""The worst case as a constraint: each hour's corners stay outside the MILP, and return cuts on its dispatch ranges."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import NONE
from cosim.dispatch.ranges import DispatchRanges
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import is_among, slack_stage
from cosim.safety.worst_case import climb, few_vertices
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem

MOST_KNOWN = 12  # the latest, which a short look tries
CUTS_PER_ROUND = 4  # for each hour, where its corners are few enough to list


@dataclass(frozen=True, eq=False)
class RangeCut:
    """In any ranges, some realisation needs at least constant + slopes @ ranges.ends MW of slack."""

    constant: float
    slopes: Floats


class _Passed(NamedTuple):
    """Ranges in which no corner that was tried needed more than this slack."""

    ranges: DispatchRanges
    slack_mw: float


class Corners:
    """One hour. The corners that have given a cut are `known`, and are tried first."""

    def __init__(self, problem: Problem, hour: int) -> None:
        self._set = problem.hardest_to_serve(hour)
        self._stage = slack_stage(problem, hour, np.ones(len(problem.system.units), dtype=bool), NONE)
        self._vertices = self._set.vertices(few_vertices(self._set))
        self._cuts_per_round = CUTS_PER_ROUND if self._vertices else 1
        self.known = [problem.shortest(hour)]
        self.cuts: dict[bytes, RangeCut] = {}
        self._passed_whole_set: list[_Passed] = []
        self._passed_known: list[_Passed] = []

    def add(self, realisation: Floats) -> bool:
        """Make this corner known. False if it is already."""
        if is_among(realisation, self.known):
            return False
        self.known.append(realisation)
        self._passed_whole_set = []
        self._passed_known = []
        return True

    def lines(self) -> Ints:
        return self._stage.lines()

    def _has_passed(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> bool:
        """Ranges pass if narrower ones did, with no more slack."""
        earlier = self._passed_whole_set if whole_set else self._passed_whole_set + self._passed_known
        most_mw = slack_mw + tolerances.ROUND_OFF_MW
        return any(passed.slack_mw <= most_mw and ranges.contain(passed.ranges) for passed in earlier)

    def cuts_off(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> list[RangeCut]:
        """Cuts from the corners that need most slack in these ranges, if that is more than `slack_mw`."""
        if self._has_passed(ranges, slack_mw, whole_set):
            return []
        self._stage.limit(ranges)
        if whole_set:
            corners = self._vertices or [climb(self._stage, self._set, self.known).realisation]
        else:
            corners = self.known[-MOST_KNOWN:]
        needed_mw = np.array([self._stage.cost(corner) for corner in corners])
        order = np.argsort(-needed_mw, kind="stable")
        failing = [corners[place] for place in order if needed_mw[place] > slack_mw + tolerances.PROOF_MW / 2]
        if not failing:
            (self._passed_whole_set if whole_set else self._passed_known).append(_Passed(ranges, slack_mw))
        return [cut for corner in failing[: self._cuts_per_round] if (cut := self._new_cut(corner, ranges))]

    def _new_cut(self, corner: Floats, ranges: DispatchRanges) -> RangeCut | None:
        """The slack is convex in the ranges' ends. Its slope in an end is the reduced cost of the column at it."""
        if not is_among(corner, self.known):
            self.known.append(corner)
            self._passed_known.clear()
        slack_mw = self._stage.cost(corner)
        block = self._stage.solved.block
        reduced_costs = block.lp.reduced_costs()[np.concatenate([block.output, block.charge, block.discharge])]
        slopes = np.append(np.maximum(reduced_costs, 0), np.minimum(reduced_costs, 0))
        if held := block.replacements:  # what is held must fit in the ranges too
            units, stores = len(block.output), len(block.charge)
            high, duals = units + 2 * stores, block.lp.duals()
            slopes[high + held.units] += duals[held.unit_rows]
            slopes[high + units + stores + held.stores] += duals[held.store_rows]
            slopes[units + held.stores] -= duals[held.store_rows]
        cut = RangeCut(slack_mw - float(slopes @ ranges.ends), slopes)
        key = np.append(slopes, cut.constant).round(7).tobytes()
        if key in self.cuts:
            return None  # a cut that comes again is met, but for the solver's tolerance
        self.cuts[key] = cut
        return cut


def cuts_by_hour(
    hours: Mapping[int, Corners], ranges: DispatchRanges, slack_mw: Floats, whole_set: bool
) -> list[tuple[int, RangeCut]]:
    """Cuts for each of these hours in which some corner needs more slack than it has, each with its hour."""

    def cuts_of(hour: int) -> list[RangeCut]:
        with surviving_solver_trouble():  # the proof comes later, and finds what a missing cut lets through
            return hours[hour].cuts_off(ranges[hour], float(slack_mw[hour]), whole_set)
        return []

    return [(hour, cut) for hour, cuts in zip(hours, parallel_map(cuts_of, hours), strict=True) for cut in cuts]
