"""Which of several runs is the cheapest, as far as their plans' gaps and their traces can tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.results.stored_energy import Stores, adjusted_cost
from cosim.scenario.scenario import Scenario
from cosim.studies.statistics import cost_interval, most_shed_mwh
from cosim.studies.traces.making import TraceSet

Name = TypeVar("Name")
SAME_COST = 1e-6  # a share: round-off


def mean_gap(plans: Sequence[Mapping[str, Any]], hours: int) -> float | None:
    """Of a run's plans, by the hours that each was kept. None if one has no gap."""
    if any(plan["mip_gap"] is None for plan in plans):
        return None
    kept_h = np.diff([*(plan["first_hour"] for plan in plans), hours + 1])
    return float(np.average([max(plan["mip_gap"], 0) for plan in plans], weights=kept_h))


def cost_cap(plan: Mapping[str, Any], played: pd.DataFrame, scenario: Scenario) -> float | None:
    """The plan's upper bound, if it is one on the cost of each of these traces."""
    hours = scenario.hours
    is_the_only_plan = scenario.planning.next_plan_at(0) == hours and not scenario.draws_outages
    inside = (played.hours_outside_set == 0) & (played.hours_guaranteed == hours) & (played.get("trips", 0) == 0)
    return plan["upper_bound"] if plan["caps_cost"] and is_the_only_plan and inside.all() else None


@dataclass(frozen=True, eq=False)
class Costs:
    """Of one operator or case, on each trace."""

    total: Floats
    stores: Sequence[Stores]
    gap: float  # of its plans
    shed: Floats  # the part of `total` that is for shedding
    most_shed: float  # that this may be on a trace that was not drawn

    @classmethod
    def of_traces(cls, played: pd.DataFrame, scenario: Scenario, traces: TraceSet) -> "Costs":
        price = scenario.system.penalties.shed
        shed = price * played.shed_mwh.to_numpy(), price * most_shed_mwh(played, scenario, traces)
        return cls(played.total_cost.to_numpy(), played.stores.tolist(), float(played.gap.mean()), *shed)

    @classmethod
    def of_a_run(cls, summary: Mapping[str, Any]) -> "Costs":
        gap = mean_gap(summary["plans"], summary["hours"]) or 0.0
        return cls(np.array([summary["total_cost"]]), [summary["stores"]], gap, np.zeros(1), 0.0)

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"total": self.total.tolist(), "shed": self.shed.tolist()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Costs":
        return cls(np.array(saved["total"]), saved["stores"], saved["gap"], np.array(saved["shed"]), saved["most_shed"])

    def adjusted(self, prices: Mapping[str, float]) -> "Costs":
        """With the worth of what the stores gave up, at these prices."""
        total = [adjusted_cost(cost, stores, prices) for cost, stores in zip(self.total, self.stores, strict=True)]
        return Costs(np.array(total), [{}] * len(total), self.gap, self.shed, self.most_shed)

    @property
    def mean(self) -> float:
        return float(self.total.mean())

    def _interval_over(self, base: "Costs") -> list[float | None]:
        return cost_interval(self.total - base.total, self.shed - base.shed, self.most_shed, -base.most_shed)

    def over(self, base: "Costs", prefix: str = "") -> dict[str, float | None]:
        """The mean cost over the base's, trace by trace, as columns of a table."""
        difference = self.mean - base.mean
        low, high = (0.0, 0.0) if self is base and len(self.total) > 1 else self._interval_over(base)
        ends = {"": difference, "_low": low, "_high": high, "_share": difference / base.mean if base.mean else np.nan}
        return {f"{prefix}difference{end}": value for end, value in ends.items()}

    def is_surely_over(self, other: "Costs") -> bool:
        """Each may cost about its gap more than its best plans would, so a difference within both proves nothing."""
        low, _ = self._interval_over(other)
        doubt = sum(max(costs.gap, SAME_COST) * abs(costs.mean) for costs in (self, other))
        return self.mean - other.mean > doubt and (low is None or low > 0)


def as_cheap(costs: Mapping[Name, Costs]) -> list[Name]:
    """The one that cost least, and then those that cannot be told from it. A winner stands alone."""
    names = sorted(costs, key=lambda name: costs[name].mean)
    return [name for name in names if not costs[name].is_surely_over(costs[names[0]])]
