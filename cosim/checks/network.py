"""The pandapower network that checks a run. pandapower is imported on first use."""

import copy
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cosim.arrays import Ints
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
            index = table.index[net._impedance_bb_switches] if branch.table == "switch" else table.index
            positions[branch.table] = {label: position for position, label in enumerate(index)}
        listed = positions[branch.table]
        rows.append(net._pd2ppc_lookups["branch"][branch.table][0] + branch.side * len(listed) + listed[branch.index])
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
    plain = np.array([line.tap == 1 and line.shift_deg == 0 for line in grid.lines], dtype=bool)
    ends = np.array([[position[line.from_bus], position[line.to_bus]] for line in grid.lines], dtype=int).reshape(-1, 2)
    r, x, b, tap, shift, closed = (
        np.array([getattr(line, key) for line in grid.lines])
        for key in ("r_pu", "x_pu", "b_pu", "tap", "shift_deg", "in_service")
    )
    x = np.where(x == 0, 1, x)  # only an open branch may have none
    ohms = NOMINAL_KV**2 / grid.base_mva
    if plain.any():
        nanofarads = b / ohms / (2 * np.pi * net.f_hz) * 1e9
        values = (value[plain] for value in (r * ohms, x * ohms, nanofarads))
        pandapower.create_lines_from_parameters(net, *ends[plain].T, 1.0, *values, 1.0, in_service=closed[plain])
    if not plain.all():
        pandapower.create_transformers_from_parameters(
            net,
            *ends[~plain].T,
            sn_mva=grid.base_mva,
            vn_hv_kv=NOMINAL_KV * tap[~plain],
            vn_lv_kv=NOMINAL_KV,
            vkr_percent=100 * r[~plain],
            vk_percent=100 * (np.sign(x) * np.hypot(r, x))[~plain],
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=shift[~plain],
            in_service=closed[~plain],
        )
    shunts = {position[bus]: details.shunt_mvar for bus, details in grid.bus_details.items() if details.shunt_mvar}
    if shunts:
        pandapower.create_shunts(net, list(shunts), q_mvar=[-mvar for mvar in shunts.values()])
    counts = np.where(plain, np.cumsum(plain), np.cumsum(~plain)) - 1
    branches = (
        Branch("line" if is_line else "trafo", int(index)) for is_line, index in zip(plain, counts, strict=True)
    )
    return OwnNetwork(net, tuple(position.values()), tuple(branches))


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
