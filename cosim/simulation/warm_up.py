"""The state from which a segment's warm-up begins."""

from functools import cached_property

import numpy as np

from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import outlasting_the_warm_up
from cosim.simulation.coarse_pass import CoarsePass
from cosim.simulation.window import Seam
from cosim.system.state import Down, State, availability


class WarmUpStarts:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def _coarse_pass(self) -> CoarsePass | None:
        return CoarsePass(self._scenario) if outlasting_the_warm_up(self._scenario.spec) else None

    def seam_at(self, hour: int) -> Seam:
        """The units are on or off as before hour 1, but free to change at once, and at any output."""
        scenario = self._scenario
        if hour == 0:
            return Seam(0, scenario.initial_state)
        units, storage = scenario.system.units, scenario.system.storage
        down = Down.at(hour - 1, scenario.outages)
        on = (scenario.initial_state.on | units.must_run) & availability(len(units), down.units)
        clock_h = np.where(on, np.maximum(units.min_up_h, 1), -np.maximum(units.min_down_h, 1))
        before = scenario.system.at(hour - 1).storage
        energy_mwh = np.clip(storage.final_mwh, before.floor_mwh, before.ceiling_mwh)
        if self._coarse_pass:
            energy_mwh = self._coarse_pass.energy_mwh(hour)
        last_hour = scenario.time.means(scenario.actual[scenario.time.steps_of(hour - 1, hour)])[0]
        errors = scenario.uncertainty[hour - 1].errors(last_hour)
        state = State(clock_h, np.where(on, np.nan, 0), energy_mwh)
        return Seam(hour, state, errors * availability(len(errors), down.renewables))
