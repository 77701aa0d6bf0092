"""Forecasts with a time of issue: from a source's files to its `issues`, and to what its plans see of those."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.readers.tables.meaning import Meaning
from cosim.readers.tables.series import SeriesReader
from cosim.readers.tables.stamps import rows_of_each
from cosim.scenario.building.forecasts import BOUNDS, bounds_of, issued_of, set_issues
from cosim.scenario.cadence import cadence
from cosim.scenario.describing import time_of
from cosim.schema.elements import Renewable, SeriesFile
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.forecasts import Issued
from cosim.system.smoothing import resampled


def has_a_time_of_issue(series: Any) -> bool:
    return isinstance(series, SeriesFile) and series.issued is not None


def _with_bounds(forecast: Issued, bounds: dict[str, Issued]) -> Issued:
    """A row for each time at which the forecast or a bound changes. A bound that comes later than the first forecast
    is NaN until then."""
    columns = [forecast, *bounds.values()]
    known_from, hours = (np.concatenate([getattr(each, key) for each in columns]) for key in ("known_from", "hour"))
    rows = forecast.newest(known_from, hours)
    whole = replace(forecast.part(rows), known_from=known_from).part(rows >= 0)
    for key, bound in bounds.items():
        rows = bound.newest(whole.known_from, whole.hour)
        whole = replace(whole, **{key: np.where(rows >= 0, bound.mw[rows], np.nan)})
    return whole


def _from_its_files(item: Any, reader: SeriesReader) -> tuple[Issued, tuple[str, ...]]:
    """With the keys of the bounds that were issued too."""
    meaning = Meaning(may_stand_still=isinstance(item, Renewable))
    keys = [key for key in ("past_forecast_mw", item.forecast_key, *BOUNDS) if has_a_time_of_issue(getattr(item, key))]
    files = {key: getattr(item, key) for key in keys}
    for key in keys:
        setattr(item, key, None)  # so that a file with a fault is not read again
    read = {key: reader.read_issues(file, meaning) for key, file in files.items()}
    bounds = {key: read[key] for key in BOUNDS if key in read}
    issued = _with_bounds(read[item.forecast_key], bounds)
    if past := read.get("past_forecast_mw"):
        issued = issued.followed_by(past.part(past.hour < 0))
    return issued, tuple(bounds)


def _in_words(spec: ScenarioFile, hour: int) -> str:
    return time_of(spec, hour) or f"hour {hour + 1}"


def _gap(spec: ScenarioFile, issued: Issued) -> str | None:
    """Each plan needs a forecast of the hours until the next."""
    _, every = cadence(spec)
    hours = np.arange(spec.hours)
    rows = issued.newest(hours // every * every, hours) if len(issued.hour) else np.array([-1])
    for hour in np.flatnonzero(rows < 0)[:1].tolist():
        when = f"{_in_words(spec, hour)} that was issued by {_in_words(spec, hour // every * every)}"
        return f"has no forecast for {when}, when its plan is made. Add one, or lower operator.replan_every_h."
    for row in np.flatnonzero(np.isnan(issued.low_mw + issued.high_mw) & (issued.hour >= 0))[:1].tolist():
        when = f"{_in_words(spec, int(issued.hour[row]))} by {_in_words(spec, int(issued.known_from[row]))}"
        return f"has a forecast for {when}, but not yet its bounds. Issue them together."
    return None


def take_issues(spec: ScenarioFile, item: Any, reader: SeriesReader, problems: Problems) -> None:
    """Afterwards its forecast is a list. Where the issues end, so do the plans, and not the data."""
    span = reader.span
    if has_a_time_of_issue(getattr(item, item.forecast_key)):
        issued, bounds = _from_its_files(item, reader)
    elif item.issues:
        issued, bounds = issued_of(item), bounds_of(item.issues)
    else:
        return
    spec.start = span.start
    if len(issued.hour):
        issued = issued.without_the_unseen()
    if gap := _gap(spec, issued := issued.part((issued.hour >= -span.history) & (issued.hour < span.wanted))):
        problems.add(item, item.forecast_key, f"{item.noun} {item.name} {gap}")
        item.issues = None
        return
    issued = replace(issued, low_mw=np.fmin(issued.low_mw, np.where(issued.hour < 0, issued.mw, np.inf)))
    issued = replace(issued, high_mw=np.fmax(issued.high_mw, np.where(issued.hour < 0, issued.mw, 0)))
    set_issues(spec, item, issued, bounds, span.wanted)
    if item.past_forecast_mw is None and (issued.hour < 0).any():
        rows = issued.newest(past := np.arange(-span.history, 0), past)
        item.past_forecast_mw = np.where(rows < 0, None, issued.mw[rows]).tolist()  # type: ignore[call-overload]


def change_issues(spec: ScenarioFile, item: Any, issued: Issued) -> None:
    set_issues(spec, item, issued, bounds_of(item.issues or item), len(getattr(item, item.forecast_key)))


def check_issues(spec: ScenarioFile, problems: Problems) -> None:
    """Once they have their bounds."""
    for item in (item for item in spec.sources if item.issues):
        issued, capacity_mw = issued_of(item), getattr(item, "capacity_mw", None)
        ceilings = [("low_mw", issued.low_mw, "its forecast", issued.mw)]
        ceilings += [("a forecast of", issued.mw, "high_mw", issued.high_mw)]
        if capacity_mw is not None:
            most_mw = np.maximum(issued.steps_mw.max(axis=1), issued.high_mw)
            ceilings += [("a forecast or a bound of", most_mw, "capacity_mw", np.full(len(most_mw), capacity_mw))]
        for small, below, large, above in ceilings:
            for row in np.flatnonzero((below > above + tolerances.SAME_POINT_MW) & (issued.hour >= 0))[:1].tolist():
                as_of = _in_words(spec, max(int(issued.known_from[row]), 0))
                when = f"for {_in_words(spec, int(issued.hour[row]))}, as of {as_of}"
                text = f"has {small} {below[row]:g} {when}, above {large} {above[row]:g}"
                fix = "Mend that row, give the bounds an `issued` too, or use uncertainty.deviation."
                problems.add(item, item.forecast_key, f"{item.noun} {item.name} {text}. {fix}")


def in_steps(issued: Issued, per_hour: int) -> Issued:
    """Each issue is joined on its own, so that its steps owe nothing to a later one."""
    steps_mw = np.zeros((len(issued.hour), per_hour))
    for rows in rows_of_each(issued.known_from):
        rows = rows[np.argsort(issued.hour[rows], kind="stable")]
        for run in np.split(rows, np.flatnonzero(np.diff(issued.hour[rows]) != 1) + 1):
            given_mw = issued.steps_mw[run]
            steps_mw[run] = resampled(given_mw.ravel(), given_mw.shape[1], per_hour).reshape(-1, per_hour)
    return replace(issued, steps_mw=steps_mw)


def settle_issues(spec: ScenarioFile, item: Any, is_joined: bool) -> None:
    """Give them the steps of the run. Hourly ones hold for all of their hour, unless they are to be joined."""
    issued = issued_of(item)
    issued = issued.part(issued.hour < len(getattr(item, item.forecast_key)))
    if issued.steps_mw.shape[1] not in (spec.per_hour, 1) or (is_joined and issued.steps_mw.shape[1] == 1):
        issued = in_steps(issued, spec.per_hour)
    item.by_step.pop(item.forecast_key, None)
    change_issues(spec, item, issued)
