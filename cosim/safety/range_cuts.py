"""A cut on one hour's dispatch ranges, from the duals of a corner that they fail."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.system.sets.envelope import Corner
from cosim.system.sets.hour_set import HourSet


@dataclass(frozen=True, eq=False)
class RangeCut:
    """In any ranges, some corner needs at least constant + slopes @ ranges.ends MW of slack.

    Some realisation needs all of that but `excess_mw`, which is for an envelope's margins.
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


def cut_of_the_last_solve(stage: Stage, corner: Corner, ranges: DispatchRanges, hour_set: HourSet) -> RangeCut:
    """The slack is convex in the ranges' ends. Its slope in an end is the reduced cost of the column at it."""
    block = stage.solved.block
    columns = np.concatenate([block.output, block.charge, block.discharge, block.committed.columns])
    reduced_costs = block.lp.reduced_costs()[columns]
    slopes = np.append(np.maximum(reduced_costs, 0), np.minimum(reduced_costs, 0))
    if held := block.replacements:  # what is held must fit in the ranges too
        units, stores = len(block.output), len(block.charge)
        high, duals = len(columns), block.lp.duals()
        slopes[high + held.units] += duals[held.unit_rows]
        slopes[high + units + stores + held.stores] += duals[held.store_rows]
        slopes[units + held.stores] -= duals[held.store_rows]
    excess_mw = _excess_mw(stage, corner, hour_set) if corner.margins else 0.0
    return RangeCut(block.lp.objective - float(slopes @ ranges.ends), slopes, excess_mw)


def _excess_mw(stage: Stage, corner: Corner, hour_set: HourSet) -> float:
    """The same duals also give a cut without the margins, at the realisation that is worst for them."""
    slope = stage.source_slope()
    more_at_the_worst_mw = float(slope @ (hour_set.farthest(slope) - corner.realisation))
    excess_mw = stage.solved.margins.cost() - more_at_the_worst_mw
    return excess_mw if excess_mw > tolerances.ROUND_OFF_MW else 0.0
