"""What a caller tells a room, checked: measurements, forecasts and outages. Nothing here changes the scenario."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.errors import InputError
from cosim.readers.tables.steps import IDLE_DRAW_MW
from cosim.scenario.building.forecasts import BOUNDS, bounds_of, issued_of
from cosim.scenario.building.system import OUTAGE_SECTIONS
from cosim.scenario.completing.bounds import with_errors
from cosim.scenario.completing.issues import in_steps
from cosim.scenario.describing import time_of
from cosim.scenario.scenario import Scenario
from cosim.schema.elements import LARGEST, Event
from cosim.schema.messages import first_few, nearest
from cosim.system.sets.forecasts import Issued

Outages = str | Iterable[str] | Mapping[str, int | None]
Forecast = list[list[float]]  # the forecast, the low bound and the high bound, by the hour


def _by_source(scenario: Scenario, given: Any, what: str) -> dict[int, Any]:
    """Without the retired sources, which stay at 0."""
    names = scenario.system.sources.names
    if not hasattr(given, "items"):
        raise InputError(
            f"{what} is a {type(given).__name__}. Give it by the sources' names, as in {{'{names[0]}': ...}}."
        )
    places = {name: place for place, name in enumerate(names)}
    found = {}
    for name, value in given.items():
        if (source := places.get(str(name))) is None:
            raise InputError(f"{what} names {name}, which is no renewable or load. {nearest(str(name), names)}")
        if source in found:
            raise InputError(f"{what} has {name} twice. Keep one.")
        found[source] = value
    sources = scenario.spec.sources
    return {source: value for source, value in found.items() if sources[source].in_service}


def _mw(scenario: Scenario, source: int, value: Any, what: str) -> float:
    """A meter may read a little under 0, as in a file."""
    sources = scenario.system.sources
    name, capacity_mw = sources.names[source], min(sources.capacity_mw[source], LARGEST)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal) or not math.isfinite(mw := float(value)):
        raise InputError(f"{what} has {value!r:.40} for {name}, which is not a number. Give its MW.")
    if not -IDLE_DRAW_MW <= mw <= capacity_mw + tolerances.SAME_POINT_MW:
        raise InputError(f"{what} has {mw:g} MW for {name}. Give MW from 0 to {capacity_mw:g}, its capacity.")
    return float(min(max(mw, 0), capacity_mw))


def measurement(scenario: Scenario, given: Any, is_needed: Bools, what: str) -> Floats:
    """(N,), with NaN for a source that is left out."""
    measured = np.full(len(is_needed), np.nan)
    for source, value in _by_source(scenario, given, what).items():
        measured[source] = _mw(scenario, source, value, what)
    if lacking := [scenario.system.sources.names[source] for source in np.flatnonzero(is_needed & np.isnan(measured))]:
        raise InputError(f"{what} lacks {first_few(lacking, 8)}. Only a source that is certain may be left out.")
    return measured


def _hourly_mw(scenario: Scenario, source: int, values: Any, hour: int, what: str) -> Floats:
    name, hours_left = scenario.system.sources.names[source], len(scenario.uncertainty) - hour
    if isinstance(values, str | Mapping) or np.ndim(values) != 1 or not len(values):
        raise InputError(f"{what} has {values!r:.40} for {name}. Give a list of MW, from the coming hour on.")
    begins = time_of(scenario.spec, hour)
    has_times = begins and isinstance(getattr(values, "index", None), pd.DatetimeIndex)
    if has_times and list(values.index) != list(pd.date_range(begins, periods=len(values), freq="h")):
        raise InputError(f"{what} of {name} begins at {values.index[0]}. Give one value an hour, from {begins}.")
    return np.array([_mw(scenario, source, value, what) for value in list(values)[:hours_left]])


def forecasts(
    scenario: Scenario, hour: int, mw: Any, bounds: Mapping[str, Any], deviations: Mapping[str, float]
) -> dict[str, Forecast]:
    """By name. Bounds that are left out follow the source's `deviation`, or else keep their distance from it."""
    given = {key: _by_source(scenario, {} if bounds[key] is None else bounds[key], key) for key in BOUNDS}
    by_source, last, found = _by_source(scenario, mw, "The forecast"), scenario.forecasts.seen_at(hour), {}
    for source in sorted(by_source.keys() | given["low_mw"].keys() | given["high_mw"].keys()):
        item = scenario.spec.sources[source]
        new = _hourly_mw(scenario, source, by_source.get(source), hour, "The forecast")
        hours = hour + np.arange(len(new))
        errors = (
            np.column_stack([last.low[hours, source], last.high[hours, source]]) - last.forecast[hours, source, None]
        )
        if item.name in deviations:
            errors = np.outer(new, [-1, 1]) * deviations[item.name]
        issued = with_errors(item, Issued.of(0 * hours + hour, hours, new[:, None]), errors)
        for key in (key for key in BOUNDS if source in given[key]):
            if not bounds_of(item):
                raise InputError(f"{key} names {item.name}, whose set is fitted to its history. Leave it out.")
            bound = _hourly_mw(scenario, source, given[key][source], hour, key)
            if len(bound) != len(new) or (bound > new if key == "low_mw" else bound < new).any():
                side = "under" if key == "low_mw" else "over"
                raise InputError(f"{key} does not fit the forecast of {item.name}. Give a value at or {side} each one.")
            issued = replace(issued, low_mw=bound) if key == "low_mw" else replace(issued, high_mw=bound)
        found[item.name] = [issued.mw.tolist(), issued.low_mw.tolist(), issued.high_mw.tolist()]
    return found


