"""The figures that a set of traces supports, at 95 % confidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from cosim.arrays import Floats
from cosim.scenario.scenario import Scenario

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


def rare_mean_interval(values: Any, most: float) -> list[float]:
    """The interval of the mean of values from 0 to `most`, of which nearly all may be 0.

    The lower end allows for one more trace at 0, and the upper end for one more at `most` (Gaffke 2005; Fay and Feuer
    1997). For values that are 0 or `most`, it is Clopper-Pearson's.
    """
    values = np.asarray(values, dtype=float)
    most = max(most, float(values.max())) or 1.0
    tail = (1 - CONFIDENCE) / 2
    return [most * _beta_quantile(np.append(values / most, end), level) for end, level in ((0, tail), (1, 1 - tail))]


def adequacy(traces: pd.DataFrame, scenario: Scenario) -> dict[str, Any]:
    """The hours with shedding and the energy shed, in a trace. At the very most, a trace sheds all of its load."""
    load_mwh = float((scenario.uncertainty.high[: scenario.hours] @ scenario.system.sources.demand.sum(axis=0)).sum())
    return {
        "lole_h": float(traces.shed_hours.mean()),
        "lole_h_ci": rare_mean_interval(traces.shed_hours, scenario.hours),
        "eens_mwh": float(traces.shed_mwh.mean()),
        "eens_mwh_ci": rare_mean_interval(traces.shed_mwh, load_mwh),
    }


def mean_cost_interval(traces: pd.DataFrame, scenario: Scenario, has_own_outages: bool) -> list[float | None]:
    """After outages, shedding is rare and dear, and Student's interval misses it. So it has an interval of its own."""
    if not has_own_outages or len(traces) < 2:
        return mean_interval(traces.total_cost)
    price = scenario.system.penalties.shed
    of_the_rest = np.array(mean_interval(traces.total_cost - price * traces.shed_mwh))
    return list((of_the_rest + price * np.array(adequacy(traces, scenario)["eens_mwh_ci"])).tolist())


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


def paired_difference(traces: pd.DataFrame, base: pd.DataFrame) -> dict[str, float | None]:
    """The mean cost over the base's, trace by trace."""
    differences = traces.total_cost.to_numpy() - base.total_cost.to_numpy()
    low, high = mean_interval(differences)
    share = differences.mean() / base.total_cost.mean() if base.total_cost.mean() else np.nan
    return {"difference": differences.mean(), "difference_low": low, "difference_high": high, "difference_share": share}
