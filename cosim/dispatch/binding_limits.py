"""What stood in the way of an hour without violations: its LP is solved again with one kind of limit lifted."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats
from cosim.dispatch.hour import HourSetting
from cosim.dispatch.ranges import DispatchRanges, output_range
from cosim.dispatch.solving import solve_elastic, without_cycling
from cosim.dispatch.stage import StageLp, real_time_exit_price
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.system.state import availability

KINDS = ("ramp", "start", "notice", "min_down", "min_output", "store", "line", "limit")
RAMP, START_TIME, NOTICE, MIN_DOWN, MIN_OUTPUT, STORE, LINE, LIMIT = KINDS
NOTHING_LIFTED = frozenset[str]()
BINDING = 1e-6  # a dual under this share of the least penalty is noise


class BindingLimits:
    """Running costs are left out, so the LP's cost is that of the violations which the plant cannot avoid."""

    def __init__(self, problem: Problem, planned: Bools, limits_mw: Floats, seen: Observation) -> None:
        """`seen.on` is what ran, `planned` (G,) what the plan has on, and `limits_mw` (2, G) what it leaves."""
        system = problem.system_at(seen.hour)
        system = replace(system, trips=None) if seen.tripped is None else system.after_a_trip(seen.tripped, True)
        units, state = system.units, seen.state
        self._seen = seen
        self._system = system.with_load_first() if system.has_reserve_or_security else system
        self._available = availability(len(units), seen.down.units) & (units.p_max_mw >= units.p_min_mw)
        self._resting = self._available & ~seen.on & units.must_stay_off(state)
        has_run_enough = ~state.on | (state.clock_h >= units.min_up_h)
        self._switchable = self._available & units.fast_start & ~self._resting & has_run_enough
        self._needs_notice = self._available & ~seen.on & ~self._resting & ~self._switchable
        takes_time = problem.steps.start_steps > 0 if problem.steps else False
        self._needs_time = self._switchable & ~seen.on & ~state.on & takes_time
        self._switchable &= ~self._needs_time
        own_limits = np.array([units.p_min_mw, units.p_max_mw])
        limits = np.where(planned & ~units.fast_start, limits_mw, own_limits)
        self._within_ramps = output_range(system.ramps, state.on, state.mw, seen.on | self._switchable, limits)
        self._price = real_time_exit_price(system.penalties)
        self._solved = cache(self._solve)

    def _ranges(self, lifted: Collection[str]) -> DispatchRanges:
        units = self._system.units
        on = self._seen.on | self._switchable
        low, high = (units.p_min_mw * on, units.p_max_mw * on) if RAMP in lifted else self._within_ramps
        if MIN_OUTPUT in lifted:
            low = np.where(on & (low <= units.p_min_mw), low - np.maximum(units.p_min_mw, 0), low)
        may_stop = self._switchable & (low <= np.fmax(units.p_min_mw, units.shutdown_limit_mw))
        low = np.where(may_stop, np.minimum(low, 0), low)
        may_start = (self._needs_notice & (NOTICE in lifted)) | (self._resting & (MIN_DOWN in lifted))
        may_start |= self._needs_time & (START_TIME in lifted)
        high = np.where(may_start, units.p_max_mw, high)
        ranges = DispatchRanges.up_to(low, high, *self._system.controls.store_limits_mw(self._seen.down))
        runs = on & ~may_stop
        start_mw = self._system.draws.after_mw(self._seen.state, runs)
        return ranges.with_running(self._system, runs, on | may_start, start_mw)

    def _solve(self, lifted: frozenset[str]) -> StageLp:
        seen, links = self._seen, self._system.grid.links

        def solve(ranges: DispatchRanges) -> StageLp:
            setting = HourSetting(self._system.corrected(seen.ac), self._available, seen.down, NONE)
            model = StageLp(setting, [], self._price, weight=0)
            model.limit(ranges, None if STORE in lifted else seen.state.energy_mwh, None)
            of_a_limit = self._system.storage.quota_limit >= 0
            model.lp.set_bounds(model.energy_before[of_a_limit], *[seen.state.energy_mwh[of_a_limit]] * 2)
            model.reveal(seen.realisation)
            if LIMIT in lifted:
                model.lp.set_row_bounds(model.block.limit_rows()[0], -np.inf, np.inf)
            if LINE in lifted:
                lossless = availability(len(model.block.dc), seen.down.dc_lines) & (links.efficiency == 1)
                model.lp.set_bounds(model.block.dc[lossless], -np.inf, np.inf)
            solve_elastic(model.lp, [] if LINE in lifted else [model.block])
            return model

        solved = without_cycling(solve, self._ranges(lifted))
        assert solved
        return solved

    def _helps(self, kind: str, lifted: frozenset[str]) -> bool:
        """Whether it helps to lift this kind too."""
        saving = self._solved(lifted).lp.objective - self._solved(lifted | {kind}).lp.objective
        return saving > self._price * tolerances.POWER_MW

    def remains(self, lifted: Collection[str]) -> bool:
        """Whether a violation remains with these kinds of limit lifted."""
        return self._solved(frozenset(lifted)).lp.objective > self._price * tolerances.POWER_MW

    def found(self) -> dict[str, list[str]]:
        """The kinds that help when lifted, alone or as the last of all, each with the elements that bind."""
        found = {}
        is_there = {START_TIME: self._needs_time.any(), LIMIT: len(self._system.grid.limits) > 0}
        for kind in (kind for kind in KINDS if is_there.get(kind, True)):
            for lifted in (NOTHING_LIFTED, frozenset(KINDS) - {kind}):
                if self._helps(kind, lifted):
                    found[kind] = self._binding(kind, lifted)
                    break
        return found

    def _binding(self, kind: str, lifted: frozenset[str]) -> list[str]:
        """The names of the elements whose limit of this kind has a price."""
        model = self._solved(lifted)
        system = self._system
        noise = BINDING * self._price
        block = model.block
        reduced_costs = model.lp.reduced_costs()
        if kind == LINE:
            return block.full_lines(noise)
        if kind == LIMIT:
            return block.full_limits(noise)
        if kind == STORE:
            stores = np.flatnonzero(
                (np.abs(reduced_costs[model.energy_before]) > noise) & (system.storage.quota_limit < 0)
            )
            return [system.storage.names[store] for store in stores]
        slope = np.zeros(len(system.units))
        slope[block.running] = reduced_costs[block.output]
        ranges = self._ranges(lifted)
        wider = self._ranges(lifted | {kind})
        room_up = np.where(slope < -noise, wider.unit_high - ranges.unit_high, 0)
        room_down = np.where(slope > noise, ranges.unit_low - wider.unit_low, 0)
        useful_mw = room_up + room_down
        if ranges.committed is not None and wider.committed is not None:
            counted = system.grid.limits.counted_units
            gains = reduced_costs[block.committed.columns] * (ranges.committed - wider.committed)
            useful_mw[counted] += gains.max(axis=0)[: len(counted)] / self._price
        order = np.argsort(-useful_mw, kind="stable")
        return [system.units.names[unit] for unit in order if useful_mw[unit] > tolerances.POWER_MW]
