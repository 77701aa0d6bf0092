"""The relaxation of a model with many groups, by the decomposition of Dantzig and Wolfe.

A few long rows, such as each hour's balance, are all that joins the groups. At prices on those rows, each group's own
block proposes its cheapest solution, and together they give a bound. A small LP mixes the proposals, and its duals are
the next prices. They are fenced in near the best ones so far, since they would otherwise swing wildly.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.solver.group_blocks import NO_COST, GroupBlocks
from cosim.solver.lp import Lp

MANY_GROUPS = 300  # with fewer, the simplex method on the whole LP is about as quick
FIRST_PRICES = (1, 1.2)  # times the guess
FIRST_STEP = 0.1  # of the guess's mean price: how far each price may move from the best ones so far
WIDER, NARROWER = 2, 0.6  # a step that holds its price back twice running, and one that let it go too far
LEAST_STEP = 0.2  # of the first
DOUBTED_STEPS = 5  # what the mixture lacks of a long row may be worth so many steps more than its price
MOST_ROUNDS = 80
RECENT_ROUNDS = 6


class _Mixer:
    """The LP over the proposals. It has the long rows, and the `own` columns that are in no block, as they are."""

    def __init__(self, whole: Lp, blocks: int) -> None:
        self._whole, self.lp = whole, Lp(whole.name, presolve="off")
        self.lp.offset = whole.offset
        self._shares_add_up = self.lp.add_rows(blocks, 1, 1)
        self._points = sparse.csc_array((0, 0))  # each of its columns as values of the whole's
        self._fences = np.zeros((2, 0), dtype=int)  # columns that let each long row be passed either way, at a price
        self.rows = self.own = np.zeros(0, dtype=int)
        self.long_rows = sparse.csr_array((0, 0))

    def _add_columns(self, points: Any, lower: Floats | float, upper: Floats | float) -> Ints:
        added = self.lp.add_columns(points.shape[1], lower, upper, self._whole.cost[: points.shape[0]] @ points)
        entries = (self.long_rows @ points).tocoo()
        self.lp.put(len(self._shares_add_up) + entries.row, added[entries.col], entries.data)
        self._points = sparse.hstack([self._points, points], format="csc")
        return added

    def take_over(self, rows: Ints, columns: Ints, matrix: Any) -> None:
        """These rows and columns of the whole. `matrix` has the rows' entries."""
        whole, size = self._whole, len(self._whole.cost)
        self._points.resize(size, self._points.shape[1])
        self.long_rows.resize(len(self.rows), size)
        added = self.lp.add_rows(len(rows), whole.row_lower[rows], whole.row_upper[rows])
        entries = (matrix[rows] @ self._points).tocoo()
        self.lp.put(added[entries.row], entries.col, entries.data)
        self.long_rows = sparse.vstack([self.long_rows, matrix[rows]], format="csr")
        self.rows, self.own = np.append(self.rows, rows), np.append(self.own, columns)
        singles = sparse.csc_array((np.ones(len(columns)), (columns, np.arange(len(columns)))), (size, len(columns)))
        self._add_columns(singles, whole.lower[columns], whole.upper[columns])
        fences = self._add_columns(sparse.csc_array((size, 2 * len(rows))), 0, np.inf).reshape(2, -1)
        self.lp.put(added, fences, [[-1], [1]])
        self._fences = np.hstack([self._fences, fences])

    def add_proposals(self, points: Any, gains: Floats | None) -> None:
        """One for each block. With their reduced costs at the last solve's prices, only those that pay are taken."""
        pays = np.ones(points.shape[1], dtype=bool)
        if gains is not None:
            pays = gains < self.lp.duals()[self._shares_add_up] - NO_COST
        self.lp.put(self._shares_add_up[pays], self._add_columns(points[:, pays], 0, np.inf), 1)

    def solve(self, lowest: Floats, highest: Floats) -> tuple[Floats, Floats, Floats]:
        """With prices between these. Returns the whole's values, the prices, and what each long row lacks."""
        self.lp.set_cost(self._fences.ravel(), np.append(-lowest, highest))
        self.lp.solve()
        lacking = np.diff(self.lp.values[self._fences], axis=0)[0]
        lacking[np.abs(lacking) < tolerances.INTEGRAL] = 0
        return self._points @ self.lp.values, self.lp.duals()[len(self._shares_add_up) :], lacking


