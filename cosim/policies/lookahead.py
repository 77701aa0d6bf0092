"""Real-time dispatch by one LP over the coming hours, on a single expected trace."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.chain import link_hours_to_end_with
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.path import best_path
from cosim.dispatch.prices import marginal_costs, priced
from cosim.dispatch.ranges import DispatchRanges, output_range
from cosim.dispatch.solving import decided_hour, with_load_first_if_it_helps, without_cycling
from cosim.dispatch.spill import latest_spill_mw
from cosim.dispatch.states import StateRange
from cosim.dispatch.switching import choose
from cosim.policies.hour_end import Guide
from cosim.policies.on_call import OnCallRules
from cosim.policies.stage_dispatcher import follow_the_state, within_reach
from cosim.solver.lp import Lp
from cosim.system.ac import Correction
from cosim.system.decision import Decision, Observation, state_after, with_true_draws
from cosim.system.problem import Problem
from cosim.system.state import Down, State, availability
from cosim.system.system import System
from cosim.values.cost_to_go import Cuts
from cosim.values.fast_start import FastStartValues

KEPT_MODELS = 48
KEPT_BUS_HOURS = 100_000  # in all of those together, so that a large grid keeps fewer
VALUE_BAND = 0.2  # in steps: by this share, the price must differ from a store's value for it to leave its schedule
Lines = tuple[tuple[int, ...], ...]  # for each hour, the monitored rows that have a row


@dataclass(frozen=True, eq=False)
class _Lookahead:
    """The LP of the present hour and the coming ones."""

    hours: list[HourBlock]
    energy_before: Ints
    basis: Any  # optimal at the forecast

    @property
    def block(self) -> HourBlock:
        return self.hours[0]


def _decision(block: HourBlock, spill_mw: Floats, seen: Observation, system: System) -> Decision:
    decision = replace(block.decision(seen.priced), spill_mw=spill_mw)
    return priced(decision, marginal_costs(block), system, may_shed=True) if seen.priced else decision


def guide_along(blocks: list[HourBlock], state: State) -> Guide:
    """End the first of these solved hours within a ramp of the second, and with about the energy that it has.

    Each MWh more is worth a little less than its price in these hours, and each MWh less costs a little more.
    """
    block, system = blocks[0], blocks[0].system
    decision = block.decision()
    units, storage = system.units, system.storage
    low_mw, high_mw = np.full(len(units), -np.inf), np.full(len(units), np.inf)
    if len(blocks) > 1:
        next_mw = blocks[1].decision(priced=False).unit_mw
        linked = block.on & blocks[1].on & units.ramp_limited
        low_mw[linked] = system.ramps.lowest_before(next_mw)[linked]
        high_mw[linked] = system.ramps.highest_before(next_mw)[linked]
    energy_mwh = state_after(system, state, block.on, decision).energy_mwh
    band = VALUE_BAND * (np.abs(decision.storage_value) + 1)
    cuts = []
    for store in range(len(storage)):
        planes = np.zeros((2, 1 + len(units) + len(storage) + len(system.sources)))
        planes[:, 1 + len(units) + store] = slopes = -decision.storage_value[store] + band[store] * np.array([-1, 1])
        planes[:, 0] = -slopes * energy_mwh[store]
        cuts.append(Cuts(planes))
    return Guide(StateRange(np.append(low_mw, storage.min_mwh), np.append(high_mw, storage.capacity_mwh)), cuts)


class LookaheadDispatcher:
    """Dispatch the present hour as the first of `hours`, of which the others follow the problem's forecast.

    The stores end the look-ahead with `energy_mwh` (T, S) at least, or pay the final-energy penalty. An outage that
    the plan did not foresee is taken to last. As in StageDispatcher, every solve starts from a stored basis.
    With `carries_error`, the later hours keep the present error, less by `time_correlation` in each.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        energy_mwh: Floats,
        lines: list[Ints],
        hours: int,
        values: FastStartValues | None = None,
        carries_error: bool = False,
    ) -> None:
        self._carries_error = carries_error
        self._problem, self._on, self._energy_mwh, self._hours = problem, on, energy_mwh, hours
        self._lines = tuple(tuple(hour.tolist()) for hour in lines)
        self._limits_mw = problem.units.limits_mw(on)
        self._ceiling_mw = problem.units.reserve_ceiling_mw(on)
        self._starts_mw = problem.units.start_draws_mw(on)
        self._on_call = OnCallRules(problem, on, values=values) if problem.system.units.fast_start.any() else None
        kept = KEPT_BUS_HOURS // (len(problem.system.grid.buses) * hours)
        self._model = lru_cache(min(max(kept, 1), KEPT_MODELS))(self._build)

    def _solved(self, seen: Observation) -> _Lookahead:
        ranges = within_reach(self._problem, self._limits_mw[seen.hour], seen)
        if self._on_call:
            ranges, seen = self._on_call.opened(ranges, seen)

        def solve(load_first: bool) -> _Lookahead | None:
            return without_cycling(partial(self._solve, seen, load_first=load_first), ranges)

        return with_load_first_if_it_helps(solve, decided_hour)

    def __call__(self, seen: Observation) -> Decision:
        solved = self._solved(seen)
        spill_mw = latest_spill_mw(solved.hours, seen.state.energy_mwh)
        return _decision(solved.block, spill_mw[0], seen, self._problem.system)

    def guide(self, seen: Observation) -> Guide:
        """For the steps of this hour."""
        return guide_along(self._solved(seen).hours, seen.state)

    def _carry_the_error(self, blocks: list[HourBlock], seen: Observation) -> None:
        known = self._problem.uncertainty
        error = (seen.realisation - known.forecast[seen.hour]) * availability(
            len(seen.realisation), seen.down.renewables
        )
        for ahead, block in enumerate(blocks[1:], 1):
            expected = known.forecast[seen.hour + ahead] + known.time_correlation**ahead * error
            expected = np.clip(expected, 0, block.system.sources.capacity_mw)
            expected[list(block.down.renewables)] = 0
            block.lp.set_bounds(block.sources, expected, expected)

    def _build(
        self,
        first: int,
        on_now: bytes,
        down: Down,
        lines: Lines,
        load_first: bool,
        tripped: int | None,
        ac: Correction | None = None,
    ) -> _Lookahead:
        """Fast-start units are chosen in the present hour alone. A unit that is missing from it stays missing."""
        problem = self._problem
        lp = Lp("look-ahead dispatch")
        now_on = np.frombuffer(on_now, dtype=bool)
        missing = self._on[first] & ~now_on
        was_foreseen = down == problem.down[first]
        blocks: list[HourBlock] = []
        for hour, monitored in enumerate(lines, first):
            system = problem.system_at(hour)
            if hour == first and tripped is not None:
                system = system.after_a_trip(tripped, in_an_emergency=True)
            setting = HourSetting(
                system=system.with_load_first() if load_first else system,
                on=now_on if hour == first else self._on[hour] & ~missing,
                down=problem.down[hour] if was_foreseen else down,
                lines=np.array(monitored, dtype=int),
                switchable=problem.system.units.fast_start if hour == first else None,
                ceiling_mw=self._ceiling_mw[hour] if hour > first else None,
                start_mw=self._starts_mw[hour],
                only_guides=hour > first,
                ac=ac if hour == first else None,
                money=problem.money,
            )
            blocks.append(self._add_hour(lp, hour, setting, was_on=blocks[-1].on if blocks else now_on))
        planned_mwh = self._energy_mwh[first - 1] if first else problem.state.energy_mwh
        energy_before = lp.add_columns(len(planned_mwh), planned_mwh, planned_mwh)
        link_hours_to_end_with(blocks, energy_before, self._energy_mwh[first + len(lines) - 1])
        if ac:  # it is used once
            return _Lookahead(blocks, energy_before, None)
        lp.solve()
        return _Lookahead(blocks, energy_before, lp.basis())

    def _add_hour(self, lp: Lp, hour: int, setting: HourSetting, was_on: Bools) -> HourBlock:
        expected = self._problem.uncertainty.forecast[hour].copy()
        expected[list(setting.down.renewables)] = 0
        block = HourBlock(lp, setting, expected, elastic=True)
        unknown_mw = np.full(len(was_on), np.nan)  # the rows between the hours hold the ramps
        low, high = output_range(self._problem.system.ramps, was_on, unknown_mw, setting.on, self._limits_mw[hour])
        lp.lower[block.output] = np.where(block.switchable, 0, low)[block.running]
        lp.upper[block.output] = high[block.running]
        return block

    def _solve(self, seen: Observation, ranges: DispatchRanges, load_first: bool) -> _Lookahead:
        lines = self._lines[seen.hour : seen.hour + self._hours]
        choice = self._on_call.choice(seen, exit_price=None) if self._on_call else None
        while True:
            key = seen.hour, seen.on.tobytes(), seen.down, lines, load_first, seen.tripped
            model = self._build(*key, seen.ac) if seen.ac else self._model(*key)
            now, lp = model.block, model.block.lp
            lp.set_bounds(now.output, ranges.unit_low[now.running], ranges.unit_high[now.running])
            lp.set_bounds(now.charge, 0, ranges.charge_high)
            lp.set_bounds(now.discharge, 0, ranges.discharge_high)
            assert now.shortages
            forced_mw = choice.forced_mw(ranges.unit_low, now.switchable) if choice else ranges.unit_low
            now.shortages.allow(forced_mw, ranges.unit_high, ranges.charge_low)
            now.hold_within(ranges)
            follow_the_state(now, self._problem, self._on, seen, ranges)
            lp.set_bounds(now.sources, seen.realisation, seen.realisation)
            if self._carries_error:
                self._carry_the_error(model.hours, seen)
            lp.set_bounds(model.energy_before, seen.state.energy_mwh, seen.state.energy_mwh)
            lp.restart(model.basis)
            if not (choice and choose(now, choice)):
                lp.solve()
            missed = [tuple(sorted(block.rows.missed().tolist())) for block in model.hours]
            if not any(missed):
                return model
            lines = tuple(old + new for old, new in zip(lines, missed, strict=True))


