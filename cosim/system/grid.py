"""The grid, and its DC power flow for one topology."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cosim import tolerances
from cosim.errors import InputError
from cosim.system.arrays import Bools, Floats, Ints

KEPT_TOPOLOGIES = 16


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses, AC lines (arrays of shape (L,)) and DC lines."""

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    mw_per_rad: Floats
    shift_rad: Floats
    limit_mw: Floats  # inf: unlimited
    in_service: Bools
    dc_lines: tuple[str, ...]
    dc_from_bus: Ints
    dc_to_bus: Ints
    dc_limit_mw: Floats
    whole: "Grid | None" = None  # the grid that this one is a tightened view of
    _networks: dict[tuple[int, ...], "Network"] = field(default_factory=dict, init=False, repr=False)

    def network(self, lines_out: tuple[int, ...] = ()) -> "Network":
        """The power flow with these lines open."""
        if lines_out not in self._networks:
            if len(self._networks) >= KEPT_TOPOLOGIES:
                self._networks.clear()
            self._networks[lines_out] = (
                Network(self, lines_out) if self.whole is None else self.whole.network(lines_out).within(self.limit_mw)
            )
        return self._networks[lines_out]

    def tightened(self, margin_mw: Floats) -> "Grid":
        """The grid with this much less room on each line."""
        return replace(self, limit_mw=self.limit_mw - margin_mw, whole=self)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_networks": {}}  # a factorisation cannot travel to a worker


class Network:
    """One topology. Shift factors are computed a line at a time, so that large grids need no dense matrix."""

    def __init__(self, grid: Grid, lines_out: tuple[int, ...]) -> None:
        closed = grid.in_service.copy()
        closed[list(lines_out)] = False
        buses, lines = len(grid.buses), len(grid.lines)
        links = sparse.coo_array((np.ones(closed.sum()), (grid.from_bus[closed], grid.to_bus[closed])), (buses, buses))
        count, island = connected_components(links, directed=False)
        self.islands = int(count)
        self.island: Ints = island.astype(np.int64)
        self.limit_mw: Floats = np.where(closed, grid.limit_mw, np.inf)
        references = np.unique(self.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(buses), references)
        ends = (np.tile(np.arange(lines), 2), np.concatenate([grid.from_bus, grid.to_bus]))
        incidence = sparse.csc_array((np.repeat([1.0, -1.0], lines), ends), (lines, buses))[:, self._free]
        susceptance = grid.mw_per_rad * closed
        self._flow_per_angle = sparse.csr_array(incidence * susceptance[:, None])
        try:
            self._factors = splu(sparse.csc_array(incidence.T @ self._flow_per_angle)) if len(self._free) else None
        except RuntimeError:
            raise InputError(
                "The grid has no DC power flow: positive and negative reactances cancel each other. "
                "Check x_pu of the lines where it is negative."
            ) from None
        forced = -susceptance * grid.shift_rad
        self.idle_flow_mw: Floats = forced - self._flow_per_angle @ self._angles(incidence.T @ forced)
        self._rows: dict[int, Floats] = {}

    def within(self, limit_mw: Floats) -> "Network":
        """A view with these limits. It shares the factorisation and the shift factors."""
        view = copy.copy(self)
        view.limit_mw = np.where(np.isfinite(self.limit_mw), limit_mw, np.inf)
        return view

    def _angles(self, injection: Floats) -> Floats:
        angles: Floats = self._factors.solve(injection) if self._factors else injection
        return angles

    def flow_change(self, injection_mw: Floats) -> Floats:
        """Flows, (L,) or (L, K), that injections of shape (B,) or (B, K) add. Each island's first bus is the slack."""
        change: Floats = self._flow_per_angle @ self._angles(injection_mw[self._free])
        return change

    def flows(self, injection_mw: Floats) -> Floats:
        """The flows (L,) of balanced injections (B,), with phase shifters."""
        return self.flow_change(injection_mw) + self.idle_flow_mw

    def shift_factors(self, lines: Ints) -> Floats:
        """MW on each of these lines for 1 MW injected at each bus, (len(lines), B)."""
        factors = np.zeros((len(lines), len(self.island)))
        for position, line in enumerate(lines.tolist()):
            if line not in self._rows:
                row = self._angles(self._flow_per_angle[[line], :].toarray()[0])
                self._rows[line] = np.where(np.abs(row) > tolerances.SHIFT_FACTOR, row, 0.0)
            factors[position, self._free] = self._rows[line]
        return factors
