"""The figures that a set of traces supports, at 95 % confidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from cosim.arrays import Floats
from cosim.scenario.scenario import Scenario
from cosim.studies.traces.making import TraceSet

CONFIDENCE = 0.95


def mean_interval(values: Any) -> list[float | None]:
    """Student's interval of the mean. One value gives none."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return [None, None]
    half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - half), float(values.mean() + half)]


def _beta_quantile(shares: Floats, level: float) -> float:
    """Of the mean of these shares under random weights, by the beta distribution that has its two moments."""
    mean, variance = float(shares.mean()), float(shares.var()) / (len(shares) + 1)
    if variance < 1e-30:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * size, (1 - mean) * size, level))


def rare_mean_interval(values: Any, most: float, least: float = 0.0) -> list[float]:
    """The interval of the mean of values from `least` to `most`, of which nearly all may be 0.

    The lower end allows for one more trace at `least`, and the upper end for one more at `most` (Gaffke 2005; Fay and
    Feuer 1997). For values that are 0 or `most`, it is Clopper-Pearson's.
    """
    values = np.asarray(values, dtype=float)
    least = min(least, float(values.min()))
    span = max(most, float(values.max())) - least
    tail = (1 - CONFIDENCE) / 2
    shares = (values - least) / (span or 1)
    return [least + span * _beta_quantile(np.append(shares, end), level) for end, level in ((0, tail), (1, 1 - tail))]


def _load_mwh(scenario: Scenario) -> float:
    return float((scenario.uncertainty.high[: scenario.hours] @ scenario.system.sources.demand.sum(axis=0)).sum())


def most_shed_mwh(played: pd.DataFrame, scenario: Scenario, traces: TraceSet) -> float:
    """What a trace that was not drawn may shed. That is nothing if a proof covers all that can be drawn.

    After outages, or on the user's own traces, it is all of the load. Else it is what the weather can take away.
    """
    if traces.has_own_outages(scenario) or traces.kind == "file":
        return _load_mwh(scenario)
    if traces.kind != "wide" and (played.hours_guaranteed == scenario.hours).all():
        return 0.0
    known = (
        scenario.planning.first_problem.uncertainty
        if scenario.fitter
        else scenario.uncertainty.window(0, scenario.hours)
    )
    widths_mw = (known.high - known.low) @ np.abs(scenario.system.sources.net_injection)
    by_the_weather_mwh = float(widths_mw.mean()) * scenario.hours * (traces.factor if traces.kind == "wide" else 1)
    return min(float(played.shed_mwh.max()) + by_the_weather_mwh, _load_mwh(scenario))


def adequacy(traces: pd.DataFrame, scenario: Scenario) -> dict[str, Any]:
    """The hours with shedding and the energy shed, in a trace. At the very most, a trace sheds all of its load."""
    return {
        "lole_h": float(traces.shed_hours.mean()),
        "lole_h_ci": rare_mean_interval(traces.shed_hours, scenario.hours),
        "eens_mwh": float(traces.shed_mwh.mean()),
        "eens_mwh_ci": rare_mean_interval(traces.shed_mwh, _load_mwh(scenario)),
    }


def cost_interval(costs: Floats, shed_costs: Floats, most: float, least: float = 0.0) -> list[float | None]:
    """Shedding is rare and dear, and Student's interval misses it. So its part of the costs has an interval of its own,
    for values from `least` to `most`."""
    if len(costs) < 2:
        return [None, None]
    return list((np.array(mean_interval(costs - shed_costs)) + rare_mean_interval(shed_costs, most, least)).tolist())


def mean_cost_interval(played: pd.DataFrame, scenario: Scenario, traces: TraceSet) -> list[float | None]:
    price = scenario.system.penalties.shed
    costs, shed_mwh = played.total_cost.to_numpy(), played.shed_mwh.to_numpy()
    return cost_interval(costs, price * shed_mwh, price * most_shed_mwh(played, scenario, traces))


def adequacy_columns(traces: pd.DataFrame, scenario: Scenario) -> dict[str, float]:
    """The same, for a row of a table."""
    found = adequacy(traces, scenario)
    ends = {key: (found[key], *found[f"{key}_ci"]) for key in ("lole_h", "eens_mwh")}
    return {
        key + end: value
        for key, values in ends.items()
        for end, value in zip(("", "_low", "_high"), values, strict=True)
    }


def violation_rate(traces: pd.DataFrame) -> dict[str, Any]:
    """The share of these traces with a violation, and its one-sided Clopper-Pearson bound."""
    count = len(traces)
    failed = int((traces.violations > 0).sum())
    bound = float(betaincinv(failed + 1, count - failed, CONFIDENCE)) if failed < count else 1.0
    return {
        "traces": count,
        "with_violation": failed,
        "rate": failed / count if count else None,
        "rate_upper_bound": bound,
    }


def cost_figures(traces: pd.DataFrame) -> dict[str, Any]:
    costs = traces.total_cost.to_numpy()
    p95 = float(np.quantile(costs, 0.95))
    return {
        "mean_cost": float(costs.mean()),
        "p95_cost": p95,
        "cvar95_cost": float(costs[costs >= min(p95, costs.max())].mean()),
        "max_cost": float(costs.max()),
        "mean_shed_mwh": float(traces.shed_mwh.mean()),
        "traces_with_violation": int((traces.violations > 0).sum()),
        "traces_with_violation_in_set": int(((traces.violations > 0) & (traces.in_set > 0)).sum()),
        "mean_hours_guaranteed": float(traces.hours_guaranteed.mean()),
    }
