"""pandapower's runpp, from a dispatch's MW and Mvar at each bus. It shares no arithmetic with our power flow."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cosim.arrays import Complexes
from cosim.checks.ac.grid import AcFlow, AcGrid
from cosim.checks.flows import KEPT_TOPOLOGIES
from cosim.checks.network import build_network, opened, run_ac


class Confirmation:
    def __init__(self, grid: AcGrid) -> None:
        self._grid, self._own = grid, build_network(grid.section, ac=True)
        self._net = lru_cache(KEPT_TOPOLOGIES)(self._prepare)

    def _prepare(self, lines_out: tuple[int, ...], references: tuple[int, ...]) -> Any:
        import pandapower

        net = opened(self._own, lines_out)
        pandapower.create_loads(net, net.bus.index, p_mw=0.0)
        for bus in references:
            pandapower.create_ext_grid(net, bus)
        return net

    def of(self, flow: AcFlow) -> AcFlow | None:
        """The flow with pandapower's voltages, lines and slacks. None if that finds no solution.

        Only each reference's voltage is given. Any Mvar that it must add join `missing_mvar`.
        """
        case, references = flow.case, list(flow.case.references.values())
        if not references:
            return flow
        net = self._net(case.lines_out, tuple(references))
        net.load["p_mw"] = -case.injection_mw
        net.load["q_mvar"] = case.load_mvar - self._grid.plant.by_bus(flow.device_mvar) - flow.missing_mvar
        net.ext_grid["vm_pu"] = np.abs(flow.voltage_pu[references])
        if not run_ac(net, flow.voltage_pu):
            return None
        voltage_pu = net.res_bus.vm_pu.to_numpy() * np.exp(1j * np.radians(net.res_bus.va_degree.to_numpy()))
        slack = np.zeros(len(voltage_pu), dtype=complex)
        slack[references] = net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar
        changed = {"voltage_pu": voltage_pu, "slack_mw": slack.real, "missing_mvar": flow.missing_mvar + slack.imag}
        return replace(flow, ends_mva=self._ends_mva(net), **changed)

    def _ends_mva(self, net: Any) -> Complexes:
        def powers(table: Any, *ends: str) -> Any:
            return np.nan_to_num([table[f"p{end}_mw"] + 1j * table[f"q{end}_mvar"] for end in ends])

        own = self._own
        is_line = np.array([branch.table == "line" for branch in own.branches], dtype=bool)
        ends_mva = np.zeros((2, len(is_line)), dtype=complex)
        ends_mva[:, is_line] = powers(net.res_line, "_from", "_to")
        ends_mva[:, ~is_line] = powers(net.res_trafo, "_hv", "_lv")
        shunts = powers(net.res_shunt, "")[0]
        for line, pair in own.charging.items():
            ends_mva[:, line] += shunts[list(pair)]
        return ends_mva
