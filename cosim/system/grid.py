"""The grid: buses, AC lines and DC lines."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.ac import Room
from cosim.system.contingencies import Contingencies
from cosim.system.limits import Limits
from cosim.system.network import Network
from cosim.system.power_flow import PowerFlow
from cosim.system.state import availability

KEPT_TOPOLOGIES = 16
RATINGS = ("limit_mw", "angle_mw", "emergency_mw", "trip_mw", "is_contingency", "limits")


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
    """Arrays are of the AC lines, (L,). Ratings that change by the hour are here at their highest."""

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
    limits: Limits  # the user's own
    in_an_emergency: bool = False  # those may then be passed, at their penalties
    whole: "Grid | None" = None  # the grid that this one is a view of
    margin_mw: Floats | None = None  # by which this view has less room on each line
    room: Room | None = None  # with `physics: ac`
    _networks: dict[tuple[int, ...], Network] = field(default_factory=dict, init=False, repr=False)

    def network(self, lines_out: tuple[int, ...] = ()) -> Network:
        """The power flow and its limits, with these lines open."""
        if lines_out not in self._networks:
            if len(self._networks) >= KEPT_TOPOLOGIES:
                self._networks.clear()
            self._networks[lines_out] = (
                self._open(lines_out) if self.whole is None else self._as_in(self.whole, lines_out)
            )
        return self._networks[lines_out]

    def name_of(self, line: int) -> str:
        """With its kind, since a network's last lines are the user's limits."""
        limit = line - len(self.lines)
        return f"line {self.lines[line]}" if limit < 0 else f"limit {self.limits.names[limit]}"

    def _with_limits(self, of_lines: NDArray[Any], of_limits: Any) -> NDArray[Any]:
        return np.append(of_lines, np.full(len(self.limits), of_limits))

    def _open(self, lines_out: tuple[int, ...]) -> Network:
        closed = self.in_service & availability(len(self.lines), lines_out)
        ends = self.from_bus, self.to_bus
        flow = PowerFlow(len(self.buses), *ends, closed, self.mw_per_rad, self.shift_rad, self.limits.on_lines)
        if not self.is_contingency.any():
            return self._rated(flow, None)
        listed, circuits = self._with_limits(self.is_contingency, False), self._with_limits(self.circuits, 1)
        return self._rated(flow, Contingencies(flow, listed, self._with_limits(self.emergency_mw, np.inf), circuits))

    def _as_in(self, whole: "Grid", lines_out: tuple[int, ...]) -> Network:
        network = whole.network(lines_out)
        if any(getattr(self, name) is not getattr(whole, name) for name in RATINGS):
            network = self._rated(network.flow, network.contingencies if self.is_contingency.any() else None)
        return network.in_ac(self.room).within(self.margin_mw)

    def _rated(self, flow: PowerFlow, contingencies: Contingencies | None) -> Network:
        limit_mw, emergency_mw, trip_mw = (
            np.where(flow.closed, self._with_limits(mw, np.inf), np.inf)
            for mw in (self.limit_mw, self.emergency_mw, self.trip_mw)
        )
        bounds = np.hstack([self.angle_mw, [self.limits.least, self.limits.most]])
        bounds = np.where(flow.closed, bounds, [[-np.inf], [np.inf]])
        return Network(flow, limit_mw, bounds, contingencies and contingencies.rated(emergency_mw), trip_mw)

    def after_a_trip(self, in_an_emergency: bool) -> "Grid":
        """The grid with no loss to guard against. In an emergency, its lines have only their limits after a trip."""
        grid = self.view(is_contingency=np.zeros(len(self.lines), dtype=bool), margin_mw=None)
        if not in_an_emergency:
            return grid
        unlimited = np.full(len(self.lines), np.inf)
        return grid.view(limit_mw=self.trip_mw, angle_mw=np.array([-unlimited, unlimited]), in_an_emergency=True)

    def view(self, **changes: Any) -> "Grid":
        """The grid with other links, ratings or margins. It shares the factorisations."""
        return replace(self, whole=self.whole or self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_networks": {}}  # a factorisation cannot travel to a worker
