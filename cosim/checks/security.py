"""Checks of an hour's dispatch beyond its own DC flows: the loss of a line, and the AC power flow."""

import copy
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.checks.findings import AFTER, Finding
from cosim.checks.flows import KEPT_TOPOLOGIES, Topology
from cosim.checks.pandapower_internals import branch_matrix, node_of_bus
from cosim.schema.sections import BusDetails, GridSection, Security


def _limits(grid: GridSection) -> Floats:
    return np.array([line.limit_mw or np.inf for line in grid.lines])


class Losses(NamedTuple):
    """The loss of one circuit of each line. Arrays have shape (L,) unless stated."""

    factors: Floats  # [line, lost]: the share of the lost line's flow that is added to the other's
    left_share: Floats  # of a line's circuits, and so of its limit, after its own loss
    splits_the_grid: Bools

    @classmethod
    def of(cls, topology: Topology, grid: GridSection) -> "Losses":
        lost_share = 1 / np.array([line.circuits for line in grid.lines])
        transfer = topology.transfer_factors * lost_share
        around = 1 - np.diag(transfer)
        splits = np.abs(around) < tolerances.BRIDGE
        factors = transfer / np.where(splits, np.inf, around)
        np.fill_diagonal(factors, (1 - lost_share) * (1 + np.diag(factors)) - 1)
        return cls(factors, 1 - lost_share, splits)

    def flows_and_limits(self, flows: Floats, limit_mw: Floats, lost: Ints) -> tuple[Floats, Floats]:
        """[line, lost] each, after each of these losses. A line that is wholly lost has no limit."""
        limits = np.repeat(limit_mw[:, None], len(lost), axis=1)
        left_share = self.left_share[lost]
        limits[lost, np.arange(len(lost))] *= np.where(left_share > 0, left_share, np.inf)
        return flows[:, None] + self.factors[:, lost] * flows[lost], limits


class AfterLoss(NamedTuple):
    """A line's flow after the loss that loads it most. `hour` counts from 0."""

    hour: int
    line: str
    lost_line: str
    flow_mw: float
    limit_mw: float

    def finding(self) -> Finding:
        return Finding(self.hour, "insecure", f"{self.line}{AFTER}{self.lost_line}", abs(self.flow_mw) - self.limit_mw)


class SecurityCheck:
    """The scenario's `security`, by pandapower's matrices."""

    def __init__(self, grid: GridSection, rule: Security) -> None:
        self._names = [line.name for line in grid.lines]
        listed = [rule.lines == "all" or name in rule.lines for name in self._names]
        self._is_contingency = np.array(listed, dtype=bool)
        self._limit = np.array([line.emergency_mw or rule.rating * (line.limit_mw or np.inf) for line in grid.lines])
        self._losses = lru_cache(KEPT_TOPOLOGIES)(lambda topology: Losses.of(topology, grid))

    def at_limit(self, hour: int, topology: Topology, flows: Floats) -> list[AfterLoss]:
        """The lines that some loss takes to their limit, or past it."""
        if not self._is_contingency.any():
            return []
        losses = self._losses(topology)
        lost = np.flatnonzero(self._is_contingency & topology.closed & ~losses.splits_the_grid)
        if not len(lost):
            return []
        after_mw, limit_mw = losses.flows_and_limits(flows, self._limit, lost)
        excess_mw = np.abs(after_mw) - limit_mw
        found = []
        for line in np.flatnonzero(excess_mw.max(axis=1) > -tolerances.FLOW_AGREEMENT_MW).tolist():
            worst = excess_mw[line].argmax()
            names = self._names[line], self._names[lost[worst]]
            found.append(AfterLoss(hour, *names, float(after_mw[line, worst]), float(limit_mw[line, worst])))
        return found


