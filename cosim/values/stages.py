"""The stages of a plan's dynamic program: each hour's limits, given the state before it, and a pass through them."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.dispatch.ranges import DispatchRanges, output_range
from cosim.dispatch.stage import Stage
from cosim.dispatch.states import StateRange, state_vector
from cosim.safety.schedule import Schedule


class StageLimits:
    """Each stage keeps to the plant's limits, and ends its hour in `end_states`, such as the safe set.

    With `as_planned`, stores keep their planned modes, and all units on call run. Without, dispatch chooses both.
    """

    def __init__(self, schedule: Schedule, end_states: StateRange, as_planned: bool) -> None:
        self.schedule, self.end_states = schedule, end_states
        self.problem = problem = schedule.problem
        self.initial_state = state_vector(problem.state)
        self.switchable = problem.system.units.fast_start & (not as_planned)
        self.charge_mw, self.discharge_mw = problem.stores.charge_limit_mw, problem.stores.discharge_limit_mw
        if as_planned:
            self.charge_mw = np.where(schedule.charging, self.charge_mw, 0)
            self.discharge_mw = np.where(schedule.charging, 0, self.discharge_mw)
        self._may_be_off = np.append(self.switchable, np.zeros(len(problem.system.storage), dtype=bool))
        self._limits_mw = problem.units.limits_mw(schedule.on)
        self._was_on = np.vstack([problem.state.on, schedule.on[:-1]])

    def apply(self, stage: Stage, hour: int, before: Floats) -> None:
        """Give the stage the limits of this hour, when it begins in the state `before`."""
        system = self.problem.system
        on = self.schedule.on[hour]
        units = len(system.units)
        was_mw = np.where(self.switchable, np.nan, before[:units])
        low, high = output_range(system.ramps, self._was_on[hour], was_mw, on, self._limits_mw[hour])
        low = np.where(self.switchable, 0, low)
        ranges = DispatchRanges.up_to(low, high, self.charge_mw[hour], self.discharge_mw[hour])
        end_low = np.where(self._may_be_off, 0, self.end_states.low[hour])
        stage.limit(
            ranges, before[units:], StateRange(end_low, self.end_states.high[hour]), (self._was_on[hour], was_mw)
        )

    def diameter(self, hour: int) -> Floats:
        """(G + S + N,): how far two states at the end of this hour can be apart, and two of its realisations."""
        system, sets = self.problem.system, self.problem.uncertainty
        output_mw = system.units.p_max_mw - np.minimum(system.units.p_min_mw, 0)
        return np.concatenate([output_mw, system.storage.capacity_mwh, sets.high[hour] - sets.low[hour]])

    def linking(self, hour: int) -> Bools:
        """(G + S,): the parts of the state at the end of this hour that the next hour depends on."""
        on, system = self.schedule.on, self.problem.system
        if hour + 1 == len(on):
            return np.zeros(len(self.initial_state), dtype=bool)
        ramps_bind = on[hour] & on[hour + 1] & system.units.ramp_limited & ~self.switchable
        return np.append(ramps_bind, np.ones(len(system.storage), dtype=bool))


def forward_pass(
    limits: StageLimits, stages: Sequence[Stage], choose: Callable[[int, Floats], Floats]
) -> tuple[list[Floats], list[Floats]]:
    """Dispatch these stages in turn. `choose` gives each hour's realisation, from the hour and the state before it.

    Returns the states, from the initial one on, and the realisations.
    """
    states = [limits.initial_state]
    path = []
    for hour, stage in enumerate(stages):
        limits.apply(stage, hour, states[-1])
        path.append(choose(hour, states[-1]))
        stage.cost(path[-1])
        states.append(stage.end_state())
    return states, path
