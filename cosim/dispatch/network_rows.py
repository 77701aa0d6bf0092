"""The grid's rules in an LP, for one dispatch: each island balances, and each monitored row keeps its limits.

The user's limits are there from the start. Any other row joins the LP only once a solution has passed its limit.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.trips.replacements import Replacements
from cosim.solver.lp import Lp
from cosim.system.controls import Injection
from cosim.system.monitored import Monitored
from cosim.system.network import Network
from cosim.system.system import Penalties

NEW_ROWS_PER_ROUND = 10


def rows_per_round(known: int) -> int:
    """A dispatch that has needed many rows will need many more."""
    return max(NEW_ROWS_PER_ROUND, known // 2)


class NetworkRows:
    """The buses get the `injection` of the LP's columns, and `given_mw` (places,) beside it.

    With `penalties`, each row may pass its limits at its price, by `most_mw` at most. `in_an_emergency`, the user's
    limits may be passed by any amount.
    The monitored rows `numbers` are in the LP, as its rows `in_the_lp`.
    """

    def __init__(
        self,
        lp: Lp,
        network: Network,
        injection: Injection,
        given_mw: Floats,
        replacements: Replacements | None,
        penalties: Penalties | None,
        most_mw: float = np.inf,
        in_an_emergency: bool = False,
    ) -> None:
        self.lp, self.network, self.replacements = lp, network, replacements
        self._injection, self._given_mw, self._penalties, self._most_mw = injection, given_mw, penalties, most_mw
        self.numbers = self.in_the_lp = NONE
        self.overloads = NONE.reshape(2, 0)  # the columns for passing each row's lower limit, and its upper
        self.overlap_cost = np.zeros(0)  # of each row whose margins take more than all of its room
        self.balance = lp.add_rows(network.islands, self._load_mw(), self._load_mw())
        is_real = injection.bus < len(network.island)
        lp.put(self.balance[network.island[injection.bus[is_real]]], injection.column[is_real], injection.mw[is_real])
        if len(network.limit_rows):
            self._add(network.rows(network.limit_rows), np.inf if in_an_emergency else most_mw)

    @property
    def monitored(self) -> Monitored:
        return self.network.rows(self.numbers)

    @cached_property
    def _by_column(self) -> tuple[Ints, Any]:
        """The columns that inject anything, and how much (those, places). A load's column may have many buses."""
        columns, place = np.unique(self._injection.column, return_inverse=True)
        entries = self._injection.mw, (place, self._injection.bus)
        return columns, sparse.csr_array(entries, (len(columns), self.network.places))

    def _load_mw(self) -> Floats:
        return -np.bincount(self.network.island, self._given_mw[: len(self.network.island)]).astype(float)

    def room_mw(self, rows: Monitored, network: Network) -> tuple[Floats, Floats]:
        """The limits of the part of each row that the LP's columns make."""
        fixed_mw = rows.at(network.idle_flow_mw)
        if self._given_mw.any():
            fixed_mw = fixed_mw + rows.shift_factors @ self._given_mw
        return rows.low - fixed_mw, rows.high - fixed_mw

    def _bounds(self, rows: Monitored) -> tuple[Floats, Floats, Floats]:
        """With the cost of their overlap: where margins make a row's limits cross, that much is an overload."""
        low_mw, high_mw = self.room_mw(rows, self.network)
        if self._penalties is None:
            return low_mw, high_mw, np.zeros(len(rows))
        overlap_cost = np.maximum(low_mw - high_mw, 0) * self._penalties.on(rows)
        return np.minimum(low_mw, high_mw), np.maximum(low_mw, high_mw), overlap_cost

    def add(self, numbers: Ints) -> None:
        """Those of these rows that can bind here. One that follows the loss of a unit that gives nothing cannot."""
        if not len(numbers):
            return
        rows = self.network.rows(numbers)
        can_bind = self.replacements.guards(rows.lost_unit) if self.replacements else rows.lost_unit < 0
        if len(rows := rows.where(rows.is_in_force & can_bind & (rows.limit < 0))):
            self._add(rows, self._most_mw)

    def _add(self, rows: Monitored, most_mw: float) -> None:
        lp, (columns, by_column) = self.lp, self._by_column
        low_mw, high_mw, overlap_cost = self._bounds(rows)
        added = lp.add_rows(len(rows), low_mw, high_mw)
        lp.put(added, columns[:, None], by_column @ rows.shift_factors.T)
        lp.offset += float(overlap_cost.sum())
        if self._penalties:
            prices = np.tile(self._penalties.on(rows), 2)
            overloads = lp.add_columns(len(prices), 0, most_mw, prices).reshape(2, -1)
            lp.put(added, overloads, [[1], [-1]])
            self.overloads = np.hstack([self.overloads, overloads])
        if self.replacements:
            self.replacements.add_to_flows(rows, added)
        self.numbers = np.append(self.numbers, rows.numbers)
        self.in_the_lp = np.append(self.in_the_lp, added)
        self.overlap_cost = np.append(self.overlap_cost, overlap_cost)

    def _move_the_bounds(self) -> None:
        low_mw, high_mw, overlap_cost = self._bounds(self.monitored)
        self.lp.offset += float(overlap_cost.sum() - self.overlap_cost.sum())
        self.overlap_cost = overlap_cost
        lower, upper = (np.append(self._load_mw(), mw) for mw in (low_mw, high_mw))
        self.lp.set_row_bounds(np.append(self.balance, self.in_the_lp), lower, upper)

    def use_limits_of(self, network: Network) -> None:
        """It is the same topology, with other margins."""
        self.network = network
        self._move_the_bounds()
        if self.replacements:
            self.replacements.use_limits_of(network)

    def serve_more_load(self, mw: Floats | None) -> None:
        """This much (B,) takes the place of what was given, until the next call."""
        if mw is not None or self._given_mw.any():
            self._given_mw = np.zeros(self.network.places)
            self._given_mw[: len(self.network.island)] = 0 if mw is None else -mw
            self._move_the_bounds()

    def in_copy(self, lp: Lp) -> "NetworkRows":
        """These rows in a copy of their LP."""
        twin = copy.copy(self)
        twin.lp, twin.replacements = lp, self.replacements and self.replacements.in_copy(lp)
        return twin

    def _by_bus(self, entries_mw: Floats) -> Floats:
        return np.asarray(np.bincount(self._injection.bus, entries_mw, len(self._given_mw)) + self._given_mw)

    def flows(self) -> Floats:
        """(L,): the lines' flows in the last solution."""
        return self.network.flows(self._by_bus(self._injection.mw * self.lp.values[self._injection.column]))

    def injection_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most injection at each bus, if the LP's columns had these bounds."""
        ends = [self._injection.mw * bound[self._injection.column] for bound in (lower, upper)]
        return self._by_bus(np.minimum(*ends)), self._by_bus(np.maximum(*ends))

    def missed(self, margin_mw: float = tolerances.LINE_ROW_MW) -> Ints:
        """The most overloaded of the rows that are not in the LP. Those after a trip wait for the others."""
        flows = self.flows()
        missed = self.network.loaded(flows, 1, margin_mw, self.numbers)[: rows_per_round(len(self.numbers))]
        if self.replacements and not len(missed):
            return self.replacements.missed_flows(flows, self.numbers, margin_mw)
        return missed

    def prices(self, duals: Floats) -> Floats:
        """(places,): what one MW into each bus saves, by these duals of the LP's rows."""
        by_island = np.zeros(self.network.places)
        by_island[: len(self.network.island)] = duals[self.balance][self.network.island]
        congestion = duals[self.in_the_lp]
        if not len(binding := congestion.nonzero()[0]):
            return np.asarray(by_island + 0.0)
        return np.asarray(by_island + congestion[binding] @ self.network.rows(self.numbers[binding]).shift_factors)
