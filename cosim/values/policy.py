"""What training leaves for dispatch: the safe set and both kinds of cut, as a plan's arrays and back."""

import numpy as np

from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band
from cosim.system.arrays import Arrays, Bools, pack, unpack
from cosim.system.problem import Problem
from cosim.values.cost_to_go import Cuts
from cosim.values.mean_cuts import MeanValues
from cosim.values.training import WorstCaseValues


def policy_arrays(worst: WorstCaseValues, mean: MeanValues) -> Arrays:
    schedule, band = worst.horizon.schedule, worst.horizon.band
    width = 1 + band.low.shape[1] + len(schedule.problem.system.sources)
    lines = [np.union1d(one.lines(), other.lines()) for one, other in zip(worst.lower, mean.stages, strict=True)]
    return {
        "charging": schedule.charging,
        "safe_low": band.low,
        "safe_high": band.high,
        "worst_path": np.array(worst.worst_path),
        **pack("lines", lines),
        **pack("worst_cuts", [cuts.planes for cuts in worst.cuts], width),
        **pack("mean_cuts", [cuts.planes for cuts in mean.cuts], width),
    }


def policy_dispatcher(problem: Problem, on: Bools, arrays: Arrays, worst_weight: float) -> StageDispatcher:
    """Each hour's cost plus the weighted cuts, inside the safe set."""
    band, future = Band(arrays["safe_low"], arrays["safe_high"]), []
    for worst, mean in zip(unpack(arrays, "worst_cuts"), unpack(arrays, "mean_cuts"), strict=True):
        weight = worst_weight if len(mean) else 1
        future.append([cuts for cuts in (Cuts(worst, weight), Cuts(mean, 1 - weight)) if cuts.weight])
    return StageDispatcher(
        problem, on, arrays["charging"], lambda seen: band[seen.hour], future, unpack(arrays, "lines")
    )
