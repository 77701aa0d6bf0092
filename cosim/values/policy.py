"""What training leaves for dispatch: the safe set and both kinds of cut, as a plan's arrays and back."""

from collections.abc import Sequence

import numpy as np

from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band
from cosim.dispatch.stage import CostToGo
from cosim.safety.spares import standby_of
from cosim.system.arrays import Arrays, Bools, Floats, pack, unpack
from cosim.system.problem import Problem
from cosim.values.cost_to_go import Candidates, Cuts
from cosim.values.mean_cuts import MeanValues
from cosim.values.training import WorstCaseValues


def _lifted(problem: Problem, hour: int, cuts: Cuts, states: int) -> Floats:
    """The planes with their slopes in the sources, where they were trained in a fitted set's coordinates."""
    planes, fitted = np.array(cuts.planes), problem.fitted
    if fitted is None or not len(planes):
        return planes
    slopes = planes[:, 1 + states :]
    intercepts = planes[:, 0] + slopes @ fitted.project(hour, np.zeros(len(problem.system.sources)))
    return np.column_stack([intercepts, planes[:, 1 : 1 + states], slopes @ fitted.coordinates.gather])


def policy_arrays(problem: Problem, worst: WorstCaseValues, mean: MeanValues) -> Arrays:
    schedule, band = worst.horizon.schedule, worst.horizon.band
    states = band.low.shape[1]
    width = 1 + states + len(problem.system.sources)
    lines = [np.union1d(one.lines(), other.lines()) for one, other in zip(worst.lower, mean.stages, strict=True)]
    return {
        "charging": schedule.charging,
        "safe_low": band.low,
        "safe_high": band.high,
        "worst_path": problem.lifted(np.array(worst.worst_path)),
        **pack("lines", lines),
        **pack("worst_cuts", [_lifted(problem, *item, states) for item in enumerate(worst.cuts)], width),
        **pack("mean_cuts", [_lifted(problem, *item, states) for item in enumerate(mean.cuts)], width),
    }


def candidate_arrays(worst: WorstCaseValues) -> Arrays:
    """The upper approximation. Dispatch that follows it never costs more than the upper bound."""
    width = 1 + 2 * len(worst.horizon.start)
    positions = pack("candidate_states", [hour.positions for hour in worst.candidates])
    return positions | pack("candidates", [hour.rows for hour in worst.candidates], width)


def policy_dispatcher(problem: Problem, on: Bools, arrays: Arrays, worst_weight: float) -> StageDispatcher:
    """Each hour's cost plus the weighted cuts, inside the safe set."""
    band, bounded = Band(arrays["safe_low"], arrays["safe_high"]), "candidates" in arrays and worst_weight == 1
    future: list[Sequence[CostToGo]] = []
    for worst, mean in zip(unpack(arrays, "worst_cuts"), unpack(arrays, "mean_cuts"), strict=True):
        weight = worst_weight if len(mean) else 1
        future.append([cuts for cuts in (Cuts(worst, weight), Cuts(mean, 1 - weight)) if cuts.weight])
    if bounded:
        future = [
            [Candidates(*hour)]
            for hour in zip(unpack(arrays, "candidate_states"), unpack(arrays, "candidates"), strict=True)
        ]
    standby, lines = standby_of(problem, on, arrays), unpack(arrays, "lines")
    return StageDispatcher(
        problem, on, arrays["charging"], lambda seen: band[seen.hour], future, lines, standby, bounded
    )
