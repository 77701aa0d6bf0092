"""An LP of many groups, which only a few long rows join, such as each hour's balance.

At any prices on those rows, each group's own block has a cheapest solution, and together they give a bound.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim.arrays import Bools, Floats, Ints
from cosim.solver.lp import Lp
from cosim.solver.threads import parallel_map

BATCH_ROWS = 1500  # blocks share an LP up to this size: a larger one pivots slowly, and each solve has a fixed cost
NO_COST = 1e-5  # what the solver's tolerance may leave of a reduced cost of 0


class Answer(NamedTuple):
    """To some prices."""

    bound: float
    costs: Floats  # of the LP's columns, less what they add to the long rows
    values: Floats  # of the blocks' columns; the others have 0


def _blocks(matrix: Any, groups: Ints, is_unbounded: Bools) -> tuple[Ints, Ints]:
    """The block of each row and of each column. It is -1 for the long rows, and for all that belongs to no group."""
    is_short = np.diff(matrix.indptr) <= 2 * groups.shape[1] + 8  # a group's own row has two entries a period at most
    is_short &= abs(matrix) @ is_unbounded == 0  # a cut on a cost may have few entries, of any groups
    short = sparse.csr_array(matrix[is_short] != 0)
    _, parts = connected_components(sparse.block_array([[None, short], [short.T, None]]), directed=False)
    of_rows, of_columns = np.split(parts, [short.shape[0]])
    block = np.full(parts.max() + 1, -1)
    with_a_group = np.unique(of_columns[groups])
    block[with_a_group] = np.arange(len(with_a_group))
    by_row = np.full(matrix.shape[0], -1)
    by_row[is_short] = block[of_rows]
    return by_row, block[of_columns]


def _least(prices: Floats, lower: Floats, upper: Floats) -> float:
    """Of prices @ x within these bounds."""
    at = np.where(prices > 0, lower, upper)
    counts = np.isfinite(at) | (np.abs(prices) > NO_COST)
    return float(prices[counts] @ at[counts])


class _Batch:
    """Some blocks in one LP."""

    def __init__(self, whole: Lp, matrix: Any, rows: Ints, columns: Ints) -> None:
        self.columns, self.lp = columns, Lp(whole.name, presolve="off")
        self.lp.add_columns(len(columns), whole.lower[columns], whole.upper[columns])
        self.lp.add_rows(len(rows), whole.row_lower[rows], whole.row_upper[rows])
        entries = matrix[rows][:, columns].tocoo()
        self.lp.put(entries.row, entries.col, entries.data)

    def cheapest(self, costs: Floats) -> Floats:
        self.lp.set_cost(np.arange(len(self.columns)), costs[self.columns])
        self.lp.solve()
        return self.lp.values


class GroupBlocks:
    """`groups` has a row of columns for each group. What the LP gets later belongs to no block."""

    def __init__(self, whole: Lp, groups: Ints) -> None:
        self._whole, matrix = whole, whole.matrix()
        self._of_rows, self._of_columns = of_rows, of_columns = _blocks(matrix, groups, np.isinf(whole.lower))
        self.count = int(of_columns.max()) + 1
        batch = np.append(np.cumsum(np.bincount(of_rows + 1, minlength=self.count + 1)[1:]) // BATCH_ROWS, -1)
        self._batches = [
            _Batch(whole, matrix, np.flatnonzero(batch[of_rows] == each), np.flatnonzero(batch[of_columns] == each))
            for each in np.unique(batch[:-1])
        ]

    @property
    def of_columns(self) -> Ints:
        """The block of each column, or -1."""
        return np.pad(self._of_columns, (0, len(self._whole.cost) - len(self._of_columns)), constant_values=-1)

    @property
    def long_rows(self) -> Ints:
        return np.append(np.flatnonzero(self._of_rows < 0), np.arange(len(self._of_rows), len(self._whole.row_lower)))

    @property
    def iterations(self) -> int:
        return sum(batch.lp.iterations for batch in self._batches)

    def cheapest(self, costs: Floats) -> Floats:
        values = np.zeros(len(costs))
        found = parallel_map(lambda batch: batch.cheapest(costs), self._batches)
        values[np.concatenate([batch.columns for batch in self._batches])] = np.concatenate(found)
        return values

    def answer(self, rows: Ints, matrix: Any, prices: Floats) -> Answer:
        """To prices on these long rows, whose entries are `matrix`."""
        whole = self._whole
        costs = whole.cost - whole.padded(prices @ matrix)
        values, own = self.cheapest(costs), self.of_columns < 0
        bound = whole.offset + float(costs @ values) + _least(costs[own], whole.lower[own], whole.upper[own])
        return Answer(bound + _least(prices, whole.row_lower[rows], whole.row_upper[rows]), costs, values)
