"""The DC power flow of one topology."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints, in_parts
from cosim.errors import InputError

DENSE_ENTRIES = 50_000  # up to so many, a product with all shift factors is quicker than a sparse solve
LINES_AT_ONCE = 64  # whose losses are worked out together


class PowerFlow:
    """Shift factors are computed a line at a time, so that large grids need no dense matrix.

    `sums` (K, L) are the user's limits. Each adds a line and a bus, as `limits.py` explains.
    """

    def __init__(
        self,
        buses: int,
        from_bus: Ints,
        to_bus: Ints,
        closed: Bools,
        mw_per_rad: Floats,
        shift_rad: Floats,
        sums: Floats,
    ) -> None:
        self.lines = lines = len(closed)
        self.buses, self.places = buses, buses + len(sums)
        self.closed = np.append(closed, np.ones(len(sums), dtype=bool))
        links = sparse.coo_array((np.ones(closed.sum()), (from_bus[closed], to_bus[closed])), (buses, buses))
        count, island = connected_components(links, directed=False)
        self.islands = int(count)
        self.island: Ints = island.astype(np.int64)
        self._free = np.setdiff1d(np.arange(buses), np.unique(self.island, return_index=True)[1])
        ends = (np.tile(np.arange(lines), 2), np.concatenate([from_bus, to_bus]))
        self._incidence = sparse.csc_array((np.repeat([1.0, -1.0], lines), ends), (lines, buses))[:, self._free]
        susceptance = mw_per_rad * closed
        self._flow_per_angle = sparse.csr_array(self._incidence * susceptance[:, None])
        try:
            matrix = sparse.csc_array(self._incidence.T @ self._flow_per_angle)
            self._factors = splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True}) if len(self._free) else None
        except RuntimeError:
            raise InputError(
                "The grid has no DC power flow: positive and negative reactances cancel each other. "
                "Check x_pu of the lines where it is negative."
            ) from None
        forced = -susceptance * shift_rad
        self.idle_mw: Floats = forced - self._flow_per_angle @ self._angles(self._incidence.T @ forced)
        if len(sums):
            self.idle_mw = np.append(self.idle_mw, sums @ self.idle_mw)
            of_the_sums = sparse.csr_array(sums) @ self._flow_per_angle
            self._flow_per_angle = sparse.vstack([self._flow_per_angle, of_the_sums], format="csr")
        self._rows: dict[int, Floats] = {}
        self._columns: dict[int, Floats] = {}  # by bus, as `_rows` are by line

    def _angles(self, injection: Floats) -> Floats:
        angles: Floats = self._factors.solve(injection) if self._factors else injection
        return angles

    @cached_property
    def _all_shift_factors(self) -> Floats:
        return self.change(np.eye(self.places))

    def change(self, injection_mw: Floats) -> Floats:
        """Flows, (L,) or (L, K), that injections of shape (B,) or (B, K) add. Each island's first bus is the slack."""
        if injection_mw.ndim == 1 and len(self.closed) * len(self.island) <= DENSE_ENTRIES:
            return self._all_shift_factors[:, : len(injection_mw)] @ injection_mw
        change: Floats = self._flow_per_angle @ self._angles(injection_mw[self._free])
        if len(injection_mw) > self.buses:
            change[self.lines :] += injection_mw[self.buses :]
        return change

    def of_sources(self, injection: Any) -> Floats:
        """As `change`, for (B, K). Each hour asks about the same buses, so their flows are kept."""
        injection = sparse.csc_array(injection)
        has_one_bus = np.diff(injection.indptr) == 1
        entries = injection.indptr[:-1][has_one_bus]
        buses = injection.indices[entries].tolist()
        if new := sorted(set(buses) - self._columns.keys()):
            self._columns |= zip(new, self.change(1.0 * (np.arange(self.places)[:, None] == new)).T.copy(), strict=True)
        flows = np.empty((injection.shape[1], len(self.closed)))
        flows[~has_one_bus] = self.change(injection[:, ~has_one_bus].toarray()).T
        for source, bus, mw in zip(np.flatnonzero(has_one_bus), buses, injection.data[entries], strict=True):
            flows[source] = mw * self._columns[bus]
        return np.ascontiguousarray(flows.T)

    def shift_factors(self, lines: Ints) -> Floats:
        """MW on each of these lines for 1 MW injected at each bus, (len(lines), B)."""
        factors = np.zeros((len(lines), self.places))
        for position, line in enumerate(lines.tolist()):
            if line not in self._rows:
                row = np.zeros(self.places)
                row[self.buses :] = np.arange(self.lines, len(self.closed)) == line
                row[self._free] = self._angles(self._flow_per_angle[[line], :].toarray()[0])
                self._rows[line] = np.where(np.abs(row) > tolerances.SHIFT_FACTOR, row, 0.0)
            factors[position] = self._rows[line]
        return factors

    def outage_factors(self, lines: Ints, circuits: Floats) -> tuple[Ints, Floats]:
        """Those of these K lines that have a way around the loss of one of their circuits, and the share (L, K) of
        their flow that each line then takes."""
        factors, kept = np.empty((len(self.closed), len(lines))), np.zeros(len(lines), dtype=bool)
        ends = self._incidence.tocsr()
        for part in in_parts(np.arange(len(lines)), LINES_AT_ONCE):
            transfer = self._flow_per_angle @ self._angles(ends[lines[part]].T.toarray()) / circuits[part]
            own = lines[part], np.arange(len(part))
            around = 1 - transfer[own]
            transfer[own] *= circuits[part] != 1
            has_a_way, first = np.abs(around) > tolerances.BRIDGE, int(kept.sum())
            factors[:, first : first + has_a_way.sum()] = transfer[:, has_a_way] / around[has_a_way]
            kept[part] = has_a_way
        return lines[kept], factors[:, : kept.sum()]
