"""The columns and rows by which a dispatch holds what replaces any one listed unit. docs/formulation.md has them.

All losses share one column for what each provider holds. A loss gets moves of its own, over the network, once
`Redispatch.quick_moves` cannot replace it within the lines' limits.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.solver.lp import Lp
from cosim.system.monitored import Monitored
from cosim.system.network import Network

Terms = tuple[tuple[Floats, Ints], ...]  # factors and columns, as `Lp.constrain` takes them


class Outputs(NamedTuple):
    """Unit `units[k]` gives `mw[k]` for 1 of `columns[k]`."""

    units: Ints
    columns: Ints
    mw: Floats


class _Limit(NamedTuple):
    providers: Ints
    rows: Ints
    terms: Terms


class Replacements:
    """The caller limits what each provider holds. With a `price`, up to `most_missing_mw` of a loss may be missing.

    `held` (G + S,) and `missing` (G,) are columns, with -1 for none.
    """

    def __init__(
        self,
        lp: Lp,
        redispatch: Redispatch,
        outputs: Outputs,
        most_mw: Floats,
        dc: Ints,
        price: float,
        most_missing_mw: float,
    ) -> None:
        trips = redispatch.system.trips
        assert trips
        self.lp, self._redispatch, self._outputs, self._dc = lp, redispatch, outputs, dc
        self._providers = np.flatnonzero(trips.may_replace & (most_mw > 0))
        self.held = np.full(len(most_mw), -1)
        self.held[self._providers] = lp.add_columns(len(self._providers), 0, most_mw[self._providers])
        self._is_lost = trips.listed & np.isin(np.arange(len(trips.listed)), outputs.units)
        self.missing = np.full(len(trips.listed), -1)
        self.missing[self._is_lost] = lp.add_columns(int(self._is_lost.sum()), 0, most_missing_mw, price)
        self._limits: list[_Limit] = []
        self._moves: dict[int, tuple[Ints, Ints]] = {}  # by lost unit: places in a move, and their columns
        self._cover_in_total(np.flatnonzero(self._is_lost & ~redispatch.has_neighbours))
        for unit in np.flatnonzero(self._is_lost & redispatch.has_neighbours).tolist():
            self._add_moves(unit)

    def in_copy(self, lp: Lp) -> Self:
        twin = copy.copy(self)
        twin.lp, twin._moves = lp, dict(self._moves)
        return twin

    def use_limits_of(self, network: Network) -> None:
        """It is the same topology, with other margins."""
        self._redispatch = self._redispatch.with_limits_of(network)

    def limit(self, providers: Ints, *terms: tuple[ArrayLike, Ints], most: ArrayLike) -> tuple[Bools, Ints]:
        """held + sum of factor * column <= most. Returns which of these providers hold anything, and their rows."""
        holds = self.held[providers] >= 0
        kept = tuple((np.broadcast_to(factor, len(holds))[holds], columns[holds]) for factor, columns in terms)
        upper = np.broadcast_to(most, len(holds))[holds]
        rows = self.lp.constrain((1, self.held[providers[holds]]), *kept, upper=upper)
        self._limits.append(_Limit(providers[holds], rows, kept))
        return holds, rows

    def _take_the_loss(self, rows: Ints, lost: Ints, factors: Floats) -> None:
        """Add to each row its factor times what is replaced of its unit's output."""
        outputs = self._outputs
        row, entry = np.nonzero(lost[:, None] == outputs.units)
        self.lp.put(rows[row], outputs.columns[entry], factors[row] * outputs.mw[entry])
        self.lp.put(rows, self.missing[lost], -factors)

    def _cover_in_total(self, lost: Ints) -> None:
        """The others in its island hold as much as each of these units gives."""
        lp, network = self.lp, self._redispatch.network
        island = network.island[self._redispatch.buses]
        totals = lp.add_columns(network.islands)
        rows = lp.constrain((-1, totals), lower=0, upper=0)
        lp.put(rows[island[self._providers]], self.held[self._providers], 1)
        rows = lp.constrain((-1, totals[island[lost]]), upper=0)
        holds = self.held[lost] >= 0
        lp.put(rows[holds], self.held[lost[holds]], 1)
        self._take_the_loss(rows, lost, np.ones(len(lost)))

    def _add_moves(self, unit: int) -> None:
        """Each provider adds no more than it holds, each free link keeps its range, and each island its balance."""
        lp, redispatch = self.lp, self._redispatch
        providers, links = self._providers[self._providers != unit], redispatch.free_links
        added = lp.add_columns(len(providers))
        lp.constrain((1, added), (-1, self.held[providers]), upper=0)
        shifted = lp.add_columns(len(links), -np.inf)
        low_mw, high_mw = redispatch.link_range_mw
        lp.constrain((1, shifted), (1, self._dc[links]), lower=low_mw[links], upper=high_mw[links])
        self._moves[unit] = np.append(providers, len(self.held) + links), np.append(added, shifted)
        self._add_move_to(lp.add_rows(redispatch.network.islands, 0, 0), unit, redispatch.into_islands)

    def _add_move_to(self, rows: Ints, unit: int, factors: Floats) -> None:
        """`factors` (rows, G + S + D) is what 1 MW of each move adds to each row."""
        places, columns = self._moves[unit]
        self.lp.put(rows[:, None], columns, factors[:, places])
        self._take_the_loss(rows, np.full(len(rows), unit), -factors[:, unit])

    def link_moves(self) -> dict[tuple[int, int], int]:
        """By lost unit and link, the column of its move."""
        return {
            (unit, place - len(self.held)): column
            for unit, (places, columns) in self._moves.items()
            for place, column in zip(places.tolist(), columns.tolist(), strict=True)
            if place >= len(self.held)
        }

    def guards(self, lost: Ints) -> Bools:
        """False for each of these units that is not listed, or gives nothing here. -1 stands for no loss."""
        return np.asarray((lost < 0) | self._is_lost[lost])

    def add_to_flows(self, monitored: Monitored, rows: Ints) -> None:
        """These new rows have the flows before any loss. Add the move to each that follows the loss of a unit."""
        lost = monitored.lost_unit
        for unit in np.unique(lost[lost >= 0]).tolist():
            if unit not in self._moves:
                self._add_moves(unit)
            self._add_move_to(rows[lost == unit], unit, self._redispatch.onto_flows(monitored.line[lost == unit]))

    def _room_mw(self) -> Floats:
        """(G + S,): the most that each provider could hold in the last solution, which may hold less."""
        lp = self.lp
        room_mw = np.where(self.held >= 0, lp.upper[self.held], 0)
        for providers, rows, terms in self._limits:
            left_mw = lp.row_upper[rows] - sum(factor * lp.values[columns] for factor, columns in terms)
            room_mw[providers] = np.minimum(room_mw[providers], left_mw)
        return np.maximum(room_mw, 0)

    def missed_flows(self, flows: Floats, known: Ints, margin_mw: float) -> Ints:
        """The monitored rows after a loss that need a row, given the last solution's flows before it."""
        values, outputs = self.lp.values, self._outputs
        output_mw = np.bincount(outputs.units, outputs.mw * values[outputs.columns], len(self.missing))
        lost_mw = np.where(self._is_lost, output_mw - values[self.missing], 0)
        solved = {}
        for unit, (places, columns) in self._moves.items():
            solved[unit] = move = np.zeros(self._redispatch.size)
            move[places], move[unit] = values[columns], -lost_mw[unit]
        return self._redispatch.missed_flows(lost_mw, self._room_mw(), flows, solved, known, margin_mw)
