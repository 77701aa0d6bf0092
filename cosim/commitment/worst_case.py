"""Commitment for the worst case: the costliest realisations have a dispatch in the MILP, and all others return cuts."""

import numpy as np
import pyomo.core as pyo

from cosim.arrays import Floats
from cosim.commitment.corner_cuts import CornerCuts
from cosim.commitment.dispatch_ranges import RangeCommitment
from cosim.dispatch.ranges import DispatchRanges, widen
from cosim.solver.blocks import Term
from cosim.solver.strategies import DiveAndCut, Strategy
from cosim.system.problem import Problem

WIDTH_SHARE = 0.01  # of the gap, roughly: a reward for wide ranges, which serve most corners without a cut
BACKTRACK_SHARE = 0.075  # of the gap: a step of a dive that costs more is tried the other way too
ROUGH_SHARE = 0.1  # of the gap: the first relaxation ends with a round of cuts that adds less
BOUND_MARGIN = 0.35  # of the gap: room that cuts at the root make for the costlier realisations to come


class WorstCaseCommitment(RangeCommitment):
    """A dispatch for each corner would copy the whole hour, and make the LP large and degenerate."""

    corner_cuts: CornerCuts

    def __init__(self, problem: Problem, gap: float, whole: Problem | None) -> None:
        super().__init__(problem, whole)
        self._gap = gap
        self._is_first_round = True
        widths = pyo.quicksum(
            pyo.quicksum(ends.high) - pyo.quicksum(ends.low if ends.has_two_ends else []) for ends in self.unit_ranges
        )
        slopes = np.abs(problem.system.units.segment_cost[:, 0])
        least_slope = float(slopes[slopes > 0].min()) if slopes.any() else 0.0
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
        threshold = BACKTRACK_SHARE * self._gap
        return DiveAndCut(threshold, rows_come_in_bulk=True, rough_share=ROUGH_SHARE, bound_margin=BOUND_MARGIN)

    def tie_break_reward(self) -> float:
        return self.bridge.evaluate(self._reward)

    def serve(self, hour: int, realisation: Floats) -> bool:
        return self.corner_cuts.hours[hour].add(realisation)

    def ranges_to_test(self) -> DispatchRanges:
        """At a whole commitment they are widened: what the widest ranges fail, these do too."""
        ranges = self.ranges()
        return widen(self.problem, self.on(), ranges) if self.solution.is_whole(self.units) else ranges

    def add_missing_rows(self) -> bool:
        added_lines = super().add_missing_rows()
        is_first_round, self._is_first_round = self._is_first_round, False
        if added_lines and is_first_round:  # the corners would only tell of the same lines, in denser rows
            return True
        ranges = self.ranges_to_test()
        added_cuts = self.corner_cuts.add(ranges, whole_set=False) > 0
        return added_cuts or added_lines or self.corner_cuts.add(ranges, whole_set=True) > 0

    def realisations(self) -> list[list[Floats]]:
        pairs = zip(super().realisations(), self.corner_cuts.hours, strict=True)
        return [[*dispatched, *corners.known[1:]] for dispatched, corners in pairs]

    def ranges(self) -> DispatchRanges:
        return self.with_store_ranges(*self._ends_mw())
