"""The pandapower network that checks a run. pandapower is imported on first use."""

import copy
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Bools, Complexes, Floats, Ints
from cosim.checks.pandapower_internals import first_branch_row, switches_with_impedance
from cosim.schema.elements import Line
from cosim.schema.sections import GridSection

INJECTING = ["load", "sgen", "gen", "ext_grid", "storage", "motor", "ward", "xward", "dcline", "svc", "ssc"]
INJECTING += ["asymmetric_load", "asymmetric_sgen", "controller", "poly_cost", "pwl_cost"]
NOMINAL_KV = 100.0  # of a bus that has no base_kv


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
    charging: dict[int, tuple[int, int]] = field(default_factory=dict)  # by line: the shunts at a transformer's ends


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


def run_ac(net: Any, voltage_pu: Complexes) -> bool:
    """From these voltages. False if it does not converge."""
    import pandapower

    start = np.nan_to_num(voltage_pu, nan=1)
    options = {"init_vm_pu": np.abs(start), "init_va_degree": np.angle(start, deg=True), "max_iteration": 30}
    try:
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(net, trafo_model="pi", numba=False, **options)
    except pandapower.LoadflowNotConverged:
        return False
    return True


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


def build_network(grid: GridSection, ac: bool = False) -> OwnNetwork:
    """Lines and transformers in ohms and percent, from which pandapower derives its own matrices.

    Without `ac`, it has the DC model's reactances, and no shunt draws MW.
    """
    import pandapower

    net = copy.deepcopy(_empty_net())
    net.sn_mva = grid.base_mva
    position = {name: index for index, name in enumerate(grid.buses or [])}
    kv = np.full(len(position), NOMINAL_KV)
    shunts_mva = np.zeros(len(position), dtype=complex)
    for bus, details in grid.bus_details.items():
        kv[position[bus]] = details.base_kv or NOMINAL_KV
        shunts_mva[position[bus]] = complex(ac * (details.shunt_mw or 0), -details.shunt_mvar)
    pandapower.create_buses(net, len(position), kv)
    lines = _Lines.of(grid.lines, position, ac)
    is_line = (lines.tap == 1) & (lines.shift_deg == 0) & (kv[lines.from_bus] == kv[lines.to_bus])
    if is_line.any():
        _add_lines(net, lines.where(is_line), kv)
    if not is_line.all():
        _add_transformers(net, lines.where(~is_line), kv)
    with_charging = ~is_line & (lines.to_ground != 0)
    charging = _add_charging(net, lines.where(with_charging))
    if len(buses := np.flatnonzero(shunts_mva)):
        _add_shunts(net, buses, shunts_mva[buses])
    tables = np.where(is_line, "line", "trafo").tolist()
    indices = (np.where(is_line, np.cumsum(is_line), np.cumsum(~is_line)) - 1).tolist()
    by_line = dict(zip(np.flatnonzero(with_charging).tolist(), charging, strict=True))
    return OwnNetwork(net, tuple(position.values()), tuple(map(Branch, tables, indices)), by_line)


class _Lines(NamedTuple):
    """Arrays, in per unit."""

    from_bus: Ints
    to_bus: Ints
    series: Complexes  # the impedance
    to_ground: Complexes  # the admittance, of both ends together
    tap: Floats
    shift_deg: Floats
    in_service: Bools

    @classmethod
    def of(cls, lines: list[Line], position: dict[str, int], ac: bool) -> "_Lines":
        """Only an open branch may have no reactance, and pandapower needs one even there."""
        return cls(
            np.array([position[line.from_bus] for line in lines], dtype=int),
            np.array([position[line.to_bus] for line in lines], dtype=int),
            np.array([complex(line.r_pu, (ac and line.ac_x_pu) or line.x_pu or 1) for line in lines]),
            np.array([complex(ac * (line.g_pu or 0), line.b_pu) for line in lines]),
            np.array([line.tap for line in lines]),
            np.array([line.shift_deg for line in lines]),
            np.array([line.in_service for line in lines], dtype=bool),
        )

    def where(self, kept: Bools) -> "_Lines":
        return _Lines._make(column[kept] for column in self)


def _add_lines(net: Any, lines: _Lines, kv: Floats) -> None:
    import pandapower

    base_ohm = kv[lines.from_bus] ** 2 / net.sn_mva
    ohms, siemens = lines.series * base_ohm, lines.to_ground / base_ohm
    pandapower.create_lines_from_parameters(
        net,
        lines.from_bus,
        lines.to_bus,
        length_km=1.0,
        r_ohm_per_km=ohms.real,
        x_ohm_per_km=ohms.imag,
        c_nf_per_km=siemens.imag / (2 * np.pi * net.f_hz) * 1e9,
        g_us_per_km=siemens.real * 1e6,
        max_i_ka=1.0,
        in_service=lines.in_service,
    )


def _add_transformers(net: Any, lines: _Lines, kv: Floats) -> None:
    import pandapower

    pandapower.create_transformers_from_parameters(
        net,
        lines.from_bus,
        lines.to_bus,
        sn_mva=net.sn_mva,
        vn_hv_kv=kv[lines.from_bus] * lines.tap,
        vn_lv_kv=kv[lines.to_bus],
        vkr_percent=100 * lines.series.real,
        vk_percent=100 * np.sign(lines.series.imag) * np.abs(lines.series),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=lines.shift_deg,
        in_service=lines.in_service,
    )


def _add_shunts(net: Any, buses: Ints, drawn_mva: Complexes, in_service: Bools | bool = True) -> list[int]:
    """pandapower's own default for their kV mixes up the buses."""
    import pandapower

    kv = net.bus.vn_kv.to_numpy()[buses]
    return list(pandapower.create_shunts(net, buses, drawn_mva.imag, drawn_mva.real, kv, in_service=in_service))


def _add_charging(net: Any, lines: _Lines) -> list[tuple[int, int]]:
    """pandapower's transformer has none, so it gets a shunt at each end. Returns those."""
    if not len(lines.tap):
        return []
    half_mva = net.sn_mva * np.conj(lines.to_ground) / 2
    starts = _add_shunts(net, lines.from_bus, half_mva / lines.tap**2, lines.in_service)
    return list(zip(starts, _add_shunts(net, lines.to_bus, half_mva, lines.in_service), strict=True))


def opened(own: OwnNetwork, lines_out: Sequence[int]) -> Any:
    """A copy of the net with these of our lines open."""
    import pandapower

    net = copy.deepcopy(own.net)
    for line in own.charging.keys() & lines_out:
        net.shunt.loc[list(own.charging[line]), "in_service"] = False
    for branch in (own.branches[line] for line in lines_out):
        if branch.table == "trafo3w":
            bus = net.trafo3w.at[branch.index, ("hv_bus", "mv_bus", "lv_bus")[branch.side]]
            pandapower.create_switch(net, bus, branch.index, "t3", closed=False)
        else:
            net[branch.table].at[branch.index, "closed" if branch.table == "switch" else "in_service"] = False
    return net
