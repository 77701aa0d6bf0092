"""The levels of long stores and quotas at the start of each segment's warm-up.

The pass rolls through the run as the plans do, with the same duties at each horizon's end, but in LPs of a day, in
which any unit may be partly on.
One LP for the whole run would move energy between seasons, which the plans never do, so the seams would be wide.
"""

from dataclasses import replace

import numpy as np

from cosim.arrays import NONE, Floats
from cosim.dispatch.chain import link_hours_to_end_with
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.solving import solve_elastic
from cosim.scenario.building.quota_shares import for_later
from cosim.scenario.cadence import cadence
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import segments_of
from cosim.solver.lp import Lp
from cosim.system.state import Down, availability

DAY_H = 24


class CoarsePass:
    """A level depends on nothing that comes after its hour, apart from the forecast."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._horizon_h, self._every_h = cadence(scenario.spec)
        stride_h = self._every_h * max(DAY_H // self._every_h, 1)
        warm_ups = {segment.warm for segment in segments_of(scenario.spec)}
        self._stops = sorted({*range(0, scenario.hours, stride_h), *warm_ups})
        self._levels_mwh = {0: scenario.initial_state.energy_mwh}

    def energy_mwh(self, hour: int) -> Floats:
        """(S,): as the warm-up of this hour begins."""
        while hour not in self._levels_mwh:
            first, stop = self._stops[len(self._levels_mwh) - 1 :][:2]
            self._levels_mwh[stop] = self._after(range(first, stop), self._levels_mwh[first])
        return self._levels_mwh[hour]

    def _after(self, kept: range, energy_mwh: Floats) -> Floats:
        scenario = self._scenario
        last_plan = (kept.stop - 1) // self._every_h * self._every_h
        hours = range(kept.start, min(last_plan + self._horizon_h, len(scenario.uncertainty)))
        real = scenario.time.means(scenario.actual[scenario.time.steps_of(kept.start, kept.stop)])
        trace = np.vstack([real, scenario.uncertainty.forecast[kept.stop : hours.stop]])
        down = scenario.planning.outages_seen_in(kept.stop - 1, hours)
        lp = Lp("coarse pass")
        blocks = [self._add_hour(lp, *hour) for hour in zip(hours, down, trace, strict=True)]
        before = lp.add_columns(len(energy_mwh), energy_mwh, energy_mwh)
        link_hours_to_end_with(blocks, before, self._due_mwh(hours, energy_mwh))
        solve_elastic(lp, blocks)
        for block in blocks[: len(kept)]:  # the LP may spill early, where dispatch spills only what does not fit
            storage = block.system.storage
            power_mw = lp.values[block.charge], lp.values[block.discharge]
            energy_mwh = block.system.energy.after_mwh(energy_mwh, *power_mw, storage.inflow_mw)
            energy_mwh = np.clip(energy_mwh, storage.min_mwh, storage.capacity_mwh)
        return energy_mwh

    def _add_hour(self, lp: Lp, hour: int, down: Down, realisation: Floats) -> HourBlock:
        system = replace(self._scenario.system.at(hour), trips=None)
        must_run = system.units.must_run | system.units.is_ordered_on
        available = availability(len(system.units), down.units)
        setting = HourSetting(system, available, down, NONE, switchable=~must_run, only_guides=True)
        return HourBlock(lp, setting, realisation * availability(len(realisation), down.renewables), elastic=True)

    def _due_mwh(self, hours: range, energy_mwh: Floats) -> Floats:
        """What a plan of these hours must end with."""
        scenario = self._scenario
        storage = scenario.system.storage
        known = (
            scenario.system,
            scenario.uncertainty,
            scenario.planning.quotas,
            scenario.planning.outages_known_at(hours.start),
        )
        return np.where(storage.on_grid, storage.final_mwh, for_later(*known, energy_mwh, hours).mwh)
