"""A unit's limit on energy, its minimum, and the user's limits over a period, as stores that are on no bus.

The store of a limit holds what the unit may still give. That of a minimum holds the output that the unit may still
forgo, so it is drawn on by what the unit could give and does not. With several periods, two stores take turns, and
each is refilled while the other is drawn on.
"""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.scenario.building.limits import factors_of, most_fuel_per_h, scales
from cosim.scenario.hourly import by_hour, unit_range, widest
from cosim.schema.elements import Limit, Store, Unit
from cosim.schema.sections import ScenarioFile, SoFar

A_MONDAY = datetime(2001, 1, 1)  # a run without a start begins with a day and a week


class Period(NamedTuple):
    """The hours that a run has of it."""

    hours: range
    share: float  # of the whole period, with the share that earlier runs had
    before: float = 0.0  # what those added to its sum


@dataclass(frozen=True, eq=False)
class Quota:
    """In each hour of the data, the store gives draw_mw + draw_per_mw * the unit's output, or the limit's sum."""

    unit: int  # or -1
    is_minimum: bool
    periods: list[range]  # in which it is drawn on
    store: Store
    draw_mw: Floats
    draw_per_mw: Floats
    limit: int = -1

    def amount_mwh(self, period: range) -> float:
        """What the store holds as this one of its periods begins."""
        if period == self.periods[0]:
            return self.store.initial_mwh or 0.0
        return float(self.store.capacity_mwh - (self.draw_mw[period.start - 1] if self.limit >= 0 else 0))


def _data_hours(spec: ScenarioFile) -> int:
    return len(spec.elements("loads")[0].mw)


def periods_of(spec: ScenarioFile, kind: str, so_far: SoFar | None = None) -> list[Period]:
    """The hours past the run's end, to which plans look ahead, begin a period of their own."""
    first, *later = _own_periods(spec, kind)
    return [Period(first.hours, min(first.share + so_far.share, 1), so_far.total) if so_far else first, *later]


def unit_periods(spec: ScenarioFile, unit: Unit) -> list[Period]:
    return periods_of(spec, unit.energy_period, spec.begin_from.energy.get(unit.name) if spec.begin_from else None)


def limit_periods(spec: ScenarioFile, limit: Limit) -> list[Period]:
    return periods_of(spec, limit.period or "run", spec.begin_from.limits.get(limit.name) if spec.begin_from else None)


def _period_at(spec: ScenarioFile, kind: str, on_the_clock_h: float) -> tuple[date, int]:
    """The first day and the number of days of the period so long after the start."""
    after_h = spec.begin_from.after_h if spec.begin_from else 0
    start = (spec.start or A_MONDAY + timedelta(hours=after_h)).replace(tzinfo=None)
    day = (start + timedelta(hours=on_the_clock_h)).date()
    return {
        "day": (day, 1),
        "week": (day - timedelta(days=day.weekday()), 7),
        "month": (day.replace(day=1), monthrange(day.year, day.month)[1]),
    }[kind]


def begins_a_period(spec: ScenarioFile, kind: str) -> bool:
    return _period_at(spec, kind, -1) != _period_at(spec, kind, 0)


def _own_periods(spec: ScenarioFile, kind: str) -> list[Period]:
    if kind == "run":
        return [Period(range(spec.hours), 1.0)]
    if kind == "hour":
        return [Period(range(hour, hour + 1), 1.0) for hour in range(_data_hours(spec))]
    forward_h = np.array([(spec.clock_changes or {}).get(hour + 1, 0) for hour in range(_data_hours(spec))])
    on_the_clock_h = (np.arange(len(forward_h)) + np.cumsum(forward_h)).tolist()

    periods = []
    for (_, days), group in groupby(range(len(forward_h)), lambda hour: _period_at(spec, kind, on_the_clock_h[hour])):
        own = list(group)
        whole_h = 24 * days - float(forward_h[own].sum())
        parts = range(own[0], min(own[-1] + 1, spec.hours)), range(max(own[0], spec.hours), own[-1] + 1)
        periods += [Period(hours, len(hours) / whole_h) for hours in parts if hours]
    return periods


