"""A unit's constraints. Output is counted above p_min_mw, which keeps the relaxation tight."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.commitment.blocks import Term, child, linear, require, variables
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
    """One unit's data as plain numbers, and its binaries. Lists have an entry for each hour."""

    def __init__(self, model: Any, problem: Problem, index: int, priced: bool = True) -> None:
        units, hours = problem.system.units, problem.hours
        self.block = child(model, "unit")
        least, most = problem.p_min_mw[:, index], problem.p_max_mw[:, index]
        before, rise = np.append(least[0], least[:-1]), np.diff(least, prepend=least[0])
        self.slow = bool(units.slow[index])
        self.p_min: list[float] = least.tolist()
        self.span: list[float] = (most - least).tolist()
        self.ramp_up: list[float] = (units.ramp_up_mw[index] - rise).tolist()  # into each hour, as are the next three
        self.ramp_down: list[float] = (units.ramp_down_mw[index] + rise).tolist()
        self.start_limit: list[float] = (np.minimum(units.startup_limit_mw[index], most) - least).tolist()
        self.stop_limit: list[float] = (
            np.minimum(problem.stop_limit_mw[:, index], np.append(np.inf, most[:-1])) - before
        ).tolist()
        self.min_up, self.min_down = int(units.min_up_h[index]), int(units.rest_h[index])
        self.works: list[bool] = problem.unit_works[:, index].tolist()
        self.clock, self.was_at = int(problem.state.clock_h[index]), float(problem.state.mw[index]) - self.p_min[0]
        self.startup_costs = units.startup_costs[index]
        hourly = [problem.system_at(hour).units for hour in range(hours if problem.system.changes else 1)]
        self.curves = [Curve.of(now, index) for now in hourly] * (hours // len(hourly))

        forced_on, allowed = self._forced(bool(units.must_run[index]))
        self.on = variables(self.block, "on", hours, allowed, forced_on)
        self.start, self.stop = variables(self.block, "start", hours, 1), variables(self.block, "stop", hours, 1)
        if self.clock > 0 and self.was_at > self.stop_limit[0] + tolerances.POWER_MW:
            self.stop[0].setub(0)
        for hour in np.flatnonzero(~problem.may_start[:, index]).tolist():
            self.start[hour].setub(0)
        for series in (self.on, self.start, self.stop):
            for binary in series[: problem.proved_hours]:
                binary.domain = pyo.Binary
        for family in (link_starts_and_stops, keep_min_up, keep_min_down):
            require(self.block, family, self)
        self.later_on: list[Term] = []  # of the hours that `first_hours` has cut off
        self.fixed_cost: Term = 0
        if priced:
            stop_costs = units.shutdown_cost[index] * problem.unit_works[:, index]
            costs = np.append([curve.at_min for curve in self.curves], stop_costs)
            self.fixed_cost = linear(costs, self.on + self.stop) + self._startup_cost()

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
        longer, missing = copy.copy(self), hours - len(self.on)
        longer.on, longer.p_min = self.on + [off] * missing, self.p_min + [0.0] * missing
        return longer

    def _forced(self, must_run: bool) -> tuple[list[int], list[int]]:
        """The bounds on `on` that the clocks, outages and must_run set."""
        forced_on, allowed = [], []
        owed_on = self.min_up - self.clock if self.clock > 0 else 0
        owed_off = self.min_down + self.clock if self.clock < 0 else 0
        for works in self.works:
            owed_on *= works
            allowed.append(int(works and owed_off <= 0))
            forced_on.append(int(allowed[-1] and (must_run or owed_on > 0)))
            owed_on, owed_off = owed_on - 1, owed_off - 1
        return forced_on, allowed

    def since_outage(self, hour: int, most: int) -> range:
        """Up to `most` hours, back from this one, in which the unit works without a break."""
        first = hour
        while first >= 0 and first > hour - most and self.works[first]:
            first -= 1
        return range(hour, first, -1)

    def _startup_cost(self) -> Term:
        """The coldest start's cost, less a discount for each start that is matched with a recent stop."""
        cold = self.startup_costs[-1][1]
        stops = dict(enumerate(self.stop)) | ({self.clock: 1} if self.clock < 0 else {})
        discounts = {}
        for stopped in stops:
            for started in range(max(stopped + self.min_down, 0), len(self.on)):
                tiers = [cost for lag, cost in self.startup_costs if started - stopped >= lag]
                cost = tiers[-1] if tiers else self.startup_costs[0][1]
                if cost == cold:
                    break
                discounts[stopped, started] = cold - cost
        pairs = dict(zip(discounts, variables(self.block, "warm_start", len(discounts), 1), strict=True))
        require(self.block, match_starts_with_stops, self, stops, pairs)
        return linear(
            np.append(np.full(len(self.start), cold), -np.array([*discounts.values()])), [*self.start, *pairs.values()]
        )


def link_starts_and_stops(unit: Unit) -> Iterator[Term]:
    for before, on, start, stop in zip([int(unit.clock > 0), *unit.on], unit.on, unit.start, unit.stop, strict=False):
        yield on - before == start - stop


def keep_min_up(unit: Unit) -> Iterator[Term]:
    """An outage releases a unit from the hours that it owes."""
    for hour, on in enumerate(unit.on):
        yield sum(unit.start[past] for past in unit.since_outage(hour, unit.min_up) or [hour]) <= on


def keep_min_down(unit: Unit) -> Iterator[Term]:
    for hour, on in enumerate(unit.on):
        yield sum(unit.stop[max(hour - unit.min_down + 1, 0) : hour + 1]) <= 1 - on


def match_starts_with_stops(unit: Unit, stops: dict[int, Term], pairs: dict[tuple[int, int], Term]) -> Iterator[Term]:
    for side, events in enumerate((stops, dict(enumerate(unit.start)))):
        matched: dict[int, list[Term]] = {}
        for hours, pair in pairs.items():
            matched.setdefault(hours[side], []).append(pair)
        for hour, candidates in matched.items():
            yield sum(candidates) <= events[hour]


def limit_output(unit: Unit, hour: int, top: Term) -> Iterator[Term]:
    """Output stays under p_max_mw, under what a recent start can have reached, and under the limit before a stop."""
    span, start_limit = unit.span[hour], unit.start_limit[hour]
    room = span * unit.on[hour]
    starting = sum(
        shortfall * unit.start[past]
        for past in unit.since_outage(hour, max(unit.min_up - 1, 1))
        if (shortfall := span - unit.start_limit[past] - sum(unit.ramp_up[past + 1 : hour + 1])) > 0
    )
    if hour + 1 == len(unit.on) or unit.stop_limit[hour + 1] >= span:
        yield top <= room - starting
        return
    stop, stop_limit = unit.stop[hour + 1], unit.stop_limit[hour + 1]
    if unit.min_up > 1:
        yield top <= room - starting - (span - stop_limit) * stop
        return
    yield top <= room - starting - max(start_limit - stop_limit, 0) * stop
    if start_limit < span:
        yield top <= room - (span - stop_limit) * stop - max(stop_limit - start_limit, 0) * unit.start[hour]


def limit_ramp_up(unit: Unit, top: list[Term], bottom: list[Term], first: int = 0) -> Iterator[Term]:
    """Any point of an hour's box can reach the top of the next hour's box. The rows begin with hour `first`."""
    if first == 0 and unit.clock > 0 and not math.isnan(unit.was_at):
        yield top[0] <= (unit.was_at + unit.ramp_up[0]) * unit.on[0]
    for hour in range(max(first, 1), len(top)):
        if (ramp := unit.ramp_up[hour]) < unit.span[hour]:
            yield (
                top[hour] - bottom[hour - 1]
                <= ramp * unit.on[hour] + (unit.start_limit[hour] - ramp) * unit.start[hour]
            )


def limit_ramp_down(unit: Unit, top: list[Term], bottom: list[Term], first: int = 0) -> Iterator[Term]:
    """Any point of an hour's box can reach the bottom of the next hour's box. The rows begin with hour `first`."""
    if first == 0 and unit.clock > 0 and unit.was_at > unit.ramp_down[0]:
        yield bottom[0] >= (unit.was_at - unit.ramp_down[0]) * unit.on[0]
    for hour in range(max(first, 1), len(top)):
        if (ramp := unit.ramp_down[hour]) < unit.span[hour - 1]:
            fall = ramp * unit.on[hour - 1] + (unit.stop_limit[hour] - ramp) * unit.stop[hour]
            yield top[hour - 1] - bottom[hour] <= fall


def follow_cost_curve(unit: Unit, hour: int, output: Term, extra: Term) -> Iterator[Term]:
    """`extra` is the cost beyond the first piece's slope."""
    offset, (_, slopes, kinks), start_limit = 0.0, unit.curves[hour], unit.start_limit[hour]
    for kink, before, slope in zip(kinks, slopes, slopes[1:], strict=False):
        offset += (slope - before) * kink
        rise = slope - slopes[0]
        line = rise * output - offset * unit.on[hour]
        if offset > rise * start_limit:  # a starting unit cannot reach this piece
            line += (offset - rise * start_limit) * unit.start[hour]
        if unit.min_up > 1 and hour + 1 < len(unit.on) and offset > rise * unit.stop_limit[hour + 1]:
            line += (offset - rise * unit.stop_limit[hour + 1]) * unit.stop[hour + 1]
        yield extra >= line


def fuel_cost(block: Any, units: list[Unit], hour: int, outputs: list[Term]) -> Term:
    """The cost of these outputs above p_min_mw."""
    curved = [(unit, output) for unit, output in zip(units, outputs, strict=True) if unit.curves[hour].kinks]
    extras = variables(block, "extra_cost", len(curved))
    for (unit, output), extra in zip(curved, extras, strict=True):
        require(block, follow_cost_curve, unit, hour, output, extra)
    first_slopes = [unit.curves[hour].slopes[0] if unit.curves[hour].slopes else 0.0 for unit in units]
    return linear(np.append(first_slopes, np.ones(len(extras))), outputs + extras)
