"""Commitment for the ordinary day: the likely cases are the objective, and the worst case is a constraint.

The middle case is a path in the MILP, with ramps, stores and lines. The other likely cases and the corners of the set
stay outside it, as hourly LPs that return cuts.
"""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.commitment.case_cuts import CaseCuts
from cosim.commitment.corner_cuts import CornerCuts
from cosim.commitment.dispatch_ranges import keep_stores_in_range, stay_in_range
from cosim.commitment.first_guess import guess_corner
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.on_call import limit_called_output, link_on_call
from cosim.commitment.robust_model import RobustModel
from cosim.commitment.storage import Range, Store, keep_the_floor, new_power_ranges, order_range
from cosim.commitment.swings import SwingRows, with_room_for_the_swing
from cosim.commitment.units import Unit, limit_along_a_path, limit_output, limit_ramp_down, limit_ramp_up
from cosim.dispatch.ranges import DispatchRanges
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.solver.strategies import DiveThenBranch, Strategy
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner
from cosim.system.sets.uncertainty import CASE_WEIGHTS, MIDDLE_CASE

TIE_BREAK = 0.001  # per MW or MWh: among equally cheap plans, it picks the one that leaves dispatch most room
UNPRICED_SHARE = 0.1  # of the gap: the cost of the likely cases that the cuts may miss


def reach_next_range(unit: Unit, output: list[Term], ends: Range) -> Iterator[Term]:
    """From its dispatch for the middle case, the unit can ramp to the whole of the next hour's range."""
    yield from limit_ramp_up(unit, ends.high, output)
    yield from limit_ramp_down(unit, output, ends.low)


def keep_safe_energy(on_path: Store, in_ranges: Store, safe: list[Term]) -> Iterator[Term]:
    """The middle case keeps the `safe` energy, from which any dispatch in the later ranges ends at the final level."""
    yield safe[-1] + in_ranges.shortfall >= in_ranges.final
    for hour in range(1, len(safe)):
        least = in_ranges.after(safe[hour - 1], in_ranges.charge.low[hour], in_ranges.discharge.high[hour])
        yield least + in_ranges.inflow[hour] >= safe[hour]
        yield on_path.least_energy[hour - 1] >= safe[hour - 1]


def leave_room_in_a_cap(in_ranges: Range, likely_most: list[Term], tight: list[Term]) -> Iterator[Term]:
    """Where that costs nothing, the range is wide enough at once. Finding its least width takes many rounds of cuts."""
    for high, wanted, lacking in zip(in_ranges.high, likely_most, tight, strict=True):
        yield high + lacking >= wanted