def most_output_mw(spec: ScenarioFile, unit: Unit) -> Floats:
    """In each hour of the data. It is 0 in a planned outage."""
    low, high = unit_range(unit)
    most_mw = np.where(low <= high, high, 0) * np.ones(_data_hours(spec))
    for event in (event for event in spec.events if event.planned and event.outage == unit.name):
        if event.duration_known:
            most_mw[event.hour - 1 :][: event.duration_h] = 0
    return most_mw


def spare_by_period_mwh(spec: ScenarioFile, unit: Unit) -> dict[range, float]:
    """For each period of the run: how much more the unit could give than its minimum."""
    most_mw = most_output_mw(spec, unit)
    in_the_run = [period for period in unit_periods(spec, unit) if period.hours.start < spec.hours]
    least_mwh = unit.energy_min_mwh or 0
    return {hours: float(before + most_mw[hours].sum() - share * least_mwh) for hours, share, before in in_the_run}


def _store(name: str, bus: str, most_mw: float, capacity_mwh: float, inflow_mw: Floats) -> Store:
    full = dict.fromkeys(("capacity_mwh", "initial_mwh"), capacity_mwh)
    keys = {"name": name, "bus": bus, "charge_mw": 0, "discharge_mw": most_mw, "final_mwh": 0}
    return Store.model_validate(keys | full | {"inflow_mw": inflow_mw.tolist()})


def _in_turns(periods: list[range], data_hours: int) -> Iterator[tuple[list[range], Floats]]:
    """Each store's periods, with 1 for each of their hours."""
    for own in filter(None, (periods[::2], periods[1::2])):
        is_drawn_on = np.zeros(data_hours)
        is_drawn_on[[hour for hours in own for hour in hours]] = 1
        yield own, is_drawn_on


def _of_the_limit(spec: ScenarioFile, position: int, unit: Unit, limit_mwh: float) -> Iterator[Quota]:
    _, most_mw = widest(unit)
    nothing = np.zeros(_data_hours(spec))
    periods = unit_periods(spec, unit)
    for own, is_drawn_on in _in_turns([period.hours for period in periods], len(nothing)):
        inflow_mw = limit_mwh * (1 - is_drawn_on)
        if unit.energy_period == "run":  # past the run's end, the store gets all that the unit can give
            inflow_mw, is_drawn_on = most_mw * (1 - is_drawn_on), 1 + nothing
        store = _store(f"energy of {unit.name}", unit.bus, most_mw, limit_mwh, inflow_mw)
        if own[0] == periods[0].hours:
            store.initial_mwh = max(limit_mwh - periods[0].before, 0)
        yield Quota(position, False, own, store, nothing, is_drawn_on)


def _of_the_minimum(spec: ScenarioFile, position: int, unit: Unit) -> Iterator[Quota]:
    """A period that has less to spare than the store holds draws the difference in its first hour."""
    spare_mwh = {hours: max(mwh, 0) for hours, mwh in spare_by_period_mwh(spec, unit).items()}
    most_mw = most_output_mw(spec, unit)
    for own, is_drawn_on in _in_turns(list(spare_mwh), len(most_mw)):
        capacity_mwh = max(spare_mwh[hours] for hours in own)
        draw_mw = most_mw * is_drawn_on
        for hours in own:
            draw_mw[hours.start] += capacity_mwh - spare_mwh[hours]
        inflow_mw = capacity_mwh * (1 - is_drawn_on)
        store = _store(f"least energy of {unit.name}", unit.bus, float(draw_mw.max()), capacity_mwh, inflow_mw)
        yield Quota(position, True, own, store, draw_mw, -is_drawn_on)


