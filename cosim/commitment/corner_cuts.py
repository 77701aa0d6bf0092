"""The set's corners as cuts on the dispatch ranges. The corners stay outside the MILP, as a small LP for each hour."""

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety.corners import Corners, cuts_by_hour
from cosim.safety.range_cuts import RangeCut
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem

EDGE_PRICE_SHARE = 0.2


def serve_corner(slack: Term, cut: RangeCut, ends: list[Term], waiver: Term) -> Iterator[Term]:
    """A Benders cut: the hour's slack is at least what one corner of its set needs inside these ranges.

    The `waiver` is 0 in any plan. At 1 it takes off an envelope's margins, which leaves a true realisation's cut.
    """
    yield slack + cut.excess_mw * waiver >= linear(cut.slopes, ends, cut.constant)


class CornerCuts:
    """`ends` gives the ends of an hour's ranges as terms, in the order of a cut's slopes."""

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, ends: Callable[[int], list[Term]]) -> None:
        self._block = child(model, "corners")
        self._bridge = bridge
        self._ends = ends
        self.hours = [Corners(problem, hour) for hour in range(problem.hours)]
        self.slack = variables(self._block, "slack", problem.hours)
        self._waivers = {
            hour: self._new_waiver()
            for hour, corners in enumerate(self.hours)
            if corners.envelope and not corners.rests_on_its_envelope
        }

    def _new_waiver(self) -> Term:
        return variables(self._block, "waiver", 1, upper=0)[0]

    def waivers(self) -> Ints:
        return self._bridge.columns(list(self._waivers.values()))

    def add(self, ranges: DispatchRanges, whole_set: bool) -> int:
        """Cut off these ranges in each hour in which some corner needs more slack than the last solution has.

        It tries the `whole_set`, or only the corners that have given a cut. Returns the number of hours that got one.
        """
        return len({hour for hour, _ in self._add_cuts(ranges, whole_set)})

    def _add_cuts(self, ranges: DispatchRanges, whole_set: bool) -> list[tuple[int, RangeCut]]:
        cuts = cuts_by_hour(dict(enumerate(self.hours)), ranges, self._bridge.values(self.slack), whole_set)
        for hour, cut in cuts:
            require(self._block, serve_corner, self.slack[hour], cut, self._ends(hour), self._waivers.get(hour, 0))
        return cuts

    def ease(self, ranges: DispatchRanges, must: bool) -> bool:
        """Refine the envelopes that fail in these ranges. If none can be, their hours go on with the set itself.

        A set of many sources seldom has a proof of its own, so it keeps its envelope unless it `must` give it up.
        """
        slack_mw = self._bridge.values(self.slack)
        if must:  # the true set may be what fails
            for hour, cut in self._add_cuts(ranges, whole_set=True):
                if cut.without_excess().at(ranges[hour]) > slack_mw[hour] + tolerances.POWER_MW:
                    return True
        hours = list(self._waivers)
        fails = parallel_map(lambda hour: self.hours[hour].envelope_fails(ranges[hour], slack_mw[hour]), hours)
        failing = list(compress(hours, fails))
        eased = list(compress(failing, parallel_map(lambda hour: self.hours[hour].refine(ranges[hour]), failing)))
        eased = eased or [hour for hour in failing if self.hours[hour].give_up_the_envelope(must)]
        for hour in eased:
            self._bridge.lp.set_bounds(self._bridge.columns([self._waivers.pop(hour)]), 1, 1)
            if self.hours[hour].envelope:
                self._waivers[hour] = self._new_waiver()
        return bool(eased)

    def needs_slack(self, solution: Floats) -> bool:
        """Whether these values of the LP pay for slack."""
        return bool((solution[self._bridge.columns(self.slack)] > tolerances.PROOF_MW).any())

    def hours_at_the_edge(self) -> list[int]:
        """Those in which the last MW of the set costs the solved LP a good share of the price of slack."""
        lp = self._bridge.lp
        slack = self._bridge.columns(self.slack)
        last_mw_cost = lp.cost[slack] - lp.reduced_costs()[slack]
        return np.flatnonzero(last_mw_cost >= EDGE_PRICE_SHARE * lp.cost[slack]).tolist()
