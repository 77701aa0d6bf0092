"""A pandapower net in the inline form. Reactances, taps and shifts are those of pandapower's own branch model."""

import copy
import json
import math
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch as column
from pandapower.topology import connected_components, create_nxgraph

from cosim.checks.network import Branch, OwnNetwork, add_slacks, branch_rows, run_dc, stripped
from cosim.errors import InputError
from cosim.readers.pandapower.columns import COLUMNS, HARMLESS, REFUSED
from cosim.readers.source import Item, Source, label, piecewise_cost, polynomial_cost, unique_names

NO_RATING_KA = 9999  # converters write a huge current for "no limit"
ENDLESS_MW = 1e9
SIDES = ("hv", "mv", "lv")


def _number(row: Any, key: str, default: float) -> float:
    value = row.get(key)
    return default if pd.isna(value) or not math.isfinite(value) else float(value)


def _names(table: Any, prefix: str) -> dict[int, str]:
    """The table's own names if each row has a different one, else the prefix and the index."""
    own = [str(name).strip().removesuffix(".0") for name in table.get("name", []) if not pd.isna(name)]
    if len(set(own) - {""}) == len(table):
        return dict(zip(table.index, own, strict=True))
    return {index: f"{prefix}{index}" for index in table.index}


def _fuel(row: Item) -> str | None:
    """The column `type` also holds kinds of machine and of connection."""
    return None if row.get("type") in ("sync", "async", "wye", "delta") else label(row.get("type"))


def _is_dispatched(row: Item) -> bool:
    """Whether a load or a static generator has a range to choose from."""
    return row.get("controllable") is True and math.isfinite(_number(row, "max_p_mw", math.inf))


