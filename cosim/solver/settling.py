"""The relaxation of a model with many groups, by a series of small LPs in which most groups are settled.

The first has the model's own guess. The duals of each show which groups would gain most by doing otherwise, and those
are free in the next. They also give a bound on the whole LP, whatever was settled.
"""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.solver.diving import is_fractional
from cosim.solver.group_blocks import GroupBlocks
from cosim.solver.milp import Binaries, Milp
from cosim.solver.restricted_lp import RestrictedLp
from cosim.solver.waivers import waived

FREED_SHARE = 0.08  # of the groups, in each round: with more, an LP takes longer than one more round
REWARD = 10  # for a guessed 1, times the highest cost of any group's column


class Settling:
    """The groups begin with their cheapest solutions in which those of these `columns` that are `wanted` are 1."""

    def __init__(self, model: Milp, binaries: Binaries, blocks: GroupBlocks, columns: Ints, wanted: Bools) -> None:
        self._model, self._whole, self._binaries, self._blocks = model, model.lp, binaries, blocks
        self._columns, self._of_columns = columns, blocks.of_columns[columns]
        costs = self._whole.cost.copy()
        costs[columns[wanted]] -= REWARD * np.abs(costs[blocks.of_columns >= 0]).max()
        self._values = blocks.cheapest(costs)[columns]  # as they were in the last solution
        self._gains: Floats = np.zeros(blocks.count)  # what each block would save at the last duals
        self._small: RestrictedLp | None = None
        self._is_free = self._are_fractional()
        self.bound, self.iterations = -np.inf, 0

    def _are_fractional(self) -> Bools:
        return np.bincount(self._of_columns, is_fractional(self._values), self._blocks.count) > 0

    def in_doubt(self) -> Bools:
        """The groups that are free."""
        return np.asarray(self._is_free[self._blocks.of_columns[self._binaries.groups[:, 0]]])

    def _new_lp(self, add_missing_rows: Callable[[], bool]) -> RestrictedLp:
        """It holds the columns of no block, so that the long rows keep their duals."""
        whole, is_settled = self._whole, ~self._is_free[self._of_columns]
        columns, values = self._columns[is_settled], np.round(self._values[is_settled])
        self._open = np.append(self._binaries.groups[self.in_doubt()], self._binaries.deferred)
        self._open_bounds = whole.lower[self._open], whole.upper[self._open]
        bounds = whole.lower[columns], whole.upper[columns]
        whole.set_bounds(columns, values, values)
        small = RestrictedLp(
            whole, np.append(self._open, np.flatnonzero(self._blocks.of_columns < 0)), add_missing_rows
        )
        whole.set_bounds(columns, *bounds)
        return small

    def _released(self) -> RestrictedLp:
        """The last LP, without what a dive has fixed."""
        assert self._small
        self._small.catch_up()
        self._small.lp.set_bounds(self._small.places_of(self._open), *self._open_bounds)
        return self._small

    def solve(self, add_missing_rows: Callable[[], bool]) -> float:
        """With the rows that the model has. Returns the objective, or inf if what is settled leaves no solution.

        The slack that the model holds at 0 then shows which groups are missing.
        """
        whole = self._whole
        self._small = small = self._released() if self._small else self._new_lp(add_missing_rows)
        if not (is_feasible := small.lp.feasible()):
            slack = (self._blocks.of_columns < 0) & (whole.upper == 0) & (whole.cost > 0)
            small.lp.set_bounds(small.places_of(np.flatnonzero(slack)), 0, np.inf)
            self._small, self._gains = None, 0 * self._gains
            if not small.lp.feasible():
                return np.inf
        small.lp.price_for(0)
        whole.values, whole.objective = small.to_whole(small.lp.values), small.lp.objective
        rows = self._blocks.long_rows
        with waived(self._model):
            answer = self._blocks.answer(rows, whole.matrix()[rows], small.whole_duals()[rows])
        self.bound, self.iterations = max(self.bound, answer.bound), small.lp.iterations
        self._values = whole.values[self._columns]
        self._gains = np.bincount(self._blocks.of_columns + 1, answer.costs * (whole.values - answer.values))[
            1:
        ].astype(float)
        return small.lp.objective if is_feasible else np.inf

    def free_others(self) -> bool:
        """The groups that gain most take the place of those that are whole. False if none gains anything."""
        gains = self._gains * ~self._is_free
        best = np.argsort(-gains, kind="stable")[: int(FREED_SHARE * len(gains)) + 1]
        best = best[gains[best] > tolerances.RELATIVE * self._gains.sum()]
        if len(best):
            self._is_free, self._small = self._are_fractional(), None
            self._is_free[best] = True
        return len(best) > 0

    def for_a_dive(self, free: Bools, relaxed: Floats) -> RestrictedLp:
        """The solved LP, with all groups but these as they are relaxed. It holds the free and the deferred columns."""
        small, groups = self._released(), self._binaries.groups
        others = groups[self.in_doubt() & ~free].ravel()
        small.lp.set_bounds(small.places_of(others), np.round(relaxed[others]), np.round(relaxed[others]))
        small.held = small.places_of(np.append(groups[free], self._binaries.deferred))
        return small
