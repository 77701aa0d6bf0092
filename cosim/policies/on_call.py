"""Which fast-start units dispatch may start or stop in an hour, and what it costs to have each on."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Arrays, Bools, Floats, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.switching import Choice
from cosim.safety.resting_units import ProofWithoutUnits
from cosim.system.coverage import Coverage
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.system.state import availability
from cosim.values.fast_start import FastStartValues


class OnCallRules:
    """The plan's `on` (T, G) has a fast-start unit on call. Dispatch may leave it off while it can be back in time.

    With `proved_mw` (T, G), the plan's proof counts on each unit for that much, and on no unit that the plan has off.
    `holds_without` says whether an hour's proof holds with some of its units off.
    Without `values`, each hour is priced on its own.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        proved_mw: Floats | None = None,
        holds_without: Callable[[int, Bools], bool] | None = None,
        values: FastStartValues | None = None,
    ) -> None:
        units = problem.system.units
        self._problem, self._units, self._on, self._hours = problem, units, on, problem.hours
        self._holds_without, self._values = holds_without, values
        hours_left_on, self._next_hour_on = _look_ahead(problem, on)
        if proved_mw is None:
            self._may_run = self._may_start = np.ones(on.shape, dtype=bool)
            was_on = np.vstack([problem.state.on, on[:-1]])
            proved_mw = np.where(was_on, problem.units.p_max_mw, units.startup_limit_mw)
        else:
            self._may_run = on
            self._may_start = hours_left_on >= units.min_up_h
        # (T + 1, G) whether a start in this hour gives all that the plan counts on
        can_return = self._may_start & (proved_mw <= units.startup_limit_mw + tolerances.SAFE_MW)
        self._can_return = np.vstack([can_return, np.ones(len(units), dtype=bool)])

    @classmethod
    def of_plan(cls, problem: Problem, on: Bools, arrays: Arrays) -> "OnCallRules":
        """The rules that keep this plan's proof in force."""
        coverage = Coverage.from_arrays(arrays)
        values = FastStartValues.from_arrays(arrays)
        if coverage is None:
            return cls(problem, on, values=values)
        return cls(problem, on, coverage.high_mw, ProofWithoutUnits(problem, coverage), values)

    def available(self, seen: Observation) -> Bools:
        """The fast-start units that are in service."""
        return self._units.fast_start & availability(len(self._units), seen.down.units)

    def _limits_mw(self, seen: Observation) -> tuple[Floats, Floats]:
        """(G,) each: the least and the most output from which a unit meets its later limits until it can stop."""
        problem, units, ramps = self._problem, self._units, self._problem.system.ramps
        if "p_max_mw" not in problem.system.changes.series:  # a unit has hourly values of both limits, or of neither
            return units.p_min_mw, units.p_max_mw
        later = np.arange(seen.hour + 1, self._hours)
        hours_on_by_then = np.maximum(seen.state.clock_h, 0) + (later - seen.hour)[:, None]
        may_stop = (hours_on_by_then >= units.min_up_h) | ~problem.units.available[later]
        floor_mw = problem.units.p_min_mw[-1]
        ceiling_mw = problem.units.p_max_mw[-1]
        for hour, stops in zip(later[::-1].tolist(), may_stop[::-1], strict=True):  # to the hour before each
            if_it_stays_on = np.where(problem.units.available[hour], ramps.highest_before(ceiling_mw), -np.inf)
            if_it_stops = np.where(stops, problem.units.stop_limit_mw[hour], -np.inf)
            ceiling_mw = np.minimum(problem.units.p_max_mw[hour - 1], np.maximum(if_it_stays_on, if_it_stops))
            floor_mw = np.maximum(
                problem.units.p_min_mw[hour - 1], np.where(stops, -np.inf, ramps.lowest_before(floor_mw))
            )
        return floor_mw, ceiling_mw

    def opened(self, ranges: DispatchRanges, seen: Observation) -> tuple[DispatchRanges, Observation]:
        """The hour with each fast-start unit in it, and free from nothing to the most that it can give."""
        system = self._problem.system_at(seen.hour)
        state = seen.state
        available = self.available(seen)
        _, ceiling_mw = self._limits_mw(seen)
        most_mw = np.fmin(ceiling_mw, system.ramps.highest_after(state.mw, state.on))
        most_mw = np.fmax(most_mw, np.fmax(system.units.p_min_mw, system.ramps.lowest_after(state.mw, state.on)))
        low = np.where(available, 0, ranges.unit_low)
        high = np.where(available, most_mw, ranges.unit_high)
        return replace(ranges, unit_low=low, unit_high=high), replace(seen, on=seen.on | available)

    def _can_return_in(self, hours: Ints) -> Bools:
        """(G,): for each unit in an hour of its own."""
        return np.asarray(self._can_return[np.minimum(hours, self._hours), np.arange(len(self._units))])

    def may_rest(self, seen: Observation) -> Bools:
        """The running units that could stop, were it not that the proof counts on them before they have rested."""
        units = self._units
        if self._holds_without is None:
            return np.zeros(len(units), dtype=bool)
        rested = seen.hour + units.min_down_h
        wanted_again = self._next_hour_on[np.minimum(rested, self._hours), np.arange(len(units))]
        is_back_in_time = self._can_return_in(wanted_again) & ((rested <= self._hours) | (wanted_again > self._hours))
        is_wanted_while_resting = self._next_hour_on[seen.hour + 1] < rested
        has_run_enough = seen.state.clock_h >= units.min_up_h
        return np.asarray(self.available(seen) & is_wanted_while_resting & has_run_enough & is_back_in_time)

    def can_rest(self, seen: Observation, stopping: Bools) -> bool:
        """Whether the coming hours are proved without these units, and without those that rest already."""
        units, state = self._units, seen.state
        owed_off_h = np.where(state.on, 0, units.min_down_h + state.clock_h)
        rest_h = np.where(units.fast_start, np.where(stopping, units.min_down_h, owed_off_h), 0)
        end = min(seen.hour + math.ceil(rest_h[stopping].max(initial=0)), self._hours)
        return all(
            self._holds_without and self._holds_without(hour, self._on[hour] & (rest_h > hour - seen.hour))
            for hour in range(seen.hour + 1, end)
        )

    def cost_of_being_on(self, seen: Observation) -> Floats:
        """(G,): at p_min_mw, over being off, with what that does to the later hours."""
        system = self._problem.system_at(seen.hour)
        state = seen.state
        units = system.units
        start_cost = np.zeros(len(units))
        for unit in np.flatnonzero(units.fast_start & ~state.on).tolist():
            start_cost[unit] = units.startup_cost(unit, -state.clock_h[unit])
        if self._values is None or seen.hour >= len(self._values.worth):
            # A start and its stop serve the minimum up time. To run to the plan's end saves the stop.
            hours_left = self._hours - seen.hour
            starting = (start_cost + units.shutdown_cost) / np.minimum(units.min_up_h, hours_left)
            return np.asarray(units.cost_at_min + np.where(state.on, -units.shutdown_cost / hours_left, starting))
        worth = np.zeros((2, len(units)))
        net_load_mw = float(-system.sources.net_injection @ seen.realisation)
        worth[:, units.fast_start] = self._values.at(seen.hour, net_load_mw)
        after_a_start, after_staying_on = worth
        starting = np.maximum(start_cost - after_a_start, 0)  # a start now saves no more than it costs
        return np.asarray(units.cost_at_min + np.where(state.on, -units.shutdown_cost - after_staying_on, starting))

    def _plan_is_best(self, seen: Observation) -> bool:
        """Whether nothing was uncertain, and this hour has come as it was planned."""
        if self._values is None or not self._values.plan_is_best or seen.down != self._problem.down[seen.hour]:
            return False
        errors = seen.realisation - self._problem.uncertainty.forecast[seen.hour]
        return bool((np.abs(errors) <= tolerances.SAME_POINT_MW).all())

    def choice(self, seen: Observation, exit_price: float | None, may_rest: Bools | bool = False) -> Choice:
        """What is open in this hour. Without a price for each MW that leaves the safe set, only safe choices are."""
        system = self._problem.system_at(seen.hour)
        state = seen.state
        hour = seen.hour
        units = system.units
        least_mw, most_mw = self._limits_mw(seen)
        can_start = ~units.must_stay_off(state) & (least_mw <= np.minimum(most_mw, units.startup_limit_mw))
        may_run = state.on | can_start
        must_run = units.must_stay_on(state) | (units.is_ordered_on & may_run)
        planned = must_run | (self._on[hour] & may_run)

        wanted = self._next_hour_on[hour + 1]
        has_rested_by_then = wanted - hour + np.maximum(-state.clock_h, 0) >= units.min_down_h
        is_back_in_time = has_rested_by_then & self._can_return_in(wanted)
        is_safe_off = is_back_in_time | (wanted > self._hours) | ~planned | may_rest
        is_safe_on = (self._may_run[hour] & (state.on | self._may_start[hour])) | planned

        cost = self.cost_of_being_on(seen)
        floor_mw = np.fmax(least_mw, system.ramps.lowest_after(state.mw))
        if exit_price is None and self._plan_is_best(seen):
            return Choice(planned, planned, planned, cost, floor_mw)
        if exit_price is None:
            return Choice(must_run | ~is_safe_off, may_run & is_safe_on, planned, cost, floor_mw)
        exit_cost = exit_price * np.maximum(units.p_min_mw, 1)
        for_exits = np.where(is_safe_on, 0, exit_cost) - np.where(is_safe_off, 0, exit_cost)
        return Choice(must_run, may_run, planned, cost + for_exits, floor_mw)


def _look_ahead(problem: Problem, on: Bools) -> tuple[Ints, Ints]:
    """The hours that the plan still has each unit on (T, G), and the next hour in which it has it on (T + 1, G).

    A unit that is on until the plan's end, or until an outage, owes no more up time: its hours are endless.
    """
    units, hours = problem.system.units, problem.hours
    endless = hours + int(units.min_up_h.max(initial=0) + units.min_down_h.max(initial=0))
    hours_left_on, next_hour_on = np.full((2, hours + 1, len(units)), endless)
    if problem.kept_hours:  # the next plan may need what this one ends with
        next_hour_on[-1] = np.where(on[-1], hours, endless)
    for hour in range(hours - 1, -1, -1):
        when_off = np.where(problem.units.available[hour], 0, endless)
        hours_left_on[hour] = np.where(on[hour], hours_left_on[hour + 1] + 1, when_off)
        next_hour_on[hour] = np.where(on[hour], hour, next_hour_on[hour + 1])
    return hours_left_on[:-1], next_hour_on
