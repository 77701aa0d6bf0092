"""The flows after the loss of one line, by line outage distribution factors."""

import copy

import numpy as np
from scipy import sparse

from cosim.arrays import Bools, Floats, Ints
from cosim.system.power_flow import PowerFlow

SMALL_SHARE = 0.02  # most factors are under this, and one bound stands for all of those


class Contingencies:
    """The lines whose loss the dispatch must survive. A loss that would split the grid is left out.

    Where a line has several circuits, one is lost. The flow of the others is scaled up to all, so its limit stays.
    """

    def __init__(self, flow: PowerFlow, is_contingency: Bools, emergency_mw: Floats, circuits: Floats) -> None:
        listed = np.flatnonzero(is_contingency & flow.closed)
        self.lost, self._factors = flow.outage_factors(listed, circuits[listed])
        self._lost_wholly = np.where(circuits[self.lost] == 1, self.lost, -1)
        self._column = np.full(len(is_contingency), -1)
        self._column[self.lost] = np.arange(len(self.lost))
        self.limit_mw = np.where(flow.closed, emergency_mw, np.inf)
        self._margin_mw = np.zeros(len(is_contingency))
        sizes = np.abs(self._factors)
        sizes[(sizes < SMALL_SHARE) | np.isinf(self.limit_mw)[:, None]] = 0
        self._large = sparse.csr_array(sizes)
        self._with_large = np.flatnonzero(np.diff(self._large.indptr))

    def rated(self, limit_mw: Floats) -> "Contingencies":
        """A view with other limits on the same lines."""
        view = copy.copy(self)
        view.limit_mw = limit_mw
        return view

    def within(self, margin_mw: Floats) -> "Contingencies":
        view = copy.copy(self)
        view._margin_mw = self._margin_mw + margin_mw
        return view

    def most_flow_mw(self) -> Floats:
        """(L,): the flow of each line that would by itself fill some line after a loss."""
        most_mw = self.limit_mw.copy()
        filled_by_one_mw = (np.abs(self._factors) / self.limit_mw[:, None]).max(axis=0, initial=0)
        with np.errstate(divide="ignore"):
            most_mw[self.lost] = np.minimum(most_mw[self.lost], 1 / filled_by_one_mw)
        return most_mw

    def shares(self, lines: Ints, lost: Ints) -> Floats:
        """How much of each lost line's flow moves onto the other line."""
        columns = self._column[lost]
        return np.where(columns >= 0, self._factors[lines, columns], 0.0) if len(self.lost) else np.zeros(len(lines))

    def limits(self, lines: Ints, lost: Ints) -> Floats:
        margins = self._margin_mw[lines] + np.abs(self.shares(lines, lost)) * self._margin_mw[lost]
        return np.where(self._column[lost] >= 0, self.limit_mw[lines] - margins, np.inf)

    def _most_added(self, sizes: Floats) -> Floats:
        """(L,): no loss adds more than this to a line, if the lines' flows have these sizes."""
        large = self._large
        lost = sizes[self.lost]
        added = np.zeros(len(sizes))
        if large.nnz:
            added[self._with_large] = np.maximum.reduceat(
                large.data * lost[large.indices], large.indptr[self._with_large]
            )
        return added.clip(min=SMALL_SHARE * float(lost.max(initial=0)))

    @property
    def has_no_room(self) -> Bools:
        return np.asarray(self._margin_mw + self._most_added(self._margin_mw) >= self.limit_mw)

    def excess(self, middle: Floats, spread: Floats | float, share: float, margin_mw: float) -> tuple[Ints, Floats]:
        """The lines that may be within this margin of this share of their limit, and by how much they pass it (., K).

        Each line's flow is anywhere within `spread` of `middle`.
        """
        spread = spread + self._margin_mw
        limit = share * self.limit_mw
        sizes = np.abs(middle) + spread
        lines = np.flatnonzero((sizes + self._most_added(sizes) - limit > margin_mw) & (len(self.lost) > 0))
        factors = self._factors[lines]
        excess = np.abs(middle[lines, None] + factors * middle[self.lost]) + (spread - limit)[lines, None]
        if spread.any():
            excess += np.abs(factors) * spread[self.lost]
        excess[lines[:, None] == self._lost_wholly] = -np.inf
        return lines, excess
