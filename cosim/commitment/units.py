"""A unit's variables and constraints. Output is counted above p_min_mw, which keeps the relaxation tight."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.system.fleet import Units
from cosim.system.problem import Problem


class Curve(NamedTuple):
    """A unit's cost in one hour."""

    at_min: float
    slopes: list[float]
    kinks: list[float]  # MW above p_min_mw

    @classmethod
    def of(cls, units: Units, index: int) -> "Curve":
        pieces = units.segment_mw[index] > 0
        kinks = np.cumsum(units.segment_mw[index, pieces]).tolist()[:-1]
        return cls(float(units.cost_at_min[index]), units.segment_cost[index, pieces].tolist(), kinks)


class Unit:
    """One unit's data as plain numbers, and its binaries `on`, `start` and `stop`. Lists have an entry for each hour.

    The binaries are continuous after the proved hours. A unit that is not `priced` adds nothing to the objective.
    """

    def __init__(self, model: Any, problem: Problem, index: int, priced: bool = True) -> None:
        units = problem.system.units
        self.block = child(model, "unit" if priced else "on_call", units.names[index])
        self._read_limits(problem, index)
        self.min_up = int(units.min_up_h[index])
        self.rest_h = int(units.rest_h[index])
        self.min_down = max(self.rest_h, 1)
        self.available: list[bool] = problem.units.available[:, index].tolist()
        self.clock = float(problem.state.clock_h[index])  # hours on (+) or off (-) as the plan begins
        self.initial_output = float(problem.state.mw[index]) - self.p_min[0]  # NaN: not known
        self.startup_costs = [problem.system_at(hour).units.startup_costs[index] for hour in range(problem.hours)]
        self.curves = [Curve.of(problem.system_at(0).units, index)]
        for hour, changes in enumerate(problem.units.costs_change[:, index].tolist(), 1):
            self.curves.append(Curve.of(problem.system_at(hour).units, index) if changes else self.curves[-1])
        self._start_fuels = units.fuel.per_start[index] if problem.system.grid.limits.on_fuel[:, index].any() else None
        self._fuel_saved: list[Term] = [0.0] * problem.hours  # by a warm start
        self._add_binaries(problem, index)
        require(self.block, link_starts_and_stops, self)
        require(self.block, keep_min_up, self)
        require(self.block, keep_min_down, self)
        self.later_on: list[Term] = []  # of the hours that `first_hours` has cut off
        self.fixed_cost: Term = self._fixed_cost(problem, index) if priced else 0

    def _read_limits(self, problem: Problem, index: int) -> None:
        """All are above the hour's p_min_mw, so a change in that counts against the ramps."""
        units = problem.system.units
        p_min = problem.units.p_min_mw[:, index]
        p_max = problem.units.p_max_mw[:, index]
        p_min_before = np.append(p_min[0], p_min[:-1])
        p_max_before = np.append(np.inf, p_max[:-1])
        rise = p_min - p_min_before
        self.ramp_limited = bool(units.ramp_limited[index])
        self.p_min: list[float] = p_min.tolist()
        self.rise: list[float] = rise.tolist()
        self.span: list[float] = (p_max - p_min).tolist()
        self.ramp_up: list[float] = (units.ramp_up_mw[index] - rise).tolist()  # into each hour, as are the next three
        self.ramp_down: list[float] = (units.ramp_down_mw[index] + rise).tolist()
        self.start_limit: list[float] = (np.minimum(units.startup_limit_mw[index], p_max) - p_min).tolist()
        stop_limit_mw = np.minimum(problem.units.stop_limit_mw[:, index], p_max_before)
        self.stop_limit: list[float] = (stop_limit_mw - p_min_before).tolist()

    def _add_binaries(self, problem: Problem, index: int) -> None:
        must_be_on, may_be_on = self._bounds_of_on(
            bool(problem.system.units.must_run[index]), problem.units.is_ordered_on[:, index].tolist()
        )
        may_be_on = (may_be_on & ~problem.units.is_ordered_off[:, index]).tolist()
        must_be_on = np.minimum(must_be_on, may_be_on).tolist()
        self.may_run = may_be_on
        self.on = variables(self.block, "on", problem.hours, upper=may_be_on, lower=must_be_on)
        self.start = variables(self.block, "start", problem.hours, upper=1)
        self.stop = variables(self.block, "stop", problem.hours, upper=1)
        if self.clock > 0 and self.initial_output > self.stop_limit[0] + tolerances.POWER_MW:
            self.stop[0].setub(0)
        if not problem.units.may_stop_at_once[index]:
            self.stop[0].setub(0)
        for hour in np.flatnonzero(~problem.units.may_start[:, index]).tolist():
            self.start[hour].setub(0)
        for hour in range(problem.hours) if "may_not_stop" in problem.system.changes.series else ():
            if problem.system_at(hour).units.may_not_stop[index] and self.available[hour]:
                self.stop[hour].setub(0)
        for series in (self.on, self.start, self.stop):
            for binary in series[: problem.proved_hours]:
                binary.domain = pyo.Binary

    def _bounds_of_on(self, must_run: bool, is_ordered_on: list[bool]) -> tuple[list[int], list[int]]:
        """The lower and the upper bounds that the initial clock, outages and must_run set."""
        must_be_on = []
        may_be_on = []
        owed_on = self.min_up - self.clock if self.clock > 0 else 0
        owed_off = self.rest_h + self.clock if self.clock < 0 else 0
        for hour, available in enumerate(self.available):
            if not available:
                owed_on = 0
            may_still_rest = not all(self.available[max(hour - self.min_down + 1, 0) : hour])
            may_be_on.append(int(available and owed_off <= 0))
            must_be_on.append(
                int(may_be_on[-1] and (must_run or owed_on > 0 or (is_ordered_on[hour] and not may_still_rest)))
            )
            owed_on -= 1
            owed_off -= 1
        return must_be_on, may_be_on

    def first_hours(self, count: int) -> "Unit":
        """The same unit and the same variables, without the later hours."""
        near = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list):
                setattr(near, name, value[:count])
        near.later_on = self.on[count:]
        return near

    def off_until(self, hours: int, off: Term) -> "Unit":
        """The same unit, with this variable as its `on` in the hours that it lacks."""
        longer = copy.copy(self)
        missing = hours - len(self.on)
        longer.on = self.on + [off] * missing
        longer.p_min = self.p_min + [0.0] * missing
        return longer

    def has_rested(self, hour: int) -> Term:
        """1 if it is off and could start, in an hour in which it `may_run`."""
        return 1 - self.on[hour] - sum(self.stop[max(hour - self.min_down + 1, 0) : hour + 1])

    def fuel_of_a_start(self, hour: int, is_on_call: bool, period_begins: bool) -> Term:
        """What a quota must have for this hour's start. A fast-start unit has no starts in the far hours."""
        if self._start_fuels is None or hour >= len(self.start):
            return 0.0
        if is_on_call:
            return self._start_fuels[-1] * (self.on if period_begins and hour else self.start)[hour]
        return self._start_fuels[-1] * self.start[hour] - self._fuel_saved[hour]

    def since_outage(self, hour: int, most: int) -> range:
        """Up to `most` hours, back from this one, in which the unit is available without a break."""
        first = hour
        while first >= 0 and first > hour - most and self.available[first]:
            first -= 1
        return range(hour, first, -1)

    def _fixed_cost(self, problem: Problem, index: int) -> Term:
        """The cost of running at p_min_mw, of stops and of starts. A stop by outage is free."""
        at_min = [curve.at_min for curve in self.curves]
        stops = np.where(self.available, problem.units.shutdown_cost[:, index], 0)
        return linear(np.append(at_min, stops), self.on + self.stop) + self._startup_cost()

    def _startup_cost(self) -> Term:
        """The coldest start's cost, less a discount for each start that is matched with a recent stop.

        This is the matching formulation of Knueven, Ostrowski and Watson.
        """
        cold = [tiers[-1][1] for tiers in self.startup_costs]
        stops = dict(enumerate(self.stop))
        if self.clock < 0:
            stops[math.ceil(self.clock) - (self.clock > -1)] = 1  # the hour of its last stop
        discounts, fuels_saved = {}, {}
        for stopped in stops:
            for started in range(max(stopped + self.min_down, 0), len(self.on)):
                tiers = self.startup_costs[started]
                if started - stopped >= tiers[-1][0]:
                    break
                cost = max([tiers[0][1], *(cost for lag, cost in tiers if started - stopped >= lag)])
                kind = max(sum(started - stopped >= lag for lag, _ in tiers) - 1, 0)
                saved = self._start_fuels[-1] - self._start_fuels[kind] if self._start_fuels else 0.0
                if cost < cold[started] or saved:
                    discounts[stopped, started], fuels_saved[stopped, started] = cold[started] - cost, saved
        pairs = dict(zip(discounts, variables(self.block, "warm_start", len(discounts), upper=1), strict=True))
        for hours in (hours for hours, saved in fuels_saved.items() if saved):
            self._fuel_saved[hours[1]] += fuels_saved[hours] * pairs[hours]
        require(self.block, match_starts_with_stops, self, stops, pairs)
        costs = cold + [-discount for discount in discounts.values()]
        return linear(np.array(costs), [*self.start, *pairs.values()])


