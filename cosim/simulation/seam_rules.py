"""Whether the units could have done what a segment has them do, from the state in which the one before left them."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.scenario.scenario import Scenario
from cosim.simulation.window import Seam
from cosim.system.fleet import switching_costs
from cosim.system.state import Down, availability
from cosim.system.time_grid import Clocks


class Course:
    """`on` (steps, G) has the units that run from this hour on, and `first_mw` (G,) their output in the first step."""

    def __init__(self, scenario: Scenario, hour: int, on: Bools, first_mw: Floats) -> None:
        self._scenario, self._on, self._first_mw = scenario, on, first_mw
        self._units, self._time = scenario.system.units, scenario.time
        self._hours = range(hour, hour + self._time.hour_of(len(on)))
        by_hour = [availability(len(self._units), Down.at(each, scenario.outages).units) for each in self._hours]
        self._available = self._time.by_step(by_hour)

    def clocks_from(self, clock_h: Clocks) -> Clocks:
        """(steps + 1, G): before each step, and after the last."""
        clocks = [clock_h]
        for on in self._on:
            clocks.append(self._time.clocks_after(clocks[-1], on))
        return np.array(clocks)

    def switching_cost_from(self, clock_h: Clocks) -> float:
        hourly = [self._scenario.system.at(hour).units for hour in self._hours]
        units = [each for each in hourly for _ in range(self._time.per_hour)]
        return float(switching_costs(units, clock_h, self._on, self._available, self._time).sum())

    def can_follow(self, seam: Seam) -> bool:
        clock_h = self.clocks_from(seam.state.clock_h)[:-1]
        starts, stops = self._on & (clock_h < 0), ~self._on & (clock_h > 0) & self._available
        too_soon = (starts & (-clock_h < self._units.rest_h)) | (stops & (clock_h < self._units.min_up_h))
        return not too_soon.any() and self._keeps_the_ramps(seam, stops[0]) and self._had_notice(seam, starts)

    def _keeps_the_ramps(self, seam: Seam, stops: Bools) -> bool:
        state, ramps = seam.state, self._units.ramps(self._time.step_h)
        over_mw = self._first_mw - ramps.highest_after(state.mw, state.on)
        under_mw = ramps.lowest_after(state.mw, state.on) - self._first_mw
        jumps = self._on[0] & (np.maximum(over_mw, under_mw) > tolerances.POWER_MW)
        return not (jumps | (stops & self._units.must_stay_on(state))).any()

    def _had_notice(self, seam: Seam, starts: Bools) -> bool:
        """A start within a unit's notice was in the plan before, and one within its `start_min` had been called."""
        steps = np.arange(len(starts))[:, None]
        is_sudden = steps // self._time.per_hour < np.where(
            self._units.must_run, 0, np.nan_to_num(self._units.notice_h)
        )
        is_sudden &= ~self._time.by_step([self._scenario.system.at(hour).units.is_ordered_on for hour in self._hours])
        if seam.last_on is not None:
            planned = self._time.by_step(seam.last_on)[: len(starts)]
            is_sudden[: len(planned)] &= ~planned
        if seam.state.due_steps is not None:
            is_sudden |= (steps < self._scenario.steps.start_steps) & (seam.state.due_steps != steps + 1)
        return not (starts & is_sudden).any()
