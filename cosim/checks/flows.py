"""Line flows by pandapower, from bus injections alone."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.arrays import Floats, Ints, in_parts
from cosim.checks.network import OwnNetwork, add_slacks, branch_rows, opened, run_dc
from cosim.checks.pandapower_internals import branch_matrix, dc_matrices, node_of_bus

KEPT_TOPOLOGIES = 8
LINES_AT_ONCE = 128  # a table of all lines by all takes 700 MB on a grid of 9,000


@dataclass(frozen=True, eq=False)
class Flows:
    """With a leading axis, several hours."""

    line_mw: Floats  # (L,) NaN where pandapower has no answer
    imbalance_mw: Floats  # () what the slacks, and the buses outside the network, had to take


class Topology:
    """A pandapower net with some lines open, a slack in each island, and a load at each bus to carry its injection."""

    def __init__(self, own: OwnNetwork, lines_out: tuple[int, ...], preferred_slacks: list[int]) -> None:
        import pandapower

        self.placed = np.array([position for position, bus in enumerate(own.buses) if bus is not None])
        self.buses = np.array([bus for bus in own.buses if bus is not None])
        self.own = own
        slacks = [bus for position in preferred_slacks if (bus := own.buses[position]) is not None]
        self.net = net = add_slacks(opened(own, lines_out), slacks)
        pandapower.create_loads(net, self.buses, p_mw=0.0)
        run_dc(net)
        self.rows = branch_rows(net, own.branches)
        self._matrices = matrices = dc_matrices(net)
        self.closed = matrices.in_service[self.rows] if len(self.rows) else np.zeros(0, dtype=bool)
        self._node = node_of_bus(net)[self.buses]
        self._live = self._node < matrices.susceptance.shape[0]

    def run(self, injection_mw: Floats) -> Flows:
        """One hour, by rundcpp."""
        from pandapower.pypower.idx_brch import PF

        net = self.net
        placed = injection_mw[self.placed]
        net.load["p_mw"] = -placed
        run_dc(net, again=True)
        flows = np.where(self.closed, branch_matrix(net)[self.rows, PF], 0.0)
        return Flows(flows, np.abs(net.res_ext_grid.p_mw.to_numpy()).sum() + np.abs(placed[~self._live]).sum())

    @cached_property
    def _solver(self) -> tuple[Any, Any, Any, Any]:
        """The nodes without a slack, the factors of their susceptance matrix, our lines' rows, and those of Bf."""
        matrices = self._matrices
        free = np.setdiff1d(np.arange(matrices.susceptance.shape[0]), matrices.slacks)
        factors = splu(sparse.csc_array(matrices.susceptance)[free][:, free].tocsc()) if len(free) else None
        rows = (np.cumsum(matrices.in_service) - 1)[self.rows[self.closed]]
        return free, factors, rows, sparse.csr_array(matrices.flow_per_angle)[rows]

    def _angles(self, power: Floats) -> Floats:
        free, factors, _, _ = self._solver
        angles = np.zeros(power.shape)
        if factors:
            angles[free] = factors.solve(power[free])
        return angles

    def run_batch(self, injections_mw: Floats) -> Flows:
        """Many hours (T, B) at once, from the matrices that rundcpp built."""
        matrices = self._matrices
        base = self.net.sn_mva
        placed = injections_mw[:, self.placed]
        power = np.zeros((matrices.susceptance.shape[0], len(placed)))
        np.add.at(power, self._node[self._live], placed.T[self._live] / base)
        power -= matrices.shift_injection[:, None]
        angles = self._angles(power)
        _, _, rows, flow_per_angle = self._solver
        flows = np.zeros((len(placed), len(self.rows)))
        flows[:, self.closed] = (flow_per_angle @ angles + matrices.shift_flow[rows, None]).T * base
        taken = np.abs(matrices.susceptance @ angles - power).sum(axis=0) * base
        return Flows(flows, taken + np.abs(placed[:, ~self._live]).sum(axis=1))

    def run_again(self, injection_mw: Floats) -> Flows:
        """One step, from those matrices."""
        flows = self.run_batch(injection_mw[None])
        return Flows(flows.line_mw[0], flows.imbalance_mw[0])

    def transfer_factors(self, others: Ints) -> Floats:
        """[other, line]: the flow on a line for 1 MW that is sent between the ends of the other, which is closed."""
        _, _, rows, flow_per_angle = self._solver
        ends = sparse.csr_array(self._matrices.incidence)[rows[(np.cumsum(self.closed) - 1)[others]]]
        factors = np.zeros((len(others), len(self.rows)))
        for part in in_parts(np.arange(len(others)), LINES_AT_ONCE):
            factors[np.ix_(part, self.closed)] = (flow_per_angle @ self._angles(ends[part].T.toarray())).T
        return factors


class FlowChecker:
    def __init__(self, own: OwnNetwork, preferred_slacks: list[int]) -> None:
        self.topology = lru_cache(KEPT_TOPOLOGIES)(lambda lines_out: Topology(own, lines_out, preferred_slacks))

    def run_batch(self, injections_mw: Floats, lines_out: list[tuple[int, ...]]) -> Flows:
        """Hours (T, B), each with its own open lines."""
        line_mw = np.zeros((len(lines_out), len(self.topology(lines_out[0]).rows)))
        imbalance = np.zeros(len(lines_out))
        for topology in dict.fromkeys(lines_out):
            hours = [hour for hour, lines in enumerate(lines_out) if lines == topology]
            flows = self.topology(topology).run_batch(injections_mw[hours])
            line_mw[hours], imbalance[hours] = flows.line_mw, flows.imbalance_mw
        return Flows(line_mw, imbalance)
