"""The pandapower network that checks a run. pandapower is imported on first use."""

import copy
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.checks.pandapower_internals import first_branch_row, switches_with_impedance
from cosim.schema.elements import Line
from cosim.schema.sections import GridSection

INJECTING = ["load", "sgen", "gen", "ext_grid", "storage", "motor", "ward", "xward", "dcline", "svc", "ssc"]
INJECTING += ["asymmetric_load", "asymmetric_sgen", "controller", "poly_cost", "pwl_cost"]
NOMINAL_KV = 100.0  # per-unit data does not depend on it


@dataclass(frozen=True)
class Branch:
    """A branch of a pandapower net. `side` is the winding of a three-winding transformer: hv, mv or lv."""

    table: str
    index: int
    side: int = 0


@dataclass(frozen=True, eq=False)
class OwnNetwork:
    """A net without injections, with its index for each of our buses (None: a star point) and lines."""

    net: Any
    buses: tuple[int | None, ...]
    branches: tuple[Branch, ...]


def stripped(net: Any) -> Any:
    """A copy with the network alone. Its shunts keep their reactive power."""
    bare = copy.deepcopy(net)
    for table in filter(bare.__contains__, INJECTING):
        bare[table] = bare[table].iloc[:0]
    bare.shunt["p_mw"] = 0.0
    bare.user_pf_options = {}
    return bare


def add_slacks(net: Any, preferred: Sequence[int] = ()) -> Any:
    """Give each island one slack, at the first preferred bus that it has. Returns the net."""
    import pandapower
    from pandapower import topology

    rank = {bus: position for position, bus in enumerate(preferred)}
    for island in topology.connected_components(topology.create_nxgraph(net)):
        pandapower.create_ext_grid(net, min(island, key=lambda bus: (rank.get(bus, len(rank)), bus)))
    return net


def run_dc(net: Any, again: bool = False) -> None:
    """With `again`, only the loads have changed since the last time."""
    import pandapower

    logging.getLogger("pandapower").setLevel(logging.ERROR)  # it warns on each run that numba is missing
    with warnings.catch_warnings(action="ignore"):
        pandapower.rundcpp(
            net, trafo_model="pi", recycle={"bus_pq": True, "trafo": False, "gen": False} if again else None
        )


def branch_rows(net: Any, branches: Sequence[Branch]) -> Ints:
    """Each branch's row in the solved net's branch matrix."""
    rows = []
    positions = {}
    for branch in branches:
        if branch.table not in positions:
            table = net[branch.table]
            index = table.index[switches_with_impedance(net)] if branch.table == "switch" else table.index
            positions[branch.table] = {label: position for position, label in enumerate(index)}
        listed = positions[branch.table]
        rows.append(first_branch_row(net, branch.table) + branch.side * len(listed) + listed[branch.index])
    return np.array(rows, dtype=int)


@cache
def _empty_net() -> Any:
    """A copy of this is many times quicker than a new one."""
    import pandapower

    return pandapower.create_empty_network(add_stdtypes=False)


def build_network(grid: GridSection) -> OwnNetwork:
    """Lines and transformers in ohms and percent, from which pandapower derives its own matrices."""
    import pandapower

    net = copy.deepcopy(_empty_net())
    net.sn_mva = grid.base_mva
    position = {name: index for index, name in enumerate(grid.buses or [])}
    pandapower.create_buses(net, len(position), NOMINAL_KV)
    is_line = np.array([line.tap == 1 and line.shift_deg == 0 for line in grid.lines], dtype=bool)
    if lines := list(compress(grid.lines, is_line)):
        _add_lines(net, lines, position)
    if transformers := list(compress(grid.lines, ~is_line)):
        _add_transformers(net, transformers, position)
    shunts = {position[bus]: details.shunt_mvar for bus, details in grid.bus_details.items() if details.shunt_mvar}
    if shunts:
        pandapower.create_shunts(net, list(shunts), q_mvar=[-mvar for mvar in shunts.values()])
    tables = np.where(is_line, "line", "trafo").tolist()
    indices = (np.where(is_line, np.cumsum(is_line), np.cumsum(~is_line)) - 1).tolist()
    return OwnNetwork(net, tuple(position.values()), tuple(map(Branch, tables, indices)))


def _ends(lines: list[Line], position: dict[str, int]) -> tuple[list[int], list[int]]:
    return [position[line.from_bus] for line in lines], [position[line.to_bus] for line in lines]


def _impedances_pu(lines: list[Line]) -> tuple[Floats, Floats]:
    """Resistance and reactance. Only an open branch may have no reactance, and pandapower needs one even there."""
    return np.array([line.r_pu for line in lines]), np.array([line.x_pu or 1.0 for line in lines])


def _add_lines(net: Any, lines: list[Line], position: dict[str, int]) -> None:
    import pandapower

    base_ohm = NOMINAL_KV**2 / net.sn_mva
    r_pu, x_pu = _impedances_pu(lines)
    siemens = np.array([line.b_pu for line in lines]) / base_ohm
    pandapower.create_lines_from_parameters(
        net,
        *_ends(lines, position),
        length_km=1.0,
        r_ohm_per_km=r_pu * base_ohm,
        x_ohm_per_km=x_pu * base_ohm,
        c_nf_per_km=siemens / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=1.0,
        in_service=[line.in_service for line in lines],
    )


def _add_transformers(net: Any, lines: list[Line], position: dict[str, int]) -> None:
    import pandapower

    r_pu, x_pu = _impedances_pu(lines)
    pandapower.create_transformers_from_parameters(
        net,
        *_ends(lines, position),
        sn_mva=net.sn_mva,
        vn_hv_kv=NOMINAL_KV * np.array([line.tap for line in lines]),
        vn_lv_kv=NOMINAL_KV,
        vkr_percent=100 * r_pu,
        vk_percent=100 * (np.sign(x_pu) * np.hypot(r_pu, x_pu)),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=[line.shift_deg for line in lines],
        in_service=[line.in_service for line in lines],
    )


def opened(own: OwnNetwork, lines_out: Sequence[int]) -> Any:
    """A copy of the net with these of our lines open."""
    import pandapower

    net = copy.deepcopy(own.net)
    for branch in (own.branches[line] for line in lines_out):
        if branch.table == "trafo3w":
            bus = net.trafo3w.at[branch.index, ("hv_bus", "mv_bus", "lv_bus")[branch.side]]
            pandapower.create_switch(net, bus, branch.index, "t3", closed=False)
        else:
            net[branch.table].at[branch.index, "closed" if branch.table == "switch" else "in_service"] = False
    return net
