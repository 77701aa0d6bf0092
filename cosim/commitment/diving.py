"""Commitments from LP solves alone: a dive from the relaxation, and a local search from the dive."""

from collections.abc import Callable, Iterator

import numpy as np

from cosim import tolerances
from cosim.dispatch.lp import Lp, Status
from cosim.system.arrays import Floats, Ints
from cosim.system.deadline import Deadline

UNITS_PER_STEP = 0.1  # of those that are fractional
NEAR_PEAK = 0.8
MOST_TRIES = 40  # of the local search; a count, not a time, so that results repeat


def _step(values: Floats, hurry: bool) -> tuple[Ints, Ints]:
    """The unit-hours to switch on: those near the peak of the most nearly running units."""
    fractional = values * (np.abs(values - np.round(values)) > tolerances.INTEGRAL)
    peaks = fractional.max(axis=1, initial=0)
    count = int((peaks > 0).sum())
    units = np.argsort(-peaks, kind="stable")[: count if hurry else min(count, 1 + int(UNITS_PER_STEP * count))]
    row, hour = np.nonzero(fractional[units] >= NEAR_PEAK * peaks[units, None])
    return units[row], hour


def _stretches(marked: Floats) -> Iterator[tuple[int, slice]]:
    """Each unit's runs of consecutive hours that are marked with 1."""
    edges = np.argwhere(np.diff(marked, axis=1, prepend=0, append=0)).tolist()
    for (unit, first), (_, end) in zip(edges[::2], edges[1::2], strict=True):
        yield unit, slice(first, end)


class Diver:
    """`on` has a row of LP columns for each unit. `solve` solves the LP with all the rows that it needs.

    The last `followers` rows are rounded after the others, and down if they can be. A step that raises the cost by
    more than `wary` is tried the other way too. Past `budget` simplex iterations, a dive rounds all units at once and
    the local search ends.
    """

    def __init__(
        self,
        lp: Lp,
        on: Ints,
        solve: Callable[[], bool],
        deadline: Deadline,
        followers: int = 0,
        wary: float = np.inf,
        budget: float = np.inf,
    ) -> None:
        self._leaders, self._wary = len(on) - followers, wary
        self._lp, self._on, self._solve, self._deadline = lp, on, solve, deadline
        self._lower, self._upper, self._relaxed = lp.lower[on], lp.upper[on], lp.values[on]
        self.cost, self._budget, self._earlier_work = np.inf, budget, lp.iterations
        self.values: Floats | None = None
        self.doubted = np.zeros(len(on), dtype=bool)  # the units that were ever fractional

    @property
    def work(self) -> int:
        """In simplex iterations, so that results repeat."""
        return self._lp.iterations - self._earlier_work

    def _beats_best(self) -> bool:
        cutoff = self.cost - tolerances.RELATIVE * abs(self.cost) if self.values is not None else np.inf
        self._lp.set_options(objective_bound=cutoff)
        try:
            status = self._lp.run()
        finally:
            self._lp.set_options(objective_bound=np.inf)
        return status == Status.kOptimal and self._lp.objective < cutoff

    def dive(self, hurry: bool = False) -> bool:
        """From the solved LP, round up until nothing is fractional. True if that gives a new best."""
        lp = self._lp
        while True:
            self.doubted |= (np.abs(lp.values[self._on] - np.round(lp.values[self._on])) > tolerances.INTEGRAL).any(
                axis=1
            )
            leaders, followers = np.split(self._on, [self._leaders])
            hurry = hurry or self.work > self._budget
            batch = leaders[_step(lp.values[leaders], hurry or self._deadline.passed)]
            if len(batch):
                steps = [(batch, 1), (batch[:1], 1), (batch, 0)][:: 1 if self.values is None else 2]
            else:
                batch = followers[_step(lp.values[followers], hurry or self._deadline.passed)]
                steps = [(batch, 0), (batch, 1), (batch[:1], 0), (batch[:1], 1)]
            if len(batch):
                if not self._take_one_of(steps, np.inf if hurry else self._wary):
                    return False
                continue
            if not self._solve() or lp.objective >= self.cost:
                return False
            if not len(_step(lp.values[self._on], True)[0]):
                self.cost, self.values = lp.objective, lp.values.copy()
                return True

    def _take_one_of(self, steps: list[tuple[Ints, int]], wary: float) -> bool:
        """Fix the columns of the first step that costs little, or else of the cheapest. False if none can win."""
        lp, before, costs = self._lp, self._lp.objective, []

        def take(columns: Ints, value: int) -> float:
            lp.set_bounds(steps[0][0], 0, 1)
            lp.set_bounds(columns, value, value)
            return lp.objective if self._beats_best() else np.inf

        for step in steps:
            costs.append(take(*step))
            if costs[-1] < before + wary:
                return True
        cheapest = int(np.argmin(costs))
        return costs[cheapest] < np.inf and (cheapest == len(steps) - 1 or take(*steps[cheapest]) < np.inf)

    def _try(self, lower: Floats, upper: Floats) -> bool:
        lower, upper = np.maximum(lower, self._lower), np.minimum(upper, self._upper)
        if (lower > upper).any():
            return False
        self._lp.set_bounds(self._on.ravel(), lower.ravel(), upper.ravel())
        return self._beats_best() and self.dive()

    def _best(self) -> Floats:
        assert self.values is not None
        return np.round(self.values[self._on])

    def _trim(self) -> bool:
        """Dive again among the hours that are on, to drop those that later steps made needless."""
        best = self._best()
        return self._try(best * (self._relaxed > 1 - tolerances.INTEGRAL), best)

    def improve(self, enough: Callable[[], bool], found: Callable[[], None]) -> None:
        """Switch off the stretch that the relaxation wants least, and let a dive make up for it with other units."""
        tried: set[tuple[int, int, int]] = set()
        cost_on = np.maximum(self._lp.cost[self._on], 1)
        while len(tried) < MOST_TRIES and self.work < self._budget and not enough():
            best = self._best()
            doubt = best * (1 - self._relaxed) * cost_on
            moves = [
                (-doubt[unit, part].sum(), unit, part.start, part.stop)
                for unit, hours in _stretches(best * (self._relaxed < 1 - tolerances.INTEGRAL))
                for part in (hours, slice(hours.start, hours.start + 1), slice(hours.stop - 1, hours.stop))
                if (unit, part.start, part.stop) not in tried
            ]
            if not moves:
                return
            _, unit, first, end = min(moves)
            tried.add((unit, first, end))
            lower, upper = best.copy(), np.ones(best.shape)
            lower[unit] = upper[unit, first:end] = 0
            if self._try(lower, upper):
                found()
                if end - first > 1 and not enough() and self._trim():
                    found()
