"""Solutions from LP solves alone: a dive from the relaxation, and a local search from the dive."""

from collections.abc import Callable, Iterator

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.solver.deadline import Deadline
from cosim.solver.lp import Lp, Status

GROUPS_PER_STEP = 0.1  # of those that are fractional
NEAR_PEAK = 0.8
MOST_TRIES = 40  # of the local search; a count, not a time, so that results repeat

Fixing = tuple[Ints, int]  # columns, and the value that they are fixed at


def is_fractional(values: Floats) -> Bools:
    return np.abs(values - np.round(values)) > tolerances.INTEGRAL


def _next_to_round(values: Floats, all_at_once: bool) -> tuple[Ints, Ints]:
    """The places (group, period) to round next: those near the peak of the groups that are nearest to 1."""
    fractional = np.where(is_fractional(values), values, 0)
    peaks = fractional.max(axis=1, initial=0)
    count = int((peaks > 0).sum())
    if not all_at_once:
        count = min(count, 1 + int(GROUPS_PER_STEP * count))
    groups = np.argsort(-peaks, kind="stable")[:count]
    place, period = np.nonzero(fractional[groups] >= NEAR_PEAK * peaks[groups, None])
    return groups[place], period


def _stretches(marked: Floats) -> Iterator[tuple[int, slice]]:
    """Each group's runs of consecutive periods that are marked with 1."""
    edges = np.argwhere(np.diff(marked, axis=1, prepend=0, append=0)).tolist()
    for (group, first), (_, end) in zip(edges[::2], edges[1::2], strict=True):
        yield group, slice(first, end)


