"""Real-time dispatch by the stage LP."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.prices import marginal_costs, priced
from cosim.dispatch.ranges import DispatchRanges, output_range
from cosim.dispatch.solving import decided_hour, with_load_first_if_it_helps, without_cycling
from cosim.dispatch.stage import CostToGo, StageLp, real_time_exit_price
from cosim.dispatch.states import StateRange, physical_states
from cosim.dispatch.switching import Choice, choose
from cosim.errors import SolverError, surviving_solver_trouble
from cosim.policies.on_call import OnCallRules
from cosim.system.ac import Correction
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem
from cosim.system.state import Down

KEPT_MODELS = 256


class Allowed(Enum):
    """What a solve may violate. The end states count among that."""

    NOTHING = auto()
    NOISE = auto()  # too little to be logged. An hour counts as covered even if it is a hair outside its set
    ANYTHING = auto()  # at the penalties
    LOAD_LAST = auto()  # at penalties that give up security and reserve before load

    @property
    def is_elastic(self) -> bool:
        return self in (Allowed.ANYTHING, Allowed.LOAD_LAST)


class AfterTrip(NamedTuple):
    """The hour or step in which a listed unit trips is tried as any other, and then in these two ways."""

    unit: int
    in_an_emergency: bool

    @classmethod
    def tries(cls, unit: int | None) -> list["AfterTrip | None"]:
        return [None] if unit is None else [None, cls(unit, False), cls(unit, True)]


def within_reach(problem: Problem, limits_mw: Floats, seen: Observation) -> DispatchRanges:
    """All that the plant can do in this hour, within these limits (2, G) of the units."""
    system, state = problem.system, seen.state
    low, high = output_range(system.ramps, state.on, state.mw, seen.on, limits_mw)
    return DispatchRanges.up_to(low, high, *system.controls.store_limits_mw(seen.down))


def follow_the_state(block: HourBlock, problem: Problem, on: Bools, seen: Observation, ranges: DispatchRanges) -> None:
    """What the hour's starts burn, and what its units can hold as reserve.

    The limits of a start, and of a stop in the plan's `on`, hold for reserve. They hold back no allowed output.
    """
    block.committed.follow(seen.state, on[seen.hour] & on[seen.hour + 1 : seen.hour + 2].any(axis=0))
    block.set_rested(problem.system.units.has_rested(seen.state))
    block.ramp_from(seen.state.on, seen.state.mw, (ranges.unit_low, ranges.unit_high))
    if block.reserves:
        ceiling_mw = problem.units.reserve_ceiling_in(seen.hour, seen.state.on, on)
        block.reserves.set_ceiling(np.maximum(ceiling_mw, ranges.unit_high))


@dataclass(frozen=True, eq=False)
class _Hour:
    """What all solves of one decision share."""

    seen: Observation
    ranges: DispatchRanges
    end_states: StateRange
    may_rest: Bools | bool = False  # fast-start units that may stop although the proof counts on them
    after_trip: AfterTrip | None = None


def _while_on(hour: _Hour, ranges: DispatchRanges, choice: Choice, fast_start: Bools) -> tuple[StateRange, Floats]:
    """The end states, which hold for a fast-start unit only while it is on; and its least output while it is."""
    units = len(fast_start)
    low = hour.end_states.low.copy()
    high = hour.end_states.high.copy()
    floor_mw = np.clip(low[:units], choice.floor_mw, ranges.unit_high)
    ceiling_mw = np.clip(high[:units], choice.floor_mw, ranges.unit_high)
    is_in_the_plan = high[:units] > 0
    low[:units] = np.where(fast_start, 0, low[:units])
    high[:units] = np.where(fast_start, np.where(is_in_the_plan, ceiling_mw, ranges.unit_high), high[:units])
    return StateRange(low, high), floor_mw


class StageDispatcher:
    """Minimise the hour's cost plus the cost-to-go `future`, and end in the `end_states`, such as the safe set.

    The first try allows no violation and no other end state, so the guarantee does not rest on any price.
    Every solve starts from a basis that depends on the plan alone, so a decision does not depend on earlier calls.
    With `keep_modes`, a store that would charge and discharge at once goes straight to its mode in `charging`.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        charging: Bools,
        end_states: Callable[[Observation], StateRange],
        future: Sequence[Sequence[CostToGo]] | None = None,
        lines: Sequence[Ints] | None = None,
        on_call: OnCallRules | None = None,
        keep_modes: bool = False,
    ) -> None:
        self._problem, self._charging, self._end_states, self._future = problem, charging, end_states, future
        self._on, self._keep_modes = on, keep_modes
        self._lines = [tuple(hour.tolist()) for hour in lines] if lines else [()] * problem.hours
        self._on_call = on_call if problem.system.units.fast_start.any() else None
        self._limits_mw = problem.units.limits_mw(on)
        self._model = lru_cache(KEPT_MODELS)(self._build)

    def _as_it_begins(self, seen: Observation) -> _Hour:
        ranges = within_reach(self._problem, self._limits_mw[seen.hour], seen)
        end_states = self._end_states(seen)
        if seen.tripped is not None:  # the quotas are then drawn on less than the plan had it
            system = self._problem.system
            low, high = end_states.low.copy(), end_states.high.copy()
            is_excused = (system.storage.quota_unit == seen.tripped) | (system.storage.quota_limit >= 0)
            low[len(system.units) :][is_excused] = 0
            high[len(system.units) :][~system.storage.on_grid] = np.inf
            end_states = StateRange(low, high)
        return _Hour(seen, ranges, end_states)

    def __call__(self, seen: Observation) -> Decision:
        hour = self._as_it_begins(seen)
        if not self._on_call:
            return self._priced(*self._decide(hour))
        ranges, seen = self._on_call.opened(hour.ranges, seen)
        may_rest = self._on_call.may_rest(seen)
        while True:
            hour = replace(hour, seen=seen, ranges=ranges, may_rest=may_rest)
            decided, model = self._decide(hour)
            stopping = may_rest & ~np.asarray(model.block.decision().on)
            if self._on_call.can_rest(seen, stopping):
                return self._priced(decided, model)
            may_rest = stopping & (np.cumsum(stopping) <= stopping.sum() // 2)  # try again with the first half

    def cost(self, seen: Observation) -> float:
        """What the hour's dispatch costs, without fast-start units. It is inf if the extra load has no supply."""
        try:
            _, model = self._decide(self._as_it_begins(seen))
        except SolverError:
            if not np.any(seen.more_load_mw):
                raise
            return np.inf
        return model.lp.objective - float(model.lp.cost[model.exits] @ model.lp.values[model.exits])

    def _strict(self, hour: _Hour, allowed: Allowed) -> StageLp | None:
        """With the stores free, or else in their planned modes."""

        def solve(ranges: DispatchRanges) -> StageLp | None:
            with surviving_solver_trouble():  # the elastic LP comes last, and the accounts show what it violates
                return self._solve(hour, ranges, allowed)
            return None

        in_modes = hour.ranges.in_modes(self._charging[hour.seen.hour])
        return without_cycling(solve, hour.ranges, give_up=self._keep_modes) or without_cycling(solve, in_modes)

    def _decide(self, first_try: _Hour) -> tuple[_Hour, StageLp]:
        """The solved LP: strict if that is feasible, or is so but for noise; else elastic."""
        for after_trip in AfterTrip.tries(first_try.seen.tripped):
            hour = replace(first_try, after_trip=after_trip)
            if solved := self._strict(hour, Allowed.NOTHING):
                return hour, solved
        if hour.seen.more_load_mw is None:  # noise would show in the price of so small a step
            solved = self._strict(hour, Allowed.NOISE)

        def elastic(load_first: bool) -> StageLp | None:
            allowed = Allowed.LOAD_LAST if load_first else Allowed.ANYTHING
            return without_cycling(partial(self._solve, hour, allowed=allowed), hour.ranges)

        return hour, solved or with_load_first_if_it_helps(elastic, decided_hour)

    def _priced(self, hour: _Hour, model: StageLp) -> Decision:
        """Where the safe set or a limit bars one more MW, its price is that of the way out that dispatch would take."""
        decision = model.block.decision(hour.seen.priced)
        if not hour.seen.priced:
            return decision
        costs = marginal_costs(model.block, model.exits)
        penalties = self._problem.system.penalties
        if np.isnan(costs).any():
            way_out = self._solve(hour, hour.ranges, Allowed.ANYTHING, decision.on)
            assert way_out
            by_the_way_out = np.minimum(marginal_costs(way_out.block, way_out.exits), penalties.shed)
            costs = np.where(np.isnan(costs), by_the_way_out, costs)
        return priced(decision, costs, self._problem.system, may_shed=model.block.elastic)

    def _build(
        self,
        hour: int,
        on: bytes,
        down: Down,
        lines: tuple[int, ...],
        allowed: Allowed,
        after_trip: AfterTrip | None,
        ac: Correction | None = None,
    ) -> tuple[StageLp, Any]:
        """The LP, and its optimal basis at the forecast. One for a round of the AC loop is used once, and has none."""
        system = self._problem.system_at(hour)
        system = system.after_a_trip(*after_trip) if after_trip else system
        units, storage = system.units, system.storage
        switchable = units.fast_start & bool(self._on_call)
        setting = HourSetting(
            system.with_load_first() if allowed is Allowed.LOAD_LAST else system,
            np.frombuffer(on, dtype=bool),
            down,
            np.array(lines, dtype=int),
            switchable,
            most_violation_mw=tolerances.NOISE_MW if allowed is Allowed.NOISE else np.inf,
            ac=ac,
            money=self._problem.money,
        )
        exit_price = None if allowed is Allowed.NOTHING else real_time_exit_price(system.penalties)
        model = StageLp(setting, self._future[hour] if self._future else [], exit_price)
        least_mw = np.where(switchable, 0, units.p_min_mw)
        ranges = DispatchRanges.up_to(least_mw, units.p_max_mw, storage.charge_mw, storage.discharge_mw)
        model.limit(ranges, (storage.min_mwh + storage.capacity_mwh) / 2, None)
        model.reveal(self._problem.uncertainty.forecast[hour])
        basis = None
        with surviving_solver_trouble():
            basis = model.lp.basis() if not ac and model.lp.feasible() else None
        return model, basis

    def _open_choices(
        self, hour: _Hour, ranges: DispatchRanges, elastic: bool, on: Bools | None
    ) -> tuple[StateRange, Choice | None]:
        """The end states, and what the fast-start units may do. `on` fixes them."""
        if not self._on_call:
            return hour.end_states, None
        exit_price = real_time_exit_price(self._problem.system.penalties) if elastic else None
        choice = self._on_call.choice(hour.seen, exit_price, hour.may_rest)
        if on is not None:
            choice = replace(choice, must_run=on, may_run=on, planned=on)
        end_states, safe_floor_mw = _while_on(hour, ranges, choice, self._on_call.available(hour.seen))
        return end_states, choice if elastic else replace(choice, floor_mw=safe_floor_mw)

    def _solve(self, hour: _Hour, ranges: DispatchRanges, allowed: Allowed, on: Bools | None = None) -> StageLp | None:
        """None if the LP is infeasible, which an elastic one never is."""
        elastic = allowed.is_elastic
        seen = hour.seen
        lines = self._lines[hour.seen.hour]
        end_states, choice = self._open_choices(hour, ranges, elastic, on)
        while True:
            key = seen.hour, seen.on.tobytes(), seen.down, lines, allowed, hour.after_trip
            model, basis = self._build(*key, seen.ac) if seen.ac else self._model(*key)
            if not model.limit(ranges, seen.state.energy_mwh, end_states):
                return None
            if choice and model.block.shortages:
                forced_mw = choice.forced_mw(ranges.unit_low, model.block.switchable)
                model.block.shortages.allow(forced_mw, ranges.unit_high, ranges.charge_low)
            follow_the_state(model.block, self._problem, self._on, seen, ranges)
            model.reveal(seen.realisation)
            model.block.rows.serve_more_load(seen.more_load_mw)
            model.lp.restart(basis)
            is_solved = choose(model.block, choice) if choice else model.lp.feasible()
            if not is_solved and not elastic:
                return None
            if not is_solved:
                model.lp.restart(None)
                model.lp.solve()
            missed = model.block.rows.missed()
            if not len(missed):
                return model
            lines += tuple(sorted(missed.tolist()))


def hourly_dispatcher(problem: Problem, on: Bools, *, starts: bool = False) -> Callable[[Observation], Decision]:
    """The cheapest dispatch of each hour on its own at this commitment (T, G), within the limits of plant and grid.

    The stores keep enough energy to reach their final level. With `starts`, it also starts and stops the units whose
    notice_h is 0.
    """
    charging = np.ones(problem.stores.charge_limit_mw.shape, dtype=bool)
    states = physical_states(problem, on, charging)
    on_call = OnCallRules(problem, on) if starts else None
    return StageDispatcher(problem, on, charging, lambda seen: states[seen.hour], on_call=on_call)
