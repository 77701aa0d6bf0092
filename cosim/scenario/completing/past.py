"""For `set: history`: give each source the forecasts and actuals from before the start, and check the settings."""

from typing import Any

import numpy as np

from cosim.history.fitting import hours_needed
from cosim.scenario.building.steps import time_grid
from cosim.scenario.completing.series import History
from cosim.schema.elements import Load
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile

DECIMALS = 3  # kW; it halves the resolved scenario, which holds all of the past


def _check_settings(spec: ScenarioFile, problems: Problems, notes: list[str]) -> None:
    rule = spec.uncertainty
    if rule.set != "history":
        unused = ["uncertainty.reliability"] if rule.reliability != type(rule)().reliability else []
        if rule.coverage is None and any(item.past_actual_mw for item in spec.sources):
            unused.append("past_actual_mw")
        notes += [f"{key} is for `set: history`, so it is not used." for key in unused]
        return
    for section, name, key in (
        (rule, "uncertainty", "coverage"),
        (rule, "uncertainty", "total_shortfall_mw"),
        (spec.operator, "operator", "narrow_set"),
    ):
        if getattr(section, key) not in (None, False):
            problems.add(
                section,
                key,
                f"{name}.{key} cannot stand beside `set: history`, which fits that. Remove it, or use `set: box`.",
            )
    rule.coverage = None


def _is_given(item: Any, spec: ScenarioFile, has_past: bool) -> bool:
    """Whether the user's own bounds, or a share that stands in for a missing past, are this source's set."""
    share = spec.uncertainty.load_deviation if isinstance(item, Load) else spec.uncertainty.deviation
    forecast = getattr(item, item.forecast_key)
    exact = isinstance(item, Load) if item.actual_mw is None else item.actual_mw == forecast[: spec.hours]
    return item.low_mw is not None or item.high_mw is not None or (not has_past and (share is not None or exact))


def keep_history(spec: ScenarioFile, history: History, problems: Problems, notes: list[str]) -> None:
    """Afterwards, the sources to fit have past_forecast_mw and past_actual_mw, of one length, and no others have."""
    _check_settings(spec, problems, notes)
    rule = spec.uncertainty
    items = [item for item in spec.sources if getattr(item, item.forecast_key)]
    for item in items:
        item.past_forecast_mw = item.past_actual_mw = None
        item.past_steps_mw = None
    if rule.set != "history":
        return
    pasts = {name: np.array(past) for name, past in history.items() if np.isfinite(past).all(axis=0).any()}
    given = [item.name for item in items if _is_given(item, spec, item.name in pasts)]
    fitted = [item for item in items if item.name not in given]
    needed = hours_needed(rule.reliability)
    whole = np.ones(24 * rule.history_days, dtype=bool)
    for item in fitted:
        whole &= np.isfinite(pasts[item.name]).all(axis=0) if item.name in pasts else False
        if whole.sum() < needed:
            break
    if not fitted or whole.sum() < needed:
        lacks = f"with {item.noun} {item.name} there are {whole.sum()}" if fitted else "no source has any"
        fix = "Give forecast and actual columns that reach further back, start later, or use `set: box`."
        if len(whole) < needed:
            fix = f"Raise uncertainty.history_days to at least {-(-needed // 24)}."
        problems.add(
            rule,
            "set",
            f"`set: history` at a reliability of {rule.reliability:g} needs {needed} hours ({needed / 24:g} days) of "
            f"forecasts and actuals before `start`, but {lacks}. {fix}",
        )
        return
    for item in fitted:
        past = pasts[item.name][:, whole.argmax() :].round(DECIMALS)
        item.past_forecast_mw, item.past_actual_mw = np.where(np.isnan(past), None, past).tolist()  # type: ignore[call-overload]
    notes.append(
        f"The set is fitted again for each plan, to hold {100 * rule.reliability:g} % of the "
        f"{time_grid(spec).word}s. It begins with {whole.sum():,} hours of history of "
        f"{len(fitted)} source{'s' if len(fitted) > 1 else ''}."
    )
    if given:
        notes.append(f"These are not fitted to history, but keep their bounds or count as certain: {', '.join(given)}.")
    if (rule.deviation, rule.load_deviation) != (None, None):
        notes.append("With `set: history`, deviation and load_deviation apply only to sources that have no history.")
