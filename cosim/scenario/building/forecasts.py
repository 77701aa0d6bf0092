"""From the inline form to numpy, and back: the forecasts that have a time of issue."""

from typing import Any

import numpy as np

from cosim.scenario.cadence import cadence
from cosim.schema.elements import Issues
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.forecasts import LONG_AGO, Issued

BOUNDS = ("low_mw", "high_mw")


def issued_of(item: Any) -> Issued:
    """A source without issues has one, which was always known. A bound that is left out is at the forecast."""
    if issues := item.issues:
        known_from, hours = np.array(issues.known_from) - 1, np.array(issues.hour) - 1
        mw, steps_mw = issues.mw, issues.steps_mw
    else:
        mw, steps_mw = getattr(item, item.forecast_key), item.by_step.get(item.forecast_key)
        known_from, hours = np.full(len(mw), LONG_AGO), np.arange(len(mw))
    forecast, low, high = np.array([mw, *(getattr(issues or item, key) or mw for key in BOUNDS)], dtype=float)
    return Issued(known_from, hours, forecast, low, high, np.array(steps_mw or mw, dtype=float).reshape(len(mw), -1))


def set_issues(spec: ScenarioFile, item: Any, issued: Issued, bounds: tuple[str, ...], hours: int) -> None:
    """The source gets these issues with these of their bounds, and for so many hours what its regular plans see."""
    is_finer = issued.steps_mw.shape[1] > 1
    columns: dict[str, Any] = {key: getattr(issued, key).tolist() for key in ("mw", *bounds)}
    columns |= {"known_from": (issued.known_from + 1).tolist(), "hour": (issued.hour + 1).tolist()}
    item.issues = Issues.model_construct(**columns, steps_mw=issued.steps_mw.ravel().tolist() if is_finer else None)
    _, every = cadence(spec)
    seen = issued.part(issued.rows_seen(np.minimum(np.arange(hours), spec.hours - 1) // every * every, hours))
    setattr(item, item.forecast_key, seen.mw.tolist())
    for key in bounds:
        setattr(item, key, getattr(seen, key).tolist())
    if is_finer and issued.steps_mw.shape[1] == spec.per_hour:
        item.by_step[item.forecast_key] = seen.steps_mw.ravel().tolist()


def bounds_of(owner: Any) -> tuple[str, ...]:
    """The keys of those that a source, or its issues, have."""
    return tuple(key for key in BOUNDS if getattr(owner, key) is not None)