def period_bounds(spec: ScenarioFile, limit: Limit) -> Floats:
    """(2, T), in the limit's own unit. A part of a period has its share of the minimum."""
    bounds = np.array(
        [by_hour(limit.min) * np.ones(_data_hours(spec)), by_hour(limit.max) * np.ones(_data_hours(spec))]
    )
    for hours, share, _ in limit_periods(spec, limit) if limit.period else ():
        bounds[0, hours] *= share
    return bounds


def most_sum(spec: ScenarioFile, limit: Limit) -> Floats:
    """In each hour of the data: what the units add to a sum of outputs and of running, if all give their most."""
    factors, most = factors_of(spec, limit), np.zeros(_data_hours(spec))
    for unit, per_mw, running in zip(spec.elements("units"), factors["on_units"], factors["on_running"], strict=True):
        if unit.in_service and (per_mw or running):
            most_mw = most_output_mw(spec, unit)
            most += per_mw * most_mw + running * (most_mw > 0)
    return most


def _most_draw(spec: ScenarioFile, limit: Limit) -> float:
    """No dispatch draws faster on its quota, even if all units start in one step."""
    units = spec.elements("units")
    starts = [max(fuel for _, fuel in unit.startup_fuels or [(1, unit.startup_fuel)]) for unit in units]
    fuel = np.array(list(map(most_fuel_per_h, units))) + spec.per_hour * np.array(starts)
    return float(most_sum(spec, limit).max() + factors_of(spec, limit)["on_fuel"] @ fuel)


def _of_a_bound(spec: ScenarioFile, position: int, scale: float, is_minimum: bool) -> Iterator[Quota]:
    """A store is refilled in the period after its own. If the periods have different amounts, three stores take turns,
    and each gives up what is too much in the hour before its period."""
    limit = spec.limits[position]
    bound = period_bounds(spec, limit)[0 if is_minimum else 1] / scale
    most_mw = most_sum(spec, limit) / scale if is_minimum else np.zeros(len(bound))
    left = {hours: bound[hours.start] - before / scale for hours, _, before in limit_periods(spec, limit)}
    periods = list(left)
    amounts = [max(most_mw[hours].sum() - left[hours] if is_minimum else left[hours], 0) for hours in periods]
    turns = 3 if np.ptp(amounts) else 2
    for turn in range(min(turns, len(periods))):
        own, capacity_mwh = periods[turn::turns], max(amounts[turn::turns])
        is_drawn_on, inflow_mw, too_much_mw = np.zeros((3, len(bound)))
        for number in range(turn, len(periods), turns):
            is_drawn_on[periods[number]] = 1
            if number >= turns:
                inflow_mw[periods[number - turns].stop] = capacity_mwh
                too_much_mw[periods[number].start - 1] = capacity_mwh - amounts[number]
        fastest_mw = float(_most_draw(spec, limit) / scale + too_much_mw.max())
        store = _store(f"limit {limit.name}", (spec.grid.buses or ["1"])[0], fastest_mw, capacity_mwh, inflow_mw)
        store.initial_mwh = float(amounts[turn])
        draw_per_mw = -is_drawn_on if is_minimum else is_drawn_on
        yield Quota(-1, is_minimum, own, store, most_mw * is_drawn_on + too_much_mw, draw_per_mw, position)


def quotas_of(spec: ScenarioFile) -> list[Quota]:
    found: list[Quota] = []
    for position, unit in enumerate(spec.elements("units")):
        if unit.energy_limit_mwh is not None:
            found += _of_the_limit(spec, position, unit, unit.energy_limit_mwh)
        if unit.energy_min_mwh:
            found += _of_the_minimum(spec, position, unit)
    for position, (limit, scale) in enumerate(zip(spec.limits, scales(spec).tolist(), strict=True)):
        for is_minimum, bound in ((False, limit.max), (True, limit.min)):
            if limit.period and bound is not None:
                found += _of_a_bound(spec, position, scale, is_minimum)
    return found
