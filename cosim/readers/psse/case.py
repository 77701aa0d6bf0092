"""A PSS/E case in the inline form. Buses keep their numbers, and generator n is the unit Gn."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from cosim.readers import reactive
from cosim.readers.psse.records import Records, bus_name, read_records
from cosim.readers.psse.transformers import Transformer
from cosim.readers.source import Item, Source, emergency_rating, number_repeated_names

LOAD_BUS = 1  # a bus's IDE, as are the next two
SWING_BUS = 3
ISOLATED = 4
NO_LIMIT = 9999
POWER_ORDER = 1  # a two-terminal DC line's MDC
CURRENT_ORDER = 2
MW_CONTROL = 2  # a VSC converter's TYPE
MODELLED = "bus load fixshunt generator acline sysswd transformer twotermdc vscdc swshunt"
HARMLESS = "caseid general gauss newton adjust tysl solver rating impcor msline zone owner sub"


class NotModelled(NamedTuple):
    switch: str  # the field that puts a record into effect
    name: str  # the field that names it
    what: str
    effect: str
    is_on_by_default: bool = False


NOT_MODELLED = {
    "area": NotModelled("pdes", "iarea", "An area's desired interchange, PDES,", "these areas trade freely"),
    "iatrans": NotModelled("ptran", "trid", "A transfer between areas", "the areas trade freely"),
    "ntermdc": NotModelled("mdc", "name", "A multi-terminal DC line", "these carry nothing"),
    "facts": NotModelled("mode", "name", "A FACTS device", "these steer no flow", is_on_by_default=True),
}


class _Converter:
    def __init__(self, records: Records) -> None:
        self._records = defaultdict(list, records)
        self._base_mva = records["caseid"][0].get("sbase", 100)
        self._buses = {bus_name(row["ibus"]): row for row in records["bus"]}
        self._isolated = {name for name, row in self._buses.items() if row.get("ide") == ISOLATED}
        self._shunt_mw = defaultdict[str, float](float)
        grid = {"base_mva": self._base_mva, "buses": list(self._buses), "lines": [], "dc_lines": []}
        self.source = Source(grid)
        for name, row in self._buses.items():
            is_swing = row.get("ide") == SWING_BUS
            reactive.describe_bus(self.source, name, row.get("baskv"), is_swing, row.get("nvlo"), row.get("nvhi"))
        isolated = sorted(self._isolated)
        self.source.mention(isolated, "Buses marked as isolated are left without their loads and branches")

    def _in_service(self, section: str) -> list[tuple[str, Item]]:
        """Each record with its bus."""
        found = [(bus_name(row["ibus"]), row) for row in self._records[section] if row.get("stat", 1)]
        return [(bus, row) for bus, row in found if bus not in self._isolated]

    def _add_line(self, ends: tuple[str, str], row: Item, prefix: str, is_closed: bool, values: Item) -> Item:
        """`prefix` stands before the names of its ratings."""
        normal, long_term, short_term = (row.get(f"{prefix}rate{number}") for number in (1, 2, 3))
        line = {
            "name": "-".join(ends),
            "from_bus": ends[0],
            "to_bus": ends[1],
            "limit_mw": normal or None,
            **emergency_rating(normal, short_term, long_term),
            **values,
            "in_service": is_closed and self._isolated.isdisjoint(ends),
        }
        self.source.grid["lines"].append(line)
        return line

    def _add_shunt(self, bus: str, mw: float, mvar: float) -> None:
        self._shunt_mw[bus] += mw
        reactive.add_at_bus(self.source, bus, "shunt_mw", mw)
        reactive.add_at_bus(self.source, bus, "shunt_mvar", mvar)

    def add_lines(self) -> None:
        for row in self._records["acline"] + self._records["sysswd"]:
            ends = (bus_name(row["ibus"]), bus_name(row["jbus"]))
            values = {"r_pu": row.get("rpu", 0), "x_pu": row["xpu"], "b_pu": row.get("bpu", 0)}
            line = self._add_line(ends, row, "", bool(row.get("stat", 1)), values)
            for bus, end in zip(ends, "ij", strict=True) if line["in_service"] else ():
                self._add_shunt(bus, *(self._base_mva * row.get(f"{part}{end}", 0) for part in "gb"))
        for row in self._records["transformer"]:
            transformer = Transformer(row, self._buses, self._base_mva)
            if transformer.star_point:
                self.source.grid["buses"].append(transformer.star_point)
            transformer.name_its_controls(self.source)
            for branch in transformer.branches():
                self._add_line(branch.ends, row, f"wdg{branch.winding}", branch.is_closed, branch.values)
        number_repeated_names(self.source.grid["lines"])

    def add_loads(self) -> None:
        mw = defaultdict[str, float](float)
        mvar = defaultdict[str, float](float)
        for bus, row in self._in_service("load"):
            consumed_mw = row.get("pl", 0) + row.get("ip", 0) + row.get("yp", 0)
            generated_mw = row.get("dgenp", 0) if row.get("dgenm") else 0
            mw[bus] += consumed_mw - generated_mw
            mvar[bus] += row.get("ql", 0) + row.get("iq", 0) - row.get("yq", 0)  # YQ is a susceptance
            mvar[bus] -= row.get("dgenq", 0) if row.get("dgenm") else 0
            if any(row.get(key) for key in ("ip", "iq", "yp", "yq")):
                self.source.cannot_model_in_ac([f"bus {bus}"], *reactive.VOLTAGE_DEPENDENCE)
            if row.get("intrpt"):
                self.source.name_unread([f"bus {bus}"], "That a load is interruptible, INTRPT,")
        for bus, row in self._in_service("fixshunt"):
            self._add_shunt(bus, row.get("gl", 0), row.get("bl", 0))
        for bus, row in self._in_service("swshunt"):
            self._add_shunt(bus, 0, row.get("binit", 0))
            if row.get("modsw", 1):
                self.source.cannot_model_in_ac([f"the shunt at bus {bus}"], *reactive.FIXED_CONTROLS)
        reactive.add_reactive_loads(self.source, mw, mvar)
        self.source.add_bus_loads("bus loads", mw)
        self.source.add_bus_loads("shunts", self._shunt_mw, draws_mvar=False)

    def _mvar(self, name: str, bus: str, row: Item) -> Item:
        """Of a generator that is in service. It sets its bus's voltage too."""
        if self._buses[bus].get("ide", LOAD_BUS) == LOAD_BUS:
            return reactive.mvar_keys(row.get("qg", 0), row.get("qg", 0))
        reactive.set_voltage(self.source, bus, row.get("vs", 1))
        if row.get("ireg") and bus_name(row["ireg"]) != bus:
            what = "The control of another bus, IREG,"
            self.source.cannot_model_in_ac([name], "remote_voltages", what, "these hold their own at VS")
        return reactive.mvar_keys(row.get("qb"), row.get("qt"))

    def add_units(self) -> None:
        left_out = []
        for number, row in enumerate(self._records["generator"], 1):
            bus = bus_name(row["ibus"])
            p_min = row["pb"] if row.get("pb", -NO_LIMIT) > -NO_LIMIT else 0
            p_max = row.get("pt", NO_LIMIT)
            in_service = row.get("stat", 1) and bus not in self._isolated
            mvar = self._mvar(f"G{number}", bus, row) if in_service else {}
            if in_service and (p_min or p_max):
                unit = {"name": f"G{number}", "bus": bus, "p_min_mw": p_min, "p_max_mw": p_max}
                self.source.units.append(unit | mvar)
                continue
            left_out.append(f"G{number}")
            if in_service:
                reactive.add_condenser(self.source, bus, mvar)
        self.source.mention(left_out, "Generators that are out of service, or can give no MW, are not dispatched")

    def _add_link(self, row: Item, ends: tuple[str, str], sent_mw: float, efficiency: float = 1) -> None:
        name = str(row.get("name", "-".join(ends))).strip()
        if row.get("mdc", 0) and sent_mw and self._isolated.isdisjoint(ends):
            link = {"name": name, "from_bus": ends[0], "to_bus": ends[1], "limit_mw": sent_mw, "min_mw": 0}
            self.source.grid["dc_lines"].append(link | {"fixed_mw": sent_mw, "efficiency": efficiency})
            self.source.cannot_model_in_ac([name], *reactive.CONVERTERS)
        else:
            self.source.mention([name], "DC lines that are blocked, or are set to carry nothing, are left out")

    def add_links(self) -> None:
        """Each carries its set-point."""
        for row in self._records["twotermdc"]:
            sent_mw, arriving_mw = _dc_line_flows_mw(row)
            ends = (bus_name(row["ipr"]), bus_name(row["ipi"]))
            self._add_link(row, ends, sent_mw, efficiency=arriving_mw / (sent_mw or 1))
        for row in self._records["vscdc"]:
            controlled, other = (1, 2) if row.get("type1") == MW_CONTROL else (2, 1)
            both_in_service = row.get("type1") and row.get("type2")
            fed_mw = row.get(f"dcset{controlled}", 0) if both_in_service else 0  # into the controlled end's bus
            start = bus_name(row[f"ibus{other}"])
            end = bus_name(row[f"ibus{controlled}"])
            self._add_link({"mdc": 1} | row, (start, end) if fed_mw > 0 else (end, start), abs(fed_mw))
            if any(row.get(key) for key in ("rdc", "aloss1", "bloss1", "aloss2", "bloss2")):
                self.source.cannot_model(
                    "vsc_losses", [row.get("name")], "The loss of a VSC line", "all that it takes arrives"
                )

    def name_the_rest(self) -> None:
        for section, rows in self._records.items():
            if kind := NOT_MODELLED.get(section):
                in_effect = [row for row in rows if row.get(kind.switch, kind.is_on_by_default)]
                names = [str(row.get(kind.name)).removesuffix(".0") for row in in_effect]
                self.source.cannot_model(section, names, kind.what, kind.effect)
            elif section not in f"{MODELLED} {HARMLESS}".split() and not section.startswith(("sub", "nterm")):
                self.source.cannot_model(
                    section, (row.get("name", row.get("ibus")) for row in rows), f"The section {section}"
                )


