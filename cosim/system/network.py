"""One topology, and the flows on it that must stay within limits.

These are the watched flows. Each is a row of shift factors, and has a number that is the same in every topology:
line l's own flow is l, and the same flow under the line's angle limits is L + l.
"""

import copy

import numpy as np

from cosim import tolerances
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.power_flow import PowerFlow


class Network:
    def __init__(self, flow: PowerFlow, limit_mw: Floats, angle_mw: Floats) -> None:
        self._flow, self.limit_mw = flow, limit_mw
        self.island, self.islands, self.idle_flow_mw = flow.island, flow.islands, flow.idle_mw
        self._low, self._high = np.append(-limit_mw, angle_mw[0]), np.append(limit_mw, angle_mw[1])
        self._limited = np.flatnonzero(np.isfinite(self._low) | np.isfinite(self._high))
        self._line = self._limited % max(len(limit_mw), 1)
        self.matters: Bools = np.isin(np.arange(len(limit_mw)), self._line)  # the lines that a watched flow is made of

    def within(self, margin_mw: Floats | None) -> "Network":
        """A view that keeps its limits even if each line's flow is off by this much."""
        if margin_mw is None:
            return self
        view, margins = copy.copy(self), np.tile(margin_mw, 2)
        view.limit_mw, view._low, view._high = self.limit_mw - margin_mw, self._low + margins, self._high - margins
        return view

    @property
    def has_room(self) -> bool:
        """False if a margin takes all of some limit."""
        return bool((self._low < self._high).all())

    def flow_change(self, injection_mw: Floats) -> Floats:
        """The lines' flows, (L,) or (L, K), that injections of shape (B,) or (B, K) add."""
        return self._flow.change(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        """The lines' flows (L,) of balanced injections (B,), with phase shifters."""
        return self._flow.change(injection_mw) + self.idle_flow_mw

    def watched(self, numbers: Ints, flows: Floats) -> Floats:
        """These watched flows, from the lines' flows (L, ...)."""
        return flows[numbers % max(len(self.limit_mw), 1)]

    def shift_factors(self, numbers: Ints) -> Floats:
        """MW on each of these watched flows for 1 MW injected at each bus, (len(numbers), B)."""
        return self._flow.shift_factors(numbers % max(len(self.limit_mw), 1))

    def limits(self, numbers: Ints) -> tuple[Floats, Floats]:
        return self._low[numbers], self._high[numbers]

    def room(self, numbers: Ints) -> tuple[Floats, Floats]:
        """The limits of the part of each flow that the injections make."""
        (low, high), idle = self.limits(numbers), self.watched(numbers, self.idle_flow_mw)
        return low - idle, high - idle

    def in_force(self, numbers: Ints) -> Ints:
        """Those that have a limit in this topology."""
        low, high = self.limits(numbers)
        return np.asarray(numbers[np.isfinite(low) | np.isfinite(high)])

    def loaded(self, flows: Floats, share: float = 1.0, margin_mw: float = tolerances.LINE_ROW_MW) -> Ints:
        """The watched flows that are this far past this share of their limit. The farthest come first."""
        low, high, mw = self._low[self._limited], self._high[self._limited], flows[self._line]
        excess = np.maximum(mw - _part(high, share), -_part(-low, share) - mw)
        found = np.flatnonzero(excess > margin_mw)
        return self._limited[found[np.argsort(-excess[found], kind="stable")]] if len(found) else found

    def at_risk(self, least: Floats, most: Floats) -> Ints:
        """The watched flows that may pass a limit, if the lines' flows are anywhere in these ranges."""
        excess = np.maximum(most[self._line] - self._high[self._limited], self._low[self._limited] - least[self._line])
        return self._limited[excess > tolerances.LINE_ROW_MW]


def _part(limit: Floats, share: float) -> Floats:
    return limit if share == 1 else limit * np.where(limit > 0, share, 2 - share)
