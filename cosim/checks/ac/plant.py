"""Who gives and who takes reactive power."""

from typing import Any

import numpy as np
from scipy import sparse

from cosim.arrays import Bools, Floats
from cosim.checks.rows import Item
from cosim.schema.sections import BusDetails, GridSection, ScenarioFile

PLANT = ("units", "renewables", "storage")
KEYS = {"bus", "in_service", "p_max_mw", "q_min_mvar", "q_max_mvar", "shares", "draws_mvar"}


def sections_of(spec: ScenarioFile) -> Item:
    """What `ReactivePlant` reads, as a resolved scenario has it."""
    return spec.model_dump(include={name: {"__all__": KEYS} for name in (*PLANT, "loads")}, exclude_none=True)


def mvar_range(section: str, item: Item) -> tuple[float, float]:
    default = np.inf if section == "units" else 0.0
    least, most = item.get("q_min_mvar"), item.get("q_max_mvar")
    return -default if least is None else least, default if most is None else most


def _condenser_mvar(details: BusDetails, has_other_plant: bool) -> tuple[float, float]:
    if details.condenser_mvar:
        return details.condenser_mvar
    return (-np.inf, np.inf) if details.v_set_pu and not has_other_plant else (0, 0)


class ReactivePlant:
    """The devices are the units, the renewables, the stores, and then a condenser for each bus. Arrays are (D,)."""

    def __init__(self, grid: GridSection, sections: Item) -> None:
        buses = grid.buses or []
        place = {name: index for index, name in enumerate(buses)}
        usual = BusDetails()
        self.details = details = [grid.bus_details.get(bus, usual) for bus in buses]
        items = [(section, item) for section in PLANT for item in sections[section]]
        ranges = [mvar_range(section, item) if item.get("in_service", True) else (0, 0) for section, item in items]
        with_plant = {
            item["bus"] for (kind, item), mvar in zip(items, ranges, strict=True) if kind == "units" or any(mvar)
        }
        ranges += [_condenser_mvar(own, bus in with_plant) for bus, own in zip(buses, details, strict=True)]
        self._range_mvar = np.array(ranges, dtype=float).T
        self.bus = np.array([place[item["bus"]] for _, item in items] + list(range(len(buses))))
        ends = np.cumsum([0, *(len(sections[section]) for section in PLANT), len(buses)]).tolist()
        self.part = dict(zip((*PLANT, "buses"), map(slice, ends, ends[1:]), strict=True))
        self._capacity_mw = np.array([np.max(unit["p_max_mw"]) for unit in sections["units"]])
        self._shares = _shares(sections["loads"], place)
        self._draws_mvar = np.array([load.get("draws_mvar") is not False for load in sections["loads"]])
        self._mvar_per_mw = self.of_buses("load_mvar_per_mw")
        self._more_load = {bus: own.load_mvar for bus, own in enumerate(details) if own.load_mvar}

    def of_buses(self, key: str, default: float = 0.0) -> Floats:
        """(B,): this key of `bus_details`."""
        return np.array([getattr(own, key) or default for own in self.details], dtype=float)

    def by_bus(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.bus, values), dtype=float)

    def range_mvar(self, at_work: Bools) -> Floats:
        """(2, D). `at_work` has all devices but the condensers."""
        return np.where(np.append(at_work, np.ones(len(self.details), dtype=bool)), self._range_mvar, 0)

    def running_mw(self, at_work: Bools) -> Floats:
        """(B,): the capacity that runs."""
        units = self.part["units"]
        running_mw = np.abs(self._capacity_mw) * at_work[units]
        return np.asarray(np.bincount(self.bus[units], running_mw, len(self.details)), dtype=float)

    def served(self, hour: int, loads_mw: Floats, shed_mw: Floats) -> tuple[Floats, Floats]:
        """(B,): the MW and the Mvar that the loads get. Shedding takes the same share of both."""
        consumed_mw = self._shares.maximum(0) @ loads_mw
        share = 1 - np.clip(shed_mw / np.where(consumed_mw > 0, consumed_mw, np.inf), 0, 1)
        mvar = self._mvar_per_mw * (self._shares @ (loads_mw * self._draws_mvar))
        for bus, more in self._more_load.items():
            mvar[bus] += more[min(hour, len(more) - 1)] if isinstance(more, list) else more
        return share * consumed_mw, share * mvar

    def shared(self, bus_mvar: Floats, range_mvar: Floats) -> Floats:
        """(D,): the devices at a bus give its Mvar in proportion to their room, as far as that goes."""
        least, most = range_mvar
        idle = np.clip(0, least, most)
        wanted = bus_mvar - self.by_bus(idle)
        room = np.where(wanted[self.bus] > 0, most - idle, idle - least)
        weight = np.where(self.by_bus(np.isinf(room) + 0.0)[self.bus] > 0, np.isinf(room), room)
        total = self.by_bus(weight)[self.bus]
        return np.asarray(np.clip(idle + wanted[self.bus] * weight / np.where(total > 0, total, 1), least, most))


def _shares(loads: list[Item], place: dict[str, int]) -> Any:
    """Sparse (B, loads)"""
    shares = sparse.lil_array((len(place), len(loads)))
    for column, load in enumerate(loads):
        for bus, share in (load.get("shares") or {load.get("bus", "1"): 1}).items():
            shares[place[bus], column] = share
    return shares.tocsr()
