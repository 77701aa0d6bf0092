"""A PSS/E transformer as one branch, or as three that meet at a star point."""

import math
from typing import NamedTuple

from cosim.readers import reactive
from cosim.readers.psse.records import bus_name
from cosim.readers.source import Item, Source

IN_KV = 2  # CW: the winding's voltage is in kV,
PER_NOMINAL_KV = 3  # or per unit of NOMV, and not of its bus's voltage
ON_SYSTEM_BASE = 1  # CZ: the impedance is per unit on the case's base, and not on the transformer's own
AS_LOAD_LOSS = 3  # CZ: R is the load loss in W, and X is the impedance's size
AS_NO_LOAD_LOSS = 2  # CM: MAG1 is the iron loss in W, and MAG2 the exciting current on the transformer's own base
FLOW_CONTROLS = (3, 5)  # COD
VOLTAGE_CONTROLS = (1, 2)
WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by STAT
LEAST_X = 1e-6  # a winding's share of the reactances can be nothing
BUS_FIELDS = {1: "ibus", 2: "jbus", 3: "kbus"}


class Branch(NamedTuple):
    winding: int  # whose ratings it has
    ends: tuple[str, str]
    is_closed: bool
    values: Item


class Transformer:
    def __init__(self, row: Item, buses: dict[str, Item], base_mva: float) -> None:
        self._row = row
        self._buses = buses
        self._base_mva = base_mva
        self._windings = (1, 2, 3) if row.get("kbus") else (1, 2)

    def _bus(self, winding: int) -> str:
        return bus_name(self._row[BUS_FIELDS[winding]])

    @property
    def star_point(self) -> str:
        """The name of its bus, or nothing for two windings."""
        if len(self._windings) == 2:
            return ""
        circuit = str(self._row.get("ckt", "")).split()
        return " ".join(["star", *map(self._bus, self._windings), *circuit])

    def _ratio(self, winding: int) -> float:
        """In per unit of its bus's voltage."""
        code = self._row.get("cw", 1)
        bus_kv = self._buses[self._bus(winding)].get("baskv", 0)
        voltage = self._row.get(f"windv{winding}")
        nominal_kv = self._row.get(f"nomv{winding}")
        if code == IN_KV:
            return float((voltage or bus_kv) / bus_kv)
        if code == PER_NOMINAL_KV and nominal_kv:
            return float((voltage or 1) * (nominal_kv / bus_kv))
        return float(voltage or 1)

    def _impedance(self, pair: str) -> complex:
        """Between two windings, in per unit on the case's base."""
        code = self._row.get("cz", ON_SYSTEM_BASE)
        own_mva = self._row.get(f"sbase{pair}", self._base_mva)
        r = self._row.get(f"r{pair}", 0)
        x = self._row[f"x{pair}"]
        if code == AS_LOAD_LOSS:
            r = r / 1e6 / own_mva
            x = math.sqrt(x**2 - r**2)
        return complex(r, x) * float(self._base_mva / own_mva if code > ON_SYSTEM_BASE else 1)

    def _magnetising(self) -> Item:
        """Of the first winding's branch, which has half of it at each end."""
        g, b = self._row.get("mag1", 0), self._row.get("mag2", 0)
        if self._row.get("cm") == AS_NO_LOAD_LOSS:
            g, size = g / 1e6 / self._base_mva, b * self._row.get("sbase1_2", self._base_mva) / self._base_mva
            b = -math.sqrt(max(size**2 - g**2, 0))
        return {"g_pu": g or None, "b_pu": b + 0.0}

    def branches(self) -> list[Branch]:
        if self.star_point:
            return [self._to_the_star_point(winding) for winding in self._windings]
        z = self._impedance("1_2")
        second_ratio = self._ratio(2)
        values = {
            "r_pu": z.real * second_ratio**2,
            "x_pu": z.imag * second_ratio**2,
            "tap": self._ratio(1) / second_ratio,
            "shift_deg": self._row.get("ang1", 0),
            **self._magnetising(),
        }
        return [Branch(1, (self._bus(1), self._bus(2)), bool(self._row.get("stat", 1)), values)]

    def _to_the_star_point(self, winding: int) -> Branch:
        """Z1 = (Z12 + Z23 + Z31) / 2 - Z23, and likewise for the others."""
        pairs = [self._impedance(pair) for pair in ("1_2", "2_3", "3_1")]
        z = sum(pairs) / 2 - pairs[winding % 3]
        values = {
            "r_pu": z.real,
            "x_pu": z.imag if abs(z.imag) > LEAST_X else LEAST_X,
            "tap": self._ratio(winding),
            "shift_deg": self._row.get(f"ang{winding}", 0),
            **(self._magnetising() if winding == 1 else {}),
        }
        status = self._row.get("stat", 1)
        is_closed = bool(status) and WINDING_OUT.get(status) != winding
        return Branch(winding, (self._bus(winding), self.star_point), is_closed, values)

    def name_its_controls(self, source: Source) -> None:
        for winding in self._windings:
            name = f"{self._bus(1)}-{self._bus(2)} winding {winding}"
            if abs(self._row.get(f"cod{winding}", 0)) in FLOW_CONTROLS:
                source.cannot_model(
                    "phase_shifter_control",
                    [name],
                    "A phase shifter's control of its flow, COD,",
                    "its angle stays at ANG",
                )
            if self._row.get(f"cod{winding}", 0) in VOLTAGE_CONTROLS:
                source.cannot_model_in_ac([name], *reactive.FIXED_CONTROLS)
            if self._row.get(f"tab{winding}"):
                source.cannot_model(
                    "impedance_correction", [name], "An impedance correction, TAB,", "the impedance stays as given"
                )
