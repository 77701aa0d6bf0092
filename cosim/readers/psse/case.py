"""A PSS/E case in the inline form. Buses keep their numbers."""

import math
from collections import defaultdict
from pathlib import Path

from cosim.errors import InputError
from cosim.readers.psse.records import Records, read_records
from cosim.readers.source import Item, Source, emergency_rating, unique_names

ISOLATED, NO_LIMIT = 4, 9999
WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by the transformer's STAT
LEAST_X = 1e-6  # a winding's share of the reactances can be nothing
HARMLESS = "caseid general gauss newton adjust tysl solver rating impcor msline zone owner swshunt sub"
NAMED = {  # the field that puts a record into effect, the field that names it, and the effect
    "area": ("pdes", "iarea", "An area's desired interchange, PDES,", "these areas trade freely"),
    "iatrans": ("ptran", "trid", "A transfer between areas", "the areas trade freely"),
    "ntermdc": ("mdc", "name", "A multi-terminal DC line", "these carry nothing"),
    "facts": ("mode", "name", "A FACTS device", "these steer no flow"),
}
MODELLED = "bus load fixshunt generator acline sysswd transformer twotermdc vscdc"


def _bus(number: float) -> str:
    return str(abs(int(number)))  # a minus marks the metered end


class _Converter:
    def __init__(self, records: Records) -> None:
        self._records = defaultdict(list, records)
        self._base = records["caseid"][0].get("sbase", 100)
        self._buses = {_bus(row["ibus"]): row for row in records["bus"]}
        self._dead = {name for name, row in self._buses.items() if row.get("ide") == ISOLATED}
        self._steady: dict[str, float] = defaultdict(float)
        self.source = Source({"base_mva": self._base, "buses": list(self._buses), "lines": [], "dc_lines": []})
        self._details = self.source.grid["bus_details"] = {name: dict[str, float]() for name in self._buses}
        self.source.mention(sorted(self._dead), "Buses marked as isolated are left without their loads and branches")

    def _working(self, section: str) -> list[tuple[str, Item]]:
        found = [(_bus(row["ibus"]), row) for row in self._records[section] if row.get("stat", 1)]
        return [(bus, row) for bus, row in found if bus not in self._dead]

    def _add_line(self, ends: tuple[str, str], row: Item, prefix: str, on: bool, **values: float) -> None:
        line = {
            "name": "-".join(ends),
            "from_bus": ends[0],
            "to_bus": ends[1],
            "limit_mw": row.get(f"{prefix}rate1") or None,
        }
        line |= emergency_rating(*(row.get(f"{prefix}rate{number}") for number in (1, 3, 2)))
        self.source.grid["lines"].append(line | values | {"in_service": on and self._dead.isdisjoint(ends)})

    def _winding(self, row: Item, number: int) -> tuple[str, float]:
        """Its bus, and its ratio in per unit of that bus's voltage."""
        bus = _bus(row["_ijk"[number] + "bus"])
        code = row.get("cw", 1)
        kv = self._buses[bus].get("baskv", 0)
        name = f"{_bus(row['ibus'])}-{_bus(row['jbus'])} winding {number}"
        self.source.warn(
            [name] if abs(row.get(f"cod{number}", 0)) in (3, 5) else [],
            "A phase shifter's control of its flow, COD,",
            "its angle stays at ANG",
        )
        self.source.warn(
            [name] if row.get(f"tab{number}") else [], "An impedance correction, TAB,", "the impedance stays as given"
        )
        ratio: float = row.get(f"windv{number}") or (kv if code == 2 else 1)
        return bus, ratio / kv if code == 2 else ratio * (
            row[f"nomv{number}"] / kv if code == 3 and row.get(f"nomv{number}") else 1
        )

    def _impedance(self, row: Item, pair: str) -> complex:
        code = row.get("cz", 1)
        base = row.get(f"sbase{pair}", self._base)
        r = row.get(f"r{pair}", 0)
        x = row[f"x{pair}"]
        if code == 3:  # the load loss in W, and the impedance's size
            r = r / 1e6 / base
            x = math.sqrt(x**2 - r**2)
        return complex(r, x) * float(self._base / base if code > 1 else 1)

    def add_lines(self) -> None:
        for row in self._records["acline"] + self._records["sysswd"]:
            ends = (_bus(row["ibus"]), _bus(row["jbus"]))
            on = bool(row.get("stat", 1))
            self._add_line(ends, row, "", on, r_pu=row.get("rpu", 0), x_pu=row["xpu"], b_pu=row.get("bpu", 0))
            for bus, key in zip(ends, ("gi", "gj"), strict=True):
                self._steady[bus] += self._base * row.get(key, 0) * self.source.grid["lines"][-1]["in_service"]
        for row in self._records["transformer"]:
            status = row.get("stat", 1)
            if not row.get("kbus"):
                start, one = self._winding(row, 1)
                end, other = self._winding(row, 2)
                z = self._impedance(row, "1_2")
                values = {"r_pu": z.real * other**2, "x_pu": z.imag * other**2, "tap": one / other}
                self._add_line((start, end), row, "wdg1", bool(status), **values, shift_deg=row.get("ang1", 0))
                continue
            pairs = [self._impedance(row, pair) for pair in ("1_2", "2_3", "3_1")]
            buses = self.source.grid["buses"]
            buses.append(self._star(row))
            for number in (1, 2, 3):
                bus, ratio = self._winding(row, number)
                z = sum(pairs) / 2 - pairs[number % 3]
                values = {"r_pu": z.real, "x_pu": z.imag if abs(z.imag) > LEAST_X else LEAST_X, "tap": ratio}
                on = bool(status) and WINDING_OUT.get(status) != number
                self._add_line(
                    (bus, buses[-1]), row, f"wdg{number}", on, **values, shift_deg=row.get(f"ang{number}", 0)
                )
        lines = self.source.grid["lines"]
        for line, name in zip(lines, unique_names([line["name"] for line in lines]), strict=True):
            line["name"] = name

    @staticmethod
    def _star(row: Item) -> str:
        return " ".join(["star", *(_bus(row[f"{end}bus"]) for end in "ijk"), *str(row.get("ckt", "")).split()])

    def add_loads(self) -> None:
        mw = defaultdict[str, float](float)
        mvar = defaultdict[str, float](float)
        for bus, row in self._working("load"):
            mw[bus] += sum(row.get(key, 0) for key in ("pl", "ip", "yp")) - row.get("dgenp", 0) * bool(row.get("dgenm"))
            mvar[bus] += row.get("ql", 0)
            self.source.warn(
                [f"bus {bus}"] if row.get("intrpt") else [],
                "That a load is interruptible, INTRPT,",
                "it is served like any other",
            )
        for bus, row in self._working("fixshunt"):
            self._steady[bus] += row.get("gl", 0)
            self._details[bus]["shunt_mvar"] = self._details[bus].get("shunt_mvar", 0) + row.get("bl", 0)
        for bus in filter(mw.get, mw):
            self._details[bus]["load_mvar_per_mw"] = mvar[bus] / mw[bus]
        self.source.add_bus_loads("bus loads", mw)
        self.source.add_bus_loads("shunts", self._steady)

    def add_units(self) -> None:
        for number, row in enumerate(self._records["generator"], 1):
            bus = _bus(row["ibus"])
            least = row.get("pb", -NO_LIMIT)
            most = row.get("pt", NO_LIMIT)
            least = 0 if least <= -NO_LIMIT else least
            if row.get("stat", 1) and bus not in self._dead:
                self._details[bus]["v_set_pu"] = row.get("vs", 1)
            if not row.get("stat", 1) or bus in self._dead or not (least or most):
                self.source.mention(
                    [f"G{number}"], "Generators that are out of service, or can give nothing, are left out"
                )
            else:
                self.source.units.append({"name": f"G{number}", "bus": bus, "p_min_mw": least, "p_max_mw": most})

    def _add_link(self, row: Item, ends: tuple[str, str], sent_mw: float, efficiency: float = 1) -> None:
        name = str(row.get("name", "-".join(ends))).strip()
        if row.get("mdc", 0) and sent_mw and self._dead.isdisjoint(ends):
            link = {"name": name, "from_bus": ends[0], "to_bus": ends[1], "limit_mw": sent_mw, "min_mw": 0}
            self.source.grid["dc_lines"].append(link | {"fixed_mw": sent_mw, "efficiency": efficiency})
        else:
            self.source.mention([name], "DC lines that are blocked, or are set to carry nothing, are left out")

    def add_links(self) -> None:
        """Each carries its set-point. A positive SETVL is what is sent, and a negative one what arrives."""
        for row in self._records["twotermdc"]:
            kv = row.get("vschd", 0)
            ohms = row.get("rdc", 0)
            order = row.get("setvl", 0)
            at_rectifier = row.get("mdc") == 1 and order > 0
            arriving = abs(order) * (kv / 1000 if row.get("mdc") == 2 else 1)
            if at_rectifier and kv and ohms:
                arriving = kv * (math.sqrt(kv**2 + 4 * ohms * order) - kv) / (2 * ohms)
            sent = order if at_rectifier else arriving + (ohms * (arriving / kv) ** 2 if kv else 0)
            self._add_link(row, (_bus(row["ipr"]), _bus(row["ipi"])), sent, arriving / (sent or 1))
        for row in self._records["vscdc"]:
            ordering = 1 if row.get("type1") == 2 else 2
            fed = row.get(f"dcset{ordering}", 0) * bool(row.get("type1") and row.get("type2"))
            ends = _bus(row[f"ibus{3 - ordering}"]), _bus(row[f"ibus{ordering}"])
            self._add_link({"mdc": 1} | row, ends if fed > 0 else (ends[1], ends[0]), abs(fed))
            lossy = any(row.get(key) for key in ("rdc", "aloss1", "bloss1", "aloss2", "bloss2"))
            self.source.warn([row.get("name")] * lossy, "The loss of a VSC line", "all that it takes arrives")

    def name_the_rest(self) -> None:
        for section, rows in self._records.items():
            if section in NAMED:
                switch, label, what, effect = NAMED[section]
                self.source.warn(
                    (str(row.get(label)).removesuffix(".0") for row in rows if row.get(switch, section == "facts")),
                    what,
                    effect,
                )
            elif section not in f"{MODELLED} {HARMLESS}".split() and not section.startswith(("sub", "nterm")):
                self.source.warn(
                    (row.get("name", row.get("ibus")) for row in rows),
                    f"The section {section}",
                    "dispatch goes on without these",
                )


def read_psse(path: Path) -> Source:
    try:
        converter = _Converter(read_records(path))
        for step in (
            converter.add_lines,
            converter.add_loads,
            converter.add_units,
            converter.add_links,
            converter.name_the_rest,
        ):
            step()
    except (KeyError, IndexError, StopIteration, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"{path} is not a whole PSS/E case: it lacks a bus, a field or a line ({error!r}). "
            "Save it again as version 33 or 35."
        ) from None
    return converter.source
