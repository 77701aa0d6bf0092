"""The optional checks of an hour's dispatch: N-1 screening and the AC power flow."""

import copy
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.checks.findings import Finding
from cosim.checks.flows import KEPT_TOPOLOGIES, Topology
from cosim.schema.sections import BusDetails, GridSection
from cosim.system.arrays import Bools, Floats


def _limits(grid: GridSection) -> Floats:
    return np.array([line.limit_mw or np.inf for line in grid.lines])


def screen_n_minus_1(hour: int, topology: Topology, grid: GridSection, flows: Floats, rating: float) -> list[Finding]:
    """For each line, the loss that overloads it most; and each loaded line whose loss splits the grid."""
    if not len(flows):
        return []
    factors, lines = topology.outage_factors, grid.lines
    splits = np.isnan(factors).any(axis=0)
    lost = topology.closed & ~splits
    excess = np.where(lost, np.abs(flows[:, None] + factors * flows) - rating * _limits(grid)[:, None], -np.inf)
    worst = excess.argmax(axis=1)
    return [
        Finding(hour, "n1_overload", f"{lines[line].name} after losing {lines[worst[line]].name}", excess[line].max())
        for line in np.flatnonzero(excess.max(axis=1) > tolerances.POWER_MW)
    ] + [
        Finding(hour, "n1_island", lines[line].name, abs(flows[line]))
        for line in np.flatnonzero(splits & (np.abs(flows) > tolerances.POWER_MW))
    ]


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

        net, placed = self._net(topology), topology.placed
        details = [self._details[position] for position in placed]
        net.load["p_mw"] = -injection_mw[placed]
        net.load["q_mvar"] = served_mw[placed] * [bus.load_mvar_per_mw for bus in details]
        net.gen["in_service"] = running[placed] | np.array([bus.v_set_pu is not None for bus in details])
        try:
            with warnings.catch_warnings(action="ignore"):
                pandapower.runpp(net, init="dc", max_iteration=30, trafo_model="pi", numba=False)
        except pandapower.LoadflowNotConverged:
            return [Finding(hour, "ac_no_convergence", "grid", 1.0)], np.nan
        findings, buses = [], self._grid.buses or []
        for position, bus, voltage in zip(placed, details, net.res_bus.vm_pu.loc[topology.buses], strict=True):
            if (beyond := max(bus.v_min_pu - voltage, voltage - bus.v_max_pu)) > tolerances.VOLTAGE_PU:
                findings.append(Finding(hour, "ac_voltage", buses[position], beyond))
        ends = np.real(net._ppc["branch"][topology.rows][:, [PF, QF, PT, QT]]) * topology.closed[:, None]
        excess = np.maximum(np.hypot(ends[:, 0], ends[:, 1]), np.hypot(ends[:, 2], ends[:, 3])) - _limits(self._grid)
        for line in np.flatnonzero(excess > tolerances.POWER_MW):
            findings.append(Finding(hour, "ac_overload", self._grid.lines[line].name, excess[line]))
        return findings, float(ends[:, [0, 2]].sum())
