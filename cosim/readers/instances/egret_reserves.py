"""Egret's reserve and its ancillary services, as products.

Egret adds each requirement to that of the next slower service, toward which the faster one counts. Any unit that can
give the faster can give the slower too, so here each has its own requirement, and its shortfall its own price.
"""

import math
from typing import NamedTuple

from cosim.readers.instances import parts
from cosim.readers.instances.entries import Entry
from cosim.readers.source import Item

Thermal = list[tuple[Entry, Item]]


class Service(NamedTuple):
    minutes: int
    price_key: str
    price_share: float  # of the cost of a mismatch, by default
    costs: tuple[str, ...] = ()  # a unit's keys for the price of its offer
    running: str | None = None  # and for the most that it holds
    at_rest: tuple[str, str] | None = None  # for whether it holds any while it is off, and for how much


REGULATION = Service(5, "regulation_penalty_price", 1 / 4, ("agc_fixed_cost", "agc_marginal_cost"))
FLEXIBLE_RAMP = Service(20, "flexible_ramp_penalty_price", 0.11)
SUPPLEMENTAL_START = "supplemental_start", "supplemental_non_spinning_capacity"
SERVICES = {
    "regulation_up": REGULATION,
    "regulation_down": REGULATION,
    "spinning_reserve": Service(10, "spinning_reserve_penalty_price", 1 / 5, ("spinning_cost",), "spinning_capacity"),
    "non_spinning_reserve": Service(
        10,
        "non_spinning_reserve_penalty_price",
        0.15,
        ("non_spinning_cost",),
        None,
        ("fast_start", "non_spinning_capacity"),
    ),
    "supplemental_reserve": Service(
        30,
        "supplemental_reserve_penalty_price",
        1 / 8,
        ("supplemental_cost",),
        "supplemental_spinning_capacity",
        SUPPLEMENTAL_START,
    ),
    "flexible_ramp_up": FLEXIBLE_RAMP,
    "flexible_ramp_down": FLEXIBLE_RAMP,
}


def _regulation_mw(entry: Entry, unit: Item) -> float:
    """It also gives the unit its range."""
    low_mw, high_mw = entry.steady("p_min_agc", pick="highest"), entry.steady("p_max_agc", pick="lowest")
    if low_mw > entry.series("p_min", 0).min() or high_mw < entry.series("p_max").max():
        unit["regulating_mw"] = low_mw, high_mw
    if any(status is not None for status in entry.by_step("fixed_regulation", entry.get("fixed_regulation", None))):
        what = entry.attribute("fixed_regulation")
        entry.instance.source.cannot_model("fixed_regulation", [entry.name], what, "dispatch chooses")
    return min(REGULATION.minutes * entry.steady("ramp_agc"), (high_mw - low_mw) / 2)


def _at_rest_mw(entry: Entry, keys: tuple[str, str], has_supplemental: bool) -> float:
    """What a unit offers as supplemental reserve caps its faster offer too."""
    mw = entry.steady(keys[1], 0, "lowest") if entry.get(keys[0], False) else 0.0
    if has_supplemental and entry.get(SUPPLEMENTAL_START[0], False):
        return min(mw, entry.steady(SUPPLEMENTAL_START[1], 0, "lowest"))
    return mw


def _offers(service: Service, thermal: Thermal, has_supplemental: bool) -> Item:
    """The keys of a product that these units hold."""
    for entry in (entry for entry, _ in thermal if any(entry.steps(key, 0).any() for key in service.costs)):
        entry.instance.source.cannot_model("reserve_offers", [entry.name], "A price for holding reserve", "it is free")
    if service is REGULATION:
        return {"regulation": True, "most_mw": [(unit, _regulation_mw(entry, unit)) for entry, unit in thermal]}
    keys: Item = {"own_ramp": service is FLEXIBLE_RAMP}
    if key := service.running:
        caps = [(unit, entry.steady(key, math.inf, "lowest")) for entry, unit in thermal]
        keys["most_mw"] = [(unit, mw) for unit, mw in caps if mw < math.inf]
    if at_rest := service.at_rest:
        offers = [(unit, _at_rest_mw(entry, at_rest, has_supplemental)) for entry, unit in thermal]
        keys |= {"spinning": False, "at_rest_mw": offers}
    return keys


def add_reserves(system: Entry, elements: Entry, thermal: Thermal) -> None:
    source, per_hour = system.instance.source, system.instance.per_hour
    mismatch = source.defaults["penalties.shed_per_mwh"]
    mw, price = system.series("reserve_requirement", 0), system.steady("reserve_shortfall_cost", mismatch / 10)
    parts.add_reserve(source, "reserve", mw, [unit for _, unit in thermal], price, **parts.as_far_as_the_ramp(per_hour))
    places = [("", system)] + [(kind, entry) for kind in ("area", "zone") for entry in elements.elements(kind)]
    wanted = {name for name in SERVICES if any(place.has(f"{name}_requirement") for _, place in places)}
    if "non_spinning_reserve" in wanted and "spinning_reserve" not in wanted:
        what = "Non-spinning reserve without a requirement of spinning reserve"
        source.cannot_model("non_spinning_alone", ["system"], what, "running units may hold it too")
    for name, service in SERVICES.items():
        keys = {"direction": "down" if name.endswith("down") else "up", "within_min": service.minutes}
        keys["shares_ramp"] = bool(system.get("reserve_ramping_constraints", False))
        price = system.steady(service.price_key, service.price_share * mismatch)
        able = [pair for pair in thermal if service is not REGULATION or pair[0].get("agc_capable", False)]
        of_the_system, placed = list[str](), set[str]()
        for kind, place in places:
            if not (mw := place.series(f"{name}_requirement", 0)).any():
                continue
            there = [pair for pair in able if not kind or pair[0].get(kind, None) == place.name]
            title = f"{name} of {kind} {place.name}" if kind else name
            more = keys | _offers(service, there, "supplemental_reserve" in wanted) | {"counts_toward": of_the_system}
            if parts.add_reserve(source, title, mw, [unit for _, unit in there], price, **more) and not kind:
                of_the_system = [title]
            names = {entry.name for entry, _ in there if kind}
            what = "Reserve that counts for both an area and a zone"
            source.cannot_model("areas_and_zones", sorted(names & placed), what, "it counts for one")
            placed |= names
