"""The flows after the loss of one line, by line outage distribution factors."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints, in_parts
from cosim.system.power_flow import PowerFlow

SMALL_SHARE = 0.03  # of a line's rating: most losses move less onto it, and one bound stands for all of those
LINES_AT_ONCE = 256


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
        known_mw = self.limit_mw[np.isfinite(self.limit_mw)]
        self._size_mw = np.clip(self.limit_mw, tolerances.POWER_MW, known_mw.max(initial=1))
        self._parts = in_parts(np.arange(len(self.limit_mw)), LINES_AT_ONCE)
        self._large = sparse.vstack([self._large_factors(lines) for lines in self._parts], format="csr")
        self._with_large = np.flatnonzero(np.diff(self._large.indptr))

    def _large_factors(self, lines: Ints) -> Any:
        factors = self._factors[lines]
        is_large = np.abs(factors) * self._size_mw[self.lost] >= SMALL_SHARE * self._size_mw[lines, None]
        return sparse.csr_array(factors * (is_large & np.isfinite(self.limit_mw[lines, None])))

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
        by_part = [
            (np.abs(self._factors[lines]) / self.limit_mw[lines, None]).max(axis=0, initial=0) for lines in self._parts
        ]
        filled_by_one_mw = np.max(by_part, axis=0)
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

    def _most_after(self, middle: Floats, spread: Floats) -> Floats:
        """(L,): no loss takes a line further from 0, if each flow is within `spread` of `middle`."""
        large, lost = self._large, self.lost
        most_loading = float(((np.abs(middle) + spread) / self._size_mw)[lost].max(initial=0))
        most_mw = np.abs(middle) + SMALL_SHARE * most_loading * self._size_mw
        if large.nnz:
            moved_mw, firsts = large.data * middle[lost].take(large.indices), large.indptr[self._with_large]
            off_mw = np.abs(large.data) * spread[lost].take(large.indices) if spread.any() else 0
            own_mw = middle[self._with_large]
            highest_mw = own_mw + np.maximum.reduceat(moved_mw + off_mw, firsts)
            by_line = np.maximum(highest_mw, np.maximum.reduceat(off_mw - moved_mw, firsts) - own_mw)
            most_mw[self._with_large] = np.maximum(most_mw[self._with_large], by_line)
        return np.asarray(most_mw + spread)

    @property
    def has_no_room(self) -> Bools:
        lines, after = self.excess(np.zeros(len(self.limit_mw)), 0.0, 1, -tolerances.ROUND_OFF_MW)
        return np.isin(np.arange(len(self.limit_mw)), lines[after.max(axis=1, initial=-np.inf) >= 0])

    def excess(self, middle: Floats, spread: Floats | float, share: float, margin_mw: float) -> tuple[Ints, Floats]:
        """The lines that may be within this margin of this share of their limit, and by how much they pass it (., K).

        Each line's flow is anywhere within `spread` of `middle`.
        """
        spread = spread + self._margin_mw
        limit = share * self.limit_mw
        at_most_mw = self._most_after(middle, spread) - limit
        lines = np.flatnonzero((at_most_mw > margin_mw) & (len(self.lost) > 0))
        factors = self._factors[lines]
        excess = np.abs(middle[lines, None] + factors * middle[self.lost]) + (spread - limit)[lines, None]
        if spread.any():
            excess += np.abs(factors) * spread[self.lost]
        excess[lines[:, None] == self._lost_wholly] = -np.inf
        return lines, excess