def _dc_line_flows_mw(row: Item) -> tuple[float, float]:
    """What a two-terminal line takes, and what arrives. Its loss is RDC * (arriving MW / VSCHD) ** 2.

    SETVL is in A or in MW. In MW, it is what is sent if it is positive, and what arrives if it is negative.
    """
    kv = row.get("vschd", 0)
    ohms = row.get("rdc", 0)
    order = row.get("setvl", 0)
    if row.get("mdc") == POWER_ORDER and order > 0:
        arriving = kv * (math.sqrt(kv**2 + 4 * ohms * order) - kv) / (2 * ohms) if kv and ohms else order
        return order, arriving
    arriving = abs(order) * (kv / 1000) if row.get("mdc") == CURRENT_ORDER else abs(order)
    loss = ohms * (arriving / kv) ** 2 if kv else 0
    return arriving + loss, arriving


def read_psse(path: Path) -> Source:
    try:
        converter = _Converter(read_records(path))
        converter.add_lines()
        converter.add_loads()
        converter.add_units()
        converter.add_links()
        converter.name_the_rest()
    except (KeyError, IndexError, StopIteration, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"{path} is not a whole PSS/E case: it lacks a bus, a field or a line ({error!r}). "
            "Save it again as version 33 or 35."
        ) from None
    return converter.source
