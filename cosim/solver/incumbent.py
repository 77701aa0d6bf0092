"""The best solution so far, a bound on the optimum, and the gap between them."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.solver.deadline import Deadline
from cosim.solver.milp import Settings


class Incumbent:
    def __init__(self, settings: Settings, deadline: Deadline, progress: Callable[[str], None]) -> None:
        self._settings, self._deadline, self._progress = settings, deadline, progress
        self.bound = -np.inf  # always of the whole problem, never of a neighbourhood
        self.values: Floats | None = None  # of the LP's columns
        self.objective = np.inf
        self.extra_cost = 0.0  # what the solution truly costs beyond its objective
        self.is_fallback = False  # it was taken for want of time, and is no place to start a local search

    @property
    def cost(self) -> float:
        return self.objective + self.extra_cost

    @property
    def gap(self) -> float:
        return self._gap_between(self.bound, self.objective)

    def _gap_between(self, bound: float, objective: float) -> float:
        cost = objective + self.extra_cost
        return max(cost - bound, 0) / max(abs(cost), 1) if np.isfinite(cost) else np.inf

    def is_good_enough(self) -> bool:
        """Whether the gap is closed, or the time is up and there is some solution."""
        if self.gap <= max(self._settings.gap, tolerances.RELATIVE):
            return True
        return self._deadline.passed and self.objective < np.inf

    @property
    def target_objective(self) -> float:
        """The objective that would close the gap at the present bound."""
        if not np.isfinite(self.bound):
            return -np.inf
        return float(self.bound / (1 - self._settings.gap * np.sign(self.bound)) - self.extra_cost)

    @property
    def target_bound(self) -> float:
        """The bound that would close the gap at the present cost."""
        if not np.isfinite(self.cost):
            return np.inf
        return self.cost - self._settings.gap * max(abs(self.cost), 1)

    def forget_solution(self) -> Floats | None:
        """Call this when the model has grown, so that the solution may no longer be feasible. Returns its values."""
        values = self.values
        self.values = None
        self.objective = np.inf
        return values

    def absorbs(self, unpriced_cost: float, at_any_gap: bool = False) -> bool:
        """Count a cost that the model has missed, if the gap still holds with it."""
        self.extra_cost += unpriced_cost
        if self.gap > self._settings.gap and not at_any_gap:
            self.extra_cost -= unpriced_cost
            return False
        return True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.objective))

    def show(self, step: str, bound: float = -np.inf, objective: float = np.inf) -> None:
        """Report the bounds so far. A solve that is still running may give better ones."""
        bound = max(self.bound, bound)
        objective = min(self.objective, objective)
        unit = self._settings.cost_unit
        if np.isfinite(bound) and np.isfinite(objective):
            known = f"{unit * bound:,.0f} to {unit * objective:,.0f}, gap {self._gap_between(bound, objective):.2%}"
        elif np.isfinite(bound):
            known = f"at least {unit * bound:,.0f}"
        elif np.isfinite(objective):
            known = f"{unit * objective:,.0f}"
        else:
            known = "no bound yet"
        self._progress(f"{self._settings.label} ({step}): {known}")