def link_starts_and_stops(unit: Unit) -> Iterator[Term]:
    """Each change in `on` is a start or a stop."""
    was_on = [int(unit.clock > 0), *unit.on[:-1]]
    for before, on, start, stop in zip(was_on, unit.on, unit.start, unit.stop, strict=True):
        yield on - before == start - stop


def keep_min_up(unit: Unit) -> Iterator[Term]:
    """A unit that started within its minimum up time is on. An outage releases it from the hours that it owes."""
    for hour, on in enumerate(unit.on):
        recent = unit.since_outage(hour, unit.min_up) or [hour]
        yield sum(unit.start[past] for past in recent) <= on


def keep_min_down(unit: Unit) -> Iterator[Term]:
    """A unit that stopped within its minimum down time is off."""
    for hour, on in enumerate(unit.on):
        yield sum(unit.stop[max(hour - unit.min_down + 1, 0) : hour + 1]) <= 1 - on


def match_starts_with_stops(unit: Unit, stops: dict[int, Term], pairs: dict[tuple[int, int], Term]) -> Iterator[Term]:
    """Each stop, and each start, is in one pair at most. A pair's key has the hour of its stop, then of its start."""
    for side, events in enumerate((stops, dict(enumerate(unit.start)))):
        matched: dict[int, list[Term]] = {}
        for hours, pair in pairs.items():
            matched.setdefault(hours[side], []).append(pair)
        for hour, candidates in matched.items():
            yield sum(candidates) <= events[hour]


