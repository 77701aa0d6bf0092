"""Dispatch that keeps to the dispatch ranges, each hour on its own: as a plan's arrays and back."""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Arrays, Bools, Floats, pack, unpack
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.states import StateRange, energy_after, most_safe_mwh
from cosim.policies.on_call import OnCallRules
from cosim.policies.stage_dispatcher import StageDispatcher
from cosim.safety.schedule import Schedule
from cosim.system.decision import Observation
from cosim.system.problem import Problem


def range_arrays(problem: Problem, schedule: Schedule, worst_path: list[Floats]) -> Arrays:
    arrays: Arrays = {"charging": schedule.charging, "worst_path": problem.lifted(np.array(worst_path))}
    return arrays | schedule.ranges.arrays() | pack("lines", schedule.lines)


def range_end_states(problem: Problem, on: Bools, arrays: Arrays) -> Callable[[Observation], StateRange]:
    """The states that an hour's ranges lead to."""
    ranges = DispatchRanges.from_arrays(arrays)
    least_gain = ranges.least_gain_mwh(problem.system.energy)
    most_gain = ranges.most_gain_mwh(problem.system.energy)
    top_mwh = most_safe_mwh(problem, most_gain)

    def end_states(seen: Observation) -> StateRange:
        hour, balance = seen.hour, problem.system_at(seen.hour).energy
        free_mwh = seen.state.energy_mwh - problem.units.set_aside_mwh(on, hour, seen.state)
        least_mwh = energy_after(balance, free_mwh, least_gain[hour], top_mwh[hour])
        most_mwh = energy_after(balance, seen.state.energy_mwh, most_gain[hour], top_mwh[hour])
        return StateRange(np.append(ranges.unit_low[hour], least_mwh), np.append(ranges.unit_high[hour], most_mwh))

    return end_states


def range_dispatcher(problem: Problem, on: Bools, arrays: Arrays) -> StageDispatcher:
    end_states = range_end_states(problem, on, arrays)
    lines = unpack(arrays, "lines")
    on_call = OnCallRules.of_plan(problem, on, arrays)
    return StageDispatcher(problem, on, arrays["charging"], end_states, lines=lines, on_call=on_call, keep_modes=True)
