"""Dispatch by the cuts, inside the safe set: what training leaves, as a plan's arrays and back."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.arrays import Arrays, Bools, Floats, pack, unpack
from cosim.dispatch.stage import CostToGo
from cosim.dispatch.states import StateRange
from cosim.policies.hour_end import Guide
from cosim.policies.on_call import OnCallRules
from cosim.policies.stage_dispatcher import StageDispatcher
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.values.cost_to_go import Candidates, Cuts
from cosim.values.mean_cuts import MeanValues
from cosim.values.training import WorstCaseValues


def _lifted(problem: Problem, hour: int, cuts: Cuts, states: int) -> Floats:
    """The planes with their slopes in the sources, where they were trained in a fitted set's coordinates."""
    planes = np.array(cuts.planes)
    fitted = problem.fitted
    if fitted is None or not len(planes):
        return planes
    slopes = planes[:, 1 + states :]
    intercepts = planes[:, 0] + slopes @ fitted.project(hour, np.zeros(len(problem.system.sources)))
    return np.column_stack([intercepts, planes[:, 1 : 1 + states], slopes @ fitted.coordinates.gather])


def cut_arrays(problem: Problem, worst: WorstCaseValues, mean: MeanValues) -> Arrays:
    safe = worst.limits.end_states
    states = safe.low.shape[1]
    width = 1 + states + len(problem.system.sources)
    lines = [np.union1d(one.lines(), other.lines()) for one, other in zip(worst.lower, mean.stages, strict=True)]
    return {
        "charging": worst.schedule.charging,
        "safe_low": safe.low,
        "safe_high": safe.high,
        "worst_path": problem.lifted(np.array(worst.worst_path)),
        **pack("lines", lines),
        **pack("worst_cuts", [_lifted(problem, hour, cuts, states) for hour, cuts in enumerate(worst.cuts)], width),
        **pack("mean_cuts", [_lifted(problem, hour, cuts, states) for hour, cuts in enumerate(mean.cuts)], width),
    }


def candidate_arrays(worst: WorstCaseValues) -> Arrays:
    """The upper approximation. Dispatch that follows it never costs more than the upper bound."""
    width = 1 + 2 * len(worst.limits.initial_state)
    positions = pack("candidate_states", [hour.positions for hour in worst.candidates])
    return positions | pack("candidates", [hour.rows for hour in worst.candidates], width)


def _weighted_cuts(worst: Floats, mean: Floats, worst_weight: float) -> Sequence[Cuts]:
    weight = worst_weight if len(mean) else 1
    return [cuts for cuts in (Cuts(worst, weight), Cuts(mean, 1 - weight)) if cuts.weight]


def cut_dispatcher(problem: Problem, on: Bools, arrays: Arrays, worst_weight: float) -> StageDispatcher:
    """Each hour's cost plus the weighted cuts. A plan for the worst case alone follows its upper approximation."""
    safe = StateRange(arrays["safe_low"], arrays["safe_high"])
    follows_bound = "candidates" in arrays and worst_weight == 1
    future: list[Sequence[CostToGo]]
    if follows_bound:
        hours = zip(unpack(arrays, "candidate_states"), unpack(arrays, "candidates"), strict=True)
        future = [[Candidates(positions, rows)] for positions, rows in hours]
    else:
        hours = zip(unpack(arrays, "worst_cuts"), unpack(arrays, "mean_cuts"), strict=True)
        future = [_weighted_cuts(worst, mean, worst_weight) for worst, mean in hours]
    return StageDispatcher(
        problem,
        on,
        arrays["charging"],
        end_states=lambda seen: safe[seen.hour],
        future=future,
        lines=unpack(arrays, "lines"),
        on_call=OnCallRules.of_plan(problem, on, arrays),
        keep_modes=follows_bound,
    )


def cut_guides(arrays: Arrays, worst_weight: float) -> Callable[[Observation], Guide]:
    """For dispatch in steps: the safe set, and the weighted cuts."""
    safe = StateRange(arrays["safe_low"], arrays["safe_high"])
    hours = zip(unpack(arrays, "worst_cuts"), unpack(arrays, "mean_cuts"), strict=True)
    future = [_weighted_cuts(worst, mean, worst_weight) for worst, mean in hours]
    return lambda seen: Guide(safe[seen.hour], future[seen.hour])