class NMinusOneCheck:
    """The scenario's `checks.n_minus_1`."""

    def __init__(self, grid: GridSection, rating: float) -> None:
        self._names = [line.name for line in grid.lines]
        self._limit = rating * _limits(grid)
        self._losses = lru_cache(KEPT_TOPOLOGIES)(lambda topology: Losses.of(topology, grid))

    def run(self, hour: int, topology: Topology, flows: Floats) -> list[Finding]:
        """For each line, the loss that overloads it most; and each loaded line whose loss splits the grid."""
        if not len(flows):
            return []
        names = self._names
        losses = self._losses(topology)
        lost = np.flatnonzero(topology.closed & ~losses.splits_the_grid)
        after_mw, limit_mw = losses.flows_and_limits(flows, self._limit, lost)
        excess_mw = np.abs(after_mw) - limit_mw
        findings = []
        for line in np.flatnonzero(excess_mw.max(axis=1, initial=0) > tolerances.POWER_MW):
            worst = excess_mw[line].argmax()
            element = f"{names[line]}{AFTER}{names[lost[worst]]}"
            findings.append(Finding(hour, "n1_overload", element, excess_mw[line, worst]))
        for line in np.flatnonzero(losses.splits_the_grid & (np.abs(flows) > tolerances.POWER_MW)):
            findings.append(Finding(hour, "n1_island", names[line], abs(flows[line])))
        return findings


class AcCheck:
    """pandapower's runpp at the dispatched injections. The slacks supply the losses; reactive power is unlimited."""

    def __init__(self, grid: GridSection) -> None:
        self._grid = grid
        self._details = [grid.bus_details.get(bus, BusDetails()) for bus in grid.buses or []]
        self._net = lru_cache(KEPT_TOPOLOGIES)(self._prepare)

    def _prepare(self, topology: Topology) -> Any:
        import pandapower

        net = copy.deepcopy(topology.net)
        setpoints = [self._details[position].v_set_pu or 1.0 for position in topology.placed]
        pandapower.create_gens(net, topology.buses, p_mw=0.0, vm_pu=setpoints)
        by_bus = dict(zip(topology.buses.tolist(), setpoints, strict=True))
        node = node_of_bus(topology.net)
        by_node = {node[bus]: setpoint for bus, setpoint in by_bus.items()}
        net.ext_grid["vm_pu"] = [by_node[node[bus]] for bus in net.ext_grid.bus]
        return net

    def run(
        self, hour: int, topology: Topology, injection_mw: Floats, served_mw: Floats, running: Bools
    ) -> tuple[list[Finding], float]:
        """The findings, and the losses in MW (NaN without convergence). `running` marks the buses with a unit on."""
        import pandapower
        from pandapower.pypower.idx_brch import PF, PT, QF, QT

        net = self._net(topology)
        placed = topology.placed
        details = [self._details[position] for position in placed]
        net.load["p_mw"] = -injection_mw[placed]
        net.load["q_mvar"] = served_mw[placed] * [bus.load_mvar_per_mw for bus in details]
        net.gen["in_service"] = running[placed] | np.array([bus.v_set_pu is not None for bus in details])
        try:
            with warnings.catch_warnings(action="ignore"):
                pandapower.runpp(net, init="dc", max_iteration=30, trafo_model="pi", numba=False)
        except pandapower.LoadflowNotConverged:
            return [Finding(hour, "ac_no_convergence", "grid", 1.0)], np.nan
        findings = []
        buses = self._grid.buses or []
        for position, bus, voltage in zip(placed, details, net.res_bus.vm_pu.loc[topology.buses], strict=True):
            if (beyond := max(bus.v_min_pu - voltage, voltage - bus.v_max_pu)) > tolerances.VOLTAGE_PU:
                findings.append(Finding(hour, "ac_voltage", buses[position], beyond))
        ends = branch_matrix(net)[topology.rows][:, [PF, QF, PT, QT]]
        ends[~topology.closed] = 0
        from_mva = np.hypot(ends[:, 0], ends[:, 1])
        to_mva = np.hypot(ends[:, 2], ends[:, 3])
        excess = np.maximum(from_mva, to_mva) - _limits(self._grid)
        for line in np.flatnonzero(excess > tolerances.POWER_MW):
            findings.append(Finding(hour, "ac_overload", self._grid.lines[line].name, excess[line]))
        return findings, float(ends[:, [0, 2]].sum())
