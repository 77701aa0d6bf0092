"""The grid: buses, AC lines and DC lines."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.contingencies import Contingencies
from cosim.system.network import Network
from cosim.system.power_flow import PowerFlow
from cosim.system.state import availability

KEPT_TOPOLOGIES = 16


@dataclass(frozen=True, eq=False)
class Links:
    """DC lines, (D,). A flow is what leaves the from bus; `efficiency` times it reaches the other."""

    from_bus: Ints
    to_bus: Ints
    limit_mw: Floats
    low_mw: Floats
    high_mw: Floats
    efficiency: Floats
    cost_per_mwh: Floats
    pairs: Ints  # (K, 2) a link and its way back

    def against_the_flow(self, mw: Floats) -> tuple[int, ...]:
        """Of each pair that these flows have running both ways at once, the way that carries less."""
        both_ways = self.pairs[mw[self.pairs].min(axis=1) > tolerances.SAME_POINT_MW]
        return tuple(both_ways[np.arange(len(both_ways)), mw[both_ways].argmin(axis=1)].tolist())


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays are of the AC lines, (L,)."""

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    mw_per_rad: Floats
    shift_rad: Floats
    limit_mw: Floats  # inf: unlimited
    in_service: Bools
    angle_mw: Floats  # (2, L) the least and the most flow that the angle limits allow
    is_contingency: Bools  # the lines whose loss the dispatch must survive
    emergency_mw: Floats  # the limits after such a loss
    trip_mw: Floats  # the limits after the loss of a unit
    circuits: Floats  # of each line; such a loss takes one of them
    dc_lines: tuple[str, ...]
    links: Links
    whole: "Grid | None" = None  # the grid that this one is a view of
    margin_mw: Floats | None = None  # by which this view has less room on each line
    _networks: dict[tuple[int, ...], Network] = field(default_factory=dict, init=False, repr=False)

    def network(self, lines_out: tuple[int, ...] = ()) -> Network:
        """The power flow and its limits, with these lines open."""
        if lines_out not in self._networks:
            if len(self._networks) >= KEPT_TOPOLOGIES:
                self._networks.clear()
            self._networks[lines_out] = (
                self._open(lines_out) if self.whole is None else self.whole.network(lines_out).within(self.margin_mw)
            )
        return self._networks[lines_out]

    def _open(self, lines_out: tuple[int, ...]) -> Network:
        closed = self.in_service & availability(len(self.lines), lines_out)
        flow = PowerFlow(len(self.buses), self.from_bus, self.to_bus, closed, self.mw_per_rad, self.shift_rad)
        contingencies = None
        if self.is_contingency.any():
            contingencies = Contingencies(flow, self.is_contingency, self.emergency_mw, self.circuits)
        angles = np.where(closed, self.angle_mw, [[-np.inf], [np.inf]])
        limit_mw, trip_mw = (np.where(closed, mw, np.inf) for mw in (self.limit_mw, self.trip_mw))
        return Network(flow, limit_mw, angles, contingencies, trip_mw)

    @cached_property
    def _without_security(self) -> "Grid":
        return replace(self, is_contingency=np.zeros(len(self.lines), dtype=bool))

    @cached_property
    def _in_an_emergency(self) -> "Grid":
        unlimited = np.full(len(self.lines), np.inf)
        return replace(self._without_security, limit_mw=self.trip_mw, angle_mw=np.array([-unlimited, unlimited]))

    def after_a_trip(self, in_an_emergency: bool) -> "Grid":
        """The grid with no loss to guard against. In an emergency, its lines have only their limits after a trip."""
        whole = self.whole or self
        return (whole._in_an_emergency if in_an_emergency else whole._without_security).view(links=self.links)

    def view(self, **changes: Any) -> "Grid":
        """The grid with other links or margins. It shares the factorisations."""
        return replace(self, whole=self.whole or self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_networks": {}}  # a factorisation cannot travel to a worker
