"""What the proved hours settle for the far hours must leave each of those able to serve its set.

A stop keeps a unit off for its least down time, and a start keeps it on. All else a later plan can still choose. So
each far hour's set is tried over the network, as a proof would, with those units bound and the others free.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Floats
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.units import Unit
from cosim.dispatch.ranges import DispatchRanges
from cosim.errors import surviving_solver_trouble
from cosim.safety.corners import Corners
from cosim.safety.large_sets import rests_on_its_envelope
from cosim.safety.obstacles import HardestCase
from cosim.solver.blocks import Term, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.system.problem import Problem


def leave_no_dead_end(slack: Term, needed: Term) -> Iterator[Term]:
    """A Benders cut: a far hour's slack is at least what one corner of its set lacks through earlier decisions."""
    yield slack >= needed


class FarHour:
    """Its ranges' ends are `_free_ends + _change @ _decisions`. `units` have the schedules that the proof counts on."""

    def __init__(self, block: Any, problem: Problem, units: list[Unit], median: HourDispatch) -> None:
        self._block, self._problem, self._hour = block, problem, median.hour
        (self.slack,) = variables(block, "dead_end", 1)
        self._corners = Corners(problem, median.hour, may_have_an_envelope=False)
        self._is_rough = rests_on_its_envelope(problem, median.hour)  # only its highest net load is tried
        self._unavoidable_mw: float | None = None
        self._widest = self._widest_ranges()
        on_grid = problem.system.storage.on_grid
        self._free_ends = self._widest.ends.copy()
        entries = list(self._bound_units(units))
        entries += list(self._with_running(entries))
        first_discharge = len(self._free_ends) // 2 + len(problem.system.units) + len(on_grid)
        for store in np.flatnonzero(on_grid).tolist():  # it has no energy for more than the sketch has it give
            self._free_ends[first_discharge + store] = 0
            entries.append((first_discharge + store, 1.0, median.discharge[store]))
        ends, mw, self._decisions = map(list, zip(*entries, strict=True)) if entries else ([], [], [])
        self._change = sparse.csr_array((mw, (ends, range(len(ends)))), (len(self._free_ends), len(ends)))

    def _widest_ranges(self) -> DispatchRanges:
        problem, hour = self._problem, self._hour
        clock_h, fleet = problem.state.clock_h, problem.system.units
        may_run = problem.units.available[hour] & ((clock_h > 0) | (hour - clock_h >= fleet.rest_h))
        owes_up_time = (clock_h > 0) & (clock_h + hour < fleet.min_up_h) & problem.units.available[:hour].all(axis=0)
        must_run = may_run & (fleet.must_run | problem.units.is_ordered_on[hour] | owes_up_time)
        outputs_mw = problem.units.p_min_mw[hour] * must_run, problem.units.p_max_mw[hour] * may_run
        powers_mw = problem.stores.charge_limit_mw[hour], problem.stores.discharge_limit_mw[hour]
        return DispatchRanges.up_to(*outputs_mw, *powers_mw).with_running(problem.system, must_run, may_run)

    def _with_running(self, entries: list[tuple[int, float, Term]]) -> Iterator[tuple[int, float, Term]]:
        """The same decisions move the ends of each counted unit's running, by 1."""
        system, first_high = self._problem.system, len(self._free_ends) // 2
        first = len(system.units) + 2 * len(system.storage)
        places = {unit: first + place for place, unit in enumerate(system.grid.limits.counted_units.tolist())}
        for end, mw, decision in entries:
            side, unit = divmod(end, first_high)
            if unit in places:
                if side and not self._free_ends[end]:
                    self._free_ends[first_high + places[unit]] = 0
                yield side * first_high + places[unit], -1.0 if mw < 0 else 1.0, decision

    def _bound_units(self, units: list[Unit]) -> Iterator[tuple[int, float, Term]]:
        """(a place among the ends, the MW by which it moves, the decision that moves it)"""
        problem, hour, proved = self._problem, self._hour, self._problem.proved_hours
        fleet, first_high = problem.system.units, len(self._free_ends) // 2
        has_a_choice = (self._widest.unit_high > 0) & ~fleet.must_run & ~problem.units.is_ordered_on[hour]
        for index in np.flatnonzero(has_a_choice).tolist():
            unit, most_mw = units[index], float(self._widest.unit_high[index])
            if problem.kept_hours and hour < problem.kept_hours + fleet.notice_h[index] and len(unit.on) > hour:
                self._free_ends[first_high + index] = 0  # the next plan can start it only where this one has it on
                yield first_high + index, most_mw, unit.on[hour]
            else:
                for stop in unit.stop[max(hour - unit.min_down + 1, 0) : proved]:
                    yield first_high + index, -most_mw, stop
            unbroken = problem.units.available[: hour + 1, index]
            for start in (start for start in range(max(hour - unit.min_up + 1, 0), proved) if unbroken[start:].all()):
                yield index, float(problem.units.p_min_mw[hour, index]), unit.start[start]

    def _ranges(self, decisions: Floats) -> DispatchRanges:
        units, stores = len(self._widest.unit_low), len(self._widest.charge_low)
        low, high = np.split(self._free_ends + self._change @ decisions, 2)
        high = np.maximum(high, low)
        lows, highs = (np.split(ends, np.cumsum([units, stores, stores])) for ends in (low, high))
        committed = None if self._widest.committed is None else np.array([lows[3], highs[3]])
        return DispatchRanges(lows[0], highs[0], lows[1], highs[1], lows[2], highs[2], committed=committed)

    def _lacking_mw(self) -> float:
        if self._is_rough:
            return self._corners.slack_at_the_first(self._widest)
        return HardestCase(self._problem, self._hour).slack_mw(self._widest)

    def add_cuts(self, bridge: Bridge, whole_set: bool) -> bool:
        """Against the last solution. What the hour would lack whatever was decided costs nothing."""
        if not self._decisions:
            return False
        ranges = self._ranges(bridge.values(self._decisions))
        slack_mw = float(bridge.values([self.slack])[0]) + (self._unavoidable_mw or 0)
        cuts = []
        with surviving_solver_trouble():
            found = self._corners.cuts_off(ranges, slack_mw, whole_set and not self._is_rough)
            if found and self._unavoidable_mw is None:
                self._unavoidable_mw = self._lacking_mw()
            cuts = found
        for cut in cuts:
            constant = cut.constant + float(cut.slopes @ self._free_ends) - (self._unavoidable_mw or 0)
            needed = linear(cut.slopes @ self._change, self._decisions, constant - tolerances.ROUND_OFF_MW)
            require(self._block, leave_no_dead_end, self.slack, needed)
        return bool(cuts)
