"""The bounds of the uncertainty set: given, a share of the forecast, or fitted to past errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.input_limits import LEAST_HISTORY_H
from cosim.scenario.building.forecasts import BOUNDS, bounds_of, issued_of, set_issues
from cosim.scenario.completing.series import History
from cosim.schema.elements import Load
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.forecasts import Issued

NEIGHBOUR_SHARE = 0.2
LEAD_BAND_H = 3


def fit_errors(past_forecast: Floats, past_actual: Floats, forecast: Floats, coverage: float) -> Floats:
    """(T, 2): the error quantiles among the past hours whose forecast was nearest to each hour's.

    Hours with a forecast of 0, such as a solar plant's nights, are compared only with each other.
    """
    errors = past_actual - past_forecast
    fitted = np.zeros((len(forecast), 2))
    for level in np.unique(forecast):
        alike = (past_forecast == 0) == (level == 0)
        alike |= not alike.any()
        distance = np.abs(past_forecast[alike] - level)
        count = min(max(int(NEIGHBOUR_SHARE * len(distance)), LEAST_HISTORY_H), len(distance))
        near = distance <= np.partition(distance, count - 1)[count - 1]
        fitted[forecast == level] = np.quantile(errors[alike][near], [(1 - coverage) / 2, (1 + coverage) / 2])
    return fitted


def _share(spec: ScenarioFile, item: Any) -> float | None:
    return spec.uncertainty.load_deviation if isinstance(item, Load) else spec.uncertainty.deviation


def deviation_of(spec: ScenarioFile, item: Any) -> float | None:
    """The share of its forecast that is to give a source both of its bounds, if one is."""
    return None if bounds_of(item) or item.past_actual_mw is not None else _share(spec, item)


def with_errors(item: Any, issued: Issued, errors: Floats) -> Issued:
    """With bounds at these errors (rows, 2). They hold the forecast, and stay from 0 to the capacity."""
    capacity = np.inf if isinstance(item, Load) or item.capacity_mw is None else item.capacity_mw
    low, high = issued.mw + errors.T
    return replace(issued, low_mw=np.clip(low, 0, issued.mw), high_mw=np.maximum(np.minimum(high, capacity), issued.mw))


def _fit_by_lead(issued: Issued, past: Floats, coverage: float) -> Floats:
    """Each row learns from the past ones that were issued about as long before their hour, if there are enough."""
    whole = np.isfinite(past).all(axis=0)
    errors = fit_errors(past[0, whole], past[1, whole], issued.mw, coverage)
    is_past = (issued.hour < 0) & (issued.hour >= -past.shape[1])
    actual = np.where(is_past, past[1, issued.hour * is_past], np.nan)
    band = (issued.hour - issued.known_from) // LEAD_BAND_H
    known = np.isfinite(actual)
    for each in np.unique(band[issued.hour >= 0]) if known.sum() >= LEAST_HISTORY_H else ():
        distance = np.abs(band - each)
        like = known & (distance <= np.sort(distance[known])[LEAST_HISTORY_H - 1])
        errors[band == each] = fit_errors(issued.mw[like], actual[like], issued.mw[band == each], coverage)
    return errors


def _give_bounds(spec: ScenarioFile, item: Any, errors: Floats) -> None:
    """Those that it lacks. A bound with no time of issue holds for every issue."""
    given = issued_of(item)
    issued = with_errors(item, given, errors)
    if not item.issues:
        item.low_mw, item.high_mw = (getattr(item, key) or getattr(issued, key).tolist() for key in BOUNDS)
        return
    hours = len(getattr(item, item.forecast_key))
    in_the_data = (given.hour >= 0) & (given.hour < hours)
    for key in bounds_of(item):
        by_hour = np.where(in_the_data, np.take(getattr(item, key), given.hour, mode="clip"), given.mw)
        issued = replace(issued, **{key: getattr(given, key) if key in bounds_of(item.issues) else by_hour})
    set_issues(spec, item, issued, BOUNDS, hours)


def fill_bounds(spec: ScenarioFile, history: History, problems: Problems, notes: list[str]) -> bool:
    """Give every source low_mw and high_mw, but for those whose set comes from history. True if any were fitted."""
    rule = spec.uncertainty
    fitted = 0
    certain = []
    for item in spec.sources:
        if getattr(item, item.forecast_key) is None or item.past_actual_mw is not None:
            continue
        issued, share = issued_of(item), _share(spec, item)
        errors = np.outer(issued.mw, [-1, 1]) * (share or 0)
        is_open = share is None and bounds_of(item) != BOUNDS
        if is_open and rule.coverage and (item.name in history or not isinstance(item, Load)):
            past = np.array(history.get(item.name, ([], [])))
            if (hours := np.isfinite(past).all(axis=0).sum()) < LEAST_HISTORY_H:
                problems.add(
                    rule,
                    "coverage",
                    f"uncertainty.coverage needs {LEAST_HISTORY_H} hours of forecasts and actuals before `start`, but "
                    f"{item.noun} {item.name} has {hours}. Start later, or set uncertainty.deviation.",
                )
                return False
            errors = _fit_by_lead(issued, past, rule.coverage)
            fitted = fitted + 1
        elif is_open and not isinstance(item, Load) and not bounds_of(item):
            certain.append(item.name)
        _give_bounds(spec, item, errors)
    if fitted:
        notes.append(
            f"The bounds of {fitted} sources are fitted to hold {rule.coverage:.0%} of each one's forecast errors "
            f"in up to {rule.history_days} days before the start."
        )
    if certain:
        notes.append(f"With no bounds and no uncertainty.deviation, these count as certain: {', '.join(certain)}.")
    rule.deviation = rule.load_deviation = rule.coverage = None
    return bool(fitted)
