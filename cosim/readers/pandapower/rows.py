"""The rows of a pandapower net under our names, and what the parts of its reader share."""

import copy
import math
from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd

from cosim.checks.network import add_slacks, run_dc, stripped
from cosim.checks.pandapower_internals import node_of_bus
from cosim.readers.source import Item, Source, label


def number(row: Any, key: str, default: float) -> float:
    """The default stands in for a cell that is missing, empty or infinite."""
    value = row.get(key)
    return default if pd.isna(value) or not math.isfinite(value) else float(value)


def scaled_mw(row: Item) -> float:
    return float(row.get("p_mw", 0) * number(row, "scaling", 1))


def names_of(table: Any, prefix: str) -> dict[int, str]:
    """By index: the table's own names if each row has a different one, else the prefix and the index."""
    own = [str(name).strip().removesuffix(".0") for name in table.get("name", []) if not pd.isna(name)]
    if len(set(own) - {""}) == len(table):
        return dict(zip(table.index, own, strict=True))
    return {index: f"{prefix}{index}" for index in table.index}


def fuel_of(row: Item) -> str | None:
    """The column `type` also holds kinds of machine and of connection."""
    return None if row.get("type") in ("sync", "async", "wye", "delta") else label(row.get("type"))


def is_dispatched(row: Item) -> bool:
    """Whether a load or a static generator has a range to choose from."""
    return row.get("controllable") is True and math.isfinite(number(row, "max_p_mw", math.inf))


class Element(NamedTuple):
    index_in_table: int
    name: str
    row: Item


def elements_of(table: Any, table_name: str) -> list[Element]:
    names = names_of(table, f"{table_name} ")
    rows = zip(table.index, table.to_dict("records"), strict=True)
    return [Element(index, names[index], row) for index, row in rows]


class Rows:
    """Buses that closed switches join are one node of the power flow, and get the name of the first."""

    def __init__(self, net: Any) -> None:
        self.net = net
        self.source = Source({"base_mva": float(net.sn_mva), "lines": [], "dc_lines": [], "bus_details": {}})
        self.without_injections = stripped(net)
        self.solved = add_slacks(copy.deepcopy(self.without_injections))
        run_dc(self.solved)
        self.node = node_of_bus(self.solved)
        self.buses_in_service = set(net.bus.index[net.bus.in_service.astype(bool)])
        own_names = names_of(net.bus, "")
        first_of_node = dict[int, int]()
        for index in net.bus.index:
            first_of_node.setdefault(self.node[index], index)
        self.bus_name = {index: own_names[first_of_node[self.node[index]]] for index in net.bus.index}
        self.bus_index: dict[str, int | None] = {own_names[index]: index for index in first_of_node.values()}
        self.source.same_bus = {
            own_names[index]: name for index, name in self.bus_name.items() if own_names[index] != name
        }
        self.constant_mw = defaultdict[str, float](float)  # by bus, the loads that follow no profile
        self._noted_tables = set[str]()

    def bus_of(self, row: Item, key: str = "bus") -> str:
        return self.bus_name[row[key]]

    def in_service(self, table: str) -> list[Element]:
        """The others are noted, once."""
        found = []
        left_out = []
        for element in elements_of(self.net.get(table, pd.DataFrame()), table):
            buses = [element.row[key] for key in ("bus", "from_bus", "to_bus") if key in element.row]
            if element.row.get("in_service", True) and self.buses_in_service.issuperset(buses):
                found.append(element)
            else:
                left_out.append(element.name)
        if table not in self._noted_tables:
            self.source.mention(left_out, f"Out of service, and left out of {table}")
            self._noted_tables.add(table)
        return found
