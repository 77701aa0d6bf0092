"""The worst case as a constraint: each hour's corners stay outside the MILP, and return cuts on its dispatch ranges."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import is_among, slack_stage
from cosim.safety.large_sets import envelope_of, has_many_sources, refined, rests_on_its_envelope, slack_at_the_corners
from cosim.safety.range_cuts import RangeCut, cut_of_the_last_solve
from cosim.safety.worst_case import climb, few_vertices
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner, Envelope

MOST_KNOWN = 12  # the latest, which a short look tries
CUTS_PER_ROUND = 4  # for each hour, where its corners are few enough to list
LEAST_CUT_MW = tolerances.PROOF_MW / 2


class _Passed(NamedTuple):
    """Ranges in which no corner that was tried needed more than this slack."""

    ranges: DispatchRanges
    slack_mw: float
    of_an_envelope: list[Corner] | None = None


class Corners:
    """One hour. A large set has the corners of its `envelope`. Else those that have given a cut are tried first."""

    def __init__(self, problem: Problem, hour: int, may_have_an_envelope: bool = True) -> None:
        self._set = problem.sets.hardest_to_serve(hour)
        self._stage = slack_stage(problem, hour, np.ones(len(problem.system.units), dtype=bool), NONE)
        self._vertices = self._set.vertices(few_vertices(self._set))
        self.envelope = envelope_of(problem, hour) if may_have_an_envelope else None
        self.rests_on_its_envelope = may_have_an_envelope and rests_on_its_envelope(problem, hour)
        self.known = [problem.sets.highest_net_load(hour)]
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

    def _passed(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> _Passed | None:
        """Ranges pass if narrower ones did, with no more slack."""
        earlier = self._passed_whole_set if whole_set else self._passed_whole_set + self._passed_known
        most_mw = slack_mw + tolerances.ROUND_OFF_MW
        return next((old for old in reversed(earlier) if old.slack_mw <= most_mw and ranges.contain(old.ranges)), None)

    def corners_to_prove(self, ranges: DispatchRanges) -> list[Corner]:
        """Those of the envelope that these ranges were made for. There are none if that was the set itself."""
        passed = self._passed(ranges, tolerances.PROOF_MW, whole_set=True)
        if passed and passed.of_an_envelope:
            return passed.of_an_envelope
        return self.envelope.corners() if self.envelope else []

    def cuts_off(self, ranges: DispatchRanges, slack_mw: float, whole_set: bool) -> list[RangeCut]:
        """Cuts from the corners that need more slack in these ranges than `slack_mw`."""
        if self._passed(ranges, slack_mw, whole_set or self.envelope is not None):
            return []
        self._stage.limit(ranges)
        if self.envelope:
            with surviving_solver_trouble():  # the set's own corners are still there to try
                return self._cuts_of_the_envelope(self.envelope, ranges, slack_mw)
        if whole_set:
            points = self._vertices or [climb(self._stage, self._set, self.known).realisation]
        else:
            points = self.known[-MOST_KNOWN:]
        needed_mw = np.array([self._stage.cost(point) for point in points])
        order = np.argsort(-needed_mw, kind="stable")
        failing = [points[place] for place in order if needed_mw[place] > slack_mw + LEAST_CUT_MW]
        if not failing:
            (self._passed_whole_set if whole_set else self._passed_known).append(_Passed(ranges, slack_mw))
        cuts = []
        for point in failing[: CUTS_PER_ROUND if self._vertices else 1]:
            if not is_among(point, self.known):
                self.known.append(point)
                self._passed_known.clear()
            self._stage.cost(point)
            cuts += self._new_cut(Corner(point), ranges)
        return cuts

    def _cuts_of_the_envelope(self, envelope: Envelope, ranges: DispatchRanges, slack_mw: float) -> list[RangeCut]:
        """No cut is made before its lines have their tightest margins."""
        cuts = list[RangeCut]()
        passes = True
        for corner in envelope.corners():
            if self._stage.cost(*corner) > slack_mw + LEAST_CUT_MW:
                if envelope.watch(self._stage.lines()):
                    return cuts or self._cuts_of_the_envelope(envelope, ranges, slack_mw)
                passes = False
                cuts += self._new_cut(corner, ranges)
        if passes:
            self._passed_whole_set.append(_Passed(ranges, slack_mw, envelope.corners()))
        return cuts

    def _new_cut(self, corner: Corner, ranges: DispatchRanges) -> list[RangeCut]:
        """There is none if it has come before: it is then met, but for the solver's tolerance."""
        cut = cut_of_the_last_solve(self._stage, corner, ranges, self._set)
        return [cut] if self.cuts.setdefault(cut.key, cut) is cut else []

    def slack_at_the_first(self, ranges: DispatchRanges) -> float:
        """What the highest net load needs."""
        self._stage.limit(ranges)
        return self._stage.cost(self.known[0])

    def envelope_fails(self, ranges: DispatchRanges, slack_mw: float) -> bool:
        assert self.envelope
        self._stage.limit(ranges)
        with surviving_solver_trouble():
            return bool(slack_at_the_corners(self._stage, self.envelope).max() > slack_mw + LEAST_CUT_MW)
        return True

    def refine(self, ranges: DispatchRanges) -> bool:
        """Take a finer envelope, if one needs less slack in these ranges."""
        assert self.envelope
        self._stage.limit(ranges)
        with surviving_solver_trouble():
            if finer := refined(self._stage, self.envelope, slack_at_the_corners(self._stage, self.envelope)):
                self._change_envelope(finer[0])
                return True
        return False

    @property
    def shortest(self) -> Corner:
        """The one that leaves most load to the units. It has margins only where those are part of the problem."""
        return self.envelope.corners()[0] if self.envelope and self.rests_on_its_envelope else Corner(self.known[0])

    def give_up_the_envelope(self, must: bool) -> bool:
        """Go on with the set itself, if that can be expected to have a proof, or if the envelope `must` go."""
        if must or not has_many_sources(self._set):
            self._change_envelope(None)
        return self.envelope is None

    def _change_envelope(self, envelope: Envelope | None) -> None:
        self.envelope = envelope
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
