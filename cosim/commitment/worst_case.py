"""Commitment for the worst case: the costliest realisations have a dispatch in the MILP, and all others return cuts."""

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.arrays import Floats
from cosim.commitment.corner_cuts import CornerCuts
from cosim.commitment.dispatch_ranges import RangeCommitment
from cosim.dispatch.ranges import DispatchRanges, widen
from cosim.solver.blocks import Term
from cosim.solver.strategies import DiveAndCut, Strategy
from cosim.system.problem import Problem

WIDTH_SHARE = 0.01  # of the gap, roughly: a reward for wide ranges, which serve most corners without a cut
BACKTRACK_THRESHOLD = 0.0003  # a solve is slow here, so a careful dive beats a long search after it
BOUND_MARGIN = 0  # of the gap: room that the first search makes for the costlier realisations to come


class WorstCaseCommitment(RangeCommitment):
    """A dispatch for each corner would copy the whole hour, and make the LP large and degenerate."""

    corner_cuts: CornerCuts

    def __init__(self, problem: Problem, gap: float, whole: Problem | None) -> None:
        super().__init__(problem, whole)
        widths = pyo.quicksum(
            pyo.quicksum(ends.high) - pyo.quicksum(ends.low if ends.has_two_ends else []) for ends in self.unit_ranges
        )
        slopes = np.abs(problem.system.units.segment_cost[:, 0])
        least_slope = float(slopes.min()) if len(slopes) else 0.0
        self._reward = WIDTH_SHARE * gap * least_slope * widths
        self.running_costs.append(-self._reward)
        self.corner_cuts = CornerCuts(self.model, self.bridge, problem, self._ends)

    def _ends(self, hour: int) -> list[Term]:
        low = []
        high = []
        for unit, ends in zip(self.units, self.unit_ranges, strict=True):
            at_min = unit.p_min[hour] * unit.on[hour]
            low.append(at_min + ends.low[hour] if unit.ramp_limited else at_min)
            high.append(at_min + ends.high[hour])
        return self.range_ends(hour, low, high)

    def strategy(self) -> Strategy:
        return DiveAndCut(BACKTRACK_THRESHOLD, BOUND_MARGIN)

    def tie_break_reward(self) -> float:
        return self.bridge.evaluate(self._reward)

    def serve(self, hour: int, realisation: Floats) -> bool:
        return self.corner_cuts.hours[hour].add(realisation)

    def ranges_to_test(self) -> DispatchRanges:
        """At a whole commitment they are widened: what the widest ranges fail, these do too."""
        ranges = self.ranges()
        on = self.by_hour([unit.on for unit in self.units])
        is_whole = np.abs(on - np.round(on)).max(initial=0) < tolerances.INTEGRAL
        return widen(self.problem, on > 0.5, ranges) if is_whole else ranges

    def add_missing_rows(self) -> bool:
        added_lines = super().add_missing_rows()
        ranges = self.ranges_to_test()
        added_cuts = self.corner_cuts.add(ranges, whole_set=False) > 0
        return added_cuts or added_lines or self.corner_cuts.add(ranges, whole_set=True) > 0

    def realisations(self) -> list[list[Floats]]:
        pairs = zip(super().realisations(), self.corner_cuts.hours, strict=True)
        return [[*dispatched, *corners.known[1:]] for dispatched, corners in pairs]

    def ranges(self) -> DispatchRanges:
        at_min = self.at_min_mw()
        low = self.by_hour([ends.low for ends in self.unit_ranges])
        high = self.by_hour([ends.high for ends in self.unit_ranges])
        return self.with_store_ranges(at_min + np.where(self.problem.system.units.ramp_limited, low, 0), at_min + high)
