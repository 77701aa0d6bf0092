"""One hour's LP at a corner of a large set's envelope, where its dispatch must leave margins."""

from functools import cached_property

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.system.sets.envelope import Margins


class KeptMargins:
    """They are on the lines' limits, and on what must be used of each curtailable source."""

    def __init__(self, block: HourBlock) -> None:
        self._block, self._whole = block, block.rows.network
        self._margins: Margins | None = None

    def keep(self, margins: Margins | None) -> None:
        """Until the next call."""
        if margins is not self._margins:
            self._margins = margins
            self._block.lp.set_row_bounds(self._use_rows, margins.least_used_mw if margins else -np.inf, np.inf)
            self._block.lp.set_bounds(self._block.used, -np.inf if margins else 0, np.inf)
            self._block.rows.use_limits_of(self._whole.within_each_way(margins.flow_mw) if margins else self._whole)

    @cached_property
    def _use_rows(self) -> Ints:
        """What must be used of a curtailable source, and is not, counts as surplus."""
        lp, used = self._block.lp, self._block.used
        rows = lp.constrain((1, used))
        if self._block.elastic:
            lp.put(rows, lp.add_columns(len(used), cost=self._block.system.penalties.surplus), 1)
        return rows

    def cost_by_line(self) -> Floats:
        """For each monitored row in the LP, by the last solution's duals."""
        lp, rows = self._block.lp, self._block.rows
        duals = lp.duals()[rows.in_the_lp]
        limit_mw = np.where(duals > 0, lp.row_lower[rows.in_the_lp], lp.row_upper[rows.in_the_lp])
        whole_mw = np.where(duals > 0, *rows.room_mw(self._whole.rows(rows.numbers), self._whole))
        margin_mw = np.subtract(limit_mw, whole_mw, out=np.zeros(len(duals)), where=np.isfinite(whole_mw))
        return np.asarray(duals * margin_mw + rows.overlap_cost)

    def cost_by_source(self) -> Floats:
        """The same for each curtailable source."""
        return np.asarray(self._block.lp.duals()[self._use_rows] * self._block.lp.row_lower[self._use_rows])

    def cost(self) -> float:
        """Without the margins, the LP would cost no less than its objective less this."""
        return float(self.cost_by_line().sum() + self.cost_by_source().sum())