def limit_output(unit: Unit, hour: int, high: Term) -> Iterator[Term]:
    """Output stays under p_max_mw, under what a recent start can have reached, and under the limit before a stop."""
    span = unit.span[hour]
    start_limit = unit.start_limit[hour]
    room = span * unit.on[hour]
    not_yet_reached = sum(
        shortfall * unit.start[past]
        for past in unit.since_outage(hour, max(unit.min_up - 1, 1))
        if (shortfall := span - unit.start_limit[past] - sum(unit.ramp_up[past + 1 : hour + 1])) > 0
    )
    if hour + 1 == len(unit.on) or unit.stop_limit[hour + 1] >= span:
        yield high <= room - not_yet_reached
        return
    stop = unit.stop[hour + 1]
    stop_limit = unit.stop_limit[hour + 1]
    if unit.min_up > 1:
        yield high <= room - not_yet_reached - (span - stop_limit) * stop
        return
    # The unit may start in this hour and stop in the next, so the two reductions must not add up.
    yield high <= room - not_yet_reached - max(start_limit - stop_limit, 0) * stop
    if start_limit < span:
        yield high <= room - (span - stop_limit) * stop - max(stop_limit - start_limit, 0) * unit.start[hour]


def limit_ramp_up(unit: Unit, high: list[Term], low: list[Term], first: int = 0) -> Iterator[Term]:
    """From `low` in one hour, the unit can reach `high` in the next. The rows begin with hour `first`."""
    if first == 0 and unit.clock > 0 and not math.isnan(unit.initial_output):
        yield high[0] <= (unit.initial_output + unit.ramp_up[0]) * unit.on[0]
    for hour in range(max(first, 1), len(high)):
        ramp = unit.ramp_up[hour]
        if ramp < unit.span[hour]:
            rise = ramp * unit.on[hour] + (unit.start_limit[hour] - ramp) * unit.start[hour]
            yield high[hour] - low[hour - 1] <= rise