class _Converter:
    def __init__(self, net: Any, label: str) -> None:
        self.net = net
        self.label = label
        self.seen = set[str]()
        self.source = Source({"base_mva": float(net.sn_mva), "lines": [], "dc_lines": [], "bus_details": {}})
        self.bare = stripped(net)
        self.solved = add_slacks(copy.deepcopy(self.bare))
        run_dc(self.solved)
        self.node = self.solved._pd2ppc_lookups["bus"]
        names = _names(net.bus, "")
        first = dict[int, int]()
        self.bus = {index: names[first.setdefault(self.node[index], index)] for index in net.bus.index}
        self.live = set(net.bus.index[net.bus.in_service.astype(bool)])
        self.positions: dict[str, int | None] = {names[index]: index for index in first.values()}
        self.source.same_bus = {names[index]: bus for index, bus in self.bus.items() if names[index] != bus}
        self.details: dict[str, Item] = defaultdict(dict)
        self.steady: dict[str, float] = defaultdict(float)  # the loads that follow no profile

    def working(self, table: str) -> list[tuple[int, str, Any]]:
        """The index, name and row of each element in service. The others are noted."""
        rows = self.net.get(table, pd.DataFrame())
        names = _names(rows, f"{table} ")
        found = []
        out = []
        for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
            buses = [row[key] for key in ("bus", "from_bus", "to_bus") if key in row]
            if row.get("in_service", True) and self.live.issuperset(buses):
                found.append((index, names[index], row))
            else:
                out.append(names[index])
        self.source.mention(out * (table not in self.seen), f"Out of service, and left out of {table}")
        self.seen.add(table)
        return found

    def _rating(self, branch: Branch, row: Any) -> float | None:
        factor = _number(row, "df", 1) * _number(row, "parallel", 1) * _number(row, "max_loading_percent", 100) / 100
        if branch.table in ("line", "switch"):
            current = _number(row, "max_i_ka" if branch.table == "line" else "in_ka", 0)
            kv = self.net.bus.vn_kv.at[row["from_bus" if branch.table == "line" else "bus"]]
            rating = math.sqrt(3) * current * kv if current < NO_RATING_KA else 0
        else:
            rating = _number(row, f"sn_{SIDES[branch.side]}_mva" if branch.table == "trafo3w" else "sn_mva", 0)
        return rating * factor or None

    def add_lines(self) -> None:
        net, branches = self.net, []
        impeding = net.switch[(net.switch.et == "b") & net.switch.closed & (net.switch.z_ohm > 0)]
        ends = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
        ends |= {"switch": ("bus", "element")}
        found = []
        for table in ("line", "trafo", "trafo3w", "impedance", "switch"):
            rows = impeding if table == "switch" else net[table]
            names = _names(rows, f"{table} ")
            for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
                if table != "trafo3w":
                    found.append((Branch(table, index), names[index], row, [row[key] for key in ends[table]]))
                    continue
                star = f"{names[index]} star point"
                self.positions[star] = None
                for side, winding in enumerate(SIDES):
                    buses = [row[f"{winding}_bus"], star][:: 1 if side == 0 else -1]
                    found.append((Branch(table, index, side), f"{names[index]} {winding}", row, buses))
        branches = [branch for branch, *_ in found]
        model = np.real(self.solved._ppc["branch"][branch_rows(self.solved, branches)])
        names_used = unique_names([name for _, name, *_ in found])
        for (branch, _, row, buses), name, data in zip(found, names_used, model.tolist(), strict=True):
            # An open switch moves that end of the branch to a bus of its own.
            joined = all(
                isinstance(bus, str) or (bus in self.live and self.node[bus] == data[end])
                for bus, end in zip(buses, (column.F_BUS, column.T_BUS), strict=True)
            )
            self.source.grid["lines"].append(
                {"name": name, "from_bus": self.bus.get(buses[0], buses[0]), "to_bus": self.bus.get(buses[1], buses[1])}
                | {"r_pu": data[column.BR_R], "x_pu": data[column.BR_X], "b_pu": data[column.BR_B]}
                | {"tap": data[column.TAP] or 1, "shift_deg": data[column.SHIFT], "limit_mw": self._rating(branch, row)}
                | {"in_service": joined and data[column.BR_STATUS] > 0}
            )
        self.source.grid["buses"] = list(self.positions)
        self.source.network = OwnNetwork(self.bare, tuple(self.positions.values()), tuple(branches))

    def add_links(self) -> None:
        """As in pandapower's OPF, a link goes the way of its p_mw. Without a max_p_mw, it carries just that."""
        for index, name, row in self.working("dcline"):
            ends = [self.bus[row["from_bus"]], self.bus[row["to_bus"]]][:: 1 if row["p_mw"] >= 0 else -1]
            most = _number(row, "max_p_mw", math.inf)
            loss = _number(row, "loss_percent", 0) / 100
            link: Item = {
                "name": name,
                "from_bus": ends[0],
                "to_bus": ends[1],
                "min_mw": 0,
                "limit_mw": most,
                "efficiency": 1 / (1 + loss),
            }
            if math.isinf(most):
                link |= {"limit_mw": abs(row["p_mw"]), "fixed_mw": abs(row["p_mw"]), "efficiency": 1 - loss}
            if not link["limit_mw"]:
                self.source.mention([name], "DC lines that can carry nothing are left out")
                continue
            cost = self._cost("dcline", index, name, 0, link["limit_mw"])
            other = cost.get("cost_curve") or cost.get("no_load_cost_per_h")
            self.source.warn([name] if other else [], "A dcline's cost that is not linear", "it is left out")
            self.source.grid["dc_lines"].append(link | {"cost_per_mwh": cost.get("cost_per_mwh", 0)})
            self.steady[ends[1]] += _number(row, "loss_mw", 0) * (1 if math.isinf(most) else link["efficiency"])

    def add_loads(self) -> None:
        mw: dict[str, float] = defaultdict(float)
        mvar: dict[str, float] = defaultdict(float)
        steady = self.steady
        for table, sign in (("load", 1), ("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for _, _, row in (found for found in self.working(table) if not _is_dispatched(found[2])):
                for total, keys in ((mw, "p{}_mw"), (mvar, "q{}_mvar")):
                    power = sum(_number(row, keys.format(phase), 0) for phase in ("", "_a", "_b", "_c"))
                    total[self.bus[row["bus"]]] += sign * power * _number(row, "scaling", 1)
        for _, _, row in self.working("motor"):
            power = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
            mw[self.bus[row["bus"]]] += power * row["scaling"]
        for _, _, row in self.working("ward") + self.working("xward"):
            steady[self.bus[row["bus"]]] += row["ps_mw"] + row["pz_mw"]
        for _, _, row in self.working("shunt"):
            bus = self.bus[row["bus"]]
            kv = self.net.bus.vn_kv.at[row["bus"]]
            factor = _number(row, "step", 1) * (kv / _number(row, "vn_kv", kv)) ** 2
            steady[bus] += row["p_mw"] * factor
            self.details[bus]["shunt_mvar"] = self.details[bus].get("shunt_mvar", 0) - row["q_mvar"] * factor
        for bus in filter(mw.get, mw):
            self.details[bus]["load_mvar_per_mw"] = mvar[bus] / mw[bus]
        for _, name, row in self.working("sgen"):
            output = row["p_mw"] * _number(row, "scaling", 1)
            if _is_dispatched(row):
                continue
            if output > 0:
                renewable = {"name": name, "bus": self.bus[row["bus"]], "forecast_mw": output, "curtailable": False}
                self.source.renewables.append(renewable | {"kind": "static generator", "fuel": _fuel(row)})
            else:
                steady[self.bus[row["bus"]]] -= output
        self.source.add_bus_loads("bus loads", mw)
        self.source.add_bus_loads("shunts", steady)
        if self.source.renewables:
            self.source.notes.append("Static generators that are not controllable are must-take at their p_mw.")

    def _cost(self, table: str, index: int, name: str, p_min: float, p_max: float) -> Item:
        """The costs of a load are for what it takes, so they are mirrored."""
        poly = self.net.poly_cost
        pwl = self.net.pwl_cost
        sign = -1 if table == "load" else 1
        for row in poly[(poly.et == table) & (poly.element == index)].to_dict("records"):
            terms = [row["cp0_eur"], sign * row["cp1_eur_per_mw"], row["cp2_eur_per_mw2"]]
            return polynomial_cost(self.source, name, terms, p_min, p_max)
        for points in pwl[(pwl.et == table) & (pwl.element == index) & (pwl.power_type == "p")].points:
            pieces = np.array(json.loads(points) if isinstance(points, str) else points, dtype=float)  # from, to, slope
            costs = pieces[0, 0] * pieces[0, 2] + np.cumsum([0, *((pieces[:, 1] - pieces[:, 0]) * pieces[:, 2])])
            curve = sorted(zip(sign * np.append(pieces[0, 0], pieces[:, 1]), costs, strict=True))
            return piecewise_cost(self.source, name, curve, p_min, p_max)
        free = len(poly) + len(pwl) > 0  # where others have a cost, pandapower's OPF takes this one as free
        self.source.mention(
            [name] if free and table not in ("dcline", "storage") else [],
            "With no cost beside others that have one, these are free",
        )
        return {"cost_per_mwh": 0} if free else {}

    def _range(self, table: str, name: str, row: Item, ample: float) -> tuple[float, float]:
        slack = table == "ext_grid" or row.get("slack")
        given = row.get("p_mw", 0) * _number(row, "scaling", 1)
        least = _number(row, "min_p_mw", -math.inf if slack else 0)
        most = _number(row, "max_p_mw", math.inf)
        if table == "gen" and row.get("controllable") is False and not slack:
            return given, given
        if not slack and most >= ENDLESS_MW:
            self.source.warn([name], "A gen with no max_p_mw", "its p_mw is its most")
            least, most = min(least, given), given
        if most >= ENDLESS_MW or least <= -ENDLESS_MW:
            self.source.mention([name], f"With no max_p_mw or min_p_mw, these can give or take {ample:g} MW")
        least, most = (math.copysign(ample, end) if abs(end) >= ENDLESS_MW else end for end in (least, most))
        return (-most, -least + 0.0) if table == "load" else (least, most)

    def add_units(self) -> None:
        tables = [self.net[table] for table in ("gen", "sgen", "load")]
        sizes = np.abs(
            np.concatenate(
                [
                    table.get(key, table.p_mw[:0]).to_numpy(dtype=float)
                    for table in tables
                    for key in ("max_p_mw", "p_mw")
                ]
            )
        )
        ample = self.source.ample_mw(float(sizes[sizes < ENDLESS_MW].sum()))
        for table in ("ext_grid", "gen", "sgen", "load"):
            for index, name, row in self.working(table):
                if table in ("ext_grid", "gen"):
                    self.details[self.bus[row["bus"]]]["v_set_pu"] = row["vm_pu"]
                elif not _is_dispatched(row):
                    self.source.warn(
                        [name] if row.get("controllable") is True else [],
                        f"A controllable {table} with no max_p_mw",
                        "it stays at its p_mw",
                    )
                    continue
                least, most = self._range(table, name, row, ample)
                if not (least or most):
                    self.source.mention([name], "Generators that can give nothing are left out")
                    continue
                unit = {"name": name, "bus": self.bus[row["bus"]], "p_min_mw": least, "p_max_mw": most}
                unit["fuel"] = _fuel(row)
                unit |= {"fixed_mw": most} if least == most else {}
                self.source.units.append(unit | self._cost(table, index, name, least, most))
        for unit, name in zip(
            self.source.units, unique_names([unit["name"] for unit in self.source.units]), strict=True
        ):
            unit["name"] = name

    def add_storage(self) -> None:
        for index, name, row in self.working("storage"):
            if not row.get("controllable", not row["p_mw"]):
                self.steady[self.bus[row["bus"]]] += row["p_mw"] * _number(row, "scaling", 1)
                self.source.mention(
                    [name], "Stores that are not controllable stay at their p_mw, whatever their energy"
                )
                continue
            power = _number(row, "sn_mva", abs(row["p_mw"]))
            capacity = _number(row, "max_e_mwh", 0)
            store: Item = {"name": name, "bus": self.bus[row["bus"]], "capacity_mwh": capacity}
            store |= {"charge_mw": _number(row, "max_p_mw", power), "discharge_mw": -_number(row, "min_p_mw", -power)}
            store |= {"min_mwh": _number(row, "min_e_mwh", 0)}
            if not pd.isna(row["soc_percent"]):
                store["initial_mwh"] = capacity * row["soc_percent"] / 100
            cost = self._cost("storage", index, name, -store["discharge_mw"], store["charge_mw"])
            other = cost.get("cost_curve") or cost.get("no_load_cost_per_h")
            self.source.warn([name] if other else [], "A store's cost that is not linear", "it is left out")
            price = cost.get("cost_per_mwh", 0)
            self.source.storage.append(store | {"charge_cost_per_mwh": price, "cost_per_mwh": -price + 0.0})
        self.source.mention(
            (store["name"] for store in self.source.storage),
            "Stores count as lossless, and end with their initial energy",
        )

    def name_the_rest(self) -> None:
        net, source = self.net, self.source
        for table, rows in net.items():
            if (
                isinstance(rows, pd.DataFrame)
                and len(rows)
                and not re.fullmatch("|".join((*HARMLESS.split(), *REFUSED)), table)
            ):
                names = _names(rows, f"{table} ").values()
                if table in COLUMNS:
                    COLUMNS[table].check(source, table, zip(names, rows.to_dict("records"), strict=True))
                else:
                    source.warn(names, f"The table {table}", "dispatch goes on without these")
        uneven = net.impedance[net.impedance.xft_pu != net.impedance.xtf_pu]
        source.warn(_names(uneven, "impedance ").values(), "impedance.xtf_pu", "xft_pu holds both ways")
        slacks = net.ext_grid[net.ext_grid.in_service.astype(bool)]
        if len(slacks) > 1:
            island = {
                bus: place for place, part in enumerate(connected_components(create_nxgraph(self.bare))) for bus in part
            }
            together = slacks[slacks.bus.map(island).duplicated(keep=False)]
            source.warn(
                _names(together, "ext_grid ").values(),
                "ext_grid.va_degree",
                "external grids in one island trade freely",
            )

    def add_bus_details(self) -> None:
        for index, row in zip(self.net.bus.index, self.net.bus.to_dict("records"), strict=True):
            details = self.details[self.bus[index]]
            details |= {"v_min_pu": _number(row, "min_vm_pu", 0) or 0.9, "v_max_pu": _number(row, "max_vm_pu", 1.1)}
            try:
                details["x"], details["y"] = map(float, json.loads(row["geo"])["coordinates"][:2])
            except (KeyError, TypeError, ValueError):
                continue  # the map places such buses itself
        self.source.grid["bus_details"] = dict(self.details)


def read_net(net: Any, label: str) -> Source:
    for table in REFUSED:
        if table in net and len(net[table]) and net[table].in_service.any():
            names = ", ".join(_names(net[table], f"{table} ").values())
            raise InputError(f"{label}: cosim cannot model {table} elements ({names}). Take them out of service.")
    try:
        converter = _Converter(net, label)
    except Exception as error:  # pandapower raises many kinds for a net that it cannot solve
        raise InputError(
            f"{label}: pandapower finds no DC power flow for it ({error!r}). Look for a reactance of 0, "
            "or run pandapower.diagnostic on it."
        ) from None
    converter.add_lines()
    converter.add_links()
    converter.add_storage()
    converter.add_loads()
    converter.add_units()
    converter.add_bus_details()
    source = converter.source
    source.mention((f"{name} is {bus}" for name, bus in source.same_bus.items()), "Closed switches join buses")
    converter.name_the_rest()
    return source
