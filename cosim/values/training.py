"""The inner loop of RADP: bounds on the worst-case cost-to-go under one commitment."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.dispatch.states import StateRange
from cosim.safety.schedule import Schedule
from cosim.safety.worst_case import WorstCase, WorstCaseSearch
from cosim.values.cost_to_go import Candidates, Cuts
from cosim.values.stages import StageLimits, forward_pass

STALLED_PASSES = 4
STALLED_SHARE = 0.9


@dataclass(frozen=True)
class Bounds:
    iteration: int
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return (self.upper - self.lower) / max(abs(self.lower), 1.0)

    def in_words(self, money: float) -> str:
        """`money` is how much of the user's currency one unit of the costs is."""
        bounds = f"{money * self.lower:,.0f} to {money * self.upper:,.0f}"
        return f"worst-case cuts (iteration {self.iteration}): {bounds}, gap {self.gap:z.3%}"


class WorstCaseValues:
    """Both approximations of the worst-case cost-to-go. Entry t is the cost of the hours after hour t.

    The stages `lower` have the `cuts`, which lie under that cost. Others have the `candidates`, which lie over it.
    """

    def __init__(self, schedule: Schedule, end_states: StateRange, search: WorstCaseSearch, strict: bool) -> None:
        self.schedule = schedule
        self.limits = StageLimits(schedule, end_states, as_planned=True)
        self._search = search
        hours = range(schedule.problem.hours)
        self.cuts = [Cuts() for _ in hours]
        self.candidates = [Candidates(np.flatnonzero(self.limits.linking(hour))) for hour in hours]
        self.candidates[-1].add(end_states.low[-1], end_states.high[-1], 0.0)
        self.lower = [Stage(schedule.setting(hour), [self.cuts[hour]], strict) for hour in hours]
        self._upper = [Stage(schedule.setting(hour), [self.candidates[hour]], strict) for hour in hours]
        self.worst_path: list[Floats] = [schedule.problem.sets.highest_net_load(hour) for hour in hours]
        self.history: list[Bounds] = []
        self.best_lower_bound = -np.inf  # with an inexact search, a later pass may give less
        self.is_exact = True  # no search so far has been inexact

    def _worst(self, hour: int, before: Floats) -> WorstCase:
        """The realisation that costs most from this state, by the upper approximation."""
        self.limits.apply(self._upper[hour], hour, before)
        case = self._search(self._upper[hour], self.schedule.problem.sets.costliest(hour))
        self.is_exact &= case.exact
        return case

    def add_cut(self, hour: int, cost: float, state: Floats, slope: Floats) -> None:
        """The hours after this one cost at least so much from this state, with this slope in it."""
        none = np.zeros(len(self.schedule.problem.system.sources))  # a worst case does not depend on the realisation
        self.cuts[hour].add(cost, np.append(state, none), np.append(slope, none), self.limits.diameter(hour))

    def start_from_ranges(self, states: StateRange, worst: list[WorstCase]) -> None:
        """From any of these states, dispatch can keep to ranges whose hourly worst cases are `worst`."""
        self.is_exact &= all(case.exact for case in worst)
        for hour, candidates in enumerate(self.candidates[:-1]):
            candidates.add(states.low[hour], states.high[hour], sum(case.cost for case in worst[hour + 1 :]))

    def start_from_simplex(self) -> None:
        """The paper's N + 1 points. They are not feasible states, so each pays for its distance from one."""
        feasible = self.limits.end_states
        price = 2 * self.schedule.problem.system.penalties.highest
        for hour in range(len(self.candidates) - 2, -1, -1):
            positions = self.candidates[hour].positions
            points = np.zeros((len(positions) + 1, len(self.limits.initial_state)))
            points[np.arange(len(positions)), positions] = feasible.high[hour, positions].sum()
            for point in points:
                nearest = np.clip(point, feasible.low[hour], feasible.high[hour])
                distance = float(np.abs(point - nearest)[positions].sum())
                self.candidates[hour].add(point, point, self._worst(hour + 1, nearest).cost + price * distance)

    def forward_pass(self) -> list[Floats]:
        """The state before each hour, when the upper bound picks the wind and the lower bound the dispatch."""
        states, _ = forward_pass(self.limits, self.lower[:-1], lambda hour, state: self._worst(hour, state).realisation)
        return states

    def backward_pass(self, states: list[Floats]) -> Bounds:
        """Add a candidate and a cut at each of these states."""
        for hour in range(len(states) - 1, -1, -1):
            before = states[hour]
            stage = self.lower[hour]
            worst = self._worst(hour, before)
            self.worst_path[hour] = worst.realisation
            self.limits.apply(stage, hour, before)
            lower = stage.cost(worst.realisation)
            if hour:
                self.candidates[hour - 1].add(before, before, worst.cost)
                slope = np.where(self.limits.linking(hour - 1), stage.state_slope(before), 0)
                self.add_cut(hour - 1, lower, before, slope)
        fixed_cost = self.schedule.fixed_cost
        self.best_lower_bound = max(self.best_lower_bound, fixed_cost + lower)
        self.history.append(Bounds(len(self.history) + 1, self.best_lower_bound, fixed_cost + worst.cost))
        return self.history[-1]

    def first_bounds(self, worst: list[WorstCase]) -> None:
        """Before any pass: the bound that a path has given, and the cost of the ranges whose worst cases these are."""
        upper = self.schedule.fixed_cost + sum(case.cost for case in worst)
        self.history.append(Bounds(1, self.best_lower_bound, upper))
        self.worst_path = [case.realisation for case in worst]

    def pass_would_pay(self, weight: float, gap: float) -> bool:
        """Whether cuts of this weight in dispatch can still rise by this share of the cost, and last did so."""
        if not self.history:
            return True
        last = self.history[-1]
        rise = last.lower - self.history[-2].lower if len(self.history) > 1 else np.inf
        return bool(weight * min(last.upper - last.lower, rise) > gap * abs(last.lower))

    def has_stalled(self, gap: float) -> bool:
        """Whether the last passes closed hardly any of what is left over this gap. An exact search never stalls."""
        if self.is_exact or len(self.history) <= STALLED_PASSES:
            return False
        return self.history[-1].gap - gap > STALLED_SHARE * (self.history[-1 - STALLED_PASSES].gap - gap)

    def figures(self) -> dict[str, Any]:
        """For the plan's summary."""
        if not self.history:
            return {"lower_bound": None, "upper_bound": None, "bound_is_estimate": True, "iterations": 0}
        last = self.history[-1]
        return {
            "lower_bound": min(last.lower, last.upper),
            "upper_bound": last.upper,
            "bound_is_estimate": not (self.is_exact and self.schedule.cost_is_bounded),
            "bounds_by_iteration": [(min(bounds.lower, bounds.upper), bounds.upper) for bounds in self.history],
            "iterations": last.iteration,
        }
