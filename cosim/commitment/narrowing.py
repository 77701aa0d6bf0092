"""A small LP for the units that are still in doubt. A solve of it takes a fraction of the whole LP's time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.dispatch.lp import Lp
from cosim.system.arrays import Bools, Floats, Ints

ROUNDS, EXACT, HUGE = 6, 1e-9, 1e30


def _tighten(matrix: Any, limits: Floats, bounds: Floats, held: Ints) -> Bools:
    """Move into `bounds` what the rows imply for single columns. Returns the rows that still say anything."""
    (least, most), (lower, upper), needed = limits, bounds, np.ones(limits.shape[1], dtype=bool)
    rising, falling, settable = matrix.maximum(0), matrix.minimum(0), np.ones(len(lower), dtype=bool)
    settable[held] = False
    for _ in range(ROUNDS):
        low, high = np.clip(bounds, -HUGE, HUGE)
        smallest, largest = rising @ low + falling @ high, rising @ high + falling @ low
        for forcing, sign in ((smallest > most - EXACT, 1), (largest < least + EXACT, -1)):
            entries = matrix[needed & forcing].tocoo()
            columns, at_lower = entries.col[settable[entries.col]], (sign * entries.data > 0)[settable[entries.col]]
            bounds[:, columns] = np.where(at_lower, lower[columns], upper[columns])
        free = (lower < upper) | ~settable
        rest, part = matrix @ np.where(free, 0, lower), matrix[:, free]
        counts = np.diff(part.indptr)
        single = np.flatnonzero(needed & (counts == 1))
        single = single[settable[np.flatnonzero(free)[part.indices[part.indptr[single]]]]]
        column = np.flatnonzero(free)[part.indices[part.indptr[single]]]
        ends = np.sort((limits[:, single] - rest[single]) / part.data[part.indptr[single]], axis=0)
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])
        np.maximum(upper, lower, out=upper)
        needed &= (counts > 0) & ((smallest < least - EXACT) | (largest > most + EXACT))
        needed[single] = False
    return needed


class Narrowed:
    """The whole LP at its present bounds, less its fixed columns and idle rows. The columns `held` stay as they are.

    `grow` looks at the whole LP's values, and adds the rows that they break. It is `warm` if the whole LP's
    last solution is near its own.
    """

    def __init__(self, whole: Lp, held: Ints, grow: Callable[[], bool], warm: bool = False) -> None:
        self._whole, self._grow, self.lp = whole, grow, Lp(whole.name)
        self.lp.deadline, self._warm = whole.deadline, warm
        bounds = np.array([whole.lower, whole.upper])
        self._made_from = np.array([*bounds, whole.cost])
        rows = _tighten(whole.matrix(), np.array([whole.row_lower, whole.row_upper]), bounds, held.ravel())
        self._fixed, self._free = np.zeros(0), np.zeros(0, dtype=bool)
        self._add(bounds, (bounds[0] < bounds[1]) | np.isin(np.arange(len(whole.cost)), held), np.flatnonzero(rows), 0)
        self.held: Ints = (np.cumsum(self._free) - 1)[held]
        if warm:
            self.lp.start_near(whole, np.flatnonzero(rows), np.flatnonzero(self._free))

    def _add(self, bounds: Floats, free: Bools, rows: Ints, batch: int) -> None:
        whole, lp = self._whole, self.lp
        taken = np.vstack([bounds, whole.cost[len(self._free) :]])
        self._made_from = np.hstack([self._made_from, taken]) if len(self._free) else self._made_from
        lp.add_columns(int(free.sum()), bounds[0, free], bounds[1, free], whole.cost[len(self._free) :][free])
        self._fixed, self._free = np.append(self._fixed, np.where(free, 0, bounds[0])), np.append(self._free, free)
        matrix = whole.matrix(batch)[rows]
        rest, entries = matrix @ self._fixed, matrix[:, self._free].tocoo()
        lp.put(
            lp.add_rows(len(rows), whole.row_lower[rows] - rest, whole.row_upper[rows] - rest)[entries.row],
            entries.col,
            entries.data,
        )
        lp.offset, self._seen = whole.offset + float(whole.cost @ self._fixed), whole.size

    def widened(self, values: Floats) -> Floats:
        """These values of the small LP as values of the whole."""
        wide = self._fixed.copy()
        wide[self._free] = np.pad(values, (0, len(self.lp.cost) - len(values)))
        return wide

    def narrowed(self, values: Floats) -> Floats:
        return np.pad(values, (0, len(self._free) - len(values)))[self._free]

    def catch_up(self) -> None:
        """Take over the rows and columns that the whole LP has got since."""
        whole, (rows, columns, batch) = self._whole, self._seen
        bounds = np.array([whole.lower[columns:], whole.upper[columns:]])
        self._add(bounds, bounds[0] < bounds[1], np.arange(rows, len(whole.row_lower)), batch)
        self.lp.deadline = whole.deadline

    def still_stands(self) -> bool:
        """Whether the whole LP has only grown since this one was made from it."""
        whole, count = self._whole, self._made_from.shape[1]
        return np.array_equal(self._made_from, [whole.lower[:count], whole.upper[:count], whole.cost[:count]])

    def solve(self) -> bool:
        """With all rows that it needs. False if it is infeasible."""
        whole = self._whole
        while self.lp.feasible():
            rows = len(self.lp.row_lower)
            if self._warm:
                self.lp.price_for(0)
            whole.values = self.widened(self.lp.values)
            if not self._grow():
                return True
            self.catch_up()
            if self._warm:
                self.lp.price_for(len(self.lp.row_lower) - rows)
        return False
