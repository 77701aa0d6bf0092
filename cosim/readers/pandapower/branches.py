"""pandapower's branches and DC lines. Reactances, taps and shifts are those of its own branch model."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pandapower.pypower import idx_brch as column

from cosim.checks.network import Branch, OwnNetwork, branch_rows
from cosim.checks.pandapower_internals import branch_matrix
from cosim.readers import reactive
from cosim.readers.pandapower.costs import linear_cost
from cosim.readers.pandapower.rows import Rows, elements_of, number
from cosim.readers.source import Item, number_repeated_names

NO_RATING_KA = 9999  # converters write a huge current for "no limit"
SIDES = ("hv", "mv", "lv")
ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}


class _Found(NamedTuple):
    branch: Branch
    name: str
    row: Item
    ends: tuple[int | str, int | str]  # a bus's index, or the name of a star point


def add_lines(rows: Rows) -> None:
    found = list(_branches(rows))
    branches = [item.branch for item in found]
    models = branch_matrix(rows.solved)[branch_rows(rows.solved, branches)]
    lines = [_line(rows, item, model) for item, model in zip(found, models.tolist(), strict=True)]
    number_repeated_names(lines)
    star_points = [end for item in found for end in item.ends if isinstance(end, str)]
    buses = rows.bus_index | dict.fromkeys(star_points)
    rows.source.grid |= {"lines": lines, "buses": list(buses)}
    rows.source.network = OwnNetwork(rows.without_injections, tuple(buses.values()), tuple(branches))


def _branches(rows: Rows) -> Iterator[_Found]:
    """A three-winding transformer is three branches. A closed switch between buses is one if it has an impedance."""
    net = rows.net
    with_impedance = net.switch[(net.switch.et == "b") & net.switch.closed & (net.switch.z_ohm > 0)]
    for table in ("line", "trafo", "trafo3w", "impedance", "switch"):
        for index, name, row in elements_of(with_impedance if table == "switch" else net[table], table):
            if table != "trafo3w":
                start, end = ENDS[table]
                yield _Found(Branch(table, index), name, row, (row[start], row[end]))
                continue
            star_point = f"{name} star point"
            for side, winding in enumerate(SIDES):
                bus = row[f"{winding}_bus"]
                ends = (bus, star_point) if winding == "hv" else (star_point, bus)
                yield _Found(Branch(table, index, side), f"{name} {winding}", row, ends)


def _line(rows: Rows, found: _Found, model: list[float]) -> Item:
    """`model` is its row of the power flow's branch matrix."""
    start, end = found.ends
    connected = _is_connected(rows, start, model[column.F_BUS]), _is_connected(rows, end, model[column.T_BUS])
    line = {
        "name": found.name,
        "from_bus": start if isinstance(start, str) else rows.bus_name[start],
        "to_bus": end if isinstance(end, str) else rows.bus_name[end],
        "r_pu": model[column.BR_R],
        "x_pu": model[column.BR_X],
        "b_pu": model[column.BR_B],
        "g_pu": model[column.BR_G] or None,
        "tap": model[column.TAP] or 1,
        "shift_deg": model[column.SHIFT],
        "limit_mw": _rating_mw(rows, found.branch, found.row),
        "circuits": max(number(found.row, "parallel", 1), 1),
        "in_service": all(connected) and model[column.BR_STATUS] > 0,
    }
    if sum(connected) == 1 and model[column.BR_STATUS] > 0:
        _add_charging(rows, line, at_the_from_end=connected[0])
    return line


def _add_charging(rows: Rows, line: Item, at_the_from_end: bool) -> None:
    """A branch that is open at one end is a shunt at the other."""
    half = complex(line["g_pu"] or 0, line["b_pu"]) / 2
    admittance = half + half / (1 + half * complex(line["r_pu"], line["x_pu"]))
    bus, tap = (line["from_bus"], line["tap"]) if at_the_from_end else (line["to_bus"], 1)
    reactive.add_at_bus(rows.source, bus, "shunt_mvar", rows.net.sn_mva * admittance.imag / tap**2)


def _is_connected(rows: Rows, bus: int | str, node: float) -> bool:
    """An open switch moves the end of a branch to a node of its own."""
    return isinstance(bus, str) or bool(bus in rows.buses_in_service and rows.node[bus] == node)


def _rating_mw(rows: Rows, branch: Branch, row: Item) -> float | None:
    factor = number(row, "df", 1) * number(row, "parallel", 1) * number(row, "max_loading_percent", 100) / 100
    if branch.table in ("line", "switch"):
        current_ka = number(row, "max_i_ka" if branch.table == "line" else "in_ka", 0)
        from_bus, _ = ENDS[branch.table]
        kv = rows.net.bus.vn_kv.at[row[from_bus]]
        rating = math.sqrt(3) * current_ka * kv if current_ka < NO_RATING_KA else 0
    elif branch.table == "trafo3w":
        rating = number(row, f"sn_{SIDES[branch.side]}_mva", 0)
    else:
        rating = number(row, "sn_mva", 0)
    return rating * factor or None


def add_links(rows: Rows) -> None:
    """As in pandapower's OPF, a link goes the way of its p_mw. Without a max_p_mw, it carries just that."""
    for element in rows.in_service("dcline"):
        row = element.row
        start = rows.bus_of(row, "from_bus")
        end = rows.bus_of(row, "to_bus")
        if row["p_mw"] < 0:
            start, end = end, start
        max_mw = number(row, "max_p_mw", math.inf)
        loss_share = number(row, "loss_percent", 0) / 100
        fixed_loss_mw = number(row, "loss_mw", 0)
        link: Item = {"name": element.name, "from_bus": start, "to_bus": end, "min_mw": 0}
        if math.isinf(max_mw):
            link |= {"limit_mw": abs(row["p_mw"]), "fixed_mw": abs(row["p_mw"]), "efficiency": 1 - loss_share}
        else:  # the OPF counts the losses from what arrives
            link |= {"limit_mw": max_mw, "efficiency": 1 / (1 + loss_share)}
            fixed_loss_mw *= link["efficiency"]
        if not link["limit_mw"]:
            rows.source.mention([element.name], "DC lines that can carry nothing are left out")
            continue
        link["cost_per_mwh"] = linear_cost(rows, "dcline", element, 0, link["limit_mw"])
        rows.source.grid["dc_lines"].append(link)
        rows.constant_mw[end] += fixed_loss_mw
