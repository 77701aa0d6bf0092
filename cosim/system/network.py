"""One topology, and the flows on it that must stay within limits.

These are the monitored flows. Each is a row of shift factors, and has a number that is the same in every topology:
line l's own flow is l, and the same flow under the line's angle limits is L + l. Its flow after the loss of line k
is (2 + k) L + l, and after the loss of unit g it is (2 + L + g) L + l. For that last kind, the shift factors give the
flow before the loss, and `dispatch/replacements.py` adds the rest.
"""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.contingencies import Contingencies
from cosim.system.power_flow import PowerFlow

PLACEHOLDER = 10  # a rating that is so many times what a line can ever carry stands for none


class Network:
    def __init__(
        self, flow: PowerFlow, limit_mw: Floats, angle_mw: Floats, contingencies: Contingencies | None, trip_mw: Floats
    ) -> None:
        self.trip_mw = trip_mw  # the limits after the loss of a unit
        self._flow, self.limit_mw, self.contingencies = flow, limit_mw, contingencies
        self._count = max(len(limit_mw), 1)
        self.island, self.islands = flow.island, flow.islands
        self.idle_flow_mw: Floats = flow.idle_mw
        self._low = np.append(-limit_mw, angle_mw[0])
        self._high = np.append(limit_mw, angle_mw[1])
        self._limited = np.flatnonzero(np.isfinite(self._low) | np.isfinite(self._high))
        self._line = self._limited % max(len(limit_mw), 1)
        self.is_monitored: Bools = np.isin(
            np.arange(len(limit_mw)), self._line
        )  # the lines that a monitored flow is made of
        if contingencies:
            self.is_monitored |= np.isfinite(contingencies.limit_mw)
            self.is_monitored[contingencies.lost] = True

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

    def within_each_way(self, margin_mw: Floats) -> "Network":
        """The same, with margins (2, L) for a lower and for a higher flow. Its flows are midway between those two."""
        view = self.within(margin_mw.mean(axis=0))
        view.idle_flow_mw = self.idle_flow_mw + (margin_mw[1] - margin_mw[0]) / 2
        return view

    def lines_without_room(self) -> Ints:
        """Those of which a margin takes all of some limit."""
        is_taken = (self._low >= self._high).reshape(2, -1).any(axis=0)
        return np.flatnonzero(is_taken | (self.contingencies.has_no_room if self.contingencies else False))

    def flow_change(self, injection_mw: Floats) -> Floats:
        """The lines' flows, (L,) or (L, K), that injections of shape (B,) or (B, K) add."""
        return self._flow.change(injection_mw)

    def lasting_flow_change(self, injection_mw: Floats) -> Floats:
        return self._flow.lasting_change(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        """The lines' flows (L,) of balanced injections (B,), with phase shifters."""
        return self._flow.change(injection_mw) + self.idle_flow_mw

    def parts(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Each flow's line, and the line that is lost: -2 for the line's own limit, and -1 for its angle's."""
        return numbers % self._count, numbers // self._count - 2

    def is_after_loss(self, numbers: Ints) -> Bools:
        """Of a line."""
        return (numbers >= 2 * self._count) & ~self.is_after_trip(numbers)

    def is_after_trip(self, numbers: Ints) -> Bools:
        return numbers >= (2 + self._count) * self._count

    def after_trip(self, units: Ints, lines: Ints) -> Ints:
        """The numbers of these lines' flows after the loss of these units."""
        return (2 + self._count + units) * self._count + lines

    def tripped(self, numbers: Ints) -> Ints:
        """The unit of each of those."""
        return numbers // self._count - 2 - self._count

    def _combined(self, numbers: Ints, of_lines: Callable[[Ints], Floats]) -> Floats:
        lines, lost = self.parts(numbers)
        after = self.is_after_loss(numbers)
        values = of_lines(lines)
        if self.contingencies and after.any():
            values[after] += (of_lines(lost[after]).T * self.contingencies.shares(lines[after], lost[after])).T
        return values

    def monitored(self, numbers: Ints, flows: Floats) -> Floats:
        """These monitored flows, from the lines' flows (L, ...)."""
        return self._combined(numbers, flows.__getitem__)

    def shift_factors(self, numbers: Ints) -> Floats:
        """MW on each of these monitored flows for 1 MW injected at each bus, (len(numbers), B)."""
        return self._combined(numbers, self._flow.shift_factors)

    def limits(self, numbers: Ints) -> tuple[Floats, Floats]:
        after = self.is_after_loss(numbers)
        after_a_trip = self.is_after_trip(numbers)
        low = self._low[numbers * ~(after | after_a_trip)]
        high = self._high[numbers * ~(after | after_a_trip)]
        if after_a_trip.any():
            high[after_a_trip] = self.trip_mw[numbers[after_a_trip] % self._count]
            low[after_a_trip] = -high[after_a_trip]
        if after.any():
            high[after] = self.contingencies.limits(*self.parts(numbers[after])) if self.contingencies else np.inf
            low[after] = -high[after]
        return low, high

    def room(self, numbers: Ints) -> tuple[Floats, Floats]:
        """The limits of the part of each flow that the injections make."""
        low, high = self.limits(numbers)
        idle = self.monitored(numbers, self.idle_flow_mw)
        return low - idle, high - idle

    def in_force(self, numbers: Ints) -> Ints:
        """Those that have a limit in this topology."""
        low, high = self.limits(numbers)
        return np.asarray(numbers[np.isfinite(low) | np.isfinite(high)])

    def loaded(
        self,
        flows: Floats,
        share: float = 1.0,
        margin_mw: float = tolerances.LINE_ROW_MW,
        known: Ints | list[int] | None = None,
    ) -> Ints:
        """The monitored flows, but for the `known`, that are this far past this share of their limit.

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
                numbers = np.append(numbers, (2 + worst_loss) * self._count + lines)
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
        line, lost = self.parts(known)
        row = np.searchsorted(lines, line) % len(lines)
        column = np.searchsorted(all_lost, lost) % len(all_lost)
        is_among = (lines[row] == line) & (all_lost[column] == lost)
        excess[row[is_among], column[is_among]] = -np.inf

    def at_risk(self, least: Floats, most: Floats) -> Ints:
        """The monitored flows that may pass a limit, if the lines' flows are anywhere in these ranges."""
        excess = np.maximum(most[self._line] - self._high[self._limited], self._low[self._limited] - least[self._line])
        found = self._limited[excess > tolerances.LINE_ROW_MW]
        if self.contingencies is None:
            return found
        lines, after = self.contingencies.excess((least + most) / 2, (most - least) / 2, 1, tolerances.LINE_ROW_MW)
        place, column = np.nonzero(after > tolerances.LINE_ROW_MW)
        return np.append(found, (2 + self.contingencies.lost[column]) * self._count + lines[place])


def _part(limit: Floats, share: float) -> Floats:
    """An upper limit, lowered by the rest of this share of its size."""
    return limit if share == 1 else limit * np.where(limit > 0, share, 2 - share)
