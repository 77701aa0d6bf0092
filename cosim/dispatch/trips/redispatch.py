"""The flows after the loss of a unit, once the others have replaced it. This is arithmetic, and needs no LP."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.network import Network
from cosim.system.state import Down
from cosim.system.system import System

MOST_TRIES = 5
LARGEST_FIRST = 1e-3  # in shift factors: between providers that the lines hardly tell apart, size decides
NEW_FLOWS_PER_LOSS = 3


@dataclass(frozen=True, eq=False)
class Redispatch:
    """All that can move after a loss: the G units, the S stores, and the D links. A move is an array (G + S + D,)."""

    system: System
    network: Network
    down: Down

    def with_limits_of(self, network: Network) -> "Redispatch":
        """For a view of the same topology. It keeps the shift factors that have been worked out."""
        twin = copy.copy(self)
        vars(twin)["network"] = network
        return twin

    @cached_property
    def buses(self) -> Ints:
        """Of the units and the stores."""
        return np.append(self.system.units.bus, self.system.storage.bus)

    @cached_property
    def link_range_mw(self) -> tuple[Floats, Floats]:
        return self.system.controls.dc.range_mw(self.down)

    @cached_property
    def free_links(self) -> Ints:
        """Those that have no schedule to keep."""
        low_mw, high_mw = self.link_range_mw
        return np.flatnonzero((low_mw <= 0) & (high_mw >= 0) & (low_mw < high_mw))

    def injections(self) -> Floats:
        """(B, G + S + D): the MW into each bus for 1 MW of each move."""
        controls = self.system.controls
        found = np.zeros((self.network.places, self.size))
        first = 0
        for control in (controls.output, controls.discharge, controls.dc):
            np.add.at(found, (control.injection.bus, first + control.injection.column), control.injection.mw)
            first += len(control.low_mw)
        return found[: len(self.network.island)]

    @cached_property
    def onto_lines(self) -> Floats:
        """(L, G + S + D): the flows that 1 MW of each move adds."""
        return self.network.flow.of_sources(self.injections())

    @cached_property
    def size(self) -> int:
        return len(self.buses) + len(self.link_range_mw[0])

    @cached_property
    def into_islands(self) -> Floats:
        """(islands, G + S + D)"""
        return np.asarray((np.arange(self.network.islands)[:, None] == self.network.island) @ self.injections())

    @cached_property
    def has_neighbours(self) -> Bools:
        """(G,): the units whose island a free link joins to another."""
        links, island = self.system.grid.links, self.network.island
        ends = island[np.array([links.from_bus, links.to_bus])[:, self.free_links]]
        return np.isin(island[self.system.units.bus], ends[:, ends[0] != ends[1]])

    def onto_flows(self, lines: Ints) -> Floats:
        """`onto_lines` for these, without round-off."""
        factors = self.onto_lines[lines]
        return np.where(np.abs(factors) > tolerances.SHIFT_FACTOR, factors, 0.0)

    def flows_after(self, flows: Floats, moves: Floats) -> Floats:
        """(K, L): for these K moves, in each of which the lost unit has minus its output."""
        return np.asarray(flows + moves @ self.onto_lines.T)

    def _filled(self, lost: Ints, lost_mw: Floats, room_mw: Floats, rank: Floats) -> Floats:
        """The moves in which the providers of each unit's island give all their room, in the order of `rank`."""
        each = np.arange(len(lost))
        island = self.network.island[self.buses]
        room_mw = np.where(island[lost, None] == island, room_mw, 0)
        room_mw[each, lost] = 0
        order = np.argsort(rank, axis=1, kind="stable")
        in_order_mw = room_mw[each[:, None], order]
        moves = np.zeros((len(lost), self.size))
        moves[each[:, None], order] = np.clip(
            lost_mw[:, None] - in_order_mw.cumsum(axis=1) + in_order_mw, 0, in_order_mw
        )
        moves[each, lost] = -moves.sum(axis=1)
        return moves

    def quick_moves(self, lost: Ints, lost_mw: Floats, room_mw: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """A move for each loss, and the flows (K, L) after it. Where those pass a limit, a better move may exist.

        Each try ranks the providers by how much they load the lines that the earlier tries overloaded.
        """
        network = self.network
        full = np.flatnonzero(np.abs(flows) > network.trip_mw - tolerances.POWER_MW)
        rank = np.sign(flows[full]) @ self.onto_lines[full, : len(room_mw)]
        rank = np.tile(rank - LARGEST_FIRST * room_mw / max(room_mw.max(), 1), (len(lost), 1))
        moves = self._filled(lost, lost_mw, room_mw, rank)
        after_mw = self.flows_after(flows, moves)
        for attempt in range(1, MOST_TRIES if len(flows) else 0):
            excess_mw = np.abs(after_mw) - network.trip_mw
            failing = np.flatnonzero(excess_mw.max(axis=1) > tolerances.LINE_ROW_MW)
            if not len(failing):
                break
            worst = excess_mw[failing].argmax(axis=1)
            loading = np.sign(after_mw[failing, worst])[:, None] * self.onto_lines[worst, : len(room_mw)]
            rank[failing] += loading / attempt
            moves[failing] = self._filled(lost[failing], lost_mw[failing], room_mw, rank[failing])
            after_mw[failing] = self.flows_after(flows, moves[failing])
        return moves, after_mw

    def missed_flows(
        self,
        lost_mw: Floats,
        room_mw: Floats,
        flows: Floats,
        solved: Mapping[int, Floats],
        known: Ints | list[int],
        margin_mw: float = tolerances.LINE_ROW_MW,
    ) -> Ints:
        """The monitored rows after a loss, but for the `known`, that are this far past their limit.

        `lost_mw` (G,) is what must be replaced of each unit. `solved` has the moves that an LP has chosen.
        """
        network = self.network
        lost = np.flatnonzero(lost_mw > tolerances.ROUND_OFF_MW)
        if not len(lost) or not np.isfinite(network.trip_mw).any():
            return lost[:0]
        is_solved = np.array([unit in solved for unit in lost.tolist()])
        after_mw = np.zeros((len(lost), len(flows)))
        if not is_solved.all():
            after_mw[~is_solved] = self.quick_moves(lost[~is_solved], lost_mw[lost[~is_solved]], room_mw, flows)[1]
        if is_solved.any():
            moves = np.array([solved[unit] for unit in lost[is_solved].tolist()])
            is_balanced = np.abs(moves @ self.into_islands.T).max(axis=1) < tolerances.POWER_MW  # else it is new
            after_mw[is_solved] = np.where(is_balanced[:, None], self.flows_after(flows, moves), 0)
        excess_mw = np.abs(after_mw) - network.trip_mw
        places, lines = np.nonzero(excess_mw > margin_mw)
        if not len(places):
            return places
        order = np.lexsort((-excess_mw[places, lines], places))
        numbers = network.numbering.after_trip(lost[places], lines)[order]
        is_new = ~np.isin(numbers, known)
        numbers, places = numbers[is_new], places[order][is_new]
        return np.asarray(numbers[np.arange(len(places)) - np.searchsorted(places, places) < NEW_FLOWS_PER_LOSS])
