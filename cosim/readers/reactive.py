"""What several formats say of voltages and reactive power, as our keys."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.readers.source import Item, Source, steady_or_list

UNLIMITED_MVAR = 1e6  # stands for no limit, where leaving it out would mean 0
FIXED_CONTROLS = "voltage_controls", "A tap or a shunt that switches to hold a voltage", "these stay as they are set"
VOLTAGE_DEPENDENCE = "voltage_dependence", "A load that follows the voltage", "these draw what they do at 1 pu"
CONVERTERS = "converters", "The reactive power of a DC line's converters", "these draw none"


def details_of(source: Source, bus: str) -> Item:
    details: Item = source.grid.setdefault("bus_details", {}).setdefault(bus, {})
    return details


def describe_bus(source: Source, bus: str, kv: Any, is_reference: bool, least_pu: Any, most_pu: Any) -> None:
    """A value that is 0, infinite or None is not given."""
    given = {"base_kv": kv, "v_min_pu": least_pu, "v_max_pu": most_pu}
    found = {key: float(value) for key, value in given.items() if value and 0 < value < math.inf}
    if found or is_reference:
        details_of(source, bus).update(found | ({"reference": True} if is_reference else {}))


def mvar_keys(least: Any, most: Any) -> Item:
    """None, NaN and infinity mean no limit."""
    ends = np.array([least, most], dtype=float)
    ends = np.clip(np.where(np.isnan(ends), [-np.inf, np.inf], ends), -UNLIMITED_MVAR, UNLIMITED_MVAR) + 0.0
    return dict(zip(("q_min_mvar", "q_max_mvar"), ends.tolist(), strict=True))


def add_condenser(source: Source, bus: str, mvar: Item) -> None:
    """Plant that gives no MW, with these `mvar_keys`."""
    details = details_of(source, bus)
    least, most = details.get("condenser_mvar", (0.0, 0.0))
    details["condenser_mvar"] = least + mvar["q_min_mvar"], most + mvar["q_max_mvar"]


def set_voltage(source: Source, bus: str, pu: Any) -> None:
    """It is held by the plant that the file has at this bus, and by nothing else."""
    if pu and 0 < pu < math.inf:
        details_of(source, bus)["v_set_pu"] = float(pu)
        add_condenser(source, bus, mvar_keys(0, 0))


def add_at_bus(source: Source, bus: str, key: str, value: Any) -> None:
    """To `shunt_mw`, `shunt_mvar` or `load_mvar`. The last may be an hourly array."""
    if np.any(value):
        details = details_of(source, bus)
        details[key] = steady_or_list(np.add(details.get(key, 0), value))


def add_reactive_loads(source: Source, mw: Mapping[str, float], mvar: Mapping[str, float]) -> None:
    """By bus. They keep their power factor as the MW change."""
    for bus, own_mvar in mvar.items():
        if mw.get(bus):
            details_of(source, bus)["load_mvar_per_mw"] = own_mvar / mw[bus]
        else:
            add_at_bus(source, bus, "load_mvar", own_mvar)
