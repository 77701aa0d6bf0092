"""A unit's constraints. Output is counted above p_min_mw, which keeps the relaxation tight."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.commitment.blocks import Term, child, require, variables
from cosim.system.problem import Problem


class Unit:
    """One unit's data as plain numbers, and its binaries by hour."""

    def __init__(self, model: Any, problem: Problem, index: int, priced: bool = True) -> None:
        units, hours = problem.system.units, problem.hours
        self.block = child(model, "unit")
        self.p_min, self.span = float(units.p_min_mw[index]), float(units.p_max_mw[index] - units.p_min_mw[index])
        self.slow = bool(units.slow[index])
        self.ramp_up, self.ramp_down = float(units.ramp_up_mw[index]), float(units.ramp_down_mw[index])
        self.start_limit = float(units.startup_limit_mw[index]) - self.p_min
        self.stop_limit: list[float] = (problem.stop_limit_mw[:, index] - self.p_min).tolist()
        self.min_up, self.min_down = int(units.min_up_h[index]), int(units.min_down_h[index])
        self.works: list[bool] = problem.unit_works[:, index].tolist()
        self.clock, self.was_at = int(problem.state.clock_h[index]), float(problem.state.mw[index]) - self.p_min
        self.startup_costs = units.startup_costs[index]
        pieces = units.segment_mw[index] > 0
        self.slopes: list[float] = units.segment_cost[index, pieces].tolist()
        self.kinks: list[float] = np.cumsum(units.segment_mw[index, pieces]).tolist()[:-1]

        forced_on, allowed = self._forced(bool(units.must_run[index]))
        self.on = variables(self.block, "on", hours, allowed, forced_on)
        self.start, self.stop = variables(self.block, "start", hours, 1), variables(self.block, "stop", hours, 1)
        if self.clock > 0 and self.was_at > self.stop_limit[0] + tolerances.POWER_MW:
            self.stop[0].setub(0)
        for hour in np.flatnonzero(~problem.may_start[:, index]).tolist():
            self.start[hour].setub(0)
        for binary in self.on + self.start + self.stop:
            binary.domain = pyo.Binary
        for family in (link_starts_and_stops, keep_min_up, keep_min_down):
            require(self.block, family, self)
        self.fixed_cost = (
            float(units.cost_at_min[index]) * pyo.quicksum(self.on) + self._startup_cost() if priced else 0
        )

    def _forced(self, must_run: bool) -> tuple[list[int], list[int]]:
        """The bounds on `on` that the clocks, outages and must_run set."""
        forced_on, allowed = [], []
        owed_on = self.min_up - self.clock if self.clock > 0 else 0
        owed_off = self.min_down + self.clock if self.clock < 0 else 0
        was_on = self.clock > 0
        for works in self.works:
            if not works:
                owed_on, owed_off = 0, self.min_down if was_on and must_run else owed_off
            allowed.append(int(works and owed_off <= 0))
            forced_on.append(int(allowed[-1] and (must_run or owed_on > 0)))
            was_on, owed_on, owed_off = bool(forced_on[-1]), owed_on - 1, owed_off - 1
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
        return cold * pyo.quicksum(self.start) - pyo.quicksum(discounts[pair] * pairs[pair] for pair in pairs)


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
    room = unit.span * unit.on[hour]
    starting = sum(
        shortfall * unit.start[past]
        for past in unit.since_outage(hour, max(unit.min_up - 1, 1))
        if (shortfall := unit.span - unit.start_limit - (hour - past) * unit.ramp_up) > 0
    )
    if hour + 1 == len(unit.on) or unit.stop_limit[hour + 1] >= unit.span:
        yield top <= room - starting
        return
    stop, stop_limit = unit.stop[hour + 1], unit.stop_limit[hour + 1]
    if unit.min_up > 1:
        yield top <= room - starting - (unit.span - stop_limit) * stop
        return
    yield top <= room - starting - max(unit.start_limit - stop_limit, 0) * stop
    if unit.start_limit < unit.span:
        yield top <= room - (unit.span - stop_limit) * stop - max(stop_limit - unit.start_limit, 0) * unit.start[hour]


def limit_ramp_up(unit: Unit, top: list[Term], bottom: list[Term]) -> Iterator[Term]:
    """Any point of an hour's box can reach the top of the next hour's box."""
    if unit.clock > 0 and not math.isnan(unit.was_at):
        yield top[0] <= (unit.was_at + unit.ramp_up) * unit.on[0]
    for hour in range(1, len(top) if unit.ramp_up < unit.span else 0):
        rise = unit.ramp_up * unit.on[hour] + (unit.start_limit - unit.ramp_up) * unit.start[hour]
        yield top[hour] - bottom[hour - 1] <= rise


def limit_ramp_down(unit: Unit, top: list[Term], bottom: list[Term]) -> Iterator[Term]:
    """Any point of an hour's box can reach the bottom of the next hour's box."""
    if unit.clock > 0 and unit.was_at > unit.ramp_down:
        yield bottom[0] >= (unit.was_at - unit.ramp_down) * unit.on[0]
    for hour in range(1, len(top) if unit.ramp_down < unit.span else 0):
        fall = unit.ramp_down * unit.on[hour - 1] + (unit.stop_limit[hour] - unit.ramp_down) * unit.stop[hour]
        yield top[hour - 1] - bottom[hour] <= fall


def follow_cost_curve(unit: Unit, hour: int, output: Term, extra: Term) -> Iterator[Term]:
    """`extra` is the cost beyond the first piece's slope."""
    offset = 0.0
    for kink, before, slope in zip(unit.kinks, unit.slopes, unit.slopes[1:], strict=False):
        offset += (slope - before) * kink
        rise = slope - unit.slopes[0]
        line = rise * output - offset * unit.on[hour]
        if offset > rise * unit.start_limit:  # a starting unit cannot reach this piece
            line += (offset - rise * unit.start_limit) * unit.start[hour]
        if unit.min_up > 1 and hour + 1 < len(unit.on) and offset > rise * unit.stop_limit[hour + 1]:
            line += (offset - rise * unit.stop_limit[hour + 1]) * unit.stop[hour + 1]
        yield extra >= line


def fuel_cost(block: Any, units: list[Unit], hour: int, outputs: list[Term]) -> Term:
    """The cost of these outputs above p_min_mw."""
    terms = []
    for unit, output in zip(units, outputs, strict=True):
        if unit.slopes:
            terms.append(unit.slopes[0] * output)
        if unit.kinks:
            (extra,) = variables(block, "extra_cost", 1)
            require(block, follow_cost_curve, unit, hour, output, extra)
            terms.append(extra)
    return pyo.quicksum(terms)
