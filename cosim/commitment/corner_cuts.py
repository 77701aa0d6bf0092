"""The set's corners as cuts on the boxes. They stay outside the MILP, as one small LP for each hour."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cosim.commitment.blocks import Term, child, linear, require, variables
from cosim.commitment.bridge import Bridge
from cosim.dispatch.regions import Boxes
from cosim.safety.corners import BoxCut, Corners, cuts_by_hour
from cosim.system.problem import Problem


def hold_corner(slack: Term, cut: BoxCut, ends: list[Term]) -> Iterator[Term]:
    yield slack >= linear(cut.slopes, ends, cut.constant)


class CornerCuts:
    """`ends` gives an hour's boxes as terms, in the order of a cut's slopes."""

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, ends: Callable[[int], list[Term]]) -> None:
        self._block, self._bridge, self._ends = child(model, "corners"), bridge, ends
        self.hours = [Corners(problem, hour) for hour in range(problem.hours)]
        self.slack = variables(self._block, "slack", problem.hours)

    def add(self, boxes: Boxes, thorough: bool) -> bool:
        """Cut off these boxes in each hour in which some corner needs more slack than it has. False if none does."""
        cuts = cuts_by_hour(dict(enumerate(self.hours)), boxes, np.asarray(self._bridge.values(self.slack)), thorough)
        for hour, cut in cuts:
            require(self._block, hold_corner, self.slack[hour], cut, self._ends(hour))
        return bool(cuts)
