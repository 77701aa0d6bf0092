"""A small LP for the columns that are not fixed. A solve of it takes a fraction of the whole LP's time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.solver.lp import Lp

ROUNDS = 6
EXACT = 1e-9
BROKEN = 1e-6  # more than HiGHS lets a row be passed by
HUGE = 1e30  # stands for inf in products


def _presolve(matrix: Any, limits: Floats, bounds: Floats, held: Ints) -> Bools:
    """Move into `bounds` (2, columns) what the rows imply for single columns. Returns the rows that are still needed.

    These are the forcing, singleton and redundant rows of LP presolve.
    The columns `held` keep their bounds. Rows that contradict each other stay, so the LP stays infeasible.
    """
    matrix = matrix.copy()
    matrix.data[np.abs(matrix.data) <= EXACT] = 0  # HiGHS also drops what round-off left of two terms that cancel
    matrix.eliminate_zeros()
    least, most = limits
    lower, upper = bounds
    rising = matrix.maximum(0)
    falling = matrix.minimum(0)
    needed = np.ones(len(least), dtype=bool)
    settable = np.ones(len(lower), dtype=bool)
    settable[held] = False
    highest = upper.copy()

    def row_ranges() -> tuple[Floats, Floats]:
        low, high = np.clip(bounds, -HUGE, HUGE)
        return rising @ low + falling @ high, rising @ high + falling @ low

    for _ in range(ROUNDS):
        smallest, largest = row_ranges()

        # A row that holds only at one end of its range fixes all of its columns.
        for forcing, sign in ((smallest > most - EXACT, 1), (largest < least + EXACT, -1)):
            entries = matrix[needed & forcing].tocoo()
            kept = settable[entries.col]
            columns = entries.col[kept]
            at_lower = sign * entries.data[kept] > 0
            bounds[:, columns] = np.where(at_lower, lower[columns], upper[columns])

        # A row with one free column is a bound on that column.
        free = (lower < upper) | ~settable
        free_columns = np.flatnonzero(free)
        fixed_sum = matrix @ np.where(free, 0, lower)
        part = matrix[:, free]
        counts = np.diff(part.indptr)
        single = np.flatnonzero(needed & (counts == 1))
        single = single[settable[free_columns[part.indices[part.indptr[single]]]]]
        entry = part.indptr[single]
        ends = np.sort((limits[:, single] - fixed_sum[single]) / part.data[entry], axis=0)
        np.maximum.at(lower, free_columns[part.indices[entry]], ends[0])
        np.minimum.at(upper, free_columns[part.indices[entry]], ends[1])
        np.minimum(lower, highest, out=lower)
        np.maximum(upper, lower, out=upper)

        can_be_broken = (smallest < least - EXACT) | (largest > most + EXACT)
        needed &= (counts > 0) & can_be_broken
        needed[single] = False
    smallest, largest = row_ranges()
    return np.asarray(needed | (smallest < least - BROKEN) | (largest > most + BROKEN))


class RestrictedLp:
    """The whole LP at its present bounds, less its fixed columns and its idle rows.

    The columns `held` stay even if they are fixed, and `self.held` has their places in the small LP.
    `add_missing_rows` looks at the whole LP's values, and gives it the rows that they break.
    With `warm`, it starts from the whole LP's last basis.
    """

    def __init__(self, whole: Lp, held: Ints, add_missing_rows: Callable[[], bool], warm: bool = False) -> None:
        self._whole, self._add_missing_rows, self._warm = whole, add_missing_rows, warm
        self.lp = Lp(whole.name)
        self.lp.deadline = whole.deadline
        self._made_from = np.array([whole.lower, whole.upper, whole.cost])
        self._fixed = np.zeros(0)  # for each column of the whole LP: its value if it is fixed, and else 0
        self._free = np.zeros(0, dtype=bool)
        self._rows = np.zeros(0, dtype=int)  # those of the whole LP that it has
        bounds = np.array([whole.lower, whole.upper])
        rows = np.flatnonzero(_presolve(whole.matrix(), np.array([whole.row_lower, whole.row_upper]), bounds, held))
        free = bounds[0] < bounds[1]
        free[held] = True
        self._take_over(bounds, free, rows, first_batch=0)
        self.held = self.places_of(held)
        if warm:
            self.lp.start_near(whole, rows, np.flatnonzero(self._free))

    def _take_over(self, bounds: Floats, free: Bools, rows: Ints, first_batch: int) -> None:
        """Add the whole LP's newest columns, which have these bounds, and these of its rows."""
        whole, lp = self._whole, self.lp
        costs = whole.cost[len(self._free) :]
        lp.add_columns(int(free.sum()), bounds[0, free], bounds[1, free], costs[free])
        self._fixed = np.append(self._fixed, np.where(free, 0, bounds[0]))
        self._free = np.append(self._free, free)
        self._rows = np.append(self._rows, rows)
        matrix = whole.matrix(first_batch)[rows]
        fixed_sum = matrix @ self._fixed
        added = lp.add_rows(len(rows), whole.row_lower[rows] - fixed_sum, whole.row_upper[rows] - fixed_sum)
        entries = matrix[:, self._free].tocoo()
        lp.put(added[entries.row], entries.col, entries.data)
        lp.offset = whole.offset + float(whole.cost @ self._fixed)
        self._taken_size = whole.size

    def to_whole(self, values: Floats) -> Floats:
        """These values of the small LP as values of the whole."""
        whole_values = self._fixed.copy()
        whole_values[self._free] = self.lp.padded(values)
        return whole_values

    def places_of(self, held: Ints) -> Ints:
        return np.asarray((np.cumsum(self._free) - 1)[held])

    def whole_duals(self) -> Floats:
        """Of the last solve, with 0 for the rows that it lacks."""
        return np.bincount(self._rows, self.lp.duals(), len(self._whole.row_lower)).astype(float)

    def from_whole(self, values: Floats) -> Floats:
        return np.pad(values, (0, len(self._free) - len(values)))[self._free]

    def catch_up(self) -> None:
        """Take over the rows and columns that the whole LP has got since."""
        whole = self._whole
        rows, columns, batches = self._taken_size
        bounds = np.array([whole.lower[columns:], whole.upper[columns:]])
        self._made_from = np.hstack([self._made_from, np.vstack([bounds, whole.cost[columns:]])])
        self._take_over(bounds, bounds[0] < bounds[1], np.arange(rows, len(whole.row_lower)), batches)
        self.lp.deadline = whole.deadline

    def still_stands(self) -> bool:
        """Whether the whole LP has only grown since this one was made from it."""
        whole = self._whole
        count = self._made_from.shape[1]
        return np.array_equal(self._made_from, [whole.lower[:count], whole.upper[:count], whole.cost[:count]])

    def solve(self, least_rise: float = -np.inf) -> bool:
        """Solve with all the rows that it needs, or until a round of them adds less than this. False if infeasible."""
        before = -np.inf
        while self.lp.feasible():
            if self.lp.objective - before < least_rise:
                return True
            before = self.lp.objective
            rows = len(self.lp.row_lower)
            if self._warm:
                self.lp.price_for(0)
            self._whole.values = self.to_whole(self.lp.values)
            if not self._add_missing_rows():
                return True
            self.catch_up()
            if self._warm:
                self.lp.price_for(len(self.lp.row_lower) - rows)
        return False