class MeanCommitment(RobustModel):
    """`likely` gives the cases. `proved` gives the sets, and for a fitted set the line margins that go with them."""

    corner_cuts: CornerCuts

    def __init__(self, likely: Problem, proved: Problem, gap: float, allows_slack: bool, whole: Problem | None) -> None:
        super().__init__(likely, allows_slack, whole)
        self._gap, self._proved = gap, proved
        cases = np.array([likely.sets.likely(hour) for hour in range(likely.hours)])
        self._add_middle_case(cases[:, MIDDLE_CASE])
        # The schedule that the proof counts on. For a unit that is not fast-start, it is the unit's only one.
        self.on_call = [self._new_on_call(index) for index in range(len(self.units))]
        self._unit_ranges = [self._new_unit_range(index) for index in range(len(self.units))]
        self._stores_in_ranges = [self._new_store_in_ranges(index) for index in range(len(self.stores))]
        if self.sketch:
            self.sketch.guard_against_dead_ends(self.on_call)
        block = child(self.model, "cases")
        self.corner_cuts = CornerCuts(self.model, self.bridge, proved, self._ends)
        others = with_room_for_the_swing(likely, np.delete(cases, MIDDLE_CASE, axis=1))
        weights = np.delete(CASE_WEIGHTS, MIDDLE_CASE)
        self._case_cuts = CaseCuts(block, self.bridge, likely, others, weights, self._commitment, gap)
        self.running_costs += self._case_cuts.expected_costs()
        if likely.steps:
            self.running_costs.append(
                SwingRows(likely, self.path, self.units, self.on_call, self.held, from_the_path=True).cost()
            )
        self._is_first_round = True

    def _add_middle_case(self, realisations: Floats) -> None:
        """The other cases use the stores and the reserve as this one does, so those costs get their weight too."""
        path = self.new_path(realisations)
        weight = float(CASE_WEIGHTS[MIDDLE_CASE])
        self.running_costs = [weight * self.cost_of(dispatch) for dispatch in path]
        self.running_costs += [(1 - weight) * dispatch.storage_and_reserve_cost() for dispatch in path]
        self.add_stores_along_path()
        self.hold_replacements_along_path()
        for index, unit in enumerate(self.units):
            output = [dispatch.output[index] for dispatch in path]
            limit_along_a_path(unit, output, output)

    def _new_on_call(self, index: int) -> Unit:
        unit = self.units[index]
        if not self.problem.system.units.fast_start[index]:
            return unit
        for binary in unit.on + unit.start + unit.stop:
            binary.domain = pyo.UnitInterval
        on_call = Unit(self.model, self.problem, index, priced=False)
        require(on_call.block, link_on_call, unit, on_call)
        hours_off_call = len(on_call.on) - pyo.quicksum(on_call.on)
        self.running_costs.append(TIE_BREAK * (unit.p_min[0] + unit.span[0]) * hours_off_call)
        return on_call

    def _new_unit_range(self, index: int) -> Range | None:
        """Above p_min_mw. None if no ramp and no limit on a start or a stop can bind: the range is then the whole."""
        unit = self.units[index]
        on_call = self.on_call[index]
        hours = self.problem.hours
        if not unit.ramp_limited and unit.start_limit == unit.span and unit.stop_limit[1:] == unit.span[:-1]:
            return None
        is_fast_start = on_call is not unit
        block = on_call.block
        high = variables(block, "output_high", hours)
        low = variables(block, "output_low", hours, upper=np.inf if unit.ramp_limited else 0)
        ends = Range(low, high)
        for hour in range(hours):
            require(block, limit_output, on_call, hour, high[hour])
        if is_fast_start:
            require(block, limit_called_output, unit, on_call, high)
        if unit.ramp_limited:
            require(block, order_range, ends)
            require(block, limit_ramp_up, on_call, high, low)
            require(block, limit_ramp_down, on_call, high, low)
        if unit.ramp_limited and not is_fast_start:
            require(block, reach_next_range, unit, [dispatch.output[index] for dispatch in self.path], ends)
        held_back = linear(np.array(unit.span), on_call.on) - pyo.quicksum(high) + pyo.quicksum(low)
        self.running_costs.append(TIE_BREAK * held_back)
        return ends

    def _new_store_in_ranges(self, index: int) -> Store:
        problem = self.problem
        block = child(self.model, "store_ranges")
        charge, discharge = new_power_ranges(block, problem, index)
        store = self.new_store(index, charge, discharge)
        safe = variables(block, "safe_energy", problem.hours, lower=problem.system.storage.min_mwh[index])
        require(block, keep_safe_energy, self.stores[index], store, safe)
        require(block, keep_the_floor, store, safe)
        require(block, order_range, charge)
        require(block, order_range, discharge)
        self.running_costs.append(TIE_BREAK * (pyo.quicksum(safe) + pyo.quicksum(charge.high + discharge.high) / 2))
        if problem.system.storage.quota_limit[index] >= 0:
            tight = variables(block, "tight", problem.hours)
            require(block, leave_room_in_a_cap, discharge, self._likely_most_draw(index), tight)
            self.running_costs.append(TIE_BREAK * (problem.hours + 1) * pyo.quicksum(tight))
        return store

    def _likely_most_draw(self, index: int) -> list[Term]:
        """By the hour: the middle case's draw on a limit's quota, the starts on call, and 1 for each MW of error."""
        problem, storage = self.problem, self.problem.system.storage
        place = len(problem.system.grid.limits.counted_units) + int((storage.quota_limit[:index] >= 0).sum())
        draws = []
        for hour, middle in enumerate(self.path):
            now = problem.system_at(hour)
            error_mw = now.sources.net_injection @ (middle.realisation - problem.sets.highest_net_load(hour))
            more_mw = max(float(now.storage.draw_per_mw[index]), 0) * max(float(error_mw), 0)
            draws.append(middle.discharge[index] + self._in_the_proof[hour][place] + more_mw)
        return draws

    def _commitment(self, hour: int) -> list[Term]:
        middle = self.dispatches[hour][0]
        stores = [discharge - charge for charge, discharge in zip(middle.charge, middle.discharge, strict=True)]
        return [unit.on[hour] for unit in self.units + self.on_call] + stores

    def _ends(self, hour: int) -> list[Term]:
        low = []
        high = []
        for unit, ends in zip(self.on_call, self._unit_ranges, strict=True):
            on = unit.on[hour]
            p_min = unit.p_min[hour]
            low.append(p_min * on + ends.low[hour] if ends else p_min * on)
            high.append(p_min * on + ends.high[hour] if ends else (p_min + unit.span[hour]) * on)
        return self.range_ends(hour, low, high)

    def proved_units(self) -> list[Unit]:
        return self.on_call

    def all_stores(self) -> list[Store]:
        return self.stores + self._stores_in_ranges

    def stores_with_ranges(self) -> list[Store]:
        return self._stores_in_ranges

    def switched_units(self) -> tuple[list[Unit], list[Unit]]:
        """To be on call costs nothing, so those binaries are rounded last."""
        fast_start = self.problem.system.units.fast_start
        early = [self.on_call[index] for index in np.flatnonzero(~fast_start)]
        late = [self.on_call[index] for index in np.flatnonzero(fast_start)]
        return early, late

    def strategy(self) -> Strategy:
        """The hint has the order of `switched_units`, and says nothing of which units to have on call."""
        fast_start = self.problem.system.units.fast_start
        last_on = self.on_in_the_last_plan()
        hint = np.vstack([last_on[~fast_start], np.full_like(last_on[fast_start], np.nan)])
        return DiveThenBranch(hint)

    def first_guess(self) -> tuple[Ints, Bools]:
        """To be on call costs nothing. The likely cases get their first cuts where each hour alone would commit."""
        fast_start, hours = self.problem.system.units.fast_start, self.problem.hours
        may_run = np.transpose([unit.may_run for unit in self.units]).astype(float)
        guesses = self.guess_hours()
        running = np.array([guess.share_on for guess in guesses[:hours]])
        self._case_cuts.add_all(running, np.where(fast_start, may_run, running), np.zeros((hours, len(self.stores))))
        corners = [corners.shortest for corners in self.corner_cuts.hours]
        at_corners = parallel_map(
            lambda hour: guess_corner(self._proved, hour, corners[hour], may_run[hour], guesses[hour].loss),
            range(hours),
        )
        shares_on = np.array([guess.share_on for guess in guesses])
        for hour, (corner, guess) in enumerate(zip(corners, at_corners, strict=True)):
            self._dispatch_in_the_ranges(hour, corner).limit_lines(guess.lines)
            shares_on[hour] = np.maximum(shares_on[hour], guess.share_on)
        columns, wanted = self.wanted_on(shares_on)
        called = self.bridge.columns([on for index in np.flatnonzero(fast_start) for on in self.on_call[index].on])
        return np.append(columns, called), np.append(wanted, np.ones(len(called), dtype=bool))

    def _dispatch_in_the_ranges(self, hour: int, corner: Corner) -> HourDispatch:
        """A corner that fills many lines would need many rounds of cuts."""
        committed = self._in_the_proof[hour]
        dispatch = HourDispatch(
            self.model, self._proved, self.on_call, hour, corner.realisation, committed, corner.margins
        )
        for unit, ends, output in zip(self.on_call, self._unit_ranges, dispatch.output, strict=True):
            if ends:
                require(dispatch.block, stay_in_range, ends, hour, output)
            else:
                require(dispatch.block, limit_output, unit, hour, output)
        keep_stores_in_range(dispatch, self._stores_in_ranges)
        self.in_the_ranges.append(dispatch)
        return dispatch

    def add_missing_rows(self) -> bool:
        added_lines = super().add_missing_rows()
        if self.in_the_ranges and added_lines:  # the corners would only tell of the same lines
            self._cut_cases()
            return True
        # The first round tries all corners, so that their cuts come in the same rounds as the others.
        hours_cut = self.corner_cuts.add(self.ranges(), whole_set=self._is_first_round)
        self._is_first_round = False
        added_cases = self._cut_cases()
        return added_lines or hours_cut > 0 or added_cases or self.add_overlooked_rows()

    def limit_flows_after_trips(self) -> bool:
        """The corners' cuts hold the lines after a loss. On the path they would only sharpen a price."""
        return False

    def add_overlooked_rows(self) -> bool:
        return self.corner_cuts.add(self.ranges(), whole_set=True) > 0

    def _cut_cases(self) -> bool:
        running = self.solution.shares_on(self.units)
        on_call = self.solution.shares_on(self.on_call)
        cost_tolerance = max(UNPRICED_SHARE * self._gap, tolerances.RELATIVE) * max(abs(self.lp.objective), 1)
        return self._case_cuts.add(running, on_call, self.solution.net_discharge_mw(self.path), cost_tolerance)

    def serve(self, hour: int, realisation: Floats) -> bool:
        return self.corner_cuts.hours[hour].add(realisation)

    def realisations(self) -> list[list[Floats]]:
        return [list(corners.known) for corners in self.corner_cuts.hours]

    def on(self) -> Bools:
        """(T, G): the units that run or are on call."""
        return self.solution.shares_on(self.on_call) > 0.5

    def ranges(self) -> DispatchRanges:
        on = self.solution.shares_on(self.on_call)
        low = on * self.problem.units.p_min_mw
        high = on * self.problem.units.p_max_mw
        for index, ends in enumerate(self._unit_ranges):
            if ends:
                high[:, index] = low[:, index] + self.bridge.values(ends.high)
                low[:, index] += self.bridge.values(ends.low)
        return self.with_store_ranges(low, high)