class Decomposition:
    """Of an LP that is always feasible. It may grow, and each new row then counts as a long one.

    `groups` has a row of columns for each group, and `guess` has a price for each of the LP's rows.
    """

    def __init__(self, whole: Lp, groups: Ints, blocks: GroupBlocks, guess: Floats) -> None:
        self._whole, self._groups, self._blocks = whole, groups, blocks
        self._mixer = _Mixer(whole, blocks.count)
        self._mixer.take_over(blocks.long_rows, np.flatnonzero(blocks.of_columns < 0), whole.matrix())
        self._taken_size = whole.size
        self.bound, self._best_prices = -np.inf, guess[self._mixer.rows]
        self._first_step = FIRST_STEP * float(np.abs(guess).sum() or 1) / max(int(np.count_nonzero(guess)), 1)
        self._steps = np.full(len(self._best_prices), self._first_step)
        self._recent = deque[Floats](maxlen=RECENT_ROUNDS)  # the groups' values in the proposals

    @property
    def iterations(self) -> int:
        return self._mixer.lp.iterations + self._blocks.iterations

    def in_doubt(self) -> Bools:
        """The groups that have changed with the prices in the last rounds."""
        return np.asarray((np.ptp(self._recent, axis=0) > tolerances.INTEGRAL).any(axis=1))

    def _propose(self, prices: Floats, are_the_mixers: bool) -> None:
        """Give the mixer each block's cheapest solution at these prices, and take their bound."""
        mixer, of_columns = self._mixer, self._blocks.of_columns[: self._mixer.long_rows.shape[1]]
        bound, costs, values = self._blocks.answer(mixer.rows, mixer.long_rows, prices)
        in_blocks, costs = np.flatnonzero(of_columns >= 0), costs[: len(of_columns)]
        if bound > self.bound:
            self.bound, self._best_prices = bound, prices
        self._recent.append(values[self._groups])
        points = sparse.csc_array(
            (values[in_blocks], (in_blocks, of_columns[in_blocks])), (len(costs), self._blocks.count)
        )
        points.eliminate_zeros()
        mixer.add_proposals(points, costs @ points if are_the_mixers else None)

    def _catch_up(self) -> None:
        whole, (rows, columns, batches) = self._whole, self._taken_size
        if whole.size != self._taken_size:
            new_rows = np.arange(rows, len(whole.row_lower))
            self._mixer.take_over(new_rows, np.arange(columns, len(whole.cost)), whole.matrix(batches))
            self._steps = np.append(self._steps, np.full(len(new_rows), self._first_step))
            self._best_prices = np.append(self._best_prices, np.zeros(len(new_rows)))
            self._taken_size = whole.size

    def _move_the_fences(self, has_gained: bool, lacking: Floats, lacked: Floats) -> None:
        """A row that lacks anything has its price at a fence. `lacked` is of the round before."""
        agreement = lacking * np.pad(lacked, (0, len(lacking) - len(lacked)))
        if has_gained:
            self._steps *= np.select([agreement > 0, agreement < 0], [WIDER, NARROWER], 1)
        else:
            self._steps *= np.where(agreement > 0, 1, NARROWER)
        self._steps = np.maximum(self._steps, LEAST_STEP * self._first_step)

    def solve(self, is_enough: Callable[[float], bool], add_missing_rows: Callable[[], bool]) -> None:
        """`is_enough` is told the share by which the bound may yet rise.

        The whole LP then has the mixture as its values. That is a guide, which may pass the long rows by a little.
        """
        guess, lacked = self._best_prices, np.zeros(0)
        for factor in () if self._recent else FIRST_PRICES:
            self._propose(factor * guess, are_the_mixers=False)
        for _ in range(MOST_ROUNDS):
            self._catch_up()
            fences = self._best_prices - self._steps, self._best_prices + self._steps
            self._whole.values, prices, lacking = self._mixer.solve(*fences)
            bound, objective = self.bound, self._mixer.lp.objective
            doubt = max(objective - bound, DOUBTED_STEPS * float(np.abs(lacking) @ self._steps))
            has_grown = add_missing_rows()
            if is_enough(doubt / max(abs(objective), 1)) and not has_grown:
                return
            self._propose(prices, are_the_mixers=True)
            self._move_the_fences(self.bound > bound, lacking, lacked)
            lacked = lacking