def with_forecasts(scenario: Scenario, news: Iterable[tuple[int, dict[str, Forecast]]], past: Floats) -> Scenario:
    """Each has the hour from which it is known."""
    issued: dict[int, Issued] = {}
    for hour, by_name in news:
        for name, columns in by_name.items():
            source, (mw, low_mw, high_mw) = scenario.system.sources.names.index(name), np.array(columns)
            old = issued.get(source) or issued_of(scenario.spec.sources[source])
            new = Issued(np.full(len(mw), hour), hour + np.arange(len(mw)), mw, low_mw, high_mw, mw[:, None])
            issued[source] = old.followed_by(in_steps(new, old.steps_mw.shape[1])).without_the_unseen()
    return scenario.with_issues(issued, past) if issued else scenario


def _durations(scenario: Scenario, outages: Outages) -> dict[str, int | None]:
    """Without the retired elements, which are out already."""
    items = [item for section in OUTAGE_SECTIONS for item in scenario.spec.elements(section)]
    names = [item.name for item in items]
    if not isinstance(outages, Iterable):
        raise InputError(f"outages is {outages!r:.40}. Give a list of names.")
    listed = [outages] if isinstance(outages, str) else outages
    durations = {str(name): outages[name] if isinstance(outages, Mapping) else None for name in listed}
    for name, hours in durations.items():
        if name not in names:
            raise InputError(
                f"outages names {name}, which is no unit, store, renewable or line. {nearest(name, names)}"
            )
        if hours is not None and (isinstance(hours, bool) or not isinstance(hours, Integral) or hours < 1):
            raise InputError(
                f"outages has {hours!r:.40} for {name}. Give its whole hours, or None if they are not known."
            )
    return {name: hours and int(hours) for name, hours in durations.items() if items[names.index(name)].in_service}


def events_after(scenario: Scenario, step: int, outages: Outages, own: list[Event]) -> list[Event]:
    """With these elements out from this step on. One whose end was not known, and that is not listed, is back as the
    next whole hour begins. `own` has the events that the scenario began with."""
    durations = _durations(scenario, outages)
    hour, into_it = divmod(step, scenario.time.per_hour)
    events = []
    for event, outage in zip(scenario.spec.events, scenario.outages, strict=False):
        is_out = outage.has_begun(hour, into_it) and hour < outage.end
        if is_out and not event.duration_known and (event.duration_h is None or event not in own):
            so_far_h = hour + bool(into_it) - outage.first
            if event.outage in durations:
                left_h = durations[event.outage]
                event = event.model_copy(update={"duration_h": left_h and hour + left_h - outage.first})
            elif so_far_h:
                event = event.model_copy(update={"duration_h": so_far_h})
            else:
                continue
        events.append(event)
        if is_out:
            durations.pop(event.outage, None)
    when: dict[str, Any] = {"hour": hour + 1, "minute": into_it * scenario.spec.dispatch_every_min}
    return events + [
        Event(**when, outage=name, duration_h=hours, duration_known=hours is not None)
        for name, hours in durations.items()
    ]
