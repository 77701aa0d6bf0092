"""One hour's LP at a corner of a large set's form, where its dispatch must leave margins."""

from functools import cached_property

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.system.sets.form import Margins


class KeptMargins:
    """Margins may be wider than a line's limits. In an elastic hour, what they overlap by then counts as overload."""

    def __init__(self, block: HourBlock) -> None:
        self._block = block
        self._whole_network, self._whole_offset = block.network, block.lp.offset
        self._margins: Margins | None = None
        self._overlap_cost = np.zeros(0)  # for each of the block's `lines`

    def keep(self, margins: Margins | None) -> None:
        """Until the next call."""
        if margins is self._margins:
            return
        block = self._block
        self._margins = margins
        block.network = self._whole_network.within_each_way(margins.flow_mw) if margins else self._whole_network
        block.lp.set_row_bounds(self._use_rows, margins.least_used_mw if margins else -np.inf, np.inf)
        block.after_new_lines = self._set_line_rows if margins else None
        self._set_line_rows()
        if block.replacements:
            block.replacements.use_limits_of(block.network)

    @cached_property
    def _use_rows(self) -> Ints:
        """What must be used of a curtailable source, and is not, counts as surplus."""
        lp, used = self._block.lp, self._block.used
        rows = lp.constrain((1, used))
        if self._block.elastic:
            lp.put(rows, lp.add_columns(len(used), cost=self._block.system.penalties.surplus), 1)
        return rows

    def _set_line_rows(self) -> None:
        block = self._block
        low_mw, high_mw = block.network.room(block.lines)
        overlap_mw = np.maximum(low_mw - high_mw, 0) * block.elastic
        self._overlap_cost = overlap_mw * block.system.overload_prices(block.lines)
        block.lp.offset = self._whole_offset + float(self._overlap_cost.sum())
        block.lp.set_row_bounds(block.line_rows, low_mw - overlap_mw, high_mw + overlap_mw)

    def cost_by_line(self) -> Floats:
        """For each of the block's `lines`, by the last solution's duals."""
        lp, rows = self._block.lp, self._block.line_rows
        duals = lp.duals()[rows]
        limit_mw = np.where(duals > 0, lp.row_lower[rows], lp.row_upper[rows])
        whole_mw = np.where(duals > 0, *self._whole_network.room(self._block.lines))
        margin_mw = np.subtract(limit_mw, whole_mw, out=np.zeros(len(rows)), where=np.isfinite(whole_mw))
        return np.asarray(duals * margin_mw + self._overlap_cost)

    def cost_by_source(self) -> Floats:
        """The same for each curtailable source."""
        return np.asarray(self._block.lp.duals()[self._use_rows] * self._block.lp.row_lower[self._use_rows])

    def cost(self) -> float:
        """Without the margins, the LP would cost no less than its objective less this."""
        return float(self.cost_by_line().sum() + self.cost_by_source().sum())
