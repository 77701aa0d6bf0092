"""One topology: its power flow, its limits, and the search for the monitored rows that pass them."""

import copy
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.ac import Room
from cosim.system.contingencies import Contingencies
from cosim.system.monitored import Monitored, Numbering
from cosim.system.power_flow import PowerFlow

PLACEHOLDER = 10  # a rating that is so many times what a line can ever carry stands for none


class Network:
    """Arrays by line end with the user's limits, and so may arrays by bus. `places` counts the buses with those."""

    def __init__(
        self, flow: PowerFlow, limit_mw: Floats, angle_mw: Floats, contingencies: Contingencies | None, trip_mw: Floats
    ) -> None:
        self.trip_mw = trip_mw  # the limits after the loss of a unit
        self.flow, self.limit_mw, self.contingencies = flow, limit_mw, contingencies
        self.numbering = Numbering(len(limit_mw))
        self.island, self.islands, self.places = flow.island, flow.islands, flow.places
        self.idle_flow_mw: Floats = flow.idle_mw
        self._low = np.append(-limit_mw, angle_mw[0])
        self._high = np.append(limit_mw, angle_mw[1])
        self._limited = np.flatnonzero(np.isfinite(self._low) | np.isfinite(self._high))
        self._line = self.numbering.cases(self._limited).line
        self.limit_rows = self._limited[self._line >= flow.lines]  # every dispatch has these from the start
        self.is_monitored: Bools = np.isin(np.arange(len(limit_mw)), self._line)  # some row is made of its flow
        if contingencies:
            self.is_monitored |= np.isfinite(contingencies.limit_mw)
            self.is_monitored[contingencies.lost] = True

    @property
    def in_islands(self) -> Bools:
        """(islands, places)"""
        island = np.append(self.island, np.full(self.places - len(self.island), -1))
        return np.asarray(np.arange(self.islands)[:, None] == island)

    @cached_property
    def half_width_mw(self) -> Floats:
        """(L,): a line's rating, and half of the room between a limit's bounds."""
        between_mw = (self._high - self._low)[len(self.limit_mw) + self.flow.lines :]
        return np.append(self.limit_mw[: self.flow.lines], between_mw / 2)

    @cached_property
    def scale_mw(self) -> Floats:
        """(L,): the size of flow that matters on each line, or 0 if none does. That is its rating.

        But a rating that is missing, or far above what its angle limits and contingencies allow, says nothing.
        """
        allowed_mw = np.minimum(-self._low, self._high).reshape(2, -1).min(axis=0).clip(min=0)
        if self.contingencies:
            allowed_mw = np.minimum(allowed_mw, self.contingencies.most_flow_mw())
        scale_mw = np.where(self.limit_mw > PLACEHOLDER * allowed_mw, allowed_mw, self.limit_mw)
        return np.where(np.isfinite(scale_mw), scale_mw, 0)

    def within(self, margin_mw: Floats | None) -> "Network":
        """A view that keeps its limits even if each line's flow is off by this much."""
        if margin_mw is None:
            return self
        view = copy.copy(self)
        margins = np.tile(margin_mw, 2)
        view.limit_mw = self.limit_mw - margin_mw
        view.trip_mw = self.trip_mw - margin_mw
        view._low = self._low + margins
        view._high = self._high - margins
        view.contingencies = self.contingencies and self.contingencies.within(margin_mw)
        return view

    def in_ac(self, room: Room | None) -> "Network":
        """A view whose flows are those of the AC power flow, and whose ratings leave room for the reactive ones."""
        if room is None:
            return self
        view = copy.copy(self)
        less_mw = np.append(room.reactive_mw, np.zeros(len(self.limit_mw)))
        view.limit_mw, view._low, view._high = (
            self.limit_mw - room.reactive_mw,
            self._low + less_mw,
            self._high - less_mw,
        )
        view.idle_flow_mw = self.idle_flow_mw + room.offset_mw * self.flow.closed
        return view.within(room.allowance_mw if room.allowance_mw.any() else None)

    def within_each_way(self, margin_mw: Floats) -> "Network":
        """The same, with margins (2, L) for a lower and for a higher flow. Its flows are midway between those two."""
        view = self.within(margin_mw.mean(axis=0))
        view.idle_flow_mw = self.idle_flow_mw + (margin_mw[1] - margin_mw[0]) / 2
        return view

    def lines_without_room(self) -> Ints:
        """Those of which a margin takes all of some limit."""
        room_mw = (self._high - self._low).reshape(2, -1).min(axis=0)
        is_taken = room_mw <= 0
        is_taken[self.flow.lines :] = room_mw[self.flow.lines :] < -tolerances.ROUND_OFF_MW  # its bounds may be equal
        return np.flatnonzero(is_taken | (self.contingencies.has_no_room if self.contingencies else False))

    def flow_change(self, injection_mw: Floats) -> Floats:
        """The lines' flows, (L,) or (L, K), that injections of shape (B,) or (B, K) add."""
        return self.flow.change(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        """The lines' flows (L,) of balanced injections (B,), with phase shifters."""
        return self.flow.change(injection_mw) + self.idle_flow_mw

    def rows(self, numbers: Ints) -> Monitored:
        """These monitored rows, with the limits that they have here."""
        line, is_angle, lost_line, lost_unit = self.numbering.cases(numbers)
        own = line + len(self.limit_mw) * is_angle
        low, high, share = self._low[own], self._high[own], np.zeros(len(numbers))
        if (after := lost_unit >= 0).any():
            high[after] = self.trip_mw[line[after]]
            low[after] = -high[after]
        if (after := lost_line >= 0).any():
            high[after] = np.inf
            if self.contingencies:
                share[after] = self.contingencies.shares(line[after], lost_line[after])
                high[after] = self.contingencies.limits(line[after], lost_line[after])
            low[after] = -high[after]
        return Monitored(self.flow, numbers, line, lost_line, lost_unit, share, low, high)

    def loaded(
        self,
        flows: Floats,
        share: float = 1.0,
        margin_mw: float = tolerances.LINE_ROW_MW,
        known: Ints | list[int] | None = None,
    ) -> Ints:
        """The monitored rows, but for the `known`, that are this far past this share of their limit.

        The farthest come first, and each line comes with its worst loss alone.
        """
        numbers = self._limited
        mw = flows[self._line]
        excess = np.maximum(mw - _part(self._high[numbers], share), -_part(-self._low[numbers], share) - mw)
        if self.contingencies:
            lines, after = self.contingencies.excess(flows, 0.0, share, margin_mw)
            if len(lines):
                if known is not None and len(known):
                    self._leave_out(np.array(known), lines, after)
                worst_loss = self.contingencies.lost[after.argmax(axis=1)]
                numbers = np.append(numbers, self.numbering.after_line_loss(worst_loss, lines))
                excess = np.append(excess, after.max(axis=1))
        found = (excess > margin_mw).nonzero()[0]
        if not len(found):
            return found
        numbers = numbers[found[np.argsort(-excess[found], kind="stable")]]
        return numbers if known is None else numbers[~np.isin(numbers, known)]

    def _leave_out(self, known: Ints, lines: Ints, excess: Floats) -> None:
        """Set to -inf the `excess` (these lines, contingencies) of each of the known flows that is among them."""
        assert self.contingencies
        all_lost = self.contingencies.lost
        line, _, lost, _ = self.numbering.cases(known)
        row = np.searchsorted(lines, line) % len(lines)
        column = np.searchsorted(all_lost, lost) % len(all_lost)
        is_among = (lines[row] == line) & (all_lost[column] == lost)
        excess[row[is_among], column[is_among]] = -np.inf

    def at_risk(self, least: Floats, most: Floats) -> Ints:
        """The monitored rows that may pass a limit, if the lines' flows are anywhere in these ranges."""
        excess = np.maximum(most[self._line] - self._high[self._limited], self._low[self._limited] - least[self._line])
        found = self._limited[excess > tolerances.LINE_ROW_MW]
        if self.contingencies is None:
            return found
        lines, after = self.contingencies.excess((least + most) / 2, (most - least) / 2, 1, tolerances.LINE_ROW_MW)
        place, column = np.nonzero(after > tolerances.LINE_ROW_MW)
        return np.append(found, self.numbering.after_line_loss(self.contingencies.lost[column], lines[place]))


def _part(limit: Floats, share: float) -> Floats:
    """An upper limit, lowered by the rest of this share of its size."""
    return limit if share == 1 else limit * np.where(limit > 0, share, 2 - share)