class PathDispatcher:
    """Follow the best path for the forecast. After an outage that it did not know, look ahead afresh each hour."""

    def __init__(self, problem: Problem, on: Bools, lines: list[Ints]) -> None:
        self._problem, self._on = problem, on
        self._path = best_path(problem, on, lines)
        self._spill_mw = latest_spill_mw(self._path, problem.state.energy_mwh)
        final_mwh = np.tile(problem.stores.final_mwh, (problem.hours, 1))
        self._afresh = LookaheadDispatcher(problem, on, final_mwh, lines, problem.hours)
        self._states = [problem.state]
        for block, spill_mw in zip(self._path, self._spill_mw, strict=True):
            decision = with_true_draws(
                block.system, self._states[-1], block.on, replace(block.decision(), spill_mw=spill_mw)
            )
            self._states.append(state_after(block.system, self._states[-1], block.on, decision))

    def is_on_the_path(self, seen: Observation) -> bool:
        as_planned = seen.down == self._problem.down[seen.hour] and np.array_equal(seen.on, self._on[seen.hour])
        return not seen.ac and as_planned and seen.state.is_near(self._states[seen.hour])

    def __call__(self, seen: Observation) -> Decision:
        if self.is_on_the_path(seen):
            return _decision(self._path[seen.hour], self._spill_mw[seen.hour], seen, self._problem.system)
        return self._afresh(seen)

    def guide(self, seen: Observation) -> Guide:
        """For the steps of this hour."""
        return guide_along(self._path[seen.hour :], self._states[seen.hour])
