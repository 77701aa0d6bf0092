"""The bounds of the uncertainty set: given, a share of the forecast, or fitted to past errors."""

import numpy as np

from cosim.arrays import Floats
from cosim.input_limits import LEAST_HISTORY_H
from cosim.scenario.completing.series import History
from cosim.schema.elements import Load
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile

NEIGHBOUR_SHARE = 0.2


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


def fill_bounds(spec: ScenarioFile, history: History, problems: Problems, notes: list[str]) -> bool:
    """Give every source low_mw and high_mw. Derived bounds hold the forecast, and stay from 0 to the capacity.

    True if any were fitted. A source whose set comes from history gets no bounds here.
    """
    rule = spec.uncertainty
    fitted = 0
    certain = []
    for item in spec.sources:
        if getattr(item, item.forecast_key) is None or None not in (item.low_mw, item.high_mw):
            continue
        if item.past_actual_mw is not None:
            continue
        forecast = np.array(getattr(item, item.forecast_key))
        share = rule.load_deviation if isinstance(item, Load) else rule.deviation
        errors = np.outer(forecast, [-1, 1]) * (share or 0)
        if share is None and rule.coverage and (item.name in history or not isinstance(item, Load)):
            past = np.array(history.get(item.name, ([], [])))
            past = past[:, np.isfinite(past).all(axis=0)]
            if past.shape[1] >= LEAST_HISTORY_H:
                errors = fit_errors(past[0], past[1], forecast, rule.coverage)
                fitted = fitted + 1
            else:
                problems.add(
                    rule,
                    "coverage",
                    f"uncertainty.coverage needs {LEAST_HISTORY_H} hours of forecasts and actuals before `start`, but "
                    f"{item.noun} {item.name} has {past.shape[1]}. Start later, or set uncertainty.deviation.",
                )
                return False
        elif share is None and not isinstance(item, Load) and item.low_mw is item.high_mw:
            certain.append(item.name)
        capacity = np.inf if isinstance(item, Load) or item.capacity_mw is None else item.capacity_mw
        item.low_mw = item.low_mw or np.clip(forecast + errors[:, 0], 0, forecast).tolist()
        item.high_mw = item.high_mw or np.maximum(np.minimum(forecast + errors[:, 1], capacity), forecast).tolist()
    if fitted:
        notes.append(
            f"The bounds of {fitted} sources are fitted to hold {rule.coverage:.0%} of each one's forecast errors "
            f"in up to {rule.history_days} days before the start."
        )
    if certain:
        notes.append(f"With no bounds and no uncertainty.deviation, these count as certain: {', '.join(certain)}.")
    rule.deviation = rule.load_deviation = rule.coverage = None
    return bool(fitted)
