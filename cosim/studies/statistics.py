"""The figures that a set of traces supports, at 95 % confidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95


def mean_interval(values: Any) -> list[float | None]:
    """Student's interval of the mean. One value gives none."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return [None, None]
    half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - half), float(values.mean() + half)]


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