def limit_ramp_down(unit: Unit, high: list[Term], low: list[Term], first: int = 0) -> Iterator[Term]:
    """From `high` in one hour, the unit can reach `low` in the next. The rows begin with hour `first`."""
    if first == 0 and unit.clock > 0 and unit.initial_output > unit.ramp_down[0]:
        yield low[0] >= (unit.initial_output - unit.ramp_down[0]) * unit.on[0]
    for hour in range(max(first, 1), len(high)):
        ramp = unit.ramp_down[hour]
        if ramp < unit.span[hour - 1]:
            fall = ramp * unit.on[hour - 1] + (unit.stop_limit[hour] - ramp) * unit.stop[hour]
            yield high[hour - 1] - low[hour] <= fall


def limit_along_a_path(unit: Unit, output: list[Term], high: list[Term]) -> None:
    """Hold the unit's output to its limits and ramps. It must also be able to give `high`, which has its reserve."""
    for hour, mw in enumerate(high):
        require(unit.block, limit_output, unit, hour, mw)
    if unit.ramp_limited:
        require(unit.block, limit_ramp_up, unit, high, output)
        require(unit.block, limit_ramp_down, unit, output, output)


def follow_cost_curve(unit: Unit, hour: int, output: Term, extra_cost: Term) -> Iterator[Term]:
    """The cost beyond the first piece's slope lies above the line of each later piece."""
    _, slopes, kinks = unit.curves[hour]
    start_limit = unit.start_limit[hour]
    offset = 0.0
    for kink, slope_before, slope in zip(kinks, slopes, slopes[1:], strict=False):
        offset += (slope - slope_before) * kink
        rise = slope - slopes[0]
        line = rise * output - offset * unit.on[hour]
        # A unit that starts, or is about to stop, cannot reach this piece. Saying so tightens the relaxation.
        if offset > rise * start_limit:
            line += (offset - rise * start_limit) * unit.start[hour]
        if unit.min_up > 1 and hour + 1 < len(unit.on) and offset > rise * unit.stop_limit[hour + 1]:
            line += (offset - rise * unit.stop_limit[hour + 1]) * unit.stop[hour + 1]
        yield extra_cost >= line


def fuel_cost(block: Any, units: list[Unit], hour: int, outputs: list[Term]) -> Term:
    """The cost of these outputs above p_min_mw."""
    curved = [(unit, output) for unit, output in zip(units, outputs, strict=True) if unit.curves[hour].kinks]
    extra_costs = variables(block, "extra_cost", len(curved))
    for (unit, output), extra_cost in zip(curved, extra_costs, strict=True):
        require(block, follow_cost_curve, unit, hour, output, extra_cost)
    first_slopes = [unit.curves[hour].slopes[0] if unit.curves[hour].slopes else 0.0 for unit in units]
    return linear(np.append(first_slopes, np.ones(len(extra_costs))), outputs + extra_costs)
