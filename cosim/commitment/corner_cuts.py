"""The set's corners as cuts on the boxes. They stay outside the MILP, as one small LP for each hour."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.commitment.blocks import Term, child, linear, require, variables
from cosim.commitment.bridge import Bridge
from cosim.dispatch.regions import Boxes
from cosim.safety.corners import BoxCut, Corners, cuts_by_hour
from cosim.system.arrays import Floats
from cosim.system.problem import Problem

EDGE_PRICE_SHARE = 0.2
TIGHTNESS = (0.6, 0.97)  # the first finds what the whole grid lacks, and the second what the lines keep from a part


def hold_corner(slack: Term, cut: BoxCut, ends: list[Term]) -> Iterator[Term]:
    yield slack >= linear(cut.slopes, ends, cut.constant)


class CornerCuts:
    """`ends` gives an hour's boxes as terms, in the order of a cut's slopes."""

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, ends: Callable[[int], list[Term]]) -> None:
        self._block, self._bridge, self._ends = child(model, "corners"), bridge, ends
        self._problem = problem
        self.hours = [Corners(problem, hour) for hour in range(problem.hours)]
        self.slack = variables(self._block, "slack", problem.hours)

    def add(self, boxes: Boxes, thorough: bool) -> int:
        """Cut off these boxes in each hour in which some corner needs more slack than it has. Returns how many do."""
        return self._add(boxes, self._bridge.values(self.slack), thorough)

    def needs_slack(self) -> bool:
        """Whether the last solution pays for slack."""
        return bool((self._bridge.values(self.slack) > tolerances.PROOF_MW).any())

    def hours_at_the_edge(self) -> list[int]:
        """Those in which the last MW of the set costs the solved LP a good share of the price of slack."""
        lp, slack = self._bridge.lp, self._bridge.columns(self.slack)
        last_mw_cost = lp.cost[slack] - lp.reduced_costs()[slack]
        return np.flatnonzero(last_mw_cost >= EDGE_PRICE_SHARE * lp.cost[slack]).tolist()

    def _add(self, boxes: Boxes, slack_mw: Floats, thorough: bool) -> int:
        cuts = cuts_by_hour(dict(enumerate(self.hours)), boxes, slack_mw, thorough)
        for hour, cut in cuts:
            require(self._block, hold_corner, self.slack[hour], cut, self._ends(hour))
        return len({hour for hour, _ in cuts})

    def add_from_tight_boxes(self) -> None:
        """Where the set decides the plan, each round of cuts is a slow solve. This finds many of them without one.

        All units get the same share of their capacity: as a top that is short of the set's highest net load, and as a
        bottom that is over its lowest.
        """
        problem, hours = self._problem, range(self._problem.hours)
        most_mw, idle = np.maximum(problem.p_max_mw, 0), np.zeros((problem.hours, len(problem.system.storage)))
        net = [problem.system_at(hour).sources.net_injection for hour in hours]
        net_load_mw = np.array(
            [[-net[hour] @ end(hour) for hour in hours] for end in (problem.shortest, problem.longest)]
        )
        highest, lowest = (net_load_mw / np.maximum(most_mw.sum(axis=1), 1))[..., None]
        for tightness in TIGHTNESS:
            top, bottom = (np.clip(share, 0, 1) * most_mw for share in (highest * tightness, lowest / tightness))
            for low, high in ((0 * most_mw, top), (bottom, most_mw)):
                self._add(Boxes(low, high, idle, idle, idle, idle), np.zeros(problem.hours), thorough=True)