class Diver:
    """A dive fixes a few fractional binaries, solves the LP again, and goes on until none is left.

    `groups` has a row of LP columns for each group. `solve` solves the LP with all the rows that it needs.
    The last `late_groups` rows are rounded after the others, and down if they can be.
    A step that raises the objective by more than `backtrack_threshold` is tried the other way too.
    Past `most_work` simplex iterations, a dive rounds all groups at once, and the local search ends.
    A step that takes the objective over the `ceiling` is given up. To prove it infeasible would take far longer.
    """

    def __init__(
        self,
        lp: Lp,
        groups: Ints,
        solve: Callable[[], bool],
        deadline: Deadline,
        late_groups: int,
        backtrack_threshold: float,
        most_work: float,
        ceiling: float = np.inf,
    ) -> None:
        self._lp, self._groups, self._solve, self._deadline = lp, groups, solve, deadline
        self._early, self._late = np.split(groups, [len(groups) - late_groups])
        self._backtrack_threshold, self._most_work = backtrack_threshold, most_work
        self._ceiling = ceiling
        self._lower = lp.lower[groups]
        self._upper = lp.upper[groups]
        self._relaxed = lp.values[groups]
        self._earlier_work = lp.iterations
        self.objective = np.inf  # of the best solution that it knows
        self.values: Floats | None = None
        self.fractional = np.zeros(len(groups), dtype=bool)  # the groups that were ever fractional

    @property
    def work(self) -> int:
        """In simplex iterations, so that results repeat."""
        return self._lp.iterations - self._earlier_work

    def _can_beat_the_best(self) -> bool:
        """Solve the LP, but only as far as it takes to tell."""
        cutoff = self._ceiling if self.values is None else self.objective - tolerances.RELATIVE * abs(self.objective)
        self._lp.set_options(objective_bound=cutoff)
        try:
            status = self._lp.run()
        finally:
            self._lp.set_options(objective_bound=np.inf)
        return status == Status.kOptimal and self._lp.objective < cutoff

    def dive(self, all_at_once: bool = False) -> bool:
        """From the solved LP, round until nothing is fractional. True if that gives a new best."""
        lp = self._lp
        while True:
            self.fractional |= is_fractional(lp.values[self._groups]).any(axis=1)
            all_at_once = all_at_once or self.work > self._most_work
            fixings = self._next_fixings(all_at_once or self._deadline.passed)
            if fixings:
                if not self._take_one_of(fixings, np.inf if all_at_once else self._backtrack_threshold):
                    return False
                continue
            if not self._solve() or lp.objective >= self.objective:
                return False
            rows_made_it_fractional = len(_next_to_round(lp.values[self._groups], all_at_once=True)[0]) > 0
            if not rows_made_it_fractional:
                self.objective = lp.objective
                self.values = lp.values.copy()
                return True

    def _next_fixings(self, all_at_once: bool) -> list[Fixing]:
        """The ways to take the next step, the likeliest first. There are none if nothing is fractional."""
        batch = self._early[_next_to_round(self._lp.values[self._early], all_at_once)]
        if len(batch) and self.values is None:
            return [(batch, 1), (batch[:1], 1), (batch, 0)]
        if len(batch):
            return [(batch, 1), (batch, 0)]
        batch = self._late[_next_to_round(self._lp.values[self._late], all_at_once)]
        return [(batch, 0), (batch, 1), (batch[:1], 0), (batch[:1], 1)] if len(batch) else []

    def _take_one_of(self, fixings: list[Fixing], most_rise: float) -> bool:
        """Take the first that raises the objective by less than this, or else the cheapest. False if none can win."""
        lp = self._lp
        before = self._lp.objective
        whole_batch = fixings[0][0]
        basis = lp.basis() if self.values is None and np.isfinite(self._ceiling) else None
        objectives: list[float] = []

        def take(columns: Ints, value: int) -> float:
            if basis is not None and objectives and np.isinf(objectives[-1]):
                lp.restart(basis)  # a step that was given up leaves a basis far from any solution
            lp.set_bounds(whole_batch, 0, 1)
            lp.set_bounds(columns, value, value)
            return lp.objective if self._can_beat_the_best() else np.inf

        for fixing in fixings:
            objectives.append(take(*fixing))
            if objectives[-1] < before + most_rise:
                return True
        cheapest = int(np.argmin(objectives))
        if np.isinf(objectives[cheapest]):
            return False
        is_taken_already = cheapest == len(fixings) - 1
        return is_taken_already or take(*fixings[cheapest]) < np.inf

    def _dive_within(self, lower: Floats, upper: Floats) -> bool:
        lower = np.maximum(lower, self._lower)
        upper = np.minimum(upper, self._upper)
        self._lp.set_bounds(self._groups.ravel(), lower.ravel(), upper.ravel())
        return self._can_beat_the_best() and self.dive()

    def _best(self) -> Floats:
        assert self.values is not None
        return np.round(self.values[self._groups])

    def _trim(self) -> bool:
        """Dive again among the binaries that are 1, to drop those that later steps made needless."""
        best = self._best()
        return self._dive_within(np.where(self._relaxed > 1 - tolerances.INTEGRAL, best, 0), best)

    def improve(self, should_stop: Callable[[], bool], on_better: Callable[[], None]) -> None:
        """Set to 0 the stretch that the relaxation wants least, and let a dive make up for it with other groups."""
        tried: set[tuple[int, int, int]] = set()
        cost_of_a_one = np.maximum(self._lp.cost[self._groups], 1)
        while len(tried) < MOST_TRIES and self.work < self._most_work and not should_stop():
            best = self._best()
            unwanted_cost = best * (1 - self._relaxed) * cost_of_a_one
            rounded_up = np.where(self._relaxed < 1 - tolerances.INTEGRAL, best, 0)
            moves = [
                (-unwanted_cost[group, part].sum(), group, part.start, part.stop)
                for group, stretch in _stretches(rounded_up)
                for part in (stretch, slice(stretch.start, stretch.start + 1), slice(stretch.stop - 1, stretch.stop))
                if (group, part.start, part.stop) not in tried
            ]
            if not moves:
                return
            _, group, first, end = min(moves)
            tried.add((group, first, end))
            lower = best.copy()
            upper = np.ones(best.shape)
            lower[group] = 0
            upper[group, first:end] = 0
            if self._dive_within(lower, upper):
                on_better()
                if end - first > 1 and not should_stop() and self._trim():
                    on_better()
