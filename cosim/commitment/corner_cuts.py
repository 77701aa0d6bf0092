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


def serve_corner(slack: Term, cut: RangeCut, ends: list[Term]) -> Iterator[Term]:
    """A Benders cut: the hour's slack is at least what one corner of its set needs inside these ranges."""
    yield slack >= linear(cut.slopes, ends, cut.constant)


class CornerCuts:
    """`ends` gives the ends of an hour's ranges as terms, in the order of a cut's slopes."""

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, ends: Callable[[int], list[Term]]) -> None:
        self._block = child(model, "corners")
        self._bridge = bridge
        self._ends = ends
        self.hours = [Corners(problem, hour) for hour in range(problem.hours)]
        self.slack = variables(self._block, "slack", problem.hours)

    def add(self, ranges: DispatchRanges, whole_set: bool) -> int:
        """Cut off these ranges in each hour in which some corner needs more slack than the last solution has.

        It tries the `whole_set`, or only the corners that have given a cut. Returns the number of hours that got one.
        """
        slack_mw = self._bridge.values(self.slack)
        cuts = cuts_by_hour(dict(enumerate(self.hours)), ranges, slack_mw, whole_set)
        for hour, cut in cuts:
            require(self._block, serve_corner, self.slack[hour], cut, self._ends(hour))
        return len({hour for hour, _ in cuts})

    def needs_slack(self, solution: Floats) -> bool:
        """Whether these values of the LP pay for slack."""
        return bool((solution[self._bridge.columns(self.slack)] > tolerances.PROOF_MW).any())

    def hours_at_the_edge(self) -> list[int]:
        """Those in which the last MW of the set costs the solved LP a good share of the price of slack."""
        lp = self._bridge.lp
        slack = self._bridge.columns(self.slack)
        last_mw_cost = lp.cost[slack] - lp.reduced_costs()[slack]
        return np.flatnonzero(last_mw_cost >= EDGE_PRICE_SHARE * lp.cost[slack]).tolist()
