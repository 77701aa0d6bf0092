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
from cosim.schema.sections import BusDetails, GridSection, Security


def _limits(grid: GridSection) -> Floats:
    return np.array([line.limit_mw or np.inf for line in grid.lines])


def _splits_the_grid(topology: Topology) -> Bools:
    return np.asarray(np.isnan(topology.outage_factors).any(axis=0))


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
        self._factors = lru_cache(KEPT_TOPOLOGIES)(self._of_losses)

    def _of_losses(self, topology: Topology) -> tuple[Ints, Floats]:
        """The lines whose loss is to be checked, and their outage factors (lines, lost)."""
        lost = np.flatnonzero(self._is_contingency & topology.closed & ~_splits_the_grid(topology))
        return lost, topology.outage_factors[:, lost]

    def at_limit(self, hour: int, topology: Topology, flows: Floats) -> list[AfterLoss]:
        """The lines that some loss takes to their limit, or past it."""
        if not self._is_contingency.any():
            return []
        lost, factors = self._factors(topology)
        if not len(lost):
            return []
        after_each_loss = flows[:, None] + factors * flows[lost]
        worst = np.abs(after_each_loss).argmax(axis=1)
        worst_mw = after_each_loss[np.arange(len(flows)), worst]
        found = []
        for line in np.flatnonzero(np.abs(worst_mw) > self._limit - tolerances.FLOW_AGREEMENT_MW).tolist():
            lost_line = self._names[lost[worst[line]]]
            found.append(AfterLoss(hour, self._names[line], lost_line, float(worst_mw[line]), float(self._limit[line])))
        return found


def screen_n_minus_1(hour: int, topology: Topology, grid: GridSection, flows: Floats, rating: float) -> list[Finding]:
    """For each line, the loss that overloads it most; and each loaded line whose loss splits the grid."""
    if not len(flows):
        return []
    names = [line.name for line in grid.lines]
    splits = _splits_the_grid(topology)
    after_each_loss = flows[:, None] + topology.outage_factors * flows
    excess_mw = np.abs(after_each_loss) - rating * _limits(grid)[:, None]
    excess_mw[:, splits | ~topology.closed] = -np.inf
    findings = []
    for line in np.flatnonzero(excess_mw.max(axis=1) > tolerances.POWER_MW):
        lost = excess_mw[line].argmax()
        findings.append(Finding(hour, "n1_overload", f"{names[line]}{AFTER}{names[lost]}", excess_mw[line, lost]))
    for line in np.flatnonzero(splits & (np.abs(flows) > tolerances.POWER_MW)):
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
        node = topology.net._pd2ppc_lookups["bus"]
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
        ends = np.real(net._ppc["branch"][topology.rows][:, [PF, QF, PT, QT]])
        ends[~topology.closed] = 0
        from_mva = np.hypot(ends[:, 0], ends[:, 1])
        to_mva = np.hypot(ends[:, 2], ends[:, 3])
        excess = np.maximum(from_mva, to_mva) - _limits(self._grid)
        for line in np.flatnonzero(excess > tolerances.POWER_MW):
            findings.append(Finding(hour, "ac_overload", self._grid.lines[line].name, excess[line]))
        return findings, float(ends[:, [0, 2]].sum())
