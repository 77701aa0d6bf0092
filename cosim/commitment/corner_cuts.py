"""The set's corners as cuts on the dispatch ranges. The corners stay outside the MILP, as a small LP for each hour."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety.corners import Corners, RangeCut, cuts_by_hour
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.system.problem import Problem

EDGE_PRICE_SHARE = 0.2
TIGHTNESS = (0.6, 0.97)  # the first finds what the whole grid lacks, and the second what the lines keep from a part


def serve_corner(slack: Term, cut: RangeCut, ends: list[Term]) -> Iterator[Term]:
    """A Benders cut: the hour's slack is at least what one corner of its set needs inside these ranges."""
    yield slack >= linear(cut.slopes, ends, cut.constant)


class CornerCuts:
    """`ends` gives the ends of an hour's ranges as terms, in the order of a cut's slopes."""

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, ends: Callable[[int], list[Term]]) -> None:
        self._block = child(model, "corners")
        self._bridge, self._problem, self._ends = bridge, problem, ends
        self.hours = [Corners(problem, hour) for hour in range(problem.hours)]
        self.slack = variables(self._block, "slack", problem.hours)

    def add(self, ranges: DispatchRanges, whole_set: bool) -> int:
        """Cut off these ranges in each hour in which some corner needs more slack than the last solution has.

        It tries the `whole_set`, or only the corners that have given a cut. Returns the number of hours that got one.
        """
        return self._add(ranges, self._bridge.values(self.slack), whole_set)

    def _add(self, ranges: DispatchRanges, slack_mw: Floats, whole_set: bool) -> int:
        cuts = cuts_by_hour(dict(enumerate(self.hours)), ranges, slack_mw, whole_set)
        for hour, cut in cuts:
            require(self._block, serve_corner, self.slack[hour], cut, self._ends(hour))
        return len({hour for hour, _ in cuts})

    def add_from_tight_ranges(self) -> None:
        """Where the set decides the plan, each round of cuts is a slow solve. This finds many of them without one.

        All units get the same share of their capacity: as a high end that is short of the set's highest net load, and
        as a low end that is over its lowest.
        """
        problem = self._problem
        capacity_mw = np.maximum(problem.p_max_mw, 0)
        none = np.zeros(capacity_mw.shape)
        idle = np.zeros((problem.hours, len(problem.system.storage)))
        highest = self._net_load_shares(problem.shortest)
        lowest = self._net_load_shares(problem.longest)
        for tightness in TIGHTNESS:
            too_low = np.clip(highest * tightness, 0, 1) * capacity_mw
            too_high = np.clip(lowest / tightness, 0, 1) * capacity_mw
            for low, high in ((none, too_low), (too_high, capacity_mw)):
                self._add(DispatchRanges.up_to(low, high, idle, idle), np.zeros(problem.hours), whole_set=True)

    def _net_load_shares(self, realisation: Callable[[int], Floats]) -> Floats:
        """(T, 1): the net load of each hour's realisation, as a share of all units' capacity."""
        problem = self._problem
        hours = range(problem.hours)
        net_load_mw = np.array([-problem.system_at(hour).sources.net_injection @ realisation(hour) for hour in hours])
        capacity_mw = np.maximum(problem.p_max_mw, 0).sum(axis=1)
        return np.asarray((net_load_mw / np.maximum(capacity_mw, 1))[:, None])

    def needs_slack(self, solution: Floats) -> bool:
        """Whether these values of the LP pay for slack."""
        return bool((solution[self._bridge.columns(self.slack)] > tolerances.PROOF_MW).any())

    def hours_at_the_edge(self) -> list[int]:
        """Those in which the last MW of the set costs the solved LP a good share of the price of slack."""
        lp, slack = self._bridge.lp, self._bridge.columns(self.slack)
        last_mw_cost = lp.cost[slack] - lp.reduced_costs()[slack]
        return np.flatnonzero(last_mw_cost >= EDGE_PRICE_SHARE * lp.cost[slack]).tolist()
