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
from cosim.safety.large_sets import form_of, refined, slack_at_the_corners
from cosim.safety.worst_case import climb, few_vertices
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.sets.form import Corner, Form

MOST_KNOWN = 12  # the latest, which a short look tries
CUTS_PER_ROUND = 4  # for each hour, where its corners are few enough to list
MOST_SOURCES_WITHOUT_A_FORM = 30


@dataclass(frozen=True, eq=False)
class RangeCut:
    """In any ranges, some corner needs at least constant + slopes @ ranges.ends MW of slack.

    Some realisation needs all of that but `excess_mw`, which is for a form's margins.
    """

    constant: float
    slopes: Floats
    excess_mw: float = 0.0

    def at(self, ranges: DispatchRanges) -> float:
        return self.constant + float(self.slopes @ ranges.ends)

    def without_excess(self) -> "RangeCut":
        return RangeCut(self.constant - self.excess_mw, self.slopes)

    @property
    def key(self) -> bytes:
        return np.append(self.slopes, self.constant).round(7).tobytes()


class _Passed(NamedTuple):
    """Ranges in which none of these corners needed more than this slack."""

    ranges: DispatchRanges
    slack_mw: float
    corners: list[Corner]


class Corners:
    """One hour. A large set has the corners of its `form`. Of another, those that have given a cut are tried first."""

    def __init__(self, problem: Problem, hour: int) -> None:
        self._set = problem.hardest_to_serve(hour)
        self._stage = slack_stage(problem, hour, np.ones(len(problem.system.units), dtype=bool), NONE)
        self._vertices = self._set.vertices(few_vertices(self._set))
        self.form = form_of(problem, hour)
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

    def _passed(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> list[Corner]:
        """The corners that narrower ranges have served with no more slack, so that these serve them too."""
        earlier = self._passed_whole_set if whole_set else self._passed_whole_set + self._passed_known
        most_mw = slack_mw + tolerances.ROUND_OFF_MW
        found = (old.corners for old in reversed(earlier) if old.slack_mw <= most_mw and ranges.contain(old.ranges))
        return next(found, [])

    def corners_to_prove(self, ranges: DispatchRanges) -> list[Corner]:
        """Those of the form that these ranges were made for. None if they were made for the set itself."""
        passed = self._passed(ranges, tolerances.PROOF_MW, whole_set=True)
        if passed and passed[0].margins:
            return passed
        return self.form.corners() if self.form else []

    def _tried(self, ranges: DispatchRanges, allowed_mw: float, whole_set: bool) -> tuple[list[Corner], Floats]:
        """The corners to try, and the slack that each needs."""
        self._stage.limit(ranges)
        if self.form:
            needed_mw = slack_at_the_corners(self._stage, self.form, allowed_mw)
            return self.form.corners(), needed_mw
        if whole_set:
            points = self._vertices or [climb(self._stage, self._set, self.known).realisation]
        else:
            points = self.known[-MOST_KNOWN:]
        return [Corner(point) for point in points], np.array([self._stage.cost(point) for point in points])

    def cuts_off(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> list[RangeCut]:
        """Cuts from the corners that need most slack in these ranges, if that is more than `slack_mw`."""
        whole_set = whole_set or self.form is not None
        if self._passed(ranges, slack_mw, whole_set):
            return []
        allowed_mw = slack_mw + tolerances.PROOF_MW / 2
        if self.form:
            return self._cuts_of_the_form(self.form, ranges, slack_mw)
        corners, needed_mw = self._tried(ranges, allowed_mw, whole_set)
        failing = [corners[place] for place in np.argsort(-needed_mw, kind="stable") if needed_mw[place] > allowed_mw]
        if not failing:
            (self._passed_whole_set if whole_set else self._passed_known).append(_Passed(ranges, slack_mw, corners))
        cuts = []
        for corner in failing[: CUTS_PER_ROUND if self._vertices else 1]:
            if not is_among(corner.realisation, self.known):
                self.known.append(corner.realisation)
                self._passed_known.clear()
            cuts += self._new_cut(corner, ranges, self._stage.cost(*corner))
        return cuts

    def _cuts_of_the_form(self, form: Form, ranges: DispatchRanges, slack_mw: float) -> list[RangeCut]:
        self._stage.limit(ranges)
        cuts = []
        passes = True
        for place in range(int(form.size)):
            needed_mw = self._stage.cost(*form.corners()[place])
            if needed_mw > slack_mw + tolerances.PROOF_MW / 2:
                if form.watch(self._stage.lines()):
                    return cuts or self._cuts_of_the_form(form, ranges, slack_mw)
                passes = False
                cuts += self._new_cut(form.corners()[place], ranges, needed_mw)
        if passes:
            self._passed_whole_set.append(_Passed(ranges, slack_mw, form.corners()))
        return cuts

    def _new_cut(self, corner: Corner, ranges: DispatchRanges, slack_mw: float) -> list[RangeCut]:
        """The slack is convex in the ranges' ends. Its slope in an end is the reduced cost of the column at it."""
        block = self._stage.solved.block
        reduced_costs = block.lp.reduced_costs()[np.concatenate([block.output, block.charge, block.discharge])]
        slopes = np.append(np.maximum(reduced_costs, 0), np.minimum(reduced_costs, 0))
        if held := block.replacements:  # what is held must fit in the ranges too
            units, stores = len(block.output), len(block.charge)
            high, duals = units + 2 * stores, block.lp.duals()
            slopes[high + held.units] += duals[held.unit_rows]
            slopes[high + units + stores + held.stores] += duals[held.store_rows]
            slopes[units + held.stores] -= duals[held.store_rows]
        cut = RangeCut(slack_mw - float(slopes @ ranges.ends), slopes, self._excess_mw(corner))
        if cut.key in self.cuts:
            return []  # a cut that comes again is met, but for the solver's tolerance
        self.cuts[cut.key] = cut
        return [cut]

    def _excess_mw(self, corner: Corner) -> float:
        """The last solve's duals also give a cut without the margins, at the realisation that is worst for them."""
        if corner.margins is None:
            return 0.0
        slope = self._stage.source_slope()
        at_the_worst_mw = float(slope @ (self._set.farthest(slope) - corner.realisation))
        excess_mw = self._stage.solved.block.cost_of_margins() - at_the_worst_mw
        return excess_mw if excess_mw > tolerances.ROUND_OFF_MW else 0.0

    def form_fails(self, ranges: DispatchRanges, slack_mw: float) -> bool:
        allowed_mw = slack_mw + tolerances.PROOF_MW / 2
        return bool(self._tried(ranges, allowed_mw, whole_set=True)[1].max() > allowed_mw)

    def refine(self, ranges: DispatchRanges) -> bool:
        """Take a finer form, if one needs less slack in these ranges."""
        assert self.form
        finer = refined(self._stage, self.form, self._tried(ranges, 0, whole_set=True)[1])
        if finer:
            self._change_form(finer[0])
        return finer is not None

    def give_up_the_form(self, must: bool) -> bool:
        """Go on with the set itself, if that can be expected to have a proof, or if the form `must` go."""
        if must or self._set.uncertain.sum() <= MOST_SOURCES_WITHOUT_A_FORM:
            self._change_form(None)
        return self.form is None

    def _change_form(self, form: Form | None) -> None:
        self.form = form
        self.cuts = {cut.key: cut for cut in map(RangeCut.without_excess, self.cuts.values())}


def cuts_by_hour(
    hours: Mapping[int, Corners], ranges: DispatchRanges, slack_mw: Floats, whole_set: bool
) -> list[tuple[int, RangeCut]]:
    """Cuts for each of these hours in which some corner needs more slack than it has, each with its hour."""

    def cuts_of(hour: int) -> list[RangeCut]:
        with surviving_solver_trouble():  # the proof comes later, and finds what a missing cut lets through
            return hours[hour].cuts_off(ranges[hour], float(slack_mw[hour]), whole_set)
        return []

    return [(hour, cut) for hour, cuts in zip(hours, parallel_map(cuts_of, hours), strict=True) for cut in cuts]
